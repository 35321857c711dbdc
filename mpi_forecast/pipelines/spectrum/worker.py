"""What a rank does with one event: make its signals again, and divide their SNRs squared among detectors and bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import recipes_of
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.own_signals import Signal
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.parallel.work import NO_PAUSES, OneRecord, Pauses
from mpi_forecast.pipelines.sampled.worker import EventBatch
from mpi_forecast.snr.calculator import oscillatory_waveform
from mpi_forecast.snr.direct import DirectSnrs
from mpi_forecast.storage.spectrum_file import Cells
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.model import Model


@dataclass(frozen=True)
class SpectrumWorker:
    """It imports the code that its config names, so the user has to have named that."""

    sum_count: ClassVar[int] = 0

    config: Config
    instruments: Instruments
    cells: Cells
    model: Model | None = None  # in place of the config's
    passed: Sequence[Signal] = ()  # the signals that came as objects

    @cached_property
    def models(self) -> Models:
        return Models.from_config(self.config.waveforms, self.model)

    @cached_property
    def signals(self) -> list[Recipe]:
        return recipes_of(self.config, self.passed)

    def compute(self, batch: EventBatch, pauses: Pauses = NO_PAUSES) -> OneRecord:
        pick = batch.pick
        instruments = self.instruments.only(pick.channels)
        direct = DirectSnrs(instruments, oscillatory_waveform(self.models, pick.binary), pick.event)
        detectors = [self.cells.detectors.index(channel.detector) for channel in instruments.channels]
        in_the_run = pick.weights / np.where(pick.scales > 0, pick.scales, 1)  # the SNRs squared
        record = batch.new_record(self.cells.record_type(self.config.signals))
        for parts, signal, whole in zip(record["parts"][0], self.signals, in_the_run, strict=True):
            if whole > 0:
                np.add.at(parts, detectors, direct.squared_by_band(signal, self.cells.edges) / whole)
        return OneRecord(record)
