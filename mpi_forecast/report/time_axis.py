"""The time axis of a panel: the calendar for scenarios with dates, and else the time since the start."""

from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from mpi_forecast.arrays import Array
from mpi_forecast.config.timeline import YEAR_DAYS
from mpi_forecast.results.answers import Answers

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


def by_calendar(answers: Answers, names: list[str]) -> list[list[str]]:
    """Group the scenarios into those with dates and those without, which need different axes. No group is empty."""
    dated = [name for name in names if answers.first_day(name)]
    undated = [name for name in names if name not in dated]
    return [group for group in (dated, undated) if group]


@dataclass(frozen=True)
class TimeAxis:
    """The time axis for the scenarios ``names``, of which either all or none have dates."""

    answers: Answers
    names: list[str]
    unit: str  # the unit of an axis without dates, such as "days"
    unit_years: float

    @classmethod
    def of(cls, answers: Answers, names: list[str]) -> Self:
        return cls(answers, names, *fitting_unit(max(answers.times(name)[-1] for name in names)))

    @property
    def dated(self) -> bool:
        return self.answers.first_day(self.names[0]) is not None

    def x(self, name: str) -> Array:
        """Return a scenario's times on this axis."""
        return self.at(name, self.answers.times(name))

    def at(self, name: str, years: Array) -> Array:
        """Return years from a scenario's start as Matplotlib's date numbers, in days, or else multiples of the unit."""
        first_day = self.answers.first_day(name)
        return years / self.unit_years if first_day is None else dates.date2num(first_day) + years * YEAR_DAYS

    def label(self, axes: Axes) -> None:
        """Set the limits, ticks and label of a linear axis."""
        axes.set_xlim(min(self.x(name)[0] for name in self.names), max(self.x(name)[-1] for name in self.names))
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
        axes.set_xlim(least, max(self.x(name)[-1] for name in self.names))

    def _shade_stages(self, axes: Axes) -> None:
        """Shade and name the stages of the scenario with the most, if all other scenarios' stages are among them."""
        scenarios = self.answers.as_dict()["scenarios"]

        def stages_of(name: str) -> list[tuple[str, float, float]]:
            first = self.x(name)[0]
            return [
                (stage["network"], *(first + stage[key] * YEAR_DAYS for key in ("start_years", "end_years")))
                for stage in scenarios[name]["stages"]
            ]

        timelines = list(map(stages_of, self.names))
        longest = max(timelines, key=len)
        if len(longest) < 2 or not all(set(timeline) <= set(longest) for timeline in timelines):
            return
        for network, stages in groupby(longest, lambda stage: stage[0]):
            days = np.array([(start, end) for _, start, end in stages])
            for start, end in days:
                axes.axvspan(start, end, facecolor="0.94", edgecolor="white", linewidth=0.6, zorder=0)
            label = axes.text((days.min() + days.max()) / 2, 1.015, network, fontsize=7, parse_math=False)
            label.set(transform=axes.get_xaxis_transform(), rotation=90, ha="center", va="bottom")
