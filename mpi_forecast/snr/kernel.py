"""The series of `angular`, summed for many events in compiled code."""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled

from .angular import Terms
from .lanes import MOST_WIDTH, WIDTH, Lanes, load, store, times, times_plus

Pair = tuple[Array, Array]


def at_rungs(
    tables: list[Array], terms: list[Terms], rung: Array, angles: Pair, patterns: Pair, curves: Array
) -> Array:
    """SNR squared at each event's ``rung`` and the next, as [family, kind, rung, channel, event and padding].

    For each family there are ``terms`` and a table [rung, curve, kind, term x real or imaginary]. ``angles`` are iota
    and phase, ``patterns`` F+ and Fx as [channel, event], and ``curves`` says which is each channel's.
    """
    count, (iota, phase), (plus, cross) = len(rung), angles, patterns
    # Lanes that pass the end of a run of events compute nonsense, which the next run or the padding takes.
    trigonometry = np.zeros((5, count + MOST_WIDTH), np.float32)
    trigonometry[:, :count] = np.cos(iota / 2), np.sin(iota / 2), np.cos(iota), np.sin(phase), np.cos(phase)
    antenna = np.zeros((3, len(curves), count + MOST_WIDTH), np.float32)
    antenna[..., :count] = plus**2 + cross**2, plus**2 - cross**2, -2 * plus * cross
    out = np.zeros((len(tables), tables[0].shape[2], 2, len(curves), count + MOST_WIDTH), np.float32)
    for table, its_terms, its_out in zip(tables, terms, out, strict=True):
        _sum_series(table, its_terms, rung, trigonometry, antenna, curves, its_out)
    return out


@compiled
def _sum_series(
    table: Array, terms: Terms, rung: Array, trigonometry: Array, antenna: Array, curves: Array, out: Array
) -> None:
    polar = np.empty((len(terms.recurrence), WIDTH), np.float32)
    azimuthal = np.empty((len(terms.groups), 3, WIDTH), np.float32)
    powers = np.empty((4, terms.groups[-1, 0] - terms.groups[-1, 1] + 1, WIDTH), np.float32)  # up to |m - spin|
    line, plane, first = out.shape[-1], len(curves) * out.shape[-1], 0
    while first < len(rung):
        _fill_terms(terms, trigonometry, first, powers, polar, azimuthal)
        for curve in range(table.shape[1]):
            for kind in range(table.shape[2]):
                below, above = table[rung[first], curve, kind], table[rung[first] + 1, curve, kind]
                sums = _sums(terms.groups, below, above, polar, azimuthal)
                for channel in range(len(curves)):
                    if curves[channel] != curve:
                        continue
                    at = channel * line + first
                    for side, (a, b_real, b_imaginary) in enumerate(sums):
                        squared = times(load(antenna, 2 * plane + at), b_imaginary)
                        squared = times_plus(load(antenna, plane + at), b_real, squared)
                        store(out, (2 * kind + side) * plane + at, times_plus(load(antenna, at), a, squared))
        end, first = min(first + WIDTH, len(rung)), first + 1
        while first < end and rung[first] == rung[first - 1]:
            first += 1


@compiled
def _fill_terms(terms: Terms, trigonometry: Array, first: int, powers: Array, polar: Array, azimuthal: Array) -> None:
    """For the events from ``first`` on: each term's function of iota; and each group's cosine, sine and -sine."""
    line, row = trigonometry.shape[1], powers.shape[1] * WIDTH
    half_cosine, half_sine = load(trigonometry, first), load(trigonometry, line + first)
    cosine = load(trigonometry, 2 * line + first)
    turn_real, turn_imaginary = load(trigonometry, 3 * line + first), load(trigonometry, 4 * line + first)
    # The powers of cos(iota/2) and of sin(iota/2); and those of exp(i (pi/2 - phase)), real and imaginary.
    of_cosine = of_sine = real = times(1, 1)
    zero = imaginary = times(0, 0)
    for at in range(0, row, WIDTH):
        for index, power in enumerate((of_cosine, of_sine, real, imaginary)):
            store(powers, index * row + at, power)
        of_cosine, of_sine = times(of_cosine, half_cosine), times(of_sine, half_sine)
        real, imaginary = (
            times_plus(real, turn_real, times(times(-1, imaginary), turn_imaginary)),
            times_plus(real, turn_imaginary, times(imaginary, turn_real)),
        )

    term = 0
    for group in range(len(terms.groups)):
        spin, m, count = terms.groups[group, 0], terms.groups[group, 1], terms.groups[group, 2]
        sine = times(-1 if m < 0 else 1, load(powers, 3 * row + abs(m) * WIDTH))
        for index, factor in enumerate((load(powers, 2 * row + abs(m) * WIDTH), sine, times(-1, sine))):
            store(azimuthal, (3 * group + index) * WIDTH, factor)
        ends = times(load(powers, abs(m + spin) * WIDTH), load(powers, row + abs(m - spin) * WIDTH))
        previous, this = zero, times(terms.scale[group], ends)
        for _ in range(count):
            store(polar, term * WIDTH, this)
            x, y, z = terms.recurrence[term, 0], terms.recurrence[term, 1], terms.recurrence[term, 2]
            previous, this, term = this, times_plus(times_plus(x, cosine, y), this, times(z, previous)), term + 1


@compiled
def _sums(
    groups: Array, below: Array, above: Array, polar: Array, azimuthal: Array
) -> tuple[tuple[Lanes, Lanes, Lanes], tuple[Lanes, Lanes, Lanes]]:
    """A, Re B and Im B, from each of two rows of coefficients."""
    zero = a_0 = real_0 = imaginary_0 = a_1 = real_1 = imaginary_1 = times(0, 0)
    term, one = np.uint64(0), np.uint64(1)  # so that numba does not look for negative indices
    for group in range(len(groups)):
        x_0 = y_0 = x_1 = y_1 = zero
        for _ in range(groups[group, 2]):
            value, x, y = load(polar, term * np.uint64(WIDTH)), term + term, term + term + one
            x_0, y_0 = times_plus(below[x], value, x_0), times_plus(below[y], value, y_0)
            x_1, y_1 = times_plus(above[x], value, x_1), times_plus(above[y], value, y_1)
            term += one
        at = 3 * group * WIDTH
        cosine, sine, minus_sine = load(azimuthal, at), load(azimuthal, at + WIDTH), load(azimuthal, at + 2 * WIDTH)
        if groups[group, 0] == 0:
            a_0 = times_plus(cosine, x_0, times_plus(minus_sine, y_0, a_0))
            a_1 = times_plus(cosine, x_1, times_plus(minus_sine, y_1, a_1))
        else:
            real_0 = times_plus(cosine, x_0, times_plus(minus_sine, y_0, real_0))
            real_1 = times_plus(cosine, x_1, times_plus(minus_sine, y_1, real_1))
            imaginary_0 = times_plus(sine, x_0, times_plus(cosine, y_0, imaginary_0))
            imaginary_1 = times_plus(sine, x_1, times_plus(cosine, y_1, imaginary_1))
    return (a_0, real_0, imaginary_0), (a_1, real_1, imaginary_1)
