"""The CSV table of ``snr``: a row for each event, or a summary of each file's posterior samples."""

import logging
import re
from abc import ABC, abstractmethod
from typing import IO, Any

from mpi_forecast.arrays import Array
from mpi_forecast.memory.signals import SIGNALS
from mpi_forecast.report.csv_text import write_csv
from mpi_forecast.snr.kinds import kinds_of

from .event_files import EventFile
from .planning import SnrRequest
from .summary import PosteriorSnrs, announce_fitted_curve, summary_rows
from .worker import SnrWorker

log = logging.getLogger(__name__)


class SnrTable(ABC):
    """Writes the table to ``stream``. It is given one file after another, and the events of each in order."""

    def __init__(self, request: SnrRequest, stream: IO[str]) -> None:
        self._request = request
        self._stream = stream

    def begin_file(self, file: EventFile, worker: SnrWorker) -> None:
        self._file = file
        self._worker = worker
        self._row = 0
        self._has_failed = False

    def add(self, record: Array, failure: str | None = None) -> None:
        """Add the next event, from the fields of its `OneRecord`."""
        if failure and not self._has_failed:
            log.info("the first failure of a model was in %s", failure)
            self._has_failed = True
        snrs = dict(zip(self._worker.titles, record["snrs"][0].tolist(), strict=True))
        self._add_event(snrs, self._worker.calculator.models.names[record["model"][0]])
        self._row += 1

    @abstractmethod
    def _add_event(self, snrs: dict[str, float], model: str) -> None: ...

    @abstractmethod
    def end_file(self) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...


class _EventRows(SnrTable):
    """A row for each event: the file's other columns, the angles that were drawn, and the SNRs."""

    def begin_file(self, file: EventFile, worker: SnrWorker) -> None:
        super().begin_file(file, worker)
        # The SNRs that an earlier `events` or `snr` wrote into the file would be stale.
        detectors = "|".join(map(re.escape, [*self._request.config.detectors, *worker.calculator.interferometers]))
        kinds = "|".join(kinds_of([*SIGNALS, *self._request.config.own_signals]))
        old_snr = re.compile(rf"({kinds})_({detectors})(-\d)?", re.IGNORECASE)
        others = file.other_columns()
        passed_on = [(title, cells) for title, cells in others if not old_snr.fullmatch(title)]
        self._was_exported = len(passed_on) < len(others)

        self._columns: list[tuple[str, Any]] = []
        if len(file.rows) < file.count:
            self._columns.append(("row", file.rows + 1))
            if file.repeats.max() > 1:
                self._columns.append(("draws", file.repeats))
        self._columns += [*passed_on, *file.drawn.items()]

        has_model_column = self._was_exported and "model" in dict(self._columns)
        self._adds_model = len(worker.calculator.models.names) > 1 and not has_model_column

    def _add_event(self, snrs: dict[str, float], model: str) -> None:
        renewed = {"network": self._request.network or "", "model": model} if self._was_exported else {}
        cells = [(title, renewed.get(title, values[self._row])) for title, values in self._columns]
        cells += [(title, float(f"{snr:.6g}")) for title, snr in snrs.items()]
        if self._adds_model:
            cells.insert(len(cells) - len(self._worker.later_titles), ("model", model))
        if self._row == 0:
            write_csv(self._stream, [[title for title, _ in cells]])
        write_csv(self._stream, [[value for _, value in cells]])

    def end_file(self) -> None:
        """Do nothing, since every row is already written."""

    def finish(self) -> None:
        """Do nothing, since every row is already written."""


class _SummaryRows(SnrTable):
    """A row for each file, whose rows are posterior samples of one event; and then the stack of the events."""

    def __init__(self, request: SnrRequest, stream: IO[str]) -> None:
        super().__init__(request, stream)
        self._events: list[PosteriorSnrs] = []
        self._samples: list[dict[str, float]] = []
        self._fallbacks = 0

    def _add_event(self, snrs: dict[str, float], model: str) -> None:
        self._samples.append(snrs)
        if model not in [chosen.name for chosen in self._worker.calculator.models.chosen]:
            self._fallbacks += 1

    def end_file(self) -> None:
        if self._fallbacks:
            log.warning("%s: %d of its waveforms are from waveforms.fallback", self._file.table.path, self._fallbacks)
        self._events.append(PosteriorSnrs.of_file(self._file, self._samples, self._worker.calculator))
        self._samples = []
        self._fallbacks = 0

    def finish(self) -> None:
        config = self._request.config
        announce_fitted_curve(self._events, config)
        write_csv(self._stream, summary_rows(self._events, config.analysis.sign_threshold, self._request.options.seed))


def table_for(request: SnrRequest, stream: IO[str]) -> SnrTable:
    """Return the kind of table that the request asks for."""
    return _SummaryRows(request, stream) if request.options.are_samples else _EventRows(request, stream)
