"""A population that is a table of mergers, which realizations resample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.binaries import Binaries

from .mergers import Mergers


@dataclass(frozen=True)
class Catalogue:
    """Each array has an entry a row."""

    binaries: Binaries
    total_mass: Array  # detector frame, solar masses
    redshift: Array
    luminosity_distance: Array  # Mpc
    rates: Array  # the mergers a year that a row stands for
    warnings: tuple[str, ...] = ()  # about how its file was read

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def effective_years(self) -> float:
        """Those of a catalogue without weights that is as subject to chance."""
        return float(self.rates.sum() / (self.rates**2).sum())


@dataclass(frozen=True)
class CataloguePopulation:
    """An event has its row's total mass and distance. A shared waveform replaces the row's mass ratio and spins."""

    catalogue: Catalogue
    cells: Array  # [row]: its shared waveform, or -1; empty on the per-event path

    def sharing(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        order, bounds = self._by_cell
        return self._at(self._drawn(rng, order[bounds[waveform + 1] : bounds[waveform + 2]], counts.sum()), mass_ratio)

    def with_own_binaries(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        rows = self._drawn(rng, np.arange(len(self.catalogue)), count)
        binaries = self.catalogue.binaries[rows]
        return binaries, self._at(rows, binaries.mass_ratio)

    @cached_property
    def _by_cell(self) -> tuple[Array, Array]:
        return np.argsort(self.cells, kind="stable"), running_sum(np.bincount(self.cells + 1))

    def _drawn(self, rng: np.random.Generator, rows: Array, count: int) -> Array:
        rates = self.catalogue.rates[rows]
        return rng.choice(rows, count, p=rates / rates.sum())

    def _at(self, rows: Array, mass_ratio: Array | float) -> Mergers:
        table = self.catalogue
        return Mergers(table.total_mass[rows] / (1 + mass_ratio), table.redshift[rows], table.luminosity_distance[rows])
