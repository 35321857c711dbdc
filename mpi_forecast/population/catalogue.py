"""A population that is a table of mergers, which realizations resample."""

from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries

from .mergers import Mergers


@dataclass(frozen=True)
class Catalogue:
    """A user's table of mergers. Each array has one entry for each row of the table."""

    binaries: Binaries
    total_mass: Array  # detector frame, solar masses
    redshift: Array
    luminosity_distance: Array  # Mpc
    rates: Array  # the mergers a year that a row stands for
    warnings: tuple[str, ...] = ()  # about how the catalogue's file was read
    left_out: "Catalogue | None" = None  # further rows, whose mass ratio is below that of every waveform model

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def effective_years(self) -> float:
        """Return sum(rates) / sum(rates^2): the years of an unweighted catalogue with the same Poisson noise."""
        return float(self.rates.sum() / (self.rates**2).sum())


@dataclass(frozen=True)
class CataloguePopulation:
    """A `Population` that draws a catalogue's rows in proportion to their rates.

    An event has its row's total mass and distance. A shared waveform replaces the row's mass ratio and spins.
    """

    catalogue: Catalogue
    cells: Array  # [row]: the row's shared waveform, or -1 if it has none; empty on the per-event path

    def draw_for_waveform(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        in_cell = np.flatnonzero(self.cells == waveform)
        return self._mergers(self._draw_rows(rng, in_cell, counts.sum()), mass_ratio)

    def draw_realization(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        rows = self._draw_rows(rng, np.arange(len(self.catalogue)), count)
        binaries = self.catalogue.binaries[rows]
        return binaries, self._mergers(rows, binaries.mass_ratio)

    def _draw_rows(self, rng: np.random.Generator, rows: Array, count: int) -> Array:
        rates = self.catalogue.rates[rows]
        return rng.choice(rows, count, p=rates / rates.sum())

    def _mergers(self, rows: Array, mass_ratio: Array | float) -> Mergers:
        table = self.catalogue
        return Mergers(table.total_mass[rows] / (1 + mass_ratio), table.redshift[rows], table.luminosity_distance[rows])
