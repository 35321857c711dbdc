"""IMRPhenomXPHM on a geometric grid of frequencies, in a form that gives any view of a binary without calling LAL.

In the frame of J, the co-precessing mode c_lm' adds to the mode (l, m), at -f, the conjugate of

    B_lm'm(f) = conj(c_lm'(-f)) exp(i m alpha) d^l_mm'(beta) exp(i m' gamma).

The mode -m' mirrors it. So H = h+ - i hx has, for f > 0,

    H(f) = sum of (-1)^(l + m + m') B Y_l,-m,     conj(H(-f)) = sum of B conj(Y_lm).

Turning the orbit by an angle, and leaving the precession as it is, multiplies B by exp(i m' angle).
"""

import math
from functools import cache
from typing import Any, NamedTuple

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary
from mpi_forecast.compiled import compiled
from mpi_forecast.errors import WaveformError
from mpi_forecast.waveforms.inspiral import COPRECESSING_MODES, azimuth_of_j, euler_angles
from mpi_forecast.waveforms.lal_units import STELLAR, Units, refusals_as_waveform_errors
from mpi_forecast.waveforms.modes import ELL_MAX

MODEL_END = 0.3  # M f
MEGAPARSEC = 1e6 * lal.PC_SI
_TAYLOR = np.array([[(-1) ** k / math.factorial(2 * k + odd) for odd in (0, 1)] for k in range(5, -1, -1)])  # cos, sin

# A row of B: the index of its co-precessing mode, then l, m' and m. Without precession, only the first five are not 0.
_ROWS = np.array(
    sorted(
        ((index, ell, prime, m) for index, (ell, prime) in enumerate(COPRECESSING_MODES) for m in range(-ell, ell + 1)),
        key=lambda row: row[2] != row[3],
    )
)


def _wigner_polynomial(ell: int, m: int, m_prime: int) -> list[float]:
    """Wigner's sum: d^l_mm'(beta) has these coefficients of sin(beta/2)^p cos(beta/2)^(2l - p)."""
    scale = math.sqrt(math.comb(2 * ell, ell + m_prime) / math.comb(2 * ell, ell + m))
    coefficients = [0.0] * (2 * ELL_MAX + 1)
    for k in range(max(0, m_prime - m), min(ell + m_prime, ell - m) + 1):
        count = math.comb(ell + m_prime, k) * math.comb(ell - m_prime, k + m - m_prime)
        coefficients[2 * k + m - m_prime] = (-1) ** (k + m - m_prime) * scale * count
    return coefficients


# LAL gives c_l,-m'(f), which is (-1)^l conj(c_lm'(-f)).
_TWIST = np.array([(-1) ** ell * np.array(_wigner_polynomial(ell, m, prime)) for _, ell, prime, m in _ROWS.tolist()])
# The polar parts of the factors of B in H(f) and in conj(H(-f)).
_SEEN = np.array(
    [
        math.sqrt((2 * ell + 1) / (4 * math.pi))
        * np.array([_wigner_polynomial(ell, -m, 2), _wigner_polynomial(ell, m, 2)])
        * [[(-1) ** (ell + m + prime)], [1]]
        for _, ell, prime, m in _ROWS.tolist()
    ]
)


class Basis(NamedTuple):
    rows: Array  # [row, real and imaginary part, frequency]: B at 1 Mpc, in seconds
    carrier: Array  # [frequency]: B_222 without its Wigner factor, which holds most of the signal
    tilt: Array  # [frequency]: sin(beta) exp(i alpha) of the (2,2) mode
    precession: Array  # [frequency]: the change of that alpha since the reference frequency


@cache
def _options() -> Any:
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPHMPrecModes(options, 1)
    return options


@refusals_as_waveform_errors
def basis_of(binary: Binary, total_mass: float, frequencies: Array) -> Basis:
    """``total_mass`` is redshifted, and ``frequencies`` rise geometrically, in Hz. It may raise WaveformError.

    The frame of J is the source frame of the binary, turned by the least angle that brings z onto J.
    """
    units = Units(total_mass)
    scaled = frequencies * units.seconds
    inside = int(np.searchsorted(scaled, MODEL_END))
    if inside < 2:
        raise WaveformError("the binary is too heavy for the detectors' band")
    hertz, bodies = STELLAR.in_hertz(scaled[:inside]), STELLAR.bodies(binary)
    placed = STELLAR.metres, 0.0, 0.0, REFERENCE_FREQUENCY / STELLAR.seconds, _options()
    modes = np.zeros((len(COPRECESSING_MODES), len(scaled)), complex)
    for mode, (ell, prime) in zip(modes, COPRECESSING_MODES, strict=True):
        positive, _ = lalsimulation.SimIMRPhenomXPHMFrequencySequenceOneMode(hertz, ell, -prime, *bodies, *placed)
        mode[:inside] = positive.data.data
    modes *= units.seconds / STELLAR.seconds * units.metres / MEGAPARSEC

    # The mode m' at f has the angles of (2,2) at 2 f / m': the same grid, and an octave more at each end.
    per_octave = 1 / math.log2(frequencies[1] / frequencies[0])
    grid = scaled[0] / 2 * np.exp2(np.arange(len(scaled) + round(2 * per_octave) + 1) / per_octave)
    alpha, cos_beta, gamma = euler_angles(binary, grid)
    rows, *others = _twisted(modes, alpha, cos_beta, gamma, per_octave, azimuth_of_j(binary) + math.pi)
    return Basis(rows[: len(modes)] if cos_beta.min() > 1 - 1e-14 else rows, *others)


@compiled
def unit_circle(turns: float) -> complex:
    """exp(2 pi i turns), to 1e-12. Unlike the library's functions, a loop can do several of these at once."""
    x = (turns - np.floor(turns + 0.5)) * (math.pi / 4)
    square = x * x
    cos = sin = 0.0
    for k in range(len(_TAYLOR)):
        cos, sin = cos * square + _TAYLOR[k, 0], sin * square + _TAYLOR[k, 1]
    sin *= x
    for _ in range(3):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return complex(cos, sin)


@compiled
def _powers(values: Array, highest: int) -> Array:
    """As [power, value]."""
    powers = np.ones((highest + 1, len(values)), values.dtype)
    for power in range(highest):
        for n in range(len(values)):
            powers[power + 1, n] = powers[power, n] * values[n]
    return powers


@compiled
def _half_angles(cosines: Array) -> tuple[Array, Array]:
    """The `_powers` of the sine and of the cosine of half of each angle."""
    return _powers(np.sqrt((1 - cosines) / 2), 2 * ELL_MAX), _powers(np.sqrt((1 + cosines) / 2), 2 * ELL_MAX)


@compiled
def _phasors(angles: Array) -> Array:
    phasors = np.empty(len(angles), np.complex128)
    for n in range(len(angles)):
        phasors[n] = unit_circle(angles[n] / (2 * math.pi))
    return phasors


@compiled
def _shifted(values: Array, shift: float, count: int) -> Array:
    """Interpolated linearly, from the index ``shift`` on."""
    first = int(shift)
    lower = values[first : first + count]
    return lower + (shift - first) * (values[first + 1 : first + 1 + count] - lower)


@compiled
def _twisted(
    modes: Array, alpha: Array, cos_beta: Array, gamma: Array, per_octave: float, start: float
) -> tuple[Array, Array, Array, Array]:
    """The fields of `Basis`. At the reference frequency, alpha is ``start`` and gamma its opposite."""
    count = modes.shape[1]
    rows, size = np.empty((len(_ROWS), 2, count)), np.empty(count)
    for prime in range(1, ELL_MAX + 1):
        shift = per_octave * math.log2(4 / prime)
        sines, cosines = _half_angles(_shifted(cos_beta, shift, count))
        change = _shifted(alpha, shift, count)
        turns, spins = (
            _powers(_phasors(start + change), ELL_MAX),
            _phasors(prime * (_shifted(gamma, shift, count) - start)),
        )
        if prime == 2:
            carrier, tilt, precession = modes[0] * spins * turns[2], 2 * sines[1] * cosines[1] * turns[1], change
        for row in np.flatnonzero(_ROWS[:, 2] == prime):
            mode, ell, m = modes[_ROWS[row, 0]], _ROWS[row, 1], _ROWS[row, 3]
            size[:] = 0
            for p in range(abs(m - prime), 2 * ell - abs(m + prime) + 1, 2):
                coefficient = _TWIST[row, p]
                for n in range(count):
                    size[n] += coefficient * sines[p, n] * cosines[2 * ell - p, n]
            turn, sign = turns[abs(m)], np.sign(m)
            for n in range(count):
                value = mode[n] * spins[n] * complex(turn[n].real, sign * turn[n].imag)
                rows[row, 0, n], rows[row, 1, n] = size[n] * value.real, size[n] * value.imag
    return rows, carrier, tilt, precession


@compiled
def seen_from(rows: Array, cosine: float, azimuth: float) -> Array:
    """H(f) and conj(H(-f)) in a direction of the frame of J, as [m' - 1, which of the two, part, frequency]."""
    sines, cosines = _half_angles(np.full(1, cosine))
    seen = np.zeros((ELL_MAX, 2, 2, rows.shape[2]))
    for row in range(len(rows)):
        ell, prime, turn = _ROWS[row, 1], _ROWS[row, 2], unit_circle(-_ROWS[row, 3] * azimuth / (2 * math.pi))
        real, imag = rows[row, 0], rows[row, 1]
        for side in range(2):
            polar = 0.0
            for p in range(2 * ell + 1):
                polar += _SEEN[row, side, p] * sines[p, 0] * cosines[2 * ell - p, 0]
            factor = turn * polar
            to_real, to_imag = seen[prime - 1, side, 0], seen[prime - 1, side, 1]
            for n in range(len(real)):
                to_real[n] += factor.real * real[n] - factor.imag * imag[n]
                to_imag[n] += factor.real * imag[n] + factor.imag * real[n]
    return seen
