"""Whether a user's signal is so far from over, at either end of the waveform, that its SNR would be wrong.

A signal is taken to be constant before the waveform's start and after its end. If it is not, two things go wrong.
Both are estimated from each series x's rate v = dx/dt near that end, and its angular frequency w = rms(dv/dt) / rms(v):

- The kink adds power that is not there: |v(f)|^2 = mean(v^2) / (w^2 + (2 pi f)^2).
- The earlier inspiral is missing. At a time t before the peak, it is taken to have f ~ t^(-3/8) and
  mean(v^2) ~ t^(-5/4), like the (2,2) mode, which fades the slowest. Then |v(f)|^2 = mean(v^2) / (2 df/dt).

All modes count alike, which is the mean over the binary's orientation.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.errors import InputError
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.own_signals import OwnRecipe, series_of
from mpi_forecast.memory.series import Series
from mpi_forecast.memory.signals import SIGNALS, Recipe

from .spectra import noise_weights, spectra, transform_length

_TOLERANCE = 0.005  # of the SNR squared. The estimate may be 3 times too low, and an SNR is to be right to 1%
_AT_THE_START = 96  # M: the stretch that gives the frequency there
_AT_ONCE = 16  # M: the stretch in which a signal that is faded in, or over, is still
_BINS = 256  # of frequency, at most
_STRETCHES = 3
_STRIDE = 4  # in M, of the differences there; a model's numerical noise would swamp shorter ones
_CHIRP = 3 / 8
_DECAY = 5 / 4


def whole_series(
    signal: Recipe, memory: Memory, binary: Binary, total_mass: float, curves: Mapping[str, NoiseCurve]
) -> Series:
    """Return a signal's series. Raises InputError if it is a user's, and is cut off in the band of any of the curves.

    ``total_mass`` is redshifted, and in solar masses. Of several, give the least: it has the most inspiral in the band.
    """
    series = signal.series(memory, binary)
    if not isinstance(signal, OwnRecipe):
        return series
    at_ends = relative_errors(series, total_mass, curves)
    if at_ends.max() <= _TOLERANCE:
        return series
    # At extreme masses and mass ratios, it need be no better than the memories are.
    of_memories = np.max([relative_errors(each, total_mass, curves) for each in _as_users_get_them(memory)], 0)
    at_start, at_end = np.where(at_ends > 1.01 * of_memories, at_ends, 0)
    for errors, when, remedy in (
        (at_start, f"start, {-series.start} M before the peak", "raise waveforms.length, or fade it in yourself"),
        (at_end, "end", "make it end at a constant"),
    ):
        if errors.max() > _TOLERANCE:
            wrong_by = f"{np.ceil(50 * errors.max()):.0f}%" if errors.max() < 0.5 else "more than 20%"
            raise InputError(
                f"signals: {signal.name} is cut off at the waveform's {when}, so its SNR in the noise "
                f"{list(curves)[errors.argmax()]} could be wrong by {wrong_by} for a redshifted total mass of "
                f"{total_mass:.3g} solar masses, {binary}; {remedy}"
            )
    return series


def _as_users_get_them(memory: Memory) -> list[Series]:
    """Return the built-in signals, each with all its modes and none as a rate."""
    every_mode = [signal.series(memory).modes() for signal in SIGNALS.values()]
    return [series_of(dict(modes.items()), modes.start) for modes in every_mode]


def relative_errors(series: Series, total_mass: float, curves: Mapping[str, NoiseCurve]) -> Array:
    """Return the estimated errors of the SNR squared, relative to it, as [start and end, curve]."""
    size = transform_length(-series.start)
    bounds = np.unique(np.geomspace(1, size // 2 + 1, _BINS).round().astype(int)) - 1  # in samples of the FFT
    edges = (bounds - 0.5) / size
    frequencies = midpoints(edges)  # M f
    weights = noise_weights(curves.values(), total_mass, edges).memory
    values = series.values
    parts = spectra(series.expansion, values, size).view(values.dtype)
    power = np.add.reduceat(np.einsum("jf,jf->f", parts, parts)[: 2 * bounds[-1]], 2 * bounds[:-1]) / np.diff(bounds)
    at_start = _kink(values[:, :_AT_THE_START], frequencies) + _earlier_inspiral(series, frequencies)
    at_end = _kink(values[:, -_AT_ONCE:], frequencies)
    whole, *errors = np.array([power, at_start, at_end]) @ weights.T
    return np.divide(errors, whole, out=np.zeros_like(errors), where=whole > 0)


def _rates(stretch: Array) -> Array:
    return np.diff(stretch[:, ::_STRIDE]) / _STRIDE


def _motion(stretch: Array) -> tuple[Array, Array]:
    """Return mean(v^2) and w, in units of M, for each series of a stretch [series, time]."""
    rates = _rates(stretch)
    squares = np.mean(rates**2, axis=1)
    changes = np.mean((np.diff(rates) / _STRIDE) ** 2, axis=1)
    return squares, np.sqrt(np.divide(changes, squares, out=np.zeros_like(squares), where=squares > 0))


def _kink(stretch: Array, frequencies: Array) -> Array:
    """Return the power of the rates that is due to an end, summed over the series, at these frequencies M f."""
    squares, angular = _motion(stretch)
    finest = frequencies[1] / 2  # a rate that is constant has w = 0
    return squares @ (1 / (angular[:, None] ** 2 + (2 * np.pi * frequencies.clip(finest)) ** 2))


def _is_faded_in(values: Array, squares: Array) -> Array:
    """Return which series begin at rest, or gently from zero, beside the v^2 that they would have if they did not."""
    at_once, _ = _motion(values[:, :_AT_ONCE])
    from_zero = values[:, 0] ** 2 <= 1e-6 * squares
    return at_once <= np.where(from_zero, 1e-3, 1e-10) * squares


def _earlier_inspiral(series: Series, frequencies: Array) -> Array:
    """Return the power of the rates before the start, summed over the series, at these frequencies M f.

    Precession may empty a mode for thousands of M. So v^2 is the most that any of several stretches points to, each of
    which halves the time to the peak. Only the part of v that varies counts: a steady rise has no chirp.
    """
    length = -series.start
    values = series.values
    bounds = (length * (1 - 0.5 ** np.arange(_STRETCHES + 1))).astype(int)
    means = np.array([_rates(values[:, low : max(high, low + _AT_ONCE)]).var(axis=1) for low, high in pairwise(bounds)])
    expected = 2 ** (_DECAY * np.arange(_STRETCHES)) * (2**_DECAY - 2) / (_DECAY - 1)  # those over v^2 at the start
    at_start = (means / expected[:, None]).max(axis=0)
    _, angular = _motion(values[:, :_AT_THE_START])
    is_cut = ~_is_faded_in(values, at_start)
    power = np.zeros(len(frequencies))
    for square, first in zip(at_start[is_cut], angular[is_cut] / (2 * np.pi), strict=True):
        earlier = slice(1, np.searchsorted(frequencies, first))
        times = length * (frequencies[earlier] / first) ** (-1 / _CHIRP)
        chirp_rate = _CHIRP * frequencies[earlier] / times
        power[earlier] += square * (times / length) ** -_DECAY / (2 * chirp_rate)
    return power
