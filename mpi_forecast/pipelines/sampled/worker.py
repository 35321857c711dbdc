"""What a rank knows of a drawn event: its source, and its signal in the interferometers that were up."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.parallel.work import OneEvent
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.strain.instruments import Interferometer
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source
from mpi_forecast.waveforms.lal_units import quiet_lal

from .selection import DrawnEvent


@dataclass(frozen=True)
class EventBatch(OneEvent):
    """One drawn event."""

    setup: Setup
    number: int  # the event's place in its setup's sequence
    pick: DrawnEvent

    def new_record(self, record_type: np.dtype) -> Array:
        """Return a record of zeros, but for the fields that every such record has."""
        record = np.zeros(1, record_type)
        record["event"] = self.pick.row
        record["total_snr"] = self.pick.total_snr
        record["weight"] = self.pick.weights[: record["weight"].shape[1]]  # it may lack the last signals
        return record


@dataclass(frozen=True)
class EventWorker:
    """A subclass adds ``compute``, which turns an `EventBatch` into `OneRecord`."""

    sum_count: ClassVar[int] = 0

    config: Config  # the run's
    interferometers: list[Interferometer]  # for each channel

    def interferometers_of(self, pick: DrawnEvent) -> list[Interferometer]:
        """Return the interferometers that were up for an event."""
        return [self.interferometers[channel] for channel in pick.channels]

    def source(self, pick: DrawnEvent) -> Source:
        """Return the event in the axes of the detectors."""
        return Source.of(pick.binary, pick.event, self.interferometers[0].platform)

    def observation(self, pick: DrawnEvent) -> Observation:
        """Return the event's signal in the interferometers that were up."""
        with quiet_lal():
            return Observation.of(self.source(pick), self.interferometers_of(pick))
