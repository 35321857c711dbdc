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

_DAYS = {"1 min": 1 / 1440, "1 hour": 1 / 24, "1 day": 1, "1 month": YEAR_DAYS / 12, "1 yr": YEAR_DAYS}
_DAYS |= {"10 yr": 10 * YEAR_DAYS, "100 yr": 100 * YEAR_DAYS}


def by_calendar(answers: Answers, names: list[str]) -> list[list[str]]:
    """Those with dates and those without, which cannot share an axis."""
    groups = ([name for name in names if bool(answers.first_day(name)) == dated] for dated in (True, False))
    return [group for group in groups if group]


@dataclass(frozen=True)
class TimeAxis:
    """For one group of `by_calendar`."""

    answers: Answers
    names: list[str]
    unit: str
    unit_years: float

    @classmethod
    def of(cls, answers: Answers, names: list[str]) -> Self:
        return cls(answers, names, *fitting_unit(max(answers.times(name)[-1] for name in names)))

    @property
    def dated(self) -> bool:
        return self.answers.first_day(self.names[0]) is not None

    def x(self, name: str) -> Array:
        """Of the scenario's curves."""
        first_day, years = self.answers.first_day(name), self.answers.times(name)
        return years / self.unit_years if first_day is None else dates.date2num(first_day) + years * YEAR_DAYS

    def label(self, axes: Axes) -> None:
        axes.set_xlim(min(self.x(name)[0] for name in self.names), max(self.x(name)[-1] for name in self.names))
        if not self.dated:
            axes.set_xlabel(f"Time ({self.unit})")
            return
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
        axes.set_xlabel("Date")
        self._name_the_runs(axes)

    def label_logarithmic(self, axes: Axes, least: float) -> None:
        """Without dates, from ``least`` on."""
        ticks = np.array(list(_DAYS.values())) / YEAR_DAYS / self.unit_years
        axes.set(xscale="log", xlabel="Time")
        axes.set_xticks(ticks, list(_DAYS))
        axes.set_xticks([], minor=True)
        axes.set_xlim(least, max(self.x(name)[-1] for name in self.names))

    def _name_the_runs(self, axes: Axes) -> None:
        """Shade the stages of the longest scenario, if all of the others' are among them."""
        scenarios = self.answers.as_dict()["scenarios"]

        def stages_of(name: str) -> list[tuple[str, float, float]]:
            first = self.x(name)[0]
            return [
                (stage["network"], *(first + stage[key] * YEAR_DAYS for key in ("start_years", "end_years")))
                for stage in scenarios[name]["stages"]
            ]

        stages = list(map(stages_of, self.names))
        longest = max(stages, key=len)
        if len(longest) < 2 or not all(set(each) <= set(longest) for each in stages):
            return
        for network, run in groupby(longest, lambda stage: stage[0]):
            days = np.array([stage[1:] for stage in run])
            for start, end in days:
                axes.axvspan(start, end, facecolor="0.94", edgecolor="white", linewidth=0.6, zorder=0)
            label = axes.text((days.min() + days.max()) / 2, 1.015, network, fontsize=7, parse_math=False)
            label.set(transform=axes.get_xaxis_transform(), rotation=90, ha="center", va="bottom")
