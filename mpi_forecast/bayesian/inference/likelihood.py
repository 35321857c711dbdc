"""The likelihood of a waveform at given extrinsic parameters.

For whitened data d and signal h, <a|b> = Re sum of conj(a) b, and ln L = <d|h> - <h|h> / 2 up to a constant.

Turning psi and the orbital phase together by pi/2 leaves the modes m' = 2 as they are, precession included, and
reverses the memory; compare Grant & Nichols (arXiv:2210.16266), Eq. (2.38). The likelihood is summed over the four
*quarter turns* that make a full one, so a chain never has to find its way from one to another.
"""

import cmath
import math

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled
from mpi_forecast.strain.basis import unit_circle
from mpi_forecast.strain.projection import Data, bare_harmonics, delay
from mpi_forecast.strain.sources import ExtrinsicPoint, Geometry
from mpi_forecast.waveforms.modes import ELL_MAX

QUARTER_TURNS = 4


@compiled
def inner_products(data: Data, rows: Array, geometry: Geometry) -> Array:
    """Return the complex sums of conj(h_j) h_k as [j, k], where h_j is the harmonic m' = j + 1 at 1 Mpc.

    A last row has the data in the place of h_j. The likelihood at any orbital phase and distance follows from these.
    """
    count, size = data.gains.shape
    frequencies = data.frequencies
    shifted = np.empty((2, count, size))  # the data, moved back by the times of arrival
    for k in range(count):
        time = geometry.time + delay(data.positions[k], geometry.sky)
        strain = data.strain[k]
        real, imag = shifted[0, k], shifted[1, k]
        for n in range(size):
            turn = unit_circle(frequencies[n] * time)
            real[n] = strain[0, n] * turn.real - strain[1, n] * turn.imag
            imag[n] = strain[0, n] * turn.imag + strain[1, n] * turn.real
    parts = bare_harmonics(data, rows, geometry).reshape(2 * ELL_MAX, count * size)
    dots = np.vstack((parts @ parts.T, shifted.reshape(2, count * size) @ parts.T))
    return dots[::2, ::2] + dots[1::2, 1::2] + 1j * (dots[::2, 1::2] - dots[1::2, ::2])


@compiled
def quarter_turn_terms(products: Array, phase: float, log_distance: float) -> tuple[Array, Array]:
    """Return <d|h> - <h|h> / 2, and the optimal SNR squared <h|h>, for each quarter turn, from `inner_products`."""
    log_likelihoods = np.empty(QUARTER_TURNS)
    squares = np.empty(QUARTER_TURNS)
    factors = np.empty(ELL_MAX, np.complex128)  # of the harmonics: amplitude x exp(i m' phase)
    phasor = cmath.exp(1j * phase)
    amplitude = math.exp(-log_distance)
    for turns in range(QUARTER_TURNS):
        overlap = square = 0.0
        factor = complex(amplitude)
        for j in range(ELL_MAX):
            factor *= phasor
            factors[j] = factor
            overlap += (products[ELL_MAX, j] * factor).real
            square += products[j, j].real * amplitude * amplitude
            for k in range(j):
                square += 2 * (factor.conjugate() * products[j, k] * factors[k]).real
        log_likelihoods[turns] = overlap - square / 2
        squares[turns] = square
        phasor = phasor * -1j
        amplitude = -amplitude  # a quarter turn of psi changes the sign of the antenna patterns
    return log_likelihoods, squares


@compiled
def log_likelihood(products: Array, phase: float, log_distance: float) -> float:
    """Return ln of the likelihood summed over the quarter turns, up to a constant."""
    terms, _ = quarter_turn_terms(products, phase, log_distance)
    best = terms.max()
    total = 0.0
    for term in terms:
        total += math.exp(term - best)
    return best + math.log(total)


def quarter_turned(extrinsic: ExtrinsicPoint, turns: int) -> ExtrinsicPoint:
    """Return the point with psi and the orbital phase turned ``turns`` times by -pi/2.

    With this sign, one turn is the transformation that defines the paper's odd part.
    """
    angle = -turns * math.pi / 2
    geometry = extrinsic.geometry._replace(psi=extrinsic.geometry.psi + angle)
    return ExtrinsicPoint(geometry, extrinsic.phase + angle, extrinsic.log_distance)
