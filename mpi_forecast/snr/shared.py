"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the Fourier coefficients of `angular` are summed over frequency
for each noise curve at a ladder of masses; an event then costs one matrix product at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from ..arrays import Array
from ..detectors.channels import Instruments
from ..detectors.geometry import antenna_patterns
from ..population.events import Extrinsic
from ..waveforms.catalogue import Waveform
from .angular import Terms
from .kinds import KINDS, SIGNALS, Snrs
from .tables import FAMILIES, Tables

_MASS_STEP = 0.05  # in ln M
_HEAVY_RUNG, _FINER = 120, 4  # from 403 solar masses on
_TERMS_EVENTS, _CHUNK_EVENTS = 1024, 2048  # so that terms, and the sums over them, stay in the cache
_TINY = 1e-30


@dataclass(frozen=True)
class Ladder:
    """The total masses at which there are tables.

    As the merger leaves the band, a true SNR falls faster than any power of the mass, so the steps become finer.
    """

    whole_band: bool

    def position(self, total_mass: Array) -> Array:
        even = np.log(total_mass) / _MASS_STEP
        return even + (_FINER - 1) * np.maximum(even - _HEAVY_RUNG, 0) if self.whole_band else even

    def mass(self, rung: int) -> float:
        even = rung - (1 - 1 / _FINER) * max(rung - _HEAVY_RUNG, 0) if self.whole_band else rung
        return float(np.exp(even * _MASS_STEP))


class SharedSnrs:
    def __init__(self, instruments: Instruments, length: int, whole_band: bool) -> None:
        self._instruments = instruments
        self._ladder = Ladder(whole_band)
        self._tables = Tables(list(instruments.curves.values()), length)

    def __call__(self, waveform: Waveform, events: Extrinsic) -> Snrs:
        """Fast when the events are in order of mass."""
        position = self._ladder.position(events.mass_1.astype(float) * (1 + waveform.binary.mass_ratio))
        below = np.floor(position).astype(int)
        occupied = below[np.flatnonzero(np.diff(below, prepend=below[0] - 1))]
        rungs = np.union1d(occupied, occupied + 1)
        rung, upper_share = np.searchsorted(rungs, below), (position - below).astype(np.float32)
        tables = self._tables.of(waveform, [self._ladder.mass(each) for each in rungs.tolist()])
        snrs = Snrs.of({kind: np.empty((len(self._instruments.channels), len(events)), np.float32) for kind in KINDS})
        for first in range(0, len(events), _CHUNK_EVENTS):
            chunk = slice(first, first + _CHUNK_EVENTS)
            squared = self._at_rungs(tables, rung[chunk], events[chunk])
            lower, upper = np.log2(np.maximum(squared, _TINY, out=squared), out=squared)
            upper -= lower
            upper *= upper_share[chunk]
            upper += lower
            upper *= 0.5
            for kind, values in zip(chain(*FAMILIES), np.exp2(upper, out=upper), strict=True):
                np.divide(values, events.luminosity_distance[chunk], out=snrs[kind][:, chunk])
        return snrs

    def _at_rungs(self, tables: list[Array], rung: Array, events: Extrinsic) -> Array:
        """SNR squared at 1 Mpc, as [rung below or above, family x kind, channel, event]."""
        instruments, count = self._instruments, len(events)
        plus, cross = antenna_patterns(instruments.tensors, events.ra, events.dec, events.psi, events.geocent_time)
        antenna = np.stack([plus**2 + cross**2, plus**2 - cross**2, 2 * plus * cross], axis=1)
        sums = np.empty((len(tables), 2 * tables[0].shape[1], count), np.float32)
        factors = Terms(events.iota, events.phase)
        for first in range(0, count, _TERMS_EVENTS):
            part = slice(first, first + _TERMS_EVENTS)
            runs = list(_runs(rung[part]))
            for kinds, table, out in zip(FAMILIES, tables, sums[..., part], strict=True):
                terms = factors.of(SIGNALS[kinds[0]].order, part)
                for index, run in runs:
                    np.matmul(table[index : index + 2].reshape(len(out), -1), terms[:, run], out=out[:, run])
        by_curve = sums.reshape(len(tables), 2, len(instruments.curves), -1, 3, count)
        squared = np.empty((2, len(tables), by_curve.shape[3], len(instruments.channels), count), np.float32)
        for channel, curve in enumerate(instruments.curve_indices):
            np.einsum("frkpe,pe->rfke", by_curve[:, :, curve], antenna[channel], out=squared[..., channel, :])
        return squared.reshape(2, len(KINDS), -1, count)


def _runs(values: Array) -> Iterator[tuple[int, slice]]:
    """The stretches of equal values, with that value."""
    bounds = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return ((int(values[start]), slice(start, end)) for start, end in pairwise(bounds))
