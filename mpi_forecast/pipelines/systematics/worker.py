"""What a rank does with one event: simulate its data with the true model, and fit them."""

from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.checkpoints.contents import Rows
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.detectors.envelopes import Envelope
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import signals_named
from mpi_forecast.parallel.work import NO_PAUSES, Pauses
from mpi_forecast.pipelines.analyse.selection import DrawnEvent
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.strain.instruments import Interferometer
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import MODEL
from mpi_forecast.systematics.records import FITTED, NO_WAVEFORM, NOT_CONVERGED, OUTSIDE_DOMAIN, fit_type
from mpi_forecast.systematics.segment import Segment, Signals
from mpi_forecast.systematics.terms import event_terms, simulate
from mpi_forecast.systematics.truth import Conventions, Truth
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.lal_units import quiet_lal
from mpi_forecast.waveforms.model import Model


@dataclass(frozen=True)
class FitInputs:
    """What rank 0 has read, and the other ranks need for their workers."""

    waveforms: WaveformsConfig  # whose model is the truth
    conventions: dict[str, Conventions]  # see `Truth`
    interferometers: list[Interferometer]  # for each channel
    envelopes: list[Envelope | None]  # for each channel
    signals: list[str]  # those of the run
    precessing: bool  # whether the fits may have spins in the orbital plane


@dataclass(frozen=True)
class FitBatch:
    """A batch of one event."""

    index: int
    setup: Setup
    pick: DrawnEvent

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class FitOutcome:
    """What is kept of one fit."""

    record: Array  # one row of `fit_type`
    failure: str | None = None

    @property
    def rows(self) -> Rows:
        return Rows((1,), [self.record])

    def add_to(self, sums: Array) -> None:
        """Do nothing, since this job has no sums."""


@dataclass(frozen=True)
class FitWorker:
    """Fits a run's events."""

    inputs: FitInputs
    truth: Truth
    sum_count: int = 0

    @classmethod
    def of(cls, own_model: Model | None, inputs: FitInputs) -> "FitWorker":
        """Load the true model, unless the user gave their ``own_model`` to every rank."""
        return cls(inputs, Truth(Models.from_config(inputs.waveforms, own_model), inputs.conventions))

    def data_of(self, pick: DrawnEvent) -> tuple[Source, Segment, Signals]:
        """Return an event's data in the interferometers that were up. Raises WaveformError if the truth has none."""
        source = Source.of(pick.binary, pick.event, self.inputs.interferometers[0].platform)
        envelopes = [self.inputs.envelopes[channel] for channel in pick.channels]
        signals = signals_named(self.inputs.signals)
        return source, *simulate(
            self.truth.modes(pick.binary), source, self.interferometers_of(pick), envelopes, signals
        )

    def interferometers_of(self, pick: DrawnEvent) -> list[Interferometer]:
        """Return the interferometers that were up for an event."""
        return [self.inputs.interferometers[channel] for channel in pick.channels]

    def compute(self, batch: FitBatch, pauses: Pauses = NO_PAUSES) -> FitOutcome:
        pick = batch.pick
        record = np.zeros(1, fit_type(self.inputs.signals))
        record["event"] = pick.row
        record["waveform"] = pick.event.waveform
        record["total_snr"] = pick.total_snr
        record["weight"] = pick.weights
        record["outcome"] = NO_WAVEFORM if self.truth.covers(pick.binary) else OUTSIDE_DOMAIN
        if record["outcome"] == OUTSIDE_DOMAIN:
            return FitOutcome(record)

        with quiet_lal():
            try:
                source, segment, data = self.data_of(pick)
            except WaveformError as error:  # the answers count such events
                return FitOutcome(record, str(error))
            try:
                record["odd_snr"] = Observation.of(source, self.interferometers_of(pick)).odd_snr
                terms = event_terms(source, segment, data, self.inputs.precessing)
            except WaveformError as error:
                return FitOutcome(record, f"{MODEL}: {error}, for {pick.binary}")
        record["outcome"] = FITTED if terms.converged else NOT_CONVERGED
        record["mismatch"] = terms.mismatch
        record["shift"] = pick.scales * terms.shift
        record["memory_shift"] = pick.scales * terms.memory_shift
        record["ringdown_shift"] = pick.scales * terms.ringdown_shift if self.truth.rings(pick.binary) else 0
        record["information"] = pick.scales * terms.information
        return FitOutcome(record)
