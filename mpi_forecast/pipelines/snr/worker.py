"""What a rank does with one of a user's events."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.config.schema import Config
from mpi_forecast.conversions.user_events import UserEvent
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError, WaveformError
from mpi_forecast.parallel.work import NO_PAUSES, OneEvent, OneRecord, Pauses
from mpi_forecast.snr.single_event import NetworkCalculator


@dataclass(frozen=True)
class SnrInputs:
    """What rank 0 has read, and the other ranks need for their workers."""

    config: Config
    instruments: Instruments


@dataclass(frozen=True)
class SnrBatch(OneEvent):
    """One row of a user's file."""

    event: UserEvent
    place: str  # the event's file and line, for messages


class SnrWorker:
    """Computes the SNRs of single events in one network, with no duty cycle."""

    sum_count = 0

    def __init__(self, calculator: NetworkCalculator) -> None:
        self.calculator = calculator
        first_titles, self.later_titles = calculator.titles
        self.titles = first_titles + self.later_titles
        # An event's SNRs in the order of ``titles``, and the position of its model in `Models.names`.
        self.record_type = np.dtype([("snrs", "<f8", (len(self.titles),)), ("model", "u1")])

    @classmethod
    def of(cls, inputs: SnrInputs) -> Self:
        return cls(NetworkCalculator(inputs.config, inputs.instruments))

    def compute(self, batch: SnrBatch, pauses: Pauses = NO_PAUSES) -> OneRecord:
        try:
            waveform = self.calculator.waveform(batch.event.binary)
            snrs = self.calculator.columns(waveform, batch.event)
        except (WaveformError, InputError) as error:
            raise type(error)(f"{batch.place}: {error}") from None
        record = np.zeros(1, self.record_type)
        record["snrs"] = [snrs[title] for title in self.titles]
        record["model"] = self.calculator.models.names.index(waveform.model.name)
        return OneRecord(record, waveform.failure and f"{batch.place}: {waveform.failure}")
