"""The masses, spins and distances of mergers, and how a population model draws them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig

from .masses import MassDistribution, PrimaryMasses
from .redshift import Cosmology, Redshifts
from .spins import SpinDistribution, binaries_of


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
    """A `Population` of parametric densities, with one set of hyperparameters for each realization."""

    config: PopulationConfig
    hypers: list[dict[str, float]]
    cosmology: Cosmology
    redshifts: Redshifts
    primary_masses: PrimaryMasses

    @classmethod
    def of(cls, config: PopulationConfig, hypers: list[dict[str, float]], cosmology: Cosmology) -> Self:
        masses = PrimaryMasses.of(MassDistribution(config, hyper) for hyper in hypers)
        return cls(config, hypers, cosmology, Redshifts.of(cosmology, hypers), masses)

    def draw_for_waveform(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        mass_1_source = self.primary_masses.draw(rng, mass_ratio, counts)
        realization = np.repeat(np.arange(len(counts)), counts)
        return self._redshifted(mass_1_source, self.redshifts.draw(rng, realization))

    def draw_realization(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        hyper = self.hypers[realization]
        masses = MassDistribution(self.config, hyper)
        if self.config.sampler == "emcee":
            from . import mcmc

            mass_1_source, mass_ratio = mcmc.draw_masses(masses, rng, count)
            redshift = mcmc.draw_redshifts(self.cosmology.mergers(hyper), rng, count)
        else:
            mass_1_source, mass_ratio = masses.draw(rng, count)
            redshift = self.redshifts.draw(rng, np.full(count, realization))
        magnitudes, cosines = SpinDistribution(self.config, hyper).draw(rng, count)
        binaries = binaries_of(self.config, mass_ratio, magnitudes, cosines, rng.random((2, count)))
        return binaries, self._redshifted(mass_1_source, redshift)

    def _redshifted(self, mass_1_source: Array, redshift: Array) -> Mergers:
        return Mergers(mass_1_source * (1 + redshift), redshift, self.cosmology.luminosity_distance(redshift))
