"""The error of a difference between two scenarios, which is small if they see the same events.

It has two independent parts. The realizations' is from a bootstrap that draws the same ones for both scenarios. That of
the shared waveforms, which all realizations have in common, is from leaving the same replicate out of both.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, finite_or_none
from mpi_forecast.population.streams import stream

from .answer import Answer
from .finite_count import common_error
from .outlook import Outlook

_SNR_RESAMPLINGS = 1000
_TIME_RESAMPLINGS = 40  # each takes a search. With these, a time's error is itself known to about 11%
_STEP = 1.05  # the factor in SNR squared over which a time's slope is taken


@dataclass(frozen=True)
class Sampled:
    """A number of one scenario, with the values that it would have had from another sample. NaN if it has none."""

    value: float
    resampled: Array  # [resampling of the realizations]
    left_out: Array  # [realization, replicate]: a mean over realizations gives its change without that replicate

    @classmethod
    def log_snr_squared(cls, answer: Answer, fractions: Array) -> Self:
        """Return twice the logarithm of the final SNR's mean over realizations.

        The mean of SNR squared would not do: rare nearby mergers give it an infinite variance. ``fractions`` are those
        of the events in each replicate, as [realization, replicate], and empty if no waveforms are shared.
        """
        final = answer.outlook.snr[:, -1]
        with np.errstate(divide="ignore", invalid="ignore"):
            resampled = 2 * np.log(final[_resamplings(len(final), _SNR_RESAMPLINGS)].mean(axis=1))
            left_out = 2 * _snr_without_each_replicate(answer, fractions) / final.mean()
            return cls(2 * np.log(final.mean()), resampled, np.nan_to_num(left_out))

    @classmethod
    def detection_years(cls, answer: Answer, log_snr_squared: Self) -> Self:
        """Return the median of `Answer.detection_years`. The waveforms move it as they would by scaling all SNRs."""

        def years_by(outlook: Outlook) -> float:
            years = answer.median_years_by(outlook)
            return math.nan if years is None else years

        outlook = answer.outlook
        rows = _resamplings(len(outlook.snr), _TIME_RESAMPLINGS)
        resampled = np.array([years_by(outlook.of_realizations(each)) for each in rows])
        slope = (years_by(outlook.scaled(_STEP)) - years_by(outlook.scaled(1 / _STEP))) / (2 * math.log(_STEP))
        return cls(years_by(outlook), resampled, slope * log_snr_squared.left_out)

    def error_against(self, other: Self) -> float | None:
        """Return the standard error of the difference from another, or None if the sample cannot tell.

        Realizations and replicates are matched by their numbers if both have as many. That is right also for two
        independent runs, and it catches whatever two runs have in common.
        """
        with np.errstate(invalid="ignore"):
            if self.left_out.shape == other.left_out.shape:
                return finite_or_none(_error(self.resampled - other.resampled, self.left_out - other.left_out))
            return finite_or_none(math.hypot(*(_error(each.resampled, each.left_out) for each in (self, other))))


def _error(resampled: Array, left_out: Array) -> float:
    realizations, replicates = left_out.shape
    if realizations < 2:
        return math.nan
    of_realizations = resampled.std(ddof=1) * math.sqrt(realizations / (realizations - 1))
    return math.hypot(of_realizations, common_error(left_out, at_least_resolution=False) if replicates > 1 else 0)


def _resamplings(realizations: int, count: int) -> Array:
    """Return the realizations of each bootstrap sample, as [sample, realization]. They are always the same ones."""
    return stream(0, "bootstrap").integers(realizations, size=(count, realizations))


def _snr_without_each_replicate(answer: Answer, fractions: Array) -> Array:
    """Return the final SNR if the other replicates had stood for all events, as [realization, replicate left out]."""
    final = answer.outlook.snr[:, -1:]
    if fractions.ndim != 2:
        return final
    present = fractions.any(axis=0)
    curves = answer.scenario.curves
    parts = curves.by_replicate(answer.signal, answer.estimate)[:, present]
    whole = parts.sum(axis=1, keepdims=True)
    expected = whole * (1 - fractions[:, present])
    factors = np.divide(whole - parts, expected, out=np.ones_like(parts), where=expected > 0)
    start = curves.start_snr(answer.signal) ** 2
    return np.sqrt(np.maximum(start + (final**2 - start) * factors, 0))
