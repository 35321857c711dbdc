"""The time axis of a panel: the calendar for scenarios with dates, and else the time since the start."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Self

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from mpi_forecast.arrays import Array
from mpi_forecast.config.timeline import YEAR_DAYS
from mpi_forecast.results.forecast import ScenarioForecast

from .text import fitting_unit

_LOG_TICK_DAYS = {
    "1 min": 1 / 1440,
    "1 hour": 1 / 24,
    "1 day": 1,
    "1 month": YEAR_DAYS / 12,
    "1 yr": YEAR_DAYS,
    "10 yr": 10 * YEAR_DAYS,
    "100 yr": 100 * YEAR_DAYS,
}


def by_calendar(scenarios: Collection[ScenarioForecast]) -> list[list[ScenarioForecast]]:
    """Group the scenarios into those with dates and those without, which need different axes. No group is empty."""
    dated = [scenario for scenario in scenarios if scenario.start]
    undated = [scenario for scenario in scenarios if not scenario.start]
    return [group for group in (dated, undated) if group]


@dataclass(frozen=True)
class TimeAxis:
    """The time axis for some scenarios, of which either all or none have dates."""

    scenarios: list[ScenarioForecast]
    unit: str  # the unit of an axis without dates, such as "days"
    unit_years: float

    @classmethod
    def of(cls, scenarios: list[ScenarioForecast]) -> Self:
        return cls(scenarios, *fitting_unit(max(scenario.years for scenario in scenarios)))

    @property
    def dated(self) -> bool:
        return self.scenarios[0].start is not None

    @property
    def end(self) -> float:
        """The last time of any scenario, on this axis."""
        return max(self.x(scenario)[-1] for scenario in self.scenarios)

    def x(self, scenario: ScenarioForecast) -> Array:
        """Return a scenario's times on this axis."""
        return self.at(scenario, scenario.curves.times)

    def at(self, scenario: ScenarioForecast, years: Array | float) -> Any:
        """Return years from a scenario's start as Matplotlib's date numbers, in days, or else multiples of the unit."""
        return dates.date2num(scenario.start) + years * YEAR_DAYS if scenario.start else years / self.unit_years

    def label(self, axes: Axes) -> None:
        """Set the limits, ticks and label of a linear axis."""
        axes.set_xlim(min(self.at(scenario, 0) for scenario in self.scenarios), self.end)
        if not self.dated:
            axes.set_xlabel(f"Time ({self.unit})")
            return
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        axes.set_xlabel("Date")
        self._shade_stages(axes)

    def label_logarithmic(self, axes: Axes, least: float) -> None:
        """Set up a logarithmic axis without dates, which starts at ``least`` times the unit."""
        ticks = np.array(list(_LOG_TICK_DAYS.values())) / YEAR_DAYS / self.unit_years
        axes.set(xscale="log", xlabel="Time")
        axes.set_xticks(ticks, list(_LOG_TICK_DAYS))
        axes.set_xticks([], minor=True)
        axes.set_xlim(least, self.end)

    def _shade_stages(self, axes: Axes) -> None:
        """Shade and name the stages of the scenario with the most, if all other scenarios' stages are among them."""
        timelines = [
            [(stage.network, self.at(each, stage.start_years), self.at(each, stage.end_years)) for stage in each.stages]
            for each in self.scenarios
        ]
        longest = max(timelines, key=len)
        if len(longest) < 2 or not all(set(timeline) <= set(longest) for timeline in timelines):
            return
        for network, stages in groupby(longest, lambda stage: stage[0]):
            days = np.array([(start, end) for _, start, end in stages])
            for start, end in days:
                axes.axvspan(start, end, facecolor="0.94", edgecolor="white", linewidth=0.6, zorder=0)
            label = axes.text((days.min() + days.max()) / 2, 1.015, network, fontsize=7, parse_math=False)
            label.set(transform=axes.get_xaxis_transform(), rotation=90, ha="center", va="bottom")
