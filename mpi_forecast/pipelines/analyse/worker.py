"""What a rank does with one event: simulate its data, and run its chain."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import LEAST_STEPS, chain_type
from mpi_forecast.bayesian.inference.prior import Prior
from mpi_forecast.bayesian.inference.survival import survival
from mpi_forecast.checkpoints.contents import Rows
from mpi_forecast.config.schema import Config
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import signals_named
from mpi_forecast.parallel.work import NO_PAUSES, Pauses
from mpi_forecast.population.masses import MassDistribution
from mpi_forecast.population.streams import stream
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.instruments import Interferometer, interferometers
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import MODEL
from mpi_forecast.waveforms.lal_units import quiet_lal

from .selection import DrawnEvent


@dataclass(frozen=True)
class ChainBatch:
    """A batch of one event."""

    index: int
    setup: Setup
    number: int  # the event's place in its setup's sequence
    pick: DrawnEvent
    hyper: dict[str, float]  # the hyperparameters of the event's realization, which set the prior
    masses: MassDistribution  # of that realization
    steps: int

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class ChainOutcome:
    """What is kept of one chain."""

    record: Array  # one row of `chain_type`
    failure: str | None = None

    @property
    def rows(self) -> Rows:
        return Rows((1,), [self.record])

    def add_to(self, sums: Array) -> None:
        """Do nothing, since this job has no sums."""


@dataclass(frozen=True)
class ChainWorker:
    """Runs the chains of a run's events. Rank 0 makes it, and sends it whole to the other ranks."""

    config: Config
    cosmology: Cosmology
    interferometers: list[Interferometer]  # for each channel
    sum_count: int = 0

    @classmethod
    def of(cls, file: ResultFile) -> Self:
        config = file.identity.config
        cosmology = Cosmology.up_to(config.population.z_max, config.population.cosmology)
        return cls(config, cosmology, interferometers(config, file.instruments()))

    def observation(self, pick: DrawnEvent) -> Observation:
        """Return the event's signal in the interferometers that were up."""
        with quiet_lal():
            members = [self.interferometers[channel] for channel in pick.channels]
            return Observation.of(Source.of(pick.binary, pick.event, members[0].platform), members)

    def prior(self, batch: ChainBatch) -> Prior:
        """Return the population of the event's realization, as a prior."""
        return Prior.of(self.config.population, batch.hyper, batch.masses, self.cosmology)

    def warm_up(self, batch: ChainBatch) -> None:
        """Compile the chain's code, or load it."""
        self.compute(replace(batch, steps=LEAST_STEPS))

    def compute(self, batch: ChainBatch, pauses: Pauses = NO_PAUSES) -> ChainOutcome:
        pick = batch.pick
        record = np.zeros(1, chain_type(self.config.signals))
        record["event"] = pick.row
        record["total_snr"] = pick.total_snr
        record["weight"] = pick.weights
        # The streams are keyed by the event too, so that different setups have independent noise.
        noise_rng = stream(self.config.seed, "noise", batch.number, pick.row)
        chain_rng = stream(self.config.seed, "chain", batch.number, pick.row)
        signals = signals_named(self.config.signals)
        try:
            observation = self.observation(pick)
            data = observation.noisy(noise_rng)
            chain = survival(
                observation, data, self.prior(batch), signals, batch.steps, chain_rng, between_steps=pauses.check
            )
        except WaveformError as error:  # the answers count such events, and warn
            for field in ("overlap", "correction", "square", "independent_draws"):
                record[field] = np.nan
            return ChainOutcome(record, f"{MODEL}: {error}, for {pick.binary}")

        optimal = chain.optimal[:, None]
        record["overlap"] = chain.overlaps / optimal
        record["correction"] = chain.corrections / optimal
        record["square"] = chain.squares / optimal
        record["independent_draws"] = chain.independent_draws
        loud_enough = np.minimum(chain.snrs, observation.snr) > batch.setup.merger_snr
        near_enough = chain.distances <= self.cosmology.luminosity_distance(np.array(batch.setup.z_max))
        record["detected"] = loud_enough & near_enough
        return ChainOutcome(record)
