"""The time axis of a panel: the calendar for scenarios with dates, and else the time since the start."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, FuncFormatter

from mpi_forecast.arrays import Array
from mpi_forecast.config.timeline import YEAR_DAYS
from mpi_forecast.results.forecast import ScenarioForecast

from .lines import as_typed, ink, small_print
from .times import fitting_unit

_LOG_TICK_DAYS = {
    "1 min": 1 / 1440,
    "1 hour": 1 / 24,
    "1 day": 1,
    "1 month": YEAR_DAYS / 12,
    "1 yr": YEAR_DAYS,
    "10 yr": 10 * YEAR_DAYS,
    "100 yr": 100 * YEAR_DAYS,
}
_MOST_DATES = 7  # as many as fit under a panel of one column


class _RoundInUnit(AutoLocator):
    """Puts the ticks of an axis in years at round numbers of another unit."""

    def __init__(self, unit_years: float) -> None:
        super().__init__()
        self._unit_years = unit_years

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return np.multiply(super().tick_values(vmin / self._unit_years, vmax / self._unit_years), self._unit_years)


@dataclass(frozen=True)
class TimeAxis:
    """The time axis for some scenarios. It has dates if all of them do, and else its values are years."""

    scenarios: list[ScenarioForecast]

    @property
    def dated(self) -> bool:
        return all(scenario.start for scenario in self.scenarios)

    @property
    def start(self) -> float:
        """The first time of any scenario, on this axis."""
        return min(self.at(scenario, 0) for scenario in self.scenarios)

    @property
    def end(self) -> float:
        """The last time of any scenario, on this axis."""
        return max(self.at(scenario, scenario.years) for scenario in self.scenarios)

    def x(self, scenario: ScenarioForecast) -> Array:
        """Return a scenario's times on this axis."""
        return self.at(scenario, scenario.curves.times)

    def at(self, scenario: ScenarioForecast, years: Array | float) -> Any:
        """Return years from a scenario's start as Matplotlib's date numbers, in days, or else as they are."""
        return dates.date2num(scenario.start) + years * YEAR_DAYS if self.dated else years

    def years(self, scenario: ScenarioForecast, x: Array) -> Array:
        """Return the inverse of `at`."""
        return (x - self.at(scenario, 0)) / (self.at(scenario, 1) - self.at(scenario, 0))

    def label(self, axes: Axes, left: float, right: float, logarithmic: bool = False) -> None:
        """Set the axis's limits, ticks and label. Only one without dates can be ``logarithmic``."""
        if self.dated:
            locator = dates.AutoDateLocator(minticks=2, maxticks=_MOST_DATES)
            axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
            axes.set_xlabel("Date")
        elif logarithmic:
            ticks = np.array(list(_LOG_TICK_DAYS.values())) / YEAR_DAYS
            axes.set(xscale="log", xlabel="Time")
            axes.set_xticks(ticks, list(_LOG_TICK_DAYS))
            axes.set_xticks([], minor=True)
        else:
            unit, unit_years = fitting_unit(right)
            formatter = FuncFormatter(lambda years, _: f"{years / unit_years:g}")
            axes.xaxis.set(major_locator=_RoundInUnit(unit_years), major_formatter=formatter)
            axes.set_xlabel(f"Time ({unit})")
        axes.set_xlim(left, right)

    def mark_stages(self, axes: Axes, title: str) -> None:
        """Shade and name the stages on a linear axis that has its `label`, and put the title above."""
        left, right = axes.get_xlim()
        taken = -np.inf  # in pixels, how far the names reach
        height = 0.0
        shown = self._common_stages() if axes.get_xscale() == "linear" else []
        for network, stages in groupby(shown, lambda stage: stage[0]):
            days = np.array([(start, end) for _, start, end in stages])
            for start, end in days:
                axes.axvspan(start, end, facecolor=(ink(), 0.06), edgecolor=axes.get_facecolor(), lw=0.6, zorder=0)
            middle = (days.min() + days.max()) / 2
            name = axes.text(middle, 1.015, as_typed(network), fontsize=small_print(), rotation=90, va="bottom")
            name.set(transform=axes.get_xaxis_transform(), ha="center")
            box = name.get_window_extent()
            if box.x0 + 0.25 * box.width < taken:
                name.remove()
            else:
                taken = box.x1
                height = max(height, 72 * box.height / axes.figure.dpi + 2)  # in points
        axes.set_xlim(left, right)
        axes.set_title(as_typed(title), pad=mpl.rcParams["axes.titlepad"] + height)

    def _common_stages(self) -> list[tuple[str, float, float]]:
        """Return the network and ends of each stage of the scenario with the most, if the others' are among them."""
        timelines = [
            [(stage.network, self.at(each, stage.start_years), self.at(each, stage.end_years)) for stage in each.stages]
            for each in self.scenarios
        ]
        longest = max(timelines, key=len)
        return longest if len(longest) > 1 and all(set(timeline) <= set(longest) for timeline in timelines) else []
