"""The masses, spins and distances of mergers, and how a population model draws them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig

from .masses import Masses, PrimaryMasses
from .redshift import Cosmology, Redshifts
from .spins import Spins, binaries_of


class Mergers(NamedTuple):
    """What a population decides of events, besides their binaries."""

    mass_1: Array  # detector frame, solar masses
    redshift: Array
    luminosity_distance: Array  # Mpc


class Population(Protocol):
    def sharing(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        """Those of a shared waveform, in order of realization. ``counts`` says how many each has."""

    def with_own_binaries(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        """All those of one realization."""


@dataclass(frozen=True)
class ModelPopulation:
    config: PopulationConfig
    hypers: list[dict[str, float]]
    cosmology: Cosmology
    redshifts: Redshifts
    primary_masses: PrimaryMasses

    @classmethod
    def of(cls, config: PopulationConfig, hypers: list[dict[str, float]], cosmology: Cosmology) -> Self:
        masses = PrimaryMasses.of(Masses(config, hyper) for hyper in hypers)
        return cls(config, hypers, cosmology, Redshifts.of(cosmology, hypers), masses)

    def sharing(self, rng: np.random.Generator, waveform: int, mass_ratio: float, counts: Array) -> Mergers:
        mass_1_source = self.primary_masses.draw(rng, mass_ratio, counts)
        return self._redshifted(mass_1_source, self.redshifts.draw(rng, np.repeat(np.arange(len(counts)), counts)))

    def with_own_binaries(self, rng: np.random.Generator, realization: int, count: int) -> tuple[Binaries, Mergers]:
        config, hyper = self.config, self.hypers[realization]
        if config.sampler == "emcee":
            from . import mcmc

            mass_1_source, mass_ratio = mcmc.draw_masses(Masses(config, hyper), rng, count)
            redshift = mcmc.draw_redshifts(self.cosmology.mergers(hyper), rng, count)
        else:
            mass_1_source, mass_ratio = Masses(config, hyper).draw(rng, count)
            redshift = self.redshifts.draw(rng, np.full(count, realization))
        binaries = binaries_of(config, mass_ratio, *Spins(config, hyper).draw(rng, count), rng.random((2, count)))
        return binaries, self._redshifted(mass_1_source, redshift)

    def _redshifted(self, mass_1_source: Array, redshift: Array) -> Mergers:
        return Mergers(mass_1_source * (1 + redshift), redshift, self.cosmology.luminosity_distance(redshift))
