"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the coefficients of `angular` are summed over frequency
for each noise curve at a ladder of masses; an event then costs the sum of a series at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.geometry import antenna_patterns
from mpi_forecast.population.events import START_GPS, Extrinsic
from mpi_forecast.waveforms.approximants import Waveform

from .angular import terms, upper_bound
from .kinds import KINDS, OSCILLATORY, SIGNALS, Snrs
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

    def tabulated(self, waveform: Waveform, events: Extrinsic) -> "TabulatedSnrs":
        """The waveform's tables at the masses that these events need. Fast when they are in order of mass."""
        mass_ratio = waveform.binary.mass_ratio
        below = np.floor(self._ladder.position(_total_mass(events, mass_ratio))).astype(int)
        occupied = below[np.flatnonzero(np.diff(below, prepend=below[0] - 1))]
        rungs = np.union1d(occupied, occupied + 1)
        tables = self._tables.of(waveform, [self._ladder.mass(each) for each in rungs.tolist()])
        return TabulatedSnrs(self._instruments, self._ladder, mass_ratio, rungs, tables)


def _patterns(tensors: Array, events: Extrinsic) -> tuple[Array, Array]:
    """F+ and Fx. The sidereal time has one anchor, so that no event's depends on which others are computed with it."""
    return antenna_patterns(tensors, events.ra, events.dec, events.psi, events.geocent_time, START_GPS)


def _total_mass(events: Extrinsic, mass_ratio: float) -> Array:
    return events.mass_1.astype(float) * (1 + mass_ratio)


@dataclass(frozen=True)
class TabulatedSnrs:
    """One waveform's SNRs, for any of the events that it was tabulated for."""

    _instruments: Instruments
    _ladder: Ladder
    _mass_ratio: float
    _rungs: Array
    _tables: list[Array]  # see `Tables.of`

    def bounds(self, events: Extrinsic, from_sky: bool) -> dict[str, Array]:
        """Upper bounds on each event's odd and total SNR squared, in all interferometers with their best curves.

        They hold for any orientation of the binary, and, unless ``from_sky``, for any direction in the sky.
        """
        rung, _ = self._place(events)
        channels = [rows[0] for rows in self._instruments.rows_by_interferometer]
        if from_sky:
            plus, cross = _patterns(self._instruments.tensors[channels], events)
            squared = (self._peaks.take(rung, axis=-1) * (plus**2 + cross**2)).sum(axis=1)
        else:
            squared = self._peaks.sum(axis=1).take(rung, axis=-1)  # no interferometer has |F| above 1
        return dict(zip(OSCILLATORY, squared / np.square(events.luminosity_distance), strict=True))

    @cached_property
    def _peaks(self) -> Array:
        """[kind, interferometer, rung]: the most SNR^2 / |F|^2 at 1 Mpc, from that rung's mass to the next one's."""
        table = self._tables[FAMILIES.index(OSCILLATORY)]
        by_channel = upper_bound(table, SIGNALS["total"].order).T[:, self._instruments.curve_indices]
        peaks = np.stack([by_channel[:, rows].max(axis=1) for rows in self._instruments.rows_by_interferometer], 1)
        return np.maximum(peaks[..., :-1], peaks[..., 1:]).astype(np.float32)

    def _place(self, events: Extrinsic) -> tuple[Array, Array]:
        """The table just below each event's mass, and how far the mass lies towards the next, from 0 to 1."""
        position = self._ladder.position(_total_mass(events, self._mass_ratio))
        below = np.floor(position).astype(int)
        return np.searchsorted(self._rungs, below), (position - below).astype(np.float32)

    def __call__(self, events: Extrinsic) -> Snrs:
        """In single precision. Fast when the events are in order of mass."""
        rung, upper_share = self._place(events)
        snrs = Snrs.of({kind: np.empty((len(self._instruments.channels), len(events)), np.float32) for kind in KINDS})
        for first in range(0, len(events), _CHUNK_EVENTS):
            chunk = slice(first, first + _CHUNK_EVENTS)
            squared, count = self._at_rungs(rung[chunk], events[chunk]), len(rung[chunk])
            at_rungs = np.sqrt(np.maximum(squared, _TINY, out=squared), out=squared)[..., :count]
            for kind, (lower, upper) in zip(chain(*FAMILIES), chain(*at_rungs), strict=True):
                snr = np.log(upper / lower)  # without AVX-512, NumPy has vector code for log and exp, but not for power
                snr *= upper_share[chunk]
                np.exp(snr, out=snr)
                snr *= lower
                np.divide(snr, events.luminosity_distance[chunk], out=snrs[kind][:, chunk])
        return snrs

    def _at_rungs(self, rung: Array, events: Extrinsic) -> Array:
        """SNR squared at 1 Mpc; see `kernel.at_rungs`."""
        from . import kernel  # numba takes a while to load, and single events do not need it

        instruments = self._instruments
        patterns = _patterns(instruments.tensors, events)
        series = [terms(SIGNALS[kinds[0]].order) for kinds in FAMILIES]
        return kernel.at_rungs(
            self._tables, series, rung, (events.iota, events.phase), patterns, np.array(instruments.curve_indices)
        )
