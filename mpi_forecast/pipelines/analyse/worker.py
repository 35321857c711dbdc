"""What a rank does with one event: simulate its data, and run its chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.bayesian.chains.records import LEAST_STEPS, chain_type
from mpi_forecast.bayesian.inference.prior import Prior
from mpi_forecast.bayesian.inference.survival import survival
from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import recipes_of
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.own_signals import Signal
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.parallel.work import NO_PAUSES, OneRecord, Pauses
from mpi_forecast.pipelines.sampled.worker import EventBatch, EventWorker
from mpi_forecast.population.masses import MassDistribution
from mpi_forecast.population.streams import stream
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.strain.templates import MODEL


@dataclass(frozen=True)
class ChainBatch(EventBatch):
    """A drawn event, with what its chain needs."""

    hyper: dict[str, float]  # the hyperparameters of the event's realization, which set the prior
    masses: MassDistribution  # of that realization
    steps: int


@dataclass(frozen=True)
class ChainWorker(EventWorker):
    """Runs the chains of a run's events. It imports the signals that its config names, so the user has to name them."""

    cosmology: Cosmology
    passed: Sequence[Signal] = ()  # the signals that came as objects

    @classmethod
    def of(cls, file: ResultFile, config: Config, passed: Sequence[Signal] = ()) -> Self:
        population = config.population
        cosmology = Cosmology.up_to(population.z_max, population.cosmology)
        return cls(config, interferometers(config, file.instruments()), cosmology, passed)

    @cached_property
    def signals(self) -> list[Recipe]:
        return recipes_of(self.config, self.passed)

    def prior(self, batch: ChainBatch) -> Prior:
        """Return the population of the event's realization, as a prior."""
        return Prior.of(self.config.population, batch.hyper, batch.masses, self.cosmology)

    def warm_up(self, batch: ChainBatch) -> None:
        """Compile the chain's code, or load it."""
        self.compute(replace(batch, steps=LEAST_STEPS))

    def compute(self, batch: ChainBatch, pauses: Pauses = NO_PAUSES) -> OneRecord:
        pick = batch.pick
        record = batch.new_record(chain_type(self.config.signals))
        # The streams are keyed by the event too, so that different setups have independent noise.
        noise_rng = stream(self.config.seed, "noise", batch.number, pick.row)
        chain_rng = stream(self.config.seed, "chain", batch.number, pick.row)
        try:
            observation = self.observation(pick)
            data = observation.noisy(noise_rng)
            chain = survival(
                observation, data, self.prior(batch), self.signals, batch.steps, chain_rng, between_steps=pauses.check
            )
        except WaveformError as error:  # the answers count such events, and warn
            for field in ("overlap", "correction", "square", "independent_draws"):
                record[field] = np.nan
            return OneRecord(record, f"{MODEL}: {error}, for {pick.binary}")

        optimal = np.where(chain.optimal > 0, chain.optimal, np.inf)[:, None]  # a user's signal may vanish
        record["overlap"] = chain.overlaps / optimal
        record["correction"] = chain.corrections / optimal
        record["square"] = chain.squares / optimal
        record["independent_draws"] = chain.independent_draws
        loud_enough = np.minimum(chain.snrs, observation.snr) > batch.setup.merger_snr
        near_enough = chain.distances <= self.cosmology.luminosity_distance(np.array(batch.setup.z_max))
        record["detected"] = loud_enough & near_enough
        return OneRecord(record)
