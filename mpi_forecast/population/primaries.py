"""The mass distributions of all realizations at once, from which a shared waveform's events get their m1."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from mpi_forecast.arrays import Array, midpoints, planck_taper, running_sum

from .chirp_masses import ChirpMasses, primary_over_chirp_mass
from .mass_table import MassTable, primary_weights
from .masses import MassDistribution, TaperedMasses


class MassDistributions(ABC):
    """The `MassDistribution` of each realization, in arrays that are quick to send and to draw from."""

    @staticmethod
    def of(distributions: Sequence[MassDistribution]) -> "MassDistributions":
        if isinstance(distributions[0], MassTable):
            return _Tabulated(cast(Sequence[MassTable], distributions))
        if isinstance(distributions[0], ChirpMasses):
            return _ByChirpMass(cast(Sequence[ChirpMasses], distributions))
        return _Tapered(cast(Sequence[TaperedMasses], distributions))

    @abstractmethod
    def __getitem__(self, realization: int) -> MassDistribution: ...

    @abstractmethod
    def draw_primaries(self, rng: np.random.Generator, mass_ratio: float, counts: Array) -> Array:
        """Draw ``counts[r]`` masses from p(m1 | q) of each realization r, in order of realization."""


class _ByChirpMass(MassDistributions):
    """The distributions of massive binaries, whose chirp mass does not depend on q."""

    def __init__(self, distributions: Sequence[ChirpMasses]) -> None:
        distinct = {tuple(masses.model.hyper.values()): masses for masses in distributions}
        self._distributions = [distinct[tuple(masses.model.hyper.values())] for masses in distributions]

    def __getitem__(self, realization: int) -> MassDistribution:
        return self._distributions[realization]

    def draw_primaries(self, rng: np.random.Generator, mass_ratio: float, counts: Array) -> Array:
        drawn = [self._distributions[each].draw_chirp_masses(rng, counts[each]) for each in np.flatnonzero(counts)]
        return np.concatenate(drawn) * primary_over_chirp_mass(mass_ratio)


class _Binned(MassDistributions):
    """Distributions whose p(m1 | q) is worked out in bins of m1."""

    def __init__(self, distributions: Sequence[MassDistribution]) -> None:
        self._edges = np.array([masses.edges for masses in distributions], np.float32)  # [realization, edge]
        self._least_mass = np.array([masses.least_mass for masses in distributions], np.float32)

    @abstractmethod
    def _weights(self, realizations: Array, mass_ratio: float) -> Array:
        """Return p(m1 | q) dm1 as [realization, bin], up to a factor for each realization."""

    def draw_primaries(self, rng: np.random.Generator, mass_ratio: float, counts: Array) -> Array:
        used = np.flatnonzero(counts)
        weights = self._weights(used, mass_ratio)
        # The top bin stands in where a rare event falls at a mass ratio too small for any bin's centre.
        weights[:, -1] += 1e-35
        # Offset by its index, each row's cumulative distribution continues the one before.
        cumulative = running_sum(weights)
        cumulative = cumulative / cumulative[:, -1:] + np.arange(len(used))[:, None]
        row = np.repeat(np.arange(len(used)), counts[used])
        masses = np.interp(np.sort(row + rng.random(len(row))), cumulative.ravel(), self._edges[used].ravel())
        return np.maximum(masses, self._least_mass[used[row]] / mass_ratio)


class _Tapered(_Binned):
    """The distributions of a built-in model, whose p(m1 | q) goes as f(m1) S(q m1); see `TaperedMasses`."""

    def __init__(self, distributions: Sequence[TaperedMasses]) -> None:
        super().__init__(distributions)
        self._bin_weights = np.array([masses.bin_weights for masses in distributions], np.float32)
        self._taper_width = np.array([masses.model.secondary_taper[1] for masses in distributions], np.float32)
        self._bare = [replace(masses) for masses in distributions]  # without the tables that each has cached

    def __getitem__(self, realization: int) -> MassDistribution:
        return replace(self._bare[realization])

    def _weights(self, realizations: Array, mass_ratio: float) -> Array:
        mass_2 = midpoints(self._edges[realizations]) * mass_ratio
        taper = planck_taper(mass_2, self._least_mass[realizations, None], self._taper_width[realizations, None])
        return self._bin_weights[realizations] * taper


class _Tabulated(_Binned):
    """The distributions of a user's density. Realizations that have one and the same table keep it once."""

    def __init__(self, tables: Sequence[MassTable]) -> None:
        super().__init__(tables)
        _, firsts, self._which = np.unique([id(table) for table in tables], return_index=True, return_inverse=True)
        self._tables = np.array([tables[first].values for first in firsts])
        self._spans = np.array([table.span for table in tables])
        self._limits = [(table.low, table.high) for table in tables]

    def __getitem__(self, realization: int) -> MassDistribution:
        return MassTable(*self._limits[realization], self._tables[self._which[realization]])

    def _weights(self, realizations: Array, mass_ratio: float) -> Array:
        return primary_weights(self._tables, self._which[realizations], self._spans[realizations], mass_ratio)
