"""Wigner's d, spin-weighted spherical harmonics, rotations, and the order in which modes are stored.

d^l_mm'(beta) = <l m| exp(-i beta L_y) |l m'>, with angles in radians and m running from -l to l.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array


def mode_numbers(ell_max: int) -> list[tuple[int, int]]:
    """Return (l, m) for the rows of every array of modes: (2, -2), (2, -1), ... (ell_max, ell_max)."""
    return [(ell, m) for ell in range(2, ell_max + 1) for m in range(-ell, ell + 1)]


def mode_row(ell: int, m: int) -> int:
    """Return the position of (l, m) in `mode_numbers`."""
    return ell * (ell + 1) + m - 4


def rows_of(ell: int) -> slice:
    """Return the rows of all modes with this l."""
    return slice(mode_row(ell, -ell), mode_row(ell, ell) + 1)


@cache
def angular_momentum(ell: int) -> Array:
    """Return the matrices L_x, L_y and L_z that act on the modes m = -ell ... ell."""
    m = np.arange(-ell, ell + 1)
    raising = np.diag(np.sqrt(ell * (ell + 1) - m[:-1] * (m[:-1] + 1.0)), -1)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m)])


@cache
def _y_eigenvectors(ell: int) -> Array:
    return np.linalg.eigh(angular_momentum(ell)[1])[1]


def wigner_d(ell: int, beta: ArrayLike) -> Array:
    """Return the matrix d^l_mm'(beta), as [..., m, m'] with the shape of ``beta`` in front."""
    vectors = _y_eigenvectors(ell)
    phases = np.exp(-1j * np.multiply.outer(beta, np.arange(-ell, ell + 1)))
    return ((vectors * phases[..., None, :]) @ vectors.conj().T).real


def wigner_column(ell: int, m_prime: int, beta: Array) -> Array:
    """Return the column m' of `wigner_d`, as [m, beta]: what the mode m' of a tilted frame adds to each mode m.

    For hundreds of angles, this is several times faster than making the whole matrices.
    """
    vectors = _y_eigenvectors(ell)
    phases = np.exp(-1j * np.multiply.outer(np.arange(-ell, ell + 1), beta))
    return ((vectors * vectors[ell + m_prime].conj()) @ phases).real


def wigner_polynomial(ell: int, m: int, m_prime: int) -> list[float]:
    """Return the coefficients c_0 ... c_2l in d^l_mm'(beta) = sum over p of c_p sin(beta/2)^p cos(beta/2)^(2l - p).

    This form is for the compiled code of a Markov chain, where it is ten times faster than `wigner_column`.
    """
    scale = math.sqrt(math.comb(2 * ell, ell + m_prime) / math.comb(2 * ell, ell + m))
    coefficients = [0.0] * (2 * ell + 1)
    for k in range(max(0, m_prime - m), min(ell + m_prime, ell - m) + 1):
        count = math.comb(ell + m_prime, k) * math.comb(ell - m_prime, k + m - m_prime)
        coefficients[2 * k + m - m_prime] = (-1) ** (k + m - m_prime) * scale * count
    return coefficients


def harmonics(spin: int, ell_max: int, theta: ArrayLike, phi: ArrayLike = 0.0) -> Array:
    """Return sY_lm(theta, phi) = (-1)^s sqrt((2l + 1) / 4 pi) d^l_{m,-s}(theta) exp(i m phi), as in LAL.

    The last axis follows `mode_numbers`. Harmonics with l < |s| are zero.
    """
    theta, phi = np.broadcast_arrays(theta, phi)
    values = np.zeros((*theta.shape, mode_row(ell_max, ell_max) + 1), complex)
    for ell in range(max(2, abs(spin)), ell_max + 1):
        polar = (-1) ** spin * np.sqrt((2 * ell + 1) / (4 * np.pi)) * wigner_d(ell, theta)[..., ell - spin]
        values[..., rows_of(ell)] = polar * np.exp(1j * np.multiply.outer(phi, np.arange(-ell, ell + 1)))
    return values


def rotate(modes: Array, alpha: float, beta: float, gamma: float) -> Array:
    """Return the modes [mode, ...] of the field turned by Rz(alpha) Ry(beta) Rz(gamma).

    The new h_lm is the sum over m' of exp(-i m alpha) d^l_mm'(beta) exp(-i m' gamma) h_lm'.
    """
    turned = np.empty_like(modes)
    ell_max = round(np.sqrt(len(modes) + 4)) - 1
    for ell in range(2, ell_max + 1):
        m = np.arange(-ell, ell + 1)
        matrix = np.exp(-1j * alpha * m)[:, None] * wigner_d(ell, beta) * np.exp(-1j * gamma * m)
        np.matmul(matrix.astype(modes.dtype), modes[rows_of(ell)], out=turned[rows_of(ell)])
    return turned
