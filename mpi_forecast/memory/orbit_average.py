"""The average of a signal over the orbital phase: its part with m = 0 in the co-precessing frame.

The frame's z axis n(t) is the direction in which the waves carry off angular momentum. With Y_lm the scalar harmonics,
the part of any modes h_lm that does not change under a turn about n is

    average of h_lm = 4 pi / (2l + 1) conj(Y_lm(n)) sum over m' of Y_lm'(n) h_lm'.

A memory is quadratic in the oscillatory modes, so its average keeps the products of co-precessing modes of equal m.
While the orbital plane turns at the rate Omega, n lies about Omega / (4 omega) off its normal, where omega is the
orbital frequency. To first order, that tilt is just what the turning adds to those products.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import mode_numbers, rows_of
from mpi_forecast.waveforms.modes import ELL_MAX

_ELL, _M = np.transpose(mode_numbers(ELL_MAX)).astype(np.float32)
_RAISING = np.sqrt(_ELL * (_ELL + 1) - _M * (_M + 1))[:-1]  # <l, m + 1| L+ |l, m>, which is 0 between two values of l


def flux_axis(strain: Array, news: Array) -> Array:
    """Return the unit vector [3, time] along the flux of angular momentum, or along z where there is no flux.

    ``strain`` holds the oscillatory modes [mode, time], and ``news`` their time derivatives. With L the angular
    momentum operator on the modes, the flux is proportional to Im sum of conj(dh/dt) L h.
    """
    news_bar = news.conj()
    raised = _RAISING @ (news_bar[1:] * strain[:-1])
    lowered = _RAISING @ (news_bar[:-1] * strain[1:])
    along_z = _M @ (news_bar * strain)
    flux = np.array([(raised + lowered).imag / 2, (lowered - raised).real / 2, along_z.imag], float)
    flux[2, ~flux.any(axis=0)] = 1
    return (flux / np.linalg.norm(flux, axis=0)).astype(np.float32)


@cache
def _polar_polynomials(ell: int) -> Array:
    """Return c[m, k] for m >= 0, such that sqrt(4 pi / (2l + 1)) Y_lm(n) = (n_x + i n_y)^m sum over k of c n_z^k."""
    legendre = Legendre.basis(ell).convert(kind=Polynomial)
    coefficients = np.zeros((ell + 1, ell + 1), np.float32)
    for m in range(ell + 1):
        scale = (-1) ** m * math.sqrt(math.factorial(ell - m) / math.factorial(ell + m))
        coefficients[m, : ell + 1 - m] = scale * legendre.deriv(m).coef
    return coefficients


def axis_harmonics(ell: int, axis: Array) -> Array:
    """Return sqrt(4 pi / (2l + 1)) Y_lm(n) as [m from 0 to l, time], for the unit vector n as [3, time]."""
    x, y, z = axis
    return (_polar_polynomials(ell) @ _powers(z, ell)) * _powers(x + 1j * y, ell)


def _powers(values: Array, highest: int) -> Array:
    powers = np.ones((highest + 1, len(values)), values.dtype)
    for power in range(highest):
        powers[power + 1] = powers[power] * values
    return powers


def zonal_part(modes: Array, axis: Array) -> Array:
    """Return the part of any modes [mode, time] that has m = 0 about ``axis``, a unit vector as [3, time]."""
    zonal = np.empty_like(modes)
    for ell in range(2, ELL_MAX + 1):
        half = axis_harmonics(ell, axis)
        signs = np.resize(np.array([-1, 1], np.float32), (ell, 1))  # (-1)^m, from m = 1 on
        harmonics = np.concatenate([(signs * half[1:].conj())[::-1], half])
        zonal[rows_of(ell)] = harmonics.conj() * (harmonics * modes[rows_of(ell)]).sum(axis=0)
    return zonal
