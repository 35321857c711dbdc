"""The sum of `kernel`, with `WIDTH` events side by side in vector registers. Arrays are indexed as if flat."""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled

from .angular import Terms
from .lanes import WIDTH, Lanes, load, store, times, times_plus


@compiled
def sum_series(
    table: Array, terms: Terms, grid_index: Array, trigonometry: Array, antenna: Array, curves: Array, out: Array
) -> None:
    """Do what `kernel.plain_sum_series` does, but with fused multiply-adds, and so with other rounding.

    Lanes that pass the end of a run of events at one mass write nonsense. The next run overwrites that, or it lands in
    the padding.
    """
    highest_power = terms.groups[-1, 0] - terms.groups[-1, 1]  # the largest |m - spin|
    powers = np.empty((4, highest_power + 1, WIDTH), np.float32)
    polar = np.empty((len(terms.recurrence), WIDTH), np.float32)
    azimuthal = np.empty((len(terms.groups), 3, WIDTH), np.float32)
    line = out.shape[-1]  # the stride from one channel to the next
    plane = len(curves) * line  # the stride past all channels
    first = 0
    while first < len(grid_index):
        _fill_terms(terms, trigonometry, first, powers, polar, azimuthal)
        for curve in range(table.shape[1]):
            for kind in range(table.shape[2]):
                below = table[grid_index[first], curve, kind]
                above = table[grid_index[first] + 1, curve, kind]
                sums = _sums(terms.groups, below, above, polar, azimuthal)
                for channel in range(len(curves)):
                    if curves[channel] != curve:
                        continue
                    at = channel * line + first
                    for side, (a, b_real, b_imaginary) in enumerate(sums):
                        squared = times(load(antenna, 2 * plane + at), b_imaginary)
                        squared = times_plus(load(antenna, plane + at), b_real, squared)
                        store(out, (2 * kind + side) * plane + at, times_plus(load(antenna, at), a, squared))
        end = min(first + WIDTH, len(grid_index))
        first += 1
        while first < end and grid_index[first] == grid_index[first - 1]:
            first += 1


@compiled
def _fill_terms(terms: Terms, trigonometry: Array, first: int, powers: Array, polar: Array, azimuthal: Array) -> None:
    """Evaluate the `Terms` for the events from ``first`` on.

    ``polar`` gets each term's function of iota, and ``azimuthal`` each group's cos, sin and -sin of m (pi/2 - phase).
    """
    line = trigonometry.shape[1]
    row = powers.shape[1] * WIDTH
    half_cosine = load(trigonometry, first)
    half_sine = load(trigonometry, line + first)
    cosine = load(trigonometry, 2 * line + first)
    turn_real = load(trigonometry, 3 * line + first)
    turn_imaginary = load(trigonometry, 4 * line + first)
    # The powers of cos(iota/2) and of sin(iota/2); and those of exp(i (pi/2 - phase)), real and imaginary.
    of_cosine = of_sine = real = times(1, 1)
    zero = imaginary = times(0, 0)
    for at in range(0, row, WIDTH):
        for index, power in enumerate((of_cosine, of_sine, real, imaginary)):
            store(powers, index * row + at, power)
        of_cosine = times(of_cosine, half_cosine)
        of_sine = times(of_sine, half_sine)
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
        half_angles = times(load(powers, abs(m + spin) * WIDTH), load(powers, row + abs(m - spin) * WIDTH))
        previous = zero
        this = times(terms.scale[group], half_angles)
        for _ in range(count):
            store(polar, term * WIDTH, this)
            x, y, z = terms.recurrence[term, 0], terms.recurrence[term, 1], terms.recurrence[term, 2]
            previous, this = this, times_plus(times_plus(x, cosine, y), this, times(z, previous))
            term += 1


@compiled
def _sums(
    groups: Array, below: Array, above: Array, polar: Array, azimuthal: Array
) -> tuple[tuple[Lanes, Lanes, Lanes], tuple[Lanes, Lanes, Lanes]]:
    """Return A, Re B and Im B of `angular`, from the coefficients ``below`` (suffix 0) and ``above`` (suffix 1)."""
    zero = a_0 = real_0 = imaginary_0 = a_1 = real_1 = imaginary_1 = times(0, 0)
    term = np.uint64(0)  # unsigned, so that numba does not look for negative indices
    one = np.uint64(1)
    for group in range(len(groups)):
        x_0 = y_0 = x_1 = y_1 = zero  # x + i y is the group's sum over l
        for _ in range(groups[group, 2]):
            value = load(polar, term * np.uint64(WIDTH))
            column = term + term
            x_0 = times_plus(below[column], value, x_0)
            y_0 = times_plus(below[column + one], value, y_0)
            x_1 = times_plus(above[column], value, x_1)
            y_1 = times_plus(above[column + one], value, y_1)
            term += one
        at = 3 * group * WIDTH
        cosine = load(azimuthal, at)
        sine = load(azimuthal, at + WIDTH)
        minus_sine = load(azimuthal, at + 2 * WIDTH)
        if groups[group, 0] == 0:
            a_0 = times_plus(cosine, x_0, times_plus(minus_sine, y_0, a_0))
            a_1 = times_plus(cosine, x_1, times_plus(minus_sine, y_1, a_1))
        else:
            real_0 = times_plus(cosine, x_0, times_plus(minus_sine, y_0, real_0))
            real_1 = times_plus(cosine, x_1, times_plus(minus_sine, y_1, real_1))
            imaginary_0 = times_plus(sine, x_0, times_plus(cosine, y_0, imaginary_0))
            imaginary_1 = times_plus(sine, x_1, times_plus(cosine, y_1, imaginary_1))
    return (a_0, real_0, imaginary_0), (a_1, real_1, imaginary_1)
