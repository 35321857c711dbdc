"""A stacked SNR at any time, also after its scenario's end. docs/method.md has the method."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array

from .crossings import crossing_years, skip_gap
from .curves import Curves
from .forecast import PERCENTILES, Chance, Percentiles, Reaching, percentiles
from .measured import measured_probability, years_to_chance
from .past_the_end import LastStageGains, LastStages, relative_rates


@dataclass(frozen=True)
class Outlook:
    """One estimate of one signal in one scenario. Times are in years from the scenario's start."""

    curves: Curves
    snr: Array  # accumulated and not squared, as [realization, time]
    gains: LastStageGains  # which continue it after the end
    rates: Array  # the `relative_rates` of the realizations

    @classmethod
    def of(cls, curves: Curves, last_stages: LastStages, signal: str, estimate: str) -> Self:
        snr = curves.snr(signal, estimate)
        return cls(
            curves, snr, last_stages.gains(curves, signal, estimate, snr), relative_rates(curves.mergers()[:, -1])
        )

    def of_realizations(self, rows: Array) -> Self:
        return replace(self, snr=self.snr[rows], gains=self.gains.of_realizations(rows), rates=self.rates[rows])

    def scaled(self, factor: float) -> Self:
        """Return the outlook with its SNR squared multiplied by a factor."""
        gains = replace(self.gains, snr_squared=factor * self.gains.snr_squared)
        return replace(self, snr=np.sqrt(factor) * self.snr, gains=gains)

    def snr_at(self, years: Array) -> Array:
        """Return the SNR at these times, as [realization, time].

        SNR squared is linear between the times of the curves. After the last of those, the last stage goes on.
        """
        times = self.curves.times
        within = np.array([np.interp(years, times, row) for row in self.snr**2])
        gain_after = self.gains.going_on(self.rates)
        after = np.transpose([gain_after(wait) for wait in np.maximum(years - times[-1], 0)])
        return np.sqrt(within + after)

    def reaching(self, level: float) -> Reaching:
        """Return when the expected SNR reaches ``level``."""
        curves = self.curves
        years = time_percentiles(curves, crossing_years(curves.times, self.snr**2, level))
        more_years = self.gains.median_wait_years(level**2 - self.snr[:, -1] ** 2) if years.median is None else None
        return Reaching(years, days_of(curves, years), more_years)

    def chance(self, threshold: float) -> Chance:
        """Return the chance that the data show ``threshold``. That holds for the Bayesian estimate alone."""
        years = Percentiles(*(self.years_to_chance(percent / 100, threshold) for percent in PERCENTILES))
        return Chance(float(measured_probability(self.snr[:, -1], threshold)), years, days_of(self.curves, years))

    def years_to_chance(self, chance: float, threshold: float) -> float | None:
        """Return when the `chance` has this value, or None if it never does."""
        return years_to_chance(chance, threshold, self.curves.times, self.snr**2, self.gains, self.rates)


def time_percentiles(curves: Curves, years: Array) -> Percentiles[float | None]:
    """Return the percentiles of a time over the realizations. In a scenario with dates, none lies in a gap."""
    found = percentiles(years)
    if not curves.config.first_day:
        return found
    return Percentiles(*(None if time is None else skip_gap(time, curves.times, curves.stages) for time in found))


def days_of(curves: Curves, years: Percentiles[float | None]) -> Percentiles[date | None] | None:
    """Return the dates of these times, or None in a scenario without dates."""
    return Percentiles(*map(curves.day, years)) if curves.config.first_day else None
