"""The masses, spins and distances of mergers, and how a population model draws them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.redshift_models import RedshiftModel
from mpi_forecast.distributions.spin_models import SpinModel

from .model import PopulationModel
from .primaries import MassDistributions
from .redshift import Redshifts, mergers_per_year
from .spins import binaries_of


class Mergers(NamedTuple):
    """The masses and distances that a population gives its events. Each field is [event]."""

    mass_1: Array  # detector frame, solar masses
    redshift: Array
    luminosity_distance: Array  # Mpc


class Population(Protocol):
    """A source of mergers: a population model, or a catalogue."""

    def draw_for_waveform(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        """Draw the mergers of one shared waveform: ``counts[r]`` for each realization r, in order of realization."""

    def draw_realization(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        """Draw all ``count`` mergers of one realization, each with a binary of its own."""


@dataclass(frozen=True)
class ModelPopulation:
    """A `Population` of parametric densities, with one set of hyperparameters for each realization.

    It holds numbers and built-in models alone, so a rank that gets it imports no code of the user's.
    """

    config: PopulationConfig
    cosmology: Cosmology
    spins: list[SpinModel]  # [realization]
    rates: list[RedshiftModel]  # [realization]
    masses: MassDistributions
    redshifts: Redshifts

    @classmethod
    def of(cls, model: PopulationModel, hypers: list[dict[str, float]]) -> Self:
        spins = [model.spins(hyper) for hyper in hypers]
        rates = [model.redshifts(hyper) for hyper in hypers]
        model.warn_of_norm(hypers)
        masses = MassDistributions.of([model.masses(hyper) for hyper in hypers])
        return cls(model.config, model.cosmology, spins, rates, masses, Redshifts.of(model.cosmology, rates))

    def draw_for_waveform(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        mass_1_source = self.masses.draw_primaries(rng, mass_ratio, counts)
        realization = np.repeat(np.arange(len(counts)), counts)
        return self._redshifted(mass_1_source, self.redshifts.draw(rng, realization))

    def draw_realization(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        masses = self.masses[realization]
        if self.config.sampler == "emcee":
            from . import mcmc

            mass_1_source, mass_ratio = mcmc.draw_masses(masses, rng, count)
            redshift = mcmc.draw_redshifts(mergers_per_year(self.cosmology, self.rates[realization]), rng, count)
        else:
            mass_1_source, mass_ratio = masses.draw(rng, count)
            redshift = self.redshifts.draw(rng, np.full(count, realization))
        magnitudes, cosines = self.spins[realization].draw(rng, count)
        binaries = binaries_of(self.config, mass_ratio, magnitudes, cosines, rng.random((2, count)))
        return binaries, self._redshifted(mass_1_source, redshift)

    def _redshifted(self, mass_1_source: Array, redshift: Array) -> Mergers:
        return Mergers(mass_1_source * (1 + redshift), redshift, self.cosmology.luminosity_distance(redshift))
