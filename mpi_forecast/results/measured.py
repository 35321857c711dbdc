"""The chance that the data show a memory, with the detector's noise. docs/method.md has the method."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtr

from mpi_forecast.arrays import Array

from .past_the_end import LastStageGains

_LONGEST_WAIT_YEARS = 1e15
_ROOT_STEPS = 2**30


def expected_probability(snr: Array, threshold: float) -> Array:
    """Return the fraction of realizations, along the first axis, whose expected ``snr`` is at least ``threshold``."""
    return (snr >= threshold).mean(axis=0)


def measured_probability(snr: Array, threshold: float) -> Array:
    """Return the chance that one look at the data finds an SNR of at least ``threshold``.

    ``snr`` is the expected SNR, with the realizations along its first axis. Observers estimate the memory's amplitude,
    which is 1, with a Gaussian error of 1 / snr. So their SNR, the estimate over its error, scatters about snr by 1:

        P = mean over realizations of Phi(snr - threshold),

    where Phi is the standard normal distribution function. With no events, this is the chance of a false alarm.
    """
    return ndtr(snr - threshold).mean(axis=0)


def years_to_chance(
    chance: float, threshold: float, times: Array, snr_squared: Array, gains: LastStageGains, rates: Array
) -> float | None:
    """Return the first time, in years from the start, at which `measured_probability` reaches ``chance``.

    ``snr_squared`` [realization, time] is taken as linear between the ``times``. After the last of those, it grows by
    the ``gains``, for realizations with these relative ``rates``. The result is None if that never suffices.
    """

    def excess(snr_squared_at: Callable[[float], Array], x: float) -> float:
        return float(measured_probability(np.sqrt(snr_squared_at(x)), threshold)) - chance

    reached = np.flatnonzero(measured_probability(np.sqrt(snr_squared), threshold) >= chance)
    if len(reached):
        step = [max(reached[0] - 1, 0), reached[0]]
        fraction = _root(partial(excess, lambda part: snr_squared[:, step] @ [1 - part, part]), 1)
        return float(times[step] @ [1 - fraction, fraction])

    gain_after = gains.going_on(rates)
    excess_after = partial(excess, lambda wait: snr_squared[:, -1] + gain_after(wait))
    enough = times[-1]
    while excess_after(enough) < 0:
        enough *= 10
        if enough > _LONGEST_WAIT_YEARS:
            return None
    return float(times[-1] + _root(excess_after, enough))


def _root(rising: Callable[[float], float], end: float) -> float:
    """Return the first of `_ROOT_STEPS` even steps from 0 to ``end`` at which a function has reached 0."""
    step = end / _ROOT_STEPS
    return step * bisect_left(range(_ROOT_STEPS), 0.0, key=lambda index: rising(index * step))
