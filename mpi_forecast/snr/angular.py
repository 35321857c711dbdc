"""SNR squared as a series in inclination and phase.

The two sums in `spectra`, A = sum c_j conj(c_k) R_jk / 2 and B = sum c_j c_k R_jk / 2, are products of two harmonics
of spin -2. So they are finite series in the harmonics of spin 0 and -4, up to twice the signal's highest l:

    A = Re sum a_lm Y^0_lm over m >= 0,    B = sum b_lm Y^-4_lm,    SNR^2 = |F|^2 A + Re[F^2 B].

`kernel` sums the series for many events.
"""

from dataclasses import dataclass
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.memory.series import Expansion, line_of_sight
from mpi_forecast.waveforms.harmonics import wigner_column


class Terms(NamedTuple):
    """The terms of both series, in groups of one spin and one m. Within a group, l rises from its least.

    A term is sqrt(2l + 1) d^l_{m,spin}(iota) exp(i m (pi/2 - phase)). That of the least l is its group's ``scale``
    times cos(iota/2)^|m + spin| sin(iota/2)^|m - spin|, and each next is (x cos(iota) + y) this + z previous.
    This recurrence gives all terms for a few products each, which `wigner_column` could not do in compiled code.
    """

    groups: Array  # [group]: spin, m, and the number of terms
    scale: Array  # [group]
    recurrence: Array  # [term]: x, y, z


def _groups(order: int) -> list[tuple[int, int, range]]:
    """Return the spin, the m and the values of l of each group of `Terms`."""
    numbers = dict.fromkeys(pair for m in range(order + 1) for pair in ((0, m), (4, m), (4, -m)))
    return [(spin, m, range(max(spin, abs(m)), order + 1)) for spin, m in numbers]


def _polar(ell: int, m: int, spin: int, iota: Array) -> Array:
    return np.sqrt(2 * ell + 1) * wigner_column(ell, spin, iota)[ell + m]


@cache
def terms(order: int) -> Terms:
    """Return the terms with l up to ``order``."""

    def step(ell: int, m: int, spin: int) -> float:
        return np.sqrt((ell**2 - m**2) * (ell**2 - spin**2) / (ell**2 * (4 * ell**2 - 1))) if ell else 0.0

    groups = _groups(order)
    scale = [2.0 ** ells[0] * _polar(ells[0], m, spin, np.array([np.pi / 2]))[0] for spin, m, ells in groups]
    recurrence = [
        np.array([1, -m * spin / max(ell * (ell + 1), 1), -step(ell, m, spin)]) / step(ell + 1, m, spin)
        for spin, m, ells in groups
        for ell in ells
    ]
    sizes = [(spin, m, len(ells)) for spin, m, ells in groups]
    return Terms(np.array(sizes), np.array(scale, np.float32), np.array(recurrence, np.float32))


def upper_bound(series: Array, order: int) -> Array:
    """Return a bound on SNR^2 / |F|^2 at any orientation, from coefficients as [..., term x real or imaginary].

    SNR^2 / |F|^2 is at most A + |B|. The squares of d^l_{m,spin} add up to 1 over m, so by the Cauchy-Schwarz
    inequality the terms of one spin and l add at most sqrt((2l + 1) sum over m of |coefficient|^2).
    """
    return np.sqrt(np.square(series, dtype=float) @ _bound_weights(order)).sum(axis=-1)


@cache
def _bound_weights(order: int) -> Array:
    """Return the weights of `upper_bound`, as [term x real or imaginary, spin and l].

    In A, a coefficient with m > 0 stands for -m too and is doubled, so its square gets half the weight.
    """
    rows = [(spin, m, ell) for spin, m, ells in _groups(order) for ell in ells]
    columns = sorted({(spin, ell) for spin, _, ell in rows})
    weights = np.zeros((len(rows), len(columns)))
    for row, (spin, m, ell) in enumerate(rows):
        weights[row, columns.index((spin, ell))] = (2 * ell + 1) / (2 if spin == 0 and m > 0 else 1)
    return np.repeat(weights, 2, axis=0)


@dataclass(frozen=True)
class _Block:
    """The coefficients of one |m|, and the few entries of R that they depend on."""

    pairs: Array  # indices into the flattened R_jk
    matrix: Array  # [pair, term x real or imaginary]


@cache
def _blocks(expansion: Expansion) -> list[_Block]:
    """Return the linear map from R to the coefficients, by projecting c_j c_k onto the terms with exact quadrature."""
    order = expansion.order
    cosines, weights = np.polynomial.legendre.leggauss(order + 1)
    iota = np.arccos(cosines)
    azimuth = np.linspace(0, 2 * np.pi, 2 * order + 1, endpoint=False)
    c = expansion.coefficients(line_of_sight(iota, np.pi / 2 - azimuth[:, None]))
    j, k = np.triu_indices(c.shape[-1])
    left = c[..., j] * np.where(j == k, 0.5, 1.0) * weights[:, None] / 2
    by_m = {0: np.fft.fft(2 * (left * c[..., k].conj()).real, axis=0), 4: np.fft.fft(left * c[..., k], axis=0)}
    by_m[0][0] /= 2  # each other m stands for -m too

    blocks = []
    for _, groups in groupby(_groups(order), lambda group: abs(group[1])):
        rows = [_polar(ell, m, spin, iota) @ by_m[spin][m] for spin, m, ells in groups for ell in ells]
        matrix = np.stack(rows, axis=1).view(float) / len(azimuth)
        used = np.flatnonzero(abs(matrix).max(axis=1) > 1e-12)
        blocks.append(_Block(j[used] * c.shape[-1] + k[used], matrix[used].astype(np.float32)))
    return blocks


def series_coefficients(expansion: Expansion, products: Array, out: Array) -> None:
    """Write a_lm and b_lm to ``out[bin, term x real or imaginary]``, given R as ``products[bin, j, k]``."""
    flat = products.reshape(len(products), -1)
    first = 0
    for block in _blocks(expansion):
        end = first + block.matrix.shape[1]
        np.matmul(flat.take(block.pairs, 1, mode="wrap"), block.matrix, out=out[:, first:end])
        first = end
