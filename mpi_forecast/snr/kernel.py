"""The series of `angular`, summed for many events in compiled code.

The plain loop here says what is computed. `vector_kernel` does the same more than twice as fast, but rests on numba's
internals, so it is used only after it has passed a small check.
"""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled
from mpi_forecast.memory.series import line_of_sight

from . import angular
from .angular import Terms
from .kinds import TOTAL

Pair = tuple[Array, Array]
Loop = Callable[[Array, Terms, Array, Array, Array, Array, Array], None]  # like `plain_sum_series`

PADDING = 32  # places after the last event, which `vector_kernel` may read and write
_BLOCK_EVENTS = 256  # the plain loop takes at most so many at a time


def squared_on_grid(
    tables: list[Array],
    terms: list[Terms],
    grid_index: Array,
    angles: Pair,
    patterns: Pair,
    curves: Array,
    loop: Loop | None = None,
) -> list[Array]:
    """Return each family's SNR^2 at the events' ``grid_index`` and the next, as [kind, 2, channel, event and padding].

    Each family has its ``terms``, and a table [mass, curve, kind, term x real or imaginary]. ``angles`` are iota and
    phase, ``patterns`` are F+ and Fx as [channel, event], and ``curves`` holds the index of each channel's curve.
    """
    loop = loop or fastest_loop()
    count = len(grid_index)
    iota, phase = angles
    plus, cross = patterns
    trigonometry = np.zeros((5, count + PADDING), np.float32)
    trigonometry[:, :count] = np.cos(iota / 2), np.sin(iota / 2), np.cos(iota), np.sin(phase), np.cos(phase)
    antenna = np.zeros((3, len(curves), count + PADDING), np.float32)  # the factors of A, Re B and Im B
    antenna[..., :count] = plus**2 + cross**2, plus**2 - cross**2, -2 * plus * cross
    out = [np.zeros((table.shape[2], 2, len(curves), count + PADDING), np.float32) for table in tables]
    for table, family_terms, family_out in zip(tables, terms, out, strict=True):
        loop(table, family_terms, grid_index, trigonometry, antenna, curves, family_out)
    return out


@cache
def fastest_loop() -> Loop:
    """Return the loop of `vector_kernel` if it works with the installed numba; else warn, and return the plain one."""
    try:
        from .vector_kernel import sum_series

        _check(sum_series)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        warnings.warn(
            f"the vector code for SNRs does not work with this numba and llvmlite ({type(error).__name__}: {cause}), "
            "so a slower loop is used, whose SNRs differ only in their rounding",
            stacklevel=1,
        )
        return plain_sum_series
    return sum_series


def _check(loop: Loop) -> None:
    """Raise an error unless the loop gives SNR^2 = (Re[F sum c_j x_j])^2 for a signal whose x_j are numbers."""
    count = PADDING + 3  # more than one vector of events
    iota, phase, plus, cross = np.linspace([0, 6, -1, 0.3], [3, 0, 1, 0.9], count).T
    c = TOTAL.expansion.coefficients(line_of_sight(iota, phase))
    x = np.cos(np.arange(c.shape[1]), dtype=np.float32)
    terms = angular.terms(TOTAL.expansion.order)
    table = np.empty((2, 1, 1, 2 * len(terms.recurrence)), np.float32)
    scales = np.array([1, 2], np.float32)  # of SNR^2, at the two masses
    angular.series_coefficients(TOTAL.expansion, np.multiply.outer(scales, np.outer(x, x)), table[:, 0, 0])
    grid_index = np.zeros(count, int)
    patterns = plus[None], cross[None]  # one channel
    (squared,) = squared_on_grid([table], [terms], grid_index, (iota, phase), patterns, np.zeros(1, int), loop)
    expected = np.outer(scales, ((plus + 1j * cross) * (c @ x)).real ** 2)
    if not np.allclose(squared[0, :, 0, :count], expected, rtol=0, atol=1e-4 * expected.max()):
        raise ArithmeticError("wrong numbers in a check")


@compiled
def plain_sum_series(
    table: Array, terms: Terms, grid_index: Array, trigonometry: Array, antenna: Array, curves: Array, out: Array
) -> None:
    """Fill one family's part of `squared_on_grid`. The innermost loops, which numba vectorizes, run over events."""
    first = 0
    while first < len(grid_index):
        end = first + 1
        while end < min(first + _BLOCK_EVENTS, len(grid_index)) and grid_index[end] == grid_index[first]:
            end += 1
        polar, azimuthal = _term_values(terms, trigonometry[:, first:end].copy())
        for curve in range(table.shape[1]):
            for kind in range(table.shape[2]):
                rows = table[grid_index[first] : grid_index[first] + 2, curve, kind]
                sums = _sums(terms.groups, rows, polar, azimuthal)
                for channel in range(len(curves)):
                    if curves[channel] != curve:
                        continue
                    for_a = antenna[0, channel, first:end]
                    for_real = antenna[1, channel, first:end]
                    for_imaginary = antenna[2, channel, first:end]
                    for row in range(2):
                        squared = out[kind, row, channel, first:end]
                        for n in range(end - first):
                            b_part = for_real[n] * sums[row, 1, n] + for_imaginary[n] * sums[row, 2, n]
                            squared[n] = for_a[n] * sums[row, 0, n] + b_part
        first = end


@compiled
def _term_values(terms: Terms, trigonometry: Array) -> tuple[Array, Array]:
    """Return the `Terms`' functions of iota, [term, event], and exp(i m (pi/2 - phase)), [group, 2 parts, event]."""
    count = trigonometry.shape[1]
    highest_power = terms.groups[-1, 0] - terms.groups[-1, 1]  # the largest |m - spin|
    of_cosine = np.ones((highest_power + 1, count), np.float32)  # the powers of cos(iota/2)
    of_sine = np.ones_like(of_cosine)
    real = np.ones_like(of_cosine)  # and those of exp(i (pi/2 - phase))
    imaginary = np.zeros_like(of_cosine)
    for p in range(highest_power):
        for n in range(count):
            of_cosine[p + 1, n] = of_cosine[p, n] * trigonometry[0, n]
            of_sine[p + 1, n] = of_sine[p, n] * trigonometry[1, n]
        for n in range(count):
            real[p + 1, n] = real[p, n] * trigonometry[3, n] - imaginary[p, n] * trigonometry[4, n]
            imaginary[p + 1, n] = real[p, n] * trigonometry[4, n] + imaginary[p, n] * trigonometry[3, n]

    polar = np.zeros((len(terms.recurrence), count), np.float32)
    azimuthal = np.empty((len(terms.groups), 2, count), np.float32)
    first = 0
    for group in range(len(terms.groups)):
        spin, m, size = terms.groups[group, 0], terms.groups[group, 1], terms.groups[group, 2]
        scale = terms.scale[group]
        for n in range(count):
            azimuthal[group, 0, n] = real[abs(m), n]
            azimuthal[group, 1, n] = -imaginary[abs(m), n] if m < 0 else imaginary[abs(m), n]
            polar[first, n] = scale * of_cosine[abs(m + spin), n] * of_sine[abs(m - spin), n]
        for term in range(first, first + size - 1):
            x, y, z = terms.recurrence[term, 0], terms.recurrence[term, 1], terms.recurrence[term, 2]
            previous = max(term - 1, first)  # z is 0 for a group's first term
            for n in range(count):
                polar[term + 1, n] = (x * trigonometry[2, n] + y) * polar[term, n] + z * polar[previous, n]
        first += size
    return polar, azimuthal


@compiled
def _sums(groups: Array, rows: Array, polar: Array, azimuthal: Array) -> Array:
    """Return A, Re B and Im B of `angular` for two ``rows`` of coefficients, as [row, 3, event]."""
    count = polar.shape[1]
    sums = np.zeros((2, 3, count), np.float32)
    over_l = np.empty((2, 2, count), np.float32)  # one group's sum, as [row, real or imaginary, event]
    term = 0
    for group in range(len(groups)):
        over_l[:] = 0
        for _ in range(groups[group, 2]):
            real_0, imaginary_0 = rows[0, 2 * term], rows[0, 2 * term + 1]
            real_1, imaginary_1 = rows[1, 2 * term], rows[1, 2 * term + 1]
            for n in range(count):
                value = polar[term, n]
                over_l[0, 0, n] += real_0 * value
                over_l[0, 1, n] += imaginary_0 * value
                over_l[1, 0, n] += real_1 * value
                over_l[1, 1, n] += imaginary_1 * value
            term += 1
        cosine, sine = azimuthal[group, 0], azimuthal[group, 1]
        part = 0 if groups[group, 0] == 0 else 1  # spin 0 adds to A, and spin 4 to B
        for row in range(2):
            for n in range(count):
                sums[row, part, n] += cosine[n] * over_l[row, 0, n] - sine[n] * over_l[row, 1, n]
            if part == 1:
                for n in range(count):
                    sums[row, 2, n] += sine[n] * over_l[row, 0, n] + cosine[n] * over_l[row, 1, n]
    return sums
