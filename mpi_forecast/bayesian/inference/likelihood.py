"""Whitened data on a grid of frequencies, and the likelihood of a view of a binary.

Turning psi and the orbital phase together by pi/2 leaves the modes m' = 2 as they are, precession included, and
reverses the memory. Four such turns make a full one. The likelihood is summed over these four *images*, so a chain
never has to find its way from one to another.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled
from mpi_forecast.waveforms.modes import ELL_MAX

from .basis import seen_from, unit_circle
from .sources import Place, Vector, View

IMAGES = 4


class Data(NamedTuple):
    """Of the interferometers that were up, the loudest first. ln L = -sum of |strain - gains x signal|^2 / 2."""

    frequencies: Array  # Hz
    gains: Array  # [interferometer, frequency]: the root of the integral of 4 / S over each frequency's bin
    strain: Array  # [interferometer, real and imaginary part, frequency]: whitened, so each part has unit variance
    tensors: Array  # [interferometer, 3, 3]
    positions: Array  # [interferometer, 3]: light-seconds from the first


@compiled
def response(tensor: Array, sky: Vector, psi: float) -> complex:
    """F+ + i Fx."""
    longitude = math.atan2(sky[1], sky[0])
    cos, sin = math.cos(longitude), math.sin(longitude)
    # West + i north.
    null = (complex(sin, -cos * sky[2]), complex(-cos, -sin * sky[2]), complex(0, math.hypot(sky[0], sky[1])))
    total = 0j
    for i in range(3):
        for j in range(3):
            total += tensor[i, j] * null[i] * null[j]
    return total * cmath.exp(-2j * psi)


@compiled
def delay(position: Array, sky: Vector) -> float:
    return -(position[0] * sky[0] + position[1] * sky[1] + position[2] * sky[2])


@compiled
def _harmonics(data: Data, rows: Array, view: View) -> Array:
    """What each m' adds to the whitened signal at 1 Mpc and time 0, as [m' - 1, part, interferometer, frequency]."""
    seen = seen_from(rows, view.cosine, view.azimuth)
    count, size = data.gains.shape
    harmonics = np.empty((ELL_MAX, 2, count, size))
    for k in range(count):
        half, gains = response(data.tensors[k], view.sky, view.psi) / 2, data.gains[k]
        for prime in range(ELL_MAX):
            one, two, real, imag = seen[prime, 0], seen[prime, 1], harmonics[prime, 0, k], harmonics[prime, 1, k]
            for n in range(size):
                real[n] = gains[n] * (half.real * (one[0, n] + two[0, n]) - half.imag * (one[1, n] - two[1, n]))
            for n in range(size):
                imag[n] = gains[n] * (half.real * (one[1, n] + two[1, n]) + half.imag * (one[0, n] - two[0, n]))
    return harmonics


@compiled
def products_of(data: Data, rows: Array, view: View) -> Array:
    """[j, k]: the inner product of the harmonics m' = j + 1 and k + 1. A last row has the data in front.

    The likelihood at any orbital phase and distance follows from these.
    """
    count, size = data.gains.shape
    shifted, frequencies = np.empty((2, count, size)), data.frequencies
    for k in range(count):
        time, strain, real, imag = (
            view.time + delay(data.positions[k], view.sky),
            data.strain[k],
            shifted[0, k],
            shifted[1, k],
        )
        for n in range(size):
            turn = unit_circle(frequencies[n] * time)
            real[n] = strain[0, n] * turn.real - strain[1, n] * turn.imag
            imag[n] = strain[0, n] * turn.imag + strain[1, n] * turn.real
    parts = _harmonics(data, rows, view).reshape(2 * ELL_MAX, count * size)
    dots = np.vstack((parts @ parts.T, shifted.reshape(2, count * size) @ parts.T))
    return dots[::2, ::2] + dots[1::2, 1::2] + 1j * (dots[::2, 1::2] - dots[1::2, ::2])


@compiled
def image_terms(products: Array, phase: float, log_distance: float) -> tuple[Array, Array]:
    """For each image: ln L over that of noise alone, <d|h> - <h|h> / 2; and its optimal SNR squared."""
    ratios, squares = np.empty(IMAGES), np.empty(IMAGES)
    factors, turn, size = np.empty(ELL_MAX, np.complex128), cmath.exp(1j * phase), math.exp(-log_distance)
    for image in range(IMAGES):
        overlap = square = 0.0
        factor = complex(size)
        for j in range(ELL_MAX):
            factor *= turn
            factors[j] = factor
            overlap += (products[ELL_MAX, j] * factor).real
            square += products[j, j].real * size * size
            for k in range(j):
                square += 2 * (factor.conjugate() * products[j, k] * factors[k]).real
        ratios[image], squares[image] = overlap - square / 2, square
        turn, size = turn * -1j, -size
    return ratios, squares


@compiled
def log_likelihood(products: Array, phase: float, log_distance: float) -> float:
    ratios, _ = image_terms(products, phase, log_distance)
    best, total = ratios.max(), 0.0
    for ratio in ratios:
        total += math.exp(ratio - best)
    return best + math.log(total)


def image(place: Place, index: int) -> Place:
    turn = -index * math.pi / 2  # the first image is the one of the paper's odd part
    return Place(place.aspect._replace(psi=place.aspect.psi + turn), place.phase + turn, place.log_distance)


def harmonics_at(data: Data, rows: Array, place: Place) -> Array:
    """What each m' adds to the whitened signal, as [m' - 1, interferometer, frequency]."""
    parts, turns = _harmonics(data, rows, place.aspect), np.exp(1j * np.arange(1, ELL_MAX + 1) * place.phase)
    signal = (parts[:, 0] + 1j * parts[:, 1]) * turns[:, None, None] * math.exp(-place.log_distance)
    return signal * arrivals(data, place.aspect.sky, place.aspect.time)


def arrivals(data: Data, sky: Vector, time: float) -> Array:
    """[interferometer, frequency]: the factor by which the time of arrival multiplies a spectrum."""
    times = [time + delay(position, sky) for position in data.positions]
    return np.exp(-2j * np.pi * np.outer(times, data.frequencies))
