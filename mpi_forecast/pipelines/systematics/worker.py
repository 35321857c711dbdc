"""What a rank does with one event: simulate its data with the true model, and fit them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from mpi_forecast.config.schema import Config, WaveformsConfig
from mpi_forecast.detectors.envelopes import Envelope
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import built_in_among, signals_named
from mpi_forecast.parallel.work import NO_PAUSES, OneRecord, Pauses
from mpi_forecast.pipelines.sampled.selection import DrawnEvent
from mpi_forecast.pipelines.sampled.worker import EventBatch, EventWorker
from mpi_forecast.strain.conventions import Conventions
from mpi_forecast.strain.instruments import Interferometer
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import MODEL
from mpi_forecast.systematics.records import FITTED, NO_WAVEFORM, NOT_CONVERGED, OUTSIDE_DOMAIN, fit_type
from mpi_forecast.systematics.segment import Segment, Signals
from mpi_forecast.systematics.terms import event_terms, simulate
from mpi_forecast.systematics.truth import Truth
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.lal_units import quiet_lal
from mpi_forecast.waveforms.model import Model


@dataclass(frozen=True)
class FitWorker(EventWorker):
    """Fits a run's events."""

    envelopes: list[Envelope | None]  # for each channel
    truth: Truth

    def recipe(self, waveforms: WaveformsConfig) -> Callable[[Model | None], "FitWorker"]:
        """Return a function that can be sent to another rank, and that loads the truth there.

        It takes a truth that was passed from Python, which may not survive being sent.
        """
        return partial(_loaded, self.config, self.interferometers, self.envelopes, waveforms, self.truth.conventions)

    @property
    def signals(self) -> list[str]:
        """The names of those that are fitted: the built-in ones, which come first in a run."""
        return built_in_among(self.config.signals)

    @property
    def precessing(self) -> bool:
        """Whether the fits may have spins in the orbital plane."""
        return not self.config.population.aligned_spins

    def data_of(self, pick: DrawnEvent) -> tuple[Source, Segment, Signals]:
        """Return an event's data in the interferometers that were up. Raises WaveformError if the truth has none."""
        source = self.source(pick)
        envelopes = [self.envelopes[channel] for channel in pick.channels]
        signals = signals_named(self.signals)
        return source, *simulate(
            self.truth.modes(pick.binary), source, self.interferometers_of(pick), envelopes, signals
        )

    def compute(self, batch: EventBatch, pauses: Pauses = NO_PAUSES) -> OneRecord:
        pick = batch.pick
        record = batch.new_record(fit_type(self.signals))
        record["waveform"] = pick.event.waveform
        record["outcome"] = NO_WAVEFORM if self.truth.covers(pick.binary) else OUTSIDE_DOMAIN
        if record["outcome"] == OUTSIDE_DOMAIN:
            return OneRecord(record)

        with quiet_lal():
            try:
                source, segment, data = self.data_of(pick)
            except WaveformError as error:  # the answers count such events
                return OneRecord(record, str(error))
            try:
                record["odd_snr"] = self.observation(pick).odd_snr
                terms = event_terms(source, segment, data, self.precessing)
            except WaveformError as error:
                return OneRecord(record, f"{MODEL}: {error}, for {pick.binary}")
        record["outcome"] = FITTED if terms.converged else NOT_CONVERGED
        record["mismatch"] = terms.mismatch
        scales = pick.scales[: len(self.signals)]
        record["shift"] = scales * terms.shift
        record["memory_shift"] = scales * terms.memory_shift
        record["ringdown_shift"] = scales * terms.ringdown_shift if self.truth.rings(pick.binary) else 0
        record["information"] = scales * terms.information
        return OneRecord(record)


def _loaded(
    config: Config,
    interferometers: list[Interferometer],
    envelopes: list[Envelope | None],
    waveforms: WaveformsConfig,
    conventions: dict[str, Conventions],
    own_model: Model | None,
) -> FitWorker:
    return FitWorker(config, interferometers, envelopes, Truth(Models.from_config(waveforms, own_model), conventions))
