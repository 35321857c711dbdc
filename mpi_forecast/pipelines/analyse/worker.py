"""What a rank does with one event: simulate its data, and run its chain."""

from dataclasses import dataclass, replace

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import CHAIN_TYPE, LEAST_STEPS
from mpi_forecast.bayesian.inference.instruments import Interferometer
from mpi_forecast.bayesian.inference.observation import Observation
from mpi_forecast.bayesian.inference.prior import Prior
from mpi_forecast.bayesian.inference.sources import Source
from mpi_forecast.bayesian.inference.survival import survival
from mpi_forecast.bayesian.inference.templates import MODEL
from mpi_forecast.bayesian.setups import Setup
from mpi_forecast.checkpoints.contents import Rows
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import WaveformError
from mpi_forecast.parallel.work import NO_PAUSES, Pauses
from mpi_forecast.population.redshift import Cosmology
from mpi_forecast.population.streams import stream
from mpi_forecast.waveforms.lal_units import quiet_lal

from .selection import Pick


@dataclass(frozen=True)
class Task:
    """A batch of one event."""

    index: int
    setup: Setup
    number: int  # in its setup's sequence of events
    pick: Pick
    hyper: dict[str, float]  # of its realization
    steps: int

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class Outcome:
    record: Array  # one of `CHAIN_TYPE`
    failure: str | None = None

    @property
    def rows(self) -> Rows:
        return Rows((1,), [self.record])

    def add_to(self, sums: Array) -> None:
        """An analysis has no sums."""


@dataclass(frozen=True)
class Worker:
    """It is its own briefing."""

    config: Config
    cosmology: Cosmology
    interferometers: list[Interferometer]  # for each channel
    sum_count: int = 0

    def observation(self, pick: Pick) -> Observation:
        with quiet_lal():
            members = [self.interferometers[channel] for channel in pick.channels]
            return Observation.of(Source.of(pick.binary, pick.event), members)

    def prior(self, task: Task) -> Prior:
        return Prior.of(self.config.population, task.hyper, self.cosmology)

    def warm_up(self, task: Task) -> None:
        """Compile the chain's code, or load it."""
        self.compute(replace(task, steps=LEAST_STEPS))

    def compute(self, task: Task, pauses: Pauses = NO_PAUSES) -> Outcome:
        pick, record = task.pick, np.zeros(1, CHAIN_TYPE)
        record["event"], record["total_snr"], record["weight"] = pick.row, pick.total_snr, pick.weights
        # Keyed by the event too, so that different setups have independent noise.
        noise, moves = (stream(self.config.seed, purpose, task.number, pick.row) for purpose in ("noise", "chain"))
        try:
            observation = self.observation(pick)
            found = survival(
                observation, observation.noisy(noise), self.prior(task), task.steps, moves, between_steps=pauses.check
            )
        except WaveformError as error:  # the answers count such events, and warn
            record["overlap"] = record["correction"] = record["square"] = record["independent_draws"] = np.nan
            return Outcome(record, f"{MODEL}: {error}, for {pick.binary}")
        record["overlap"], record["correction"], record["square"] = (
            each / found.optimal[:, None] for each in (found.overlaps, found.corrections, found.squares)
        )
        farthest = self.cosmology.luminosity_distance(np.array(task.setup.z_max))
        record["detected"] = (np.minimum(found.snrs, observation.snr) > task.setup.merger_snr) & (
            found.distances <= farthest
        )
        record["independent_draws"] = found.independent_draws
        return Outcome(record)
