"""From one scenario's curves to the numbers that sum them up. docs/commands.md explains each key."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.timeline import YEAR_DAYS, day_after

from .crossings import Stage, crossing_years, observing_stages, skip_gap
from .measured import measured_probability, years_to_chance
from .past_the_end import LastStageGains, relative_rates

PERCENTILES = (16, 50, 84)
Percentiles = list[float | None]  # a value for each of PERCENTILES, or None where it is undefined
MILESTONES = (1.0, 3.0, 5.0)  # in SNR, or sigma


def percentiles(values: Array) -> Percentiles:
    """Return the 16th, 50th and 84th percentiles, with None for one that involves an infinite value."""
    finite = np.isfinite(values)
    capped = np.where(finite, values, values[finite].max(initial=0))
    defined = np.percentile(np.where(finite, 0, 1), PERCENTILES) == 0
    return [float(value) if ok else None for value, ok in zip(np.percentile(capped, PERCENTILES), defined, strict=True)]


def histogram_percentiles(edges: Array, weights: Array) -> Percentiles:
    """Return the values below which 16, 50 and 84% of a histogram's weight lies, interpolated within its cells."""
    if not weights.any():
        return [None] * len(PERCENTILES)
    return np.interp(np.array(PERCENTILES) / 100, running_sum(weights) / weights.sum(), edges).tolist()


@dataclass(frozen=True)
class ScenarioSummary:
    """Makes one scenario's entries in `Answers.as_dict`.

    In the methods, ``snr`` is accumulated, as [realization, time], and ``gains`` extrapolate it past the end.
    """

    scenario: ScenarioConfig
    times: Array  # years from the scenario's start
    threshold: float  # the SNR of a detection
    mergers: Array | None  # [realization, time]: how many were detected by then; None if the file cannot tell

    def timeline(self) -> dict[str, Any]:
        """Return the times, dates and detected mergers of the scenario and of each stage."""
        years = self.scenario.years
        times = self.times.tolist()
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

    def in_brief(self, snr: Array, gains: LastStageGains) -> dict[str, Any]:
        """Return the final SNR, and when the threshold is reached."""
        return {"snr_final": percentiles(snr[:, -1]), **self._reaching(snr**2, gains, self.threshold)}

    def in_full(self, snr: Array, gains: LastStageGains) -> dict[str, Any]:
        """Return the entries of `in_brief`, and those that only the two main estimates have."""
        snr_squared = snr**2
        with np.errstate(divide="ignore"):
            amplitude_error = percentiles(1 / snr[:, -1])
        return self.in_brief(snr, gains) | {
            "detection_probability": float(np.mean(snr[:, -1] >= self.threshold)),
            "mergers_to_threshold": self._mergers_to_threshold(snr_squared),
            "amplitude_error": amplitude_error,
            "milestones": [{"snr": level, **self._reaching(snr_squared, gains, level)} for level in MILESTONES],
            "snr_by_stage": [percentiles(snr[:, stage.last]) for stage in self._stages],
        }

    def measured(self, snr: Array, gains: LastStageGains) -> dict[str, Any]:
        """Return the chance that the data show the threshold at the end, and when that chance is 16, 50 and 84%."""
        assert self.mergers is not None  # a file that has the Bayesian estimate has the detected mergers too
        rates = relative_rates(self.mergers[:, -1])
        years = [
            years_to_chance(percent / 100, self.threshold, self.times, snr**2, gains, rates) for percent in PERCENTILES
        ]
        return {
            "measured_probability": float(measured_probability(snr[:, -1], self.threshold)),
            "measured_years": years,
            "measured_date": [self._day(time) for time in years] if self.scenario.first_day else None,
        }

    def floor(self, snr: Array, gains: LastStageGains, bias: float | None) -> dict[str, Any]:
        """Return when the median realization's error on the amplitude, 1 / SNR, falls below the size of a ``bias``."""
        if not bias:
            return dict.fromkeys(("years_to_floor", "date_of_floor", "more_years"))
        reaching = self._reaching(snr**2, gains, 1 / abs(bias))
        dates = reaching["date_of_threshold"]
        return {
            "years_to_floor": reaching["years_to_threshold"][1],
            "date_of_floor": dates and dates[1],
            "more_years": reaching["more_years"],
        }

    @cached_property
    def _stages(self) -> list[Stage]:
        return observing_stages(self.scenario, self.times)

    def _reaching(self, snr_squared: Array, gains: LastStageGains, level: float) -> dict[str, Any]:
        years = percentiles(crossing_years(self.times, snr_squared, level))
        dates = None
        if self.scenario.first_day:
            years = [None if time is None else skip_gap(time, self.times, self._stages) for time in years]
            dates = [self._day(time) for time in years]
        _, median, _ = years
        more_years = gains.median_wait_years(level**2 - snr_squared[:, -1]) if median is None else None
        return {"years_to_threshold": years, "date_of_threshold": dates, "more_years": more_years}

    def _mergers_to_threshold(self, snr_squared: Array) -> Percentiles | None:
        if self.mergers is None:
            return None
        crossings = zip(crossing_years(self.times, snr_squared, self.threshold), self.mergers, strict=True)
        return percentiles(np.array([np.interp(years, self.times, row, right=np.inf) for years, row in crossings]))

    def _detected(self, first: int, last: int, years: float = 1) -> Percentiles | None:
        """Return the number of mergers detected between the times with these indices, divided by ``years``."""
        return None if self.mergers is None else percentiles((self.mergers[:, last] - self.mergers[:, first]) / years)

    def _day(self, years: float | None) -> str | None:
        """Return the date of a time, or None if it has none, or lies past the calendar's last year, 9999."""
        first_day = self.scenario.first_day
        if first_day is None or years is None or years * YEAR_DAYS > (date.max - first_day).days:
            return None
        return day_after(first_day, years).isoformat()
