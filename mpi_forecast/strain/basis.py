"""IMRPhenomXPHM on a geometric grid of frequencies, in a form that gives any line of sight without calling LAL.

In the frame of J, the co-precessing mode c_lm' adds to the mode (l, m), at -f, the conjugate of

    B_lm'm(f) = conj(c_lm'(-f)) exp(i m alpha) d^l_mm'(beta) exp(i m' gamma),

where alpha, beta and gamma are the Euler angles of the precession. The mode -m' mirrors it.
So H = h+ - i hx has, for f > 0,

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
from mpi_forecast.waveforms.harmonics import wigner_polynomial
from mpi_forecast.waveforms.inspiral import COPRECESSING_MODES, azimuth_of_j, euler_angles
from mpi_forecast.waveforms.lal_units import STELLAR, Units, refusals_as_waveform_errors
from mpi_forecast.waveforms.modes import ELL_MAX
from mpi_forecast.waveforms.phenom_x import MODEL_END

MEGAPARSEC = 1e6 * lal.PC_SI  # metres
# The Taylor coefficients of cos(x) and sin(x) / x in powers of x^2, the highest first.
_TAYLOR = np.array([[(-1) ** k / math.factorial(2 * k + odd) for odd in (0, 1)] for k in range(5, -1, -1)])

# A row of B: the index of its co-precessing mode, then l, m' and m. Without precession, only the first five are not 0.
_ROWS = np.array(
    sorted(
        ((index, ell, prime, m) for index, (ell, prime) in enumerate(COPRECESSING_MODES) for m in range(-ell, ell + 1)),
        key=lambda row: row[2] != row[3],
    )
)


def _wigner(ell: int, m: int, m_prime: int) -> Array:
    """Return the coefficients of `wigner_polynomial`, padded to one length for all l."""
    return np.pad(wigner_polynomial(ell, m, m_prime), (0, 2 * (ELL_MAX - ell)))


def _polar_factors(ell: int, m: int, m_prime: int) -> Array:
    """Return the polar parts of the factors of B in H(f) and in conj(H(-f)), as two such polynomials."""
    signs = [[(-1) ** (ell + m + m_prime)], [1]]
    return math.sqrt((2 * ell + 1) / (4 * math.pi)) * np.array([_wigner(ell, -m, 2), _wigner(ell, m, 2)]) * signs


# d^l_mm' for each row, times (-1)^l: LAL gives c_l,-m'(f), which is (-1)^l conj(c_lm'(-f)).
_TWIST = np.array([(-1) ** ell * _wigner(ell, m, prime) for _, ell, prime, m in _ROWS.tolist()])
_POLAR = np.array([_polar_factors(ell, m, prime) for _, ell, prime, m in _ROWS.tolist()])


class Basis(NamedTuple):
    """The waveform of one binary at one total mass, from which any line of sight and orbital phase follow."""

    rows: Array  # [row, real and imaginary part, frequency]: B at 1 Mpc, in seconds
    carrier: Array  # [frequency]: B_222 without its Wigner factor, which holds most of the signal
    tilt: Array  # [frequency]: sin(beta) exp(i alpha) of the (2,2) mode
    precession: Array  # [frequency]: the change of the (2,2) mode's alpha since the reference frequency


@cache
def _options() -> Any:
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPHMPrecModes(options, 1)
    return options


@refusals_as_waveform_errors()
def basis_of(binary: Binary, total_mass: float, frequencies: Array) -> Basis:
    """Return the binary's `Basis`, or raise WaveformError if the model has no waveform for it.

    ``total_mass`` is redshifted, in solar masses, and ``frequencies`` rise geometrically, in Hz. The frame of J is the
    source frame of the binary, turned by the least angle that brings z onto J.
    """
    units = Units(total_mass)
    scaled = frequencies * units.seconds  # M f
    inside = int(np.searchsorted(scaled, MODEL_END))
    if inside < 2:
        raise WaveformError("the binary is too heavy for the detectors' band")
    hertz = STELLAR.in_hertz(scaled[:inside])
    arguments = *STELLAR.bodies(binary), STELLAR.metres, 0.0, 0.0, REFERENCE_FREQUENCY / STELLAR.seconds, _options()
    modes = np.zeros((len(COPRECESSING_MODES), len(scaled)), complex)
    for mode, (ell, prime) in zip(modes, COPRECESSING_MODES, strict=True):
        positive, _ = lalsimulation.SimIMRPhenomXPHMFrequencySequenceOneMode(hertz, ell, -prime, *arguments)
        mode[:inside] = positive.data.data
    modes *= units.seconds / STELLAR.seconds * units.metres / MEGAPARSEC

    # The mode m' at f has the angles of (2,2) at 2 f / m': the same grid, and an octave more at each end.
    per_octave = 1 / math.log2(frequencies[1] / frequencies[0])
    grid = scaled[0] / 2 * np.exp2(np.arange(len(scaled) + round(2 * per_octave) + 1) / per_octave)
    alpha, cos_beta, gamma = euler_angles(binary, grid)
    rows, *others = _twisted(modes, alpha, cos_beta, gamma, per_octave, azimuth_of_j(binary) + math.pi)
    if cos_beta.min() > 1 - 1e-14:  # no precession
        rows = rows[: len(modes)]
    return Basis(rows, *others)


@compiled
def unit_circle(turns: float) -> complex:
    """Return exp(2 pi i turns), to 1e-12. Unlike the library's sine and cosine, this can be vectorized in a loop.

    It sums the Taylor series for an eighth of the angle, and squares the result three times.
    """
    x = (turns - np.floor(turns + 0.5)) * (math.pi / 4)
    square = x * x
    cos = sin = 0.0
    for k in range(len(_TAYLOR)):
        cos = cos * square + _TAYLOR[k, 0]
        sin = sin * square + _TAYLOR[k, 1]
    sin *= x
    for _ in range(3):
        cos, sin = cos * cos - sin * sin, 2 * cos * sin
    return complex(cos, sin)


@compiled
def _powers(values: Array, highest: int) -> Array:
    """Return the powers 0 to ``highest`` of the values, as [power, value]."""
    powers = np.ones((highest + 1, len(values)), values.dtype)
    for power in range(highest):
        for n in range(len(values)):
            powers[power + 1, n] = powers[power, n] * values[n]
    return powers


@compiled
def _half_angles(cosines: Array) -> tuple[Array, Array]:
    """Return the `_powers` of sin(angle/2) and of cos(angle/2), given the cosines of the angles."""
    return _powers(np.sqrt((1 - cosines) / 2), 2 * ELL_MAX), _powers(np.sqrt((1 + cosines) / 2), 2 * ELL_MAX)


@compiled
def _phasors(angles: Array) -> Array:
    phasors = np.empty(len(angles), np.complex128)
    for n in range(len(angles)):
        phasors[n] = unit_circle(angles[n] / (2 * math.pi))
    return phasors


@compiled
def _shifted(values: Array, shift: float, count: int) -> Array:
    """Return ``count`` values from the fractional index ``shift`` on, interpolated linearly."""
    first = int(shift)
    lower = values[first : first + count]
    return lower + (shift - first) * (values[first + 1 : first + 1 + count] - lower)


@compiled
def _twisted(
    modes: Array, alpha: Array, cos_beta: Array, gamma: Array, per_octave: float, start: float
) -> tuple[Array, Array, Array, Array]:
    """Return the fields of `Basis`. At the reference frequency, alpha is ``start`` and gamma its opposite."""
    count = modes.shape[1]
    rows = np.empty((len(_ROWS), 2, count))
    wigner = np.empty(count)
    for prime in range(1, ELL_MAX + 1):
        shift = per_octave * math.log2(4 / prime)
        sines, cosines = _half_angles(_shifted(cos_beta, shift, count))
        change = _shifted(alpha, shift, count)
        of_alpha = _powers(_phasors(start + change), ELL_MAX)  # exp(i m alpha) for m >= 0
        of_gamma = _phasors(prime * (_shifted(gamma, shift, count) - start))  # exp(i m' gamma)
        if prime == 2:
            carrier = modes[0] * of_gamma * of_alpha[2]
            tilt = 2 * sines[1] * cosines[1] * of_alpha[1]
            precession = change
        for row in np.flatnonzero(_ROWS[:, 2] == prime):
            mode = modes[_ROWS[row, 0]]
            ell, m = _ROWS[row, 1], _ROWS[row, 3]
            wigner[:] = 0
            for p in range(abs(m - prime), 2 * ell - abs(m + prime) + 1, 2):
                coefficient = _TWIST[row, p]
                for n in range(count):
                    wigner[n] += coefficient * sines[p, n] * cosines[2 * ell - p, n]
            turn = of_alpha[abs(m)]
            sign = np.sign(m)
            for n in range(count):
                value = mode[n] * of_gamma[n] * complex(turn[n].real, sign * turn[n].imag)
                rows[row, 0, n] = wigner[n] * value.real
                rows[row, 1, n] = wigner[n] * value.imag
    return rows, carrier, tilt, precession


@compiled
def seen_from(rows: Array, cosine: float, azimuth: float) -> Array:
    """Return H(f) and conj(H(-f)), as [m' - 1, which of the two, real and imaginary part, frequency].

    ``rows`` are those of a `Basis`. The line of sight has this ``cosine`` and ``azimuth`` in the frame of J.
    """
    sines, cosines = _half_angles(np.full(1, cosine))
    seen = np.zeros((ELL_MAX, 2, 2, rows.shape[2]))
    for row in range(len(rows)):
        ell, prime, m = _ROWS[row, 1], _ROWS[row, 2], _ROWS[row, 3]
        turn = unit_circle(-m * azimuth / (2 * math.pi))
        real, imag = rows[row, 0], rows[row, 1]
        for side in range(2):
            polar = 0.0
            for p in range(2 * ell + 1):
                polar += _POLAR[row, side, p] * sines[p, 0] * cosines[2 * ell - p, 0]
            factor = turn * polar
            to_real, to_imag = seen[prime - 1, side, 0], seen[prime - 1, side, 1]
            for n in range(len(real)):
                to_real[n] += factor.real * real[n] - factor.imag * imag[n]
                to_imag[n] += factor.real * imag[n] + factor.imag * real[n]
    return seen
