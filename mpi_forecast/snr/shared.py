"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the Fourier coefficients of `angular` are summed over frequency
for each noise curve at a ladder of masses; an event then costs one matrix product at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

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
_RUN_EVENTS, _CHUNK_EVENTS = 512, 2048  # so that terms, and the sums over them, stay in the cache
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
            for kinds, squared in zip(FAMILIES, self._at_rungs(tables, rung[chunk], events[chunk]), strict=True):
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
        for kinds, table in zip(FAMILIES, tables, strict=True):
            order = SIGNALS[kinds[0]].order
            sums = np.empty((2 * table.shape[1], count), np.float32)
            for index, run in runs:
                np.matmul(table[index : index + 2].reshape(len(sums), -1), terms.of(order, run), out=sums[:, run])
            by_curve = sums.reshape(2, len(instruments.curves), len(kinds), 3, count)
            squared = np.empty((2, len(kinds), len(instruments.channels), count), np.float32)
            for channel, curve in enumerate(instruments.curve_indices):
                np.einsum("rkpe,pe->rke", by_curve[:, curve], antenna[channel], out=squared[:, :, channel])
            yield squared


def _runs(values: Array) -> Iterator[tuple[int, slice]]:
    """Short stretches of equal values, with that value."""
    bounds = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    for start, end in pairwise(bounds):
        for first in range(start, end, _RUN_EVENTS):
            yield int(values[first]), slice(first, min(first + _RUN_EVENTS, end))
