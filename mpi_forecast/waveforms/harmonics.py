"""Spin-weighted spherical harmonics, rotations, and the order in which modes are stored."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array


def mode_numbers(ell_max: int) -> list[tuple[int, int]]:
    """(2, -2), (2, -1), ... (ell_max, ell_max): the rows of every array of modes."""
    return [(ell, m) for ell in range(2, ell_max + 1) for m in range(-ell, ell + 1)]


def mode_row(ell: int, m: int) -> int:
    return ell * (ell + 1) + m - 4


def rows_of(ell: int) -> slice:
    return slice(mode_row(ell, -ell), mode_row(ell, ell) + 1)


@cache
def angular_momentum(ell: int) -> Array:
    """The matrices L_x, L_y and L_z that act on the modes m = -ell ... ell."""
    m = np.arange(-ell, ell + 1)
    raising = np.diag(np.sqrt(ell * (ell + 1) - m[:-1] * (m[:-1] + 1.0)), -1)
    return np.array([(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(m)])


@cache
def _y_eigenvectors(ell: int) -> Array:
    return np.linalg.eigh(angular_momentum(ell)[1])[1]


def wigner_d(ell: int, beta: ArrayLike) -> Array:
    """The matrix exp(-i beta L_y), with the shape of ``beta`` in front."""
    vectors = _y_eigenvectors(ell)
    phases = np.exp(-1j * np.multiply.outer(beta, np.arange(-ell, ell + 1)))
    return ((vectors * phases[..., None, :]) @ vectors.conj().T).real


def wigner_column(ell: int, m_prime: int, beta: Array) -> Array:
    """d^l_{m m'}(beta), as [m, beta]: what the mode m' of a tilted frame adds to each mode m."""
    vectors = _y_eigenvectors(ell)
    phases = np.exp(-1j * np.multiply.outer(np.arange(-ell, ell + 1), beta))
    return ((vectors * vectors[ell + m_prime].conj()) @ phases).real


def harmonics(spin: int, ell_max: int, theta: ArrayLike, phi: ArrayLike = 0.0) -> Array:
    """sY_lm(theta, phi) = (-1)^s sqrt((2l + 1) / 4 pi) d^l_{m,-s}(theta) exp(i m phi), as in LAL.

    The last axis follows `mode_numbers`. Harmonics with l < |s| are zero.
    """
    theta, phi = np.broadcast_arrays(theta, phi)
    values = np.zeros((*theta.shape, mode_row(ell_max, ell_max) + 1), complex)
    for ell in range(max(2, abs(spin)), ell_max + 1):
        polar = (-1) ** spin * np.sqrt((2 * ell + 1) / (4 * np.pi)) * wigner_d(ell, theta)[..., ell - spin]
        values[..., rows_of(ell)] = polar * np.exp(1j * np.multiply.outer(phi, np.arange(-ell, ell + 1)))
    return values


def rotate(modes: Array, alpha: float, beta: float, gamma: float) -> Array:
    """The modes of the field turned by Rz(alpha) Ry(beta) Rz(gamma)."""
    turned = np.empty_like(modes)
    for ell in range(2, round(np.sqrt(len(modes) + 4))):
        m = np.arange(-ell, ell + 1)
        matrix = np.exp(-1j * alpha * m)[:, None] * wigner_d(ell, beta) * np.exp(-1j * gamma * m)
        np.matmul(matrix.astype(modes.dtype), modes[rows_of(ell)], out=turned[rows_of(ell)])
    return turned
