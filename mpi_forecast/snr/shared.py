"""SNRs of the many events that share a waveform.

Mass only slides the spectra against the noise. So the coefficients of `angular` are summed over frequency
for each noise curve on a grid of masses; an event then costs the sum of a series at each of the two masses around
its own, between which its SNR is interpolated as a power law.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.couplings import MEMORY_ELL_MAX
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.population.events import START_GPS, Extrinsic
from mpi_forecast.waveforms.approximants import Waveform

from .angular import terms, upper_bound
from .kinds import OSCILLATORY, TOTAL, Snrs
from .tables import Tables, WaveformTables

_MASS_STEP = 0.05  # in ln M
_FIRST_HEAVY_POINT = 120  # of the mass grid: 403 solar masses
_REFINEMENT = 4  # from there on, the steps are so many times finer
_CHUNK_SNRS = 32_768  # of each kind, so that their sums stay in the cache
_TINY = 1e-30


class _Family(NamedTuple):
    """Kinds of SNR that share a table."""

    names: tuple[str, ...]
    order: int  # see `Expansion.order`


_OSCILLATORY = _Family(tuple(kind.name for kind in OSCILLATORY), TOTAL.expansion.order)


@dataclass(frozen=True)
class MassGrid:
    """The redshifted total masses at which there are tables. Point 0 is one solar mass.

    As the merger leaves the band, a true SNR falls faster than any power of the mass, so over the whole band
    the steps become finer for heavy binaries.
    """

    whole_band: bool

    def position(self, total_mass: Array) -> Array:
        """Return where masses lie on the grid, as numbers of points with a fractional part."""
        steps = np.log(total_mass) / _MASS_STEP
        if not self.whole_band:
            return steps
        return steps + (_REFINEMENT - 1) * np.maximum(steps - _FIRST_HEAVY_POINT, 0)

    def mass(self, point: int) -> float:
        """Return the total mass at a point of the grid, in solar masses."""
        heavy_points = max(point - _FIRST_HEAVY_POINT, 0) if self.whole_band else 0
        steps = point - (1 - 1 / _REFINEMENT) * heavy_points
        return float(np.exp(steps * _MASS_STEP))


class SharedSnrs:
    """Tabulates shared waveforms for a set of channels. ``length`` is that of the waveforms, in M."""

    def __init__(self, instruments: Instruments, signals: list[Recipe], length: int, whole_band: bool) -> None:
        self._signals = signals
        self._instruments = instruments
        self._grid = MassGrid(whole_band)
        self._tables = Tables(instruments, length)

    def tabulated(self, waveform: Waveform, events: Extrinsic) -> "TabulatedSnrs":
        """Tabulate the waveform at the masses that the events need. It is fastest if they are in order of mass."""
        mass_ratio = waveform.binary.mass_ratio
        below = np.floor(self._grid.position(_total_mass(events, mass_ratio))).astype(int)
        occupied = below[np.flatnonzero(np.diff(below, prepend=below[0] - 1))]
        points = np.union1d(occupied, occupied + 1)
        masses = [self._grid.mass(point) for point in points.tolist()]
        tables = self._tables.of(waveform, self._signals, masses)
        return TabulatedSnrs(self._instruments, self._signals, self._grid, mass_ratio, points, np.array(masses), tables)


def _total_mass(events: Extrinsic, mass_ratio: float) -> Array:
    return events.mass_1.astype(float) * (1 + mass_ratio)


@dataclass(frozen=True)
class TabulatedSnrs:
    """One waveform's SNRs, for any of the events that it was tabulated for.

    The three bounds are on SNR^2, summed over the interferometers in their best channels, as [odd and total, event].
    Each is tighter and slower than the one before it.
    """

    _instruments: Instruments
    _signals: list[Recipe]
    _grid: MassGrid
    _mass_ratio: float
    _points: Array  # the points of the grid that have tables, in rising order
    _masses: Array  # at those points
    _tables: WaveformTables

    def __call__(self, events: Extrinsic) -> Snrs:
        """Return the events' SNRs in single precision. It is fastest if they are in order of mass."""
        signals = _Family(tuple(signal.name for signal in self._signals), 2 * MEMORY_ELL_MAX)
        tables = {_OSCILLATORY: self._tables.oscillatory, signals: self._tables.signals}
        return self._snrs(events, tables, None, np.array(self._instruments.curve_indices))

    def bound_anywhere(self, events: Extrinsic) -> Array:
        """Return a bound that holds for any sky position and orientation. No interferometer has |F| above 1."""
        return self._peaks.sum(axis=1).take(self._mass_cells(events), axis=-1) / np.square(events.luminosity_distance)

    def bound_at_any_orientation(self, events: Extrinsic) -> Array:
        """Return a bound from the events' own antenna patterns."""
        plus, cross = self._patterns(events, self._one_channel_each)
        squared = (self._peaks.take(self._mass_cells(events), axis=-1) * (plus**2 + cross**2)).sum(axis=1)
        return squared / np.square(events.luminosity_distance)

    def bound_by_least_noise(self, events: Extrinsic) -> Array:
        """Return the SNR^2 if each interferometer had, at every frequency, the least noise of its curves."""
        channels = self._one_channel_each
        snrs = self._snrs(events, {_OSCILLATORY: self._tables.at_best()}, channels, np.arange(len(channels)))
        return np.square(list(snrs.values())).sum(axis=1)

    @property
    def _one_channel_each(self) -> list[int]:
        return [rows[0] for rows in self._instruments.rows_by_interferometer]

    @cached_property
    def _peaks(self) -> Array:
        """Bounds on SNR^2 / |F|^2 at 1 Mpc from each tabulated mass to the next, as [kind, interferometer, mass]."""
        peaks = upper_bound(self._tables.at_best(), _OSCILLATORY.order).T
        return np.maximum(peaks[..., :-1], peaks[..., 1:]).astype(np.float32)

    def _mass_cells(self, events: Extrinsic) -> Array:
        """Return the indices of `_locate` quickly. An event that lies at a tabulated mass may get either side of it."""
        inner_edges = self._masses[1:-1] / (1 + self._mass_ratio)
        return np.searchsorted(inner_edges.astype(np.float32), events.mass_1)

    def _patterns(self, events: Extrinsic, channels: list[int] | None) -> tuple[Array, Array]:
        """Return F+ and Fx. The time has a fixed anchor, so that no event's patterns depend on other events."""
        angles = events.ra, events.dec, events.psi
        return self._instruments.antenna_patterns(*angles, events.geocent_time, START_GPS, channels)

    def _locate(self, events: Extrinsic) -> tuple[Array, Array]:
        """Return the index of the tabulated mass just below each event's, and the fraction of the way to the next."""
        position = self._grid.position(_total_mass(events, self._mass_ratio))
        below = np.floor(position).astype(int)
        return np.searchsorted(self._points, below), (position - below).astype(np.float32)

    def _snrs(self, events: Extrinsic, tables: dict[_Family, Array], channels: list[int] | None, curves: Array) -> Snrs:
        """Return the SNRs in these ``channels``, or in all. ``curves`` has the index of each in the tables."""
        from . import kernel  # numba takes a while to load, and single events do not need it

        grid_index, fraction = self._locate(events)
        series = [terms(family.order) for family in tables]
        kinds = [name for family in tables for name in family.names]
        snrs = Snrs({kind: np.empty((len(curves), len(events)), np.float32) for kind in kinds})
        size = _CHUNK_SNRS // len(curves)
        for first in range(0, len(events), size):
            chunk = slice(first, first + size)
            some = events[chunk]
            angles = some.iota, some.phase
            patterns = self._patterns(some, channels)
            by_family = kernel.squared_on_grid(
                list(tables.values()), series, grid_index[chunk], angles, patterns, curves
            )
            for out, squared in zip(snrs.values(), chain(*by_family), strict=True):
                np.maximum(squared, _TINY, out=squared)
                lower, upper = np.sqrt(squared, out=squared)[..., : len(some)]
                # lower (upper / lower)^fraction. Without AVX-512, NumPy has vector code for log and exp, not for power.
                snr = np.log(upper / lower)
                snr *= fraction[chunk]
                np.exp(snr, out=snr)
                snr *= lower
                np.divide(snr, some.luminosity_distance, out=out[:, chunk])
        return snrs
