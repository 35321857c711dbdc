"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the coefficients of `angular` are summed over frequency
for each noise curve at a ladder of masses; an event then costs the sum of a series at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ..arrays import Array
from ..detectors.channels import Instruments
from ..detectors.geometry import antenna_patterns
from ..population.events import Extrinsic
from ..waveforms.catalogue import Waveform
from .angular import terms
from .kinds import KINDS, SIGNALS, Snrs
from .tables import FAMILIES, Tables

_MASS_STEP = 0.05  # in ln M
_HEAVY_RUNG, _FINER = 120, 4  # from 403 solar masses on
_CHUNK_EVENTS = 2048  # so that their sums stay in the cache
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
            squared, count = self._at_rungs(tables, rung[chunk], events[chunk]), len(rung[chunk])
            at_rungs = np.sqrt(np.maximum(squared, _TINY, out=squared), out=squared)[..., :count]
            for kind, (lower, upper) in zip(chain(*FAMILIES), chain(*at_rungs), strict=True):
                snr = np.log(upper / lower)  # without AVX-512, NumPy has vector code for log and exp, but not for power
                snr *= upper_share[chunk]
                np.exp(snr, out=snr)
                snr *= lower
                np.divide(snr, events.luminosity_distance[chunk], out=snrs[kind][:, chunk])
        return snrs

    def _at_rungs(self, tables: list[Array], rung: Array, events: Extrinsic) -> Array:
        """SNR squared at 1 Mpc; see `kernel.at_rungs`."""
        from . import kernel  # numba takes a while to load, and single events do not need it

        instruments = self._instruments
        patterns = antenna_patterns(instruments.tensors, events.ra, events.dec, events.psi, events.geocent_time)
        series = [terms(SIGNALS[kinds[0]].order) for kinds in FAMILIES]
        return kernel.at_rungs(
            tables, series, rung, (events.iota, events.phase), patterns, np.array(instruments.curve_indices)
        )
