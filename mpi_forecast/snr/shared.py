"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the Fourier coefficients of `angular` are summed over frequency
for each noise curve at a ladder of masses; an event then costs one matrix product at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..detectors.channels import Instruments
from ..detectors.geometry import antenna_patterns
from ..memory.signals import compute_memory
from ..population.events import Extrinsic
from ..waveforms.catalogue import Waveform
from ..waveforms.modes import Modes
from .angular import Terms, series_coefficients, term_count
from .kinds import KINDS, MEMORIES, OSCILLATORY, SIGNALS, Snrs, real_series
from .spectra import noise_weights, spectra, transform_length

_MASS_STEP = 0.05  # in ln M
_BINS_PER_OCTAVE = 16
_RUN_EVENTS, _CHUNK_EVENTS = 512, 2048  # so that terms, and the sums over them, stay in the cache
_FAMILIES = (OSCILLATORY, MEMORIES)  # the kinds of a family have the same weights and the same terms
_TINY = 1e-30


class SharedSnrs:
    """Holds what all waveforms have in common: the frequency bins, and the noise weights at each mass."""

    def __init__(self, instruments: Instruments, length: int) -> None:
        self._instruments = instruments
        self._size = transform_length(length)
        end = self._size // 2
        # Single FFT samples at first, then a fixed number of bins an octave: (first sample, end, samples a bin).
        self._octaves = [(0, 2 * _BINS_PER_OCTAVE, 1)]
        while (start := self._octaves[-1][1]) < end:
            self._octaves.append((start, min(2 * start, end), start // _BINS_PER_OCTAVE))
        self._edges = np.concatenate([*(np.arange(*octave) for octave in self._octaves), [end]])
        self._weights: dict[int, Array] = {}

    def __call__(self, waveform: Waveform, events: Extrinsic) -> Snrs:
        """Fast when the events are in order of mass."""
        position = np.log(events.mass_1.astype(float) * (1 + waveform.binary.mass_ratio)) / _MASS_STEP
        below = np.floor(position).astype(int)
        occupied = below[np.flatnonzero(np.diff(below, prepend=below[0] - 1))]
        rungs = np.union1d(occupied, occupied + 1)
        rung, upper_share = np.searchsorted(rungs, below), (position - below).astype(np.float32)
        tables = self._tables(waveform.modes, rungs)
        snrs = Snrs.of({kind: np.empty((len(self._instruments.channels), len(events)), np.float32) for kind in KINDS})
        for first in range(0, len(events), _CHUNK_EVENTS):
            chunk = slice(first, first + _CHUNK_EVENTS)
            for kinds, squared in zip(_FAMILIES, self._at_rungs(tables, rung[chunk], events[chunk]), strict=True):
                lower, upper = np.log(np.maximum(squared, _TINY, out=squared), out=squared)
                upper -= lower
                upper *= upper_share[chunk]
                upper += lower
                upper /= 2
                for kind, logarithm in zip(kinds, upper, strict=True):
                    np.exp(logarithm, out=snrs[kind][:, chunk])
        for _, values in snrs.items():
            values /= events.luminosity_distance
        return snrs

    def _at_rungs(self, tables: list[Array], rung: Array, events: Extrinsic) -> Iterator[Array]:
        """For each family, SNR squared at 1 Mpc as [rung below or above, kind, channel, event]."""
        instruments, count = self._instruments, len(events)
        plus, cross = antenna_patterns(instruments.tensors, events.ra, events.dec, events.psi, events.geocent_time)
        antenna = np.stack([plus**2 + cross**2, plus**2 - cross**2, 2 * plus * cross], axis=1)
        runs, terms = list(_runs(rung)), Terms(events.iota, events.phase)
        for kinds, table in zip(_FAMILIES, tables, strict=True):
            order = SIGNALS[kinds[0]].order
            sums = np.empty((2 * table.shape[1], count), np.float32)
            for index, run in runs:
                np.matmul(table[index : index + 2].reshape(len(sums), -1), terms.of(order, run), out=sums[:, run])
            by_curve = sums.reshape(2, len(instruments.curves), len(kinds), 3, count)
            squared = np.empty((2, len(kinds), len(instruments.channels), count), np.float32)
            for channel, curve in enumerate(instruments.curve_indices):
                np.einsum("rkpe,pe->rke", by_curve[:, curve], antenna[channel], out=squared[:, :, channel])
            yield squared

    def _tables(self, modes: Modes, rungs: Array) -> list[Array]:
        """For each family, the Fourier coefficients as [rung, curve x kind x part, term]."""
        memory = compute_memory(modes)
        products = dict.fromkeys(OSCILLATORY, self._products("total", modes.data)) | {
            kind: self._products(kind, signal.from_memory(memory))
            for kind, signal in SIGNALS.items()
            if signal.from_memory
        }
        weights = np.stack([self._weights_at(rung) for rung in rungs.tolist()], axis=1)
        tables, bins = [], len(self._edges) - 1
        for kinds, family_weights in zip(_FAMILIES, weights, strict=True):
            series = np.empty((bins, len(kinds), 3, term_count(SIGNALS[kinds[0]].order)), np.float32)
            for index, kind in enumerate(kinds):
                series_coefficients(kind, products[kind], series[:, index])
            table = family_weights.reshape(-1, bins) @ series.reshape(bins, -1)
            tables.append(table.reshape(len(rungs), -1, series.shape[-1]))
        return tables

    def _weights_at(self, rung: int) -> Array:
        """[family, curve, bin]"""
        if rung not in self._weights:
            mass, edges = np.exp(rung * _MASS_STEP), (self._edges - 0.5) / self._size
            weights = noise_weights(self._instruments.curves.values(), mass, edges)
            self._weights[rung] = (np.array(weights) / np.diff(self._edges)).astype(np.float32)
        return self._weights[rung]

    def _products(self, kind: str, modes: Array) -> Array:
        """R[j x k, bin]: the real part of x_j conj(x_k), summed over each bin."""
        parts = spectra(SIGNALS[kind], real_series(modes), self._size).view(np.float32)
        products = np.empty((len(parts) ** 2, len(self._edges) - 1), np.float32)
        first = 0
        for start, end, width in self._octaves:
            bins = parts[:, 2 * start : 2 * end].reshape(len(parts), -1, 2 * width).transpose(1, 0, 2)
            products[:, first : first + len(bins)] = (bins @ bins.transpose(0, 2, 1).copy()).reshape(len(bins), -1).T
            first += len(bins)
        return products


def _runs(values: Array) -> Iterator[tuple[int, slice]]:
    """Short stretches of equal values, with that value."""
    bounds = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    for start, end in pairwise(bounds):
        for first in range(start, end, _RUN_EVENTS):
            yield int(values[first]), slice(first, min(first + _RUN_EVENTS, end))
