"""SNR squared as a Fourier series in inclination and phase.

Both sums in `spectra` are products of two harmonics, and so finite Fourier series of order 2 l_max in each angle.
They are unchanged by (iota, phase) -> (-iota, phase + pi), which pairs even orders in phase with cosines of iota,
and odd orders with sines.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..arrays import Array
from .kinds import SIGNALS, coefficients

_HIGHEST_ORDER = max(signal.order for signal in SIGNALS.values())


def term_count(order: int) -> int:
    return (order + 1) ** 2 + order**2


def _sines_and_cosines(angles: Array) -> Array:
    """Of each row in turn, so that low orders come first."""
    rows = np.empty((2 * len(angles), angles.shape[1]), angles.dtype)
    np.sin(angles, out=rows[::2])
    np.cos(angles, out=rows[1::2])
    return rows


class Terms:
    """The terms of the series at given angles, kept as factors until a few events' worth are needed."""

    def __init__(self, iota: Array, phase: Array) -> None:
        multiples = np.arange(_HIGHEST_ORDER + 1, dtype=iota.dtype)[:, None]
        polar = multiples * iota
        self._even = _sines_and_cosines(multiples[::2] * phase)[1:], np.cos(polar)
        self._odd = _sines_and_cosines(multiples[1::2] * phase), np.sin(polar[1:])

    def of(self, order: int, events: slice) -> Array:
        """[term, event]"""
        sample = self._even[0][0, events]
        terms = np.empty((term_count(order), len(sample)), sample.dtype)
        split = (order + 1) ** 2
        for factors, size, part in ((self._even, order + 1, terms[:split]), (self._odd, order, terms[split:])):
            azimuthal, polar = factors
            np.multiply(azimuthal[:size, None, events], polar[:size, events], out=part.reshape(size, size, -1))
        return terms


@dataclass(frozen=True)
class _Block:
    """The terms of one order in phase, and the few entries of R that they depend on."""

    terms: slice
    pairs: Array
    matrix: Array  # [pair, part x term]


@cache
def _blocks(kind: str) -> list[_Block]:
    """Found by projecting c_j c_k onto the terms, on a grid where they are orthogonal."""
    order = SIGNALS[kind].order
    grid = np.linspace(0, 2 * np.pi, 2 * order + 1, endpoint=False)
    iota, phase = (axis.ravel() for axis in np.meshgrid(grid, grid))
    terms = Terms(iota, phase).of(order, slice(None))
    c = coefficients(iota, phase)[kind]
    j, k = np.triu_indices(c.shape[1])
    halves = np.where(j == k, 0.5, 1.0)
    mixed, squared = c[:, j] * c[:, k].conj(), c[:, j] * c[:, k]
    projector = terms / (terms**2).sum(axis=1, keepdims=True)
    # The three parts multiply |F|^2, Re F^2 and Im F^2.
    matrix = np.array([projector @ (part * halves) for part in (mixed.real, squared.real, -squared.imag)])

    blocks, start = [], 0
    for size in [order + 1] + [2 * (order + 1)] * (order // 2) + [2 * order] * (order // 2):
        part = matrix[:, start : start + size].reshape(3 * size, -1)
        used = np.flatnonzero(abs(part).max(axis=0) > 1e-12)
        block = np.ascontiguousarray(part[:, used].T, np.float32)
        blocks.append(_Block(slice(start, start + size), j[used] * c.shape[1] + k[used], block))
        start += size
    return blocks


def series_coefficients(kind: str, products: Array, out: Array) -> None:
    """From R[bin, j, k] to the Fourier coefficients ``out[bin, part, term]``."""
    flat = products.reshape(len(products), -1)
    for block in _blocks(kind):
        out[..., block.terms] = (flat.take(block.pairs, 1, mode="wrap") @ block.matrix).reshape(len(flat), 3, -1)
