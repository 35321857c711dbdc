"""From one scenario's curves to the figures that sum them up. docs/commands.md explains each key."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.timeline import day_after

from .crossings import Stage, crossing_years, observing_stages, out_of_gaps
from .past_the_end import Gains

Triple = list[float | None]
PERCENTILES = (16, 50, 84)
MILESTONES = (1.0, 3.0, 5.0)  # in SNR, or sigma


def percentiles(values: Array) -> Triple:
    """Over realizations, with None for a percentile that involves an infinite value."""
    finite = np.isfinite(values)
    stand_in = np.where(finite, values, values[finite].max(initial=0))
    defined = np.percentile(np.where(finite, 0, 1), PERCENTILES) == 0
    return [
        float(value) if ok else None for value, ok in zip(np.percentile(stand_in, PERCENTILES), defined, strict=True)
    ]


def spread(edges: Array, weights: Array) -> Triple:
    """The values below which 16, 50 and 84% of the weight lies."""
    if not weights.any():
        return [None] * len(PERCENTILES)
    return np.interp(np.array(PERCENTILES) / 100, running_sum(weights) / weights.sum(), edges).tolist()


@dataclass(frozen=True)
class Summary:
    """Curves are accumulated, as [realization, time]."""

    scenario: ScenarioConfig
    times: Array
    threshold: float
    mergers: Array | None  # None if the file lacks the events to count them

    def timeline(self) -> dict[str, Any]:
        years, times = self.scenario.years, self.times.tolist()
        stages = [
            {
                "network": stage.network,
                "start_years": times[first],
                "end_years": times[last],
                "start": self._day(times[first]),
                "end": self._day(times[last]),
                "detected": self._detected(first, last),
            }
            for stage, first, last in self._stages
        ]
        return {
            "years": years,
            "start": self._day(0),
            "end": self._day(years),
            "stages": stages,
            "detected": self._detected(0, -1),
            "detected_per_year": self._detected(0, -1, years),
        }

    def in_brief(self, snr: Array, gains: Gains) -> dict[str, Any]:
        """``gains`` are those of the last stage, if it went on."""
        return {"snr_final": percentiles(snr[:, -1]), **self._reaching(snr**2, gains, self.threshold)}

    def in_full(self, snr: Array, gains: Gains) -> dict[str, Any]:
        squared, mergers = snr**2, None
        if self.mergers is not None:
            pairs = zip(crossing_years(self.times, squared, self.threshold), self.mergers, strict=True)
            mergers = percentiles(np.array([np.interp(years, self.times, row, right=np.inf) for years, row in pairs]))
        with np.errstate(divide="ignore"):
            amplitude_error = percentiles(1 / snr[:, -1])
        return self.in_brief(snr, gains) | {
            "detection_probability": float(np.mean(snr[:, -1] >= self.threshold)),
            "mergers_to_threshold": mergers,
            "amplitude_error": amplitude_error,
            "milestones": [{"snr": level, **self._reaching(squared, gains, level)} for level in MILESTONES],
            "snr_by_stage": [percentiles(snr[:, stage.last]) for stage in self._stages],
        }

    @cached_property
    def _stages(self) -> list[Stage]:
        return observing_stages(self.scenario, self.times)

    def _reaching(self, squared: Array, gains: Gains, level: float) -> dict[str, Any]:
        years, dates = percentiles(crossing_years(self.times, squared, level)), None
        if self.scenario.first_day:
            years = [None if each is None else out_of_gaps(each, self.times, self._stages) for each in years]
            dates = [self._day(each) for each in years]
        more = gains.years_for(level**2 - squared[:, -1]) if years[1] is None else None
        return {"years_to_threshold": years, "date_of_threshold": dates, "more_years": more}

    def _detected(self, first: int, last: int, years: float = 1) -> Triple | None:
        return None if self.mergers is None else percentiles((self.mergers[:, last] - self.mergers[:, first]) / years)

    def _day(self, years: float | None) -> str | None:
        first_day = self.scenario.first_day
        return None if first_day is None or years is None else day_after(first_day, years).isoformat()
