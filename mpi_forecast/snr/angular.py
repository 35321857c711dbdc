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


class Terms:
    """The terms of the series at given angles, kept as factors until a few events' worth are needed."""

    def __init__(self, iota: Array, phase: Array) -> None:
        multiples = np.arange(_HIGHEST_ORDER + 1, dtype=iota.dtype)[:, None]
        polar, azimuthal = multiples * iota, multiples * phase
        # sin 0, cos 0, sin 2 phase, cos 2 phase, ..., and the same for odd multiples: low orders come first.
        pairs = np.stack([np.sin(azimuthal), np.cos(azimuthal)], axis=1)
        self._even = pairs[::2].reshape(-1, len(iota))[1:], np.cos(polar)
        self._odd = pairs[1::2].reshape(-1, len(iota)), np.sin(polar[1:])

    def of(self, order: int, events: slice) -> Array:
        """[term, event]"""
        sample = self._even[0][0, events]
        terms = np.empty((term_count(order), len(sample)), sample.dtype)
        split = (order + 1) ** 2
        for factors, size, part in ((self._even, order + 1, terms[:split]), (self._odd, order, terms[split:])):
            azimuthal, polar = (factor[:size, events] for factor in factors)
            np.einsum("ae,pe->ape", azimuthal, polar, out=part.reshape(size, size, -1))
        return terms


@dataclass(frozen=True)
class _Block:
    """The terms that share one function of phase, and the few entries of R that they depend on."""

    terms: slice
    pairs: Array
    matrix: Array  # [part, pair, term]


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
    for size in [order + 1] * (order + 1) + [order] * order:
        part = matrix[:, start : start + size]
        used = np.flatnonzero(abs(part).max(axis=(0, 1)) > 1e-12)
        block = np.ascontiguousarray(part[..., used].transpose(0, 2, 1), np.float32)
        blocks.append(_Block(slice(start, start + size), j[used] * c.shape[1] + k[used], block))
        start += size
    return blocks


def series_coefficients(kind: str, products: Array, out: Array) -> None:
    """From R[j x k, bin] to the Fourier coefficients ``out[bin, part, term]``."""
    by_part = out.transpose(1, 0, 2)
    for block in _blocks(kind):
        np.matmul(products.take(block.pairs, 0).T, block.matrix, out=by_part[..., block.terms])
