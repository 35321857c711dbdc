"""What ``snr`` tells its user before and after the work."""

import logging
from itertools import pairwise
from pathlib import Path

import numpy as np

from mpi_forecast.conversions.angles import EARLIEST_REAL_GPS
from mpi_forecast.detectors.listing import ranges_note
from mpi_forecast.parallel.progress import announce_time, duration
from mpi_forecast.parallel.work import mean_seconds
from mpi_forecast.readers.vocabulary import columns_named
from mpi_forecast.report.sentences import early_inspiral_notes
from mpi_forecast.snr.length import depends_on_length, length_warning
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.waveforms.registry import MODEL_NAMES

from .event_files import EventFile
from .planning import SnrPlan, SnrRequest
from .worker import SnrWorker

log = logging.getLogger(__name__)

_TIMED_EVENTS = 8
_SAME_EVENT_SECONDS = 1.0


class Remarks:
    """The notes and warnings about all files. They are logged once each, and only after no file has been refused."""

    def __init__(self, request: SnrRequest) -> None:
        self._request = request
        self._notes: list[str] = []
        self._warnings: list[str] = []

    def add(self, file: EventFile, calculator: NetworkCalculator, noise_warnings: list[str]) -> None:
        self._notes += _notes(file, calculator, self._request.network, self._request.options.seed)
        self._warnings += file.warnings + noise_warnings + _mismatches(file, calculator)

    def announce(self, files: list[EventFile]) -> None:
        warnings = self._warnings + _repeated_events(files) + _unknown_columns(files, self._request.options.ignored)
        for note in dict.fromkeys(self._notes):
            log.info("%s", note)
        for warning in dict.fromkeys(warnings):
            log.warning("%s", warning)


def announce_costs(worker: SnrWorker, plan: SnrPlan, ranks: int) -> None:
    """Log the time that all events would take, from that of a few which are spread through the files."""
    skipped = np.ones(plan.event_count, bool)
    skipped[np.linspace(0, plan.event_count - 1, _TIMED_EVENTS).astype(int)] = False
    seconds = plan.event_count * mean_seconds(worker, list(plan.batches(skipped)), _TIMED_EVENTS)
    log.info("%s events", f"{plan.event_count:,}")
    announce_time(seconds, ranks, plan.event_count)


def announce_result(output: Path, plan: SnrPlan, seconds: float) -> None:
    log.info("wrote %s, from %s events, in %s", output, f"{plan.event_count:,}", duration(seconds))


def _notes(file: EventFile, calculator: NetworkCalculator, network: str | None, seed: int) -> list[str]:
    path = file.table.path
    instruments = calculator.instruments
    noise_names = {channel.detector: channel.noise for channel in instruments.channels}
    notes = [ranges_note(network or str(path), noise_names, instruments.curves)]
    notes += early_inspiral_notes(calculator.models.early_inspiral_from)
    if file.is_subset:
        notes.append(f"{path}: {file.repeats.sum():,} of its {file.count:,} rows, with seed {seed}; see --samples")
    if file.drawn:
        notes.append(f"{path}: {', '.join(file.drawn)} drawn with seed {seed}")
    return notes


def _mismatches(file: EventFile, calculator: NetworkCalculator) -> list[str]:
    """Return the network's and the models' own warnings, and where they differ from those that made the file."""
    path = file.table.path
    theirs = file.approximant
    ours = [model.name for model in calculator.models.chosen]
    warnings = [*calculator.instruments.warnings, *calculator.models.warnings()]
    if theirs and theirs not in ours:
        remedy = f"; add --set waveforms.model={theirs}" if theirs in MODEL_NAMES else ""
        warnings.append(
            f"{path}: it was made with {theirs}, but these SNRs are {ours[0]}'s, in which the same phase and spins "
            f"are a somewhat different signal{remedy}"
        )
    columns = file.events.columns
    masses = columns["mass_1"] + columns["mass_2"], columns["mass_2"] / columns["mass_1"]
    if count := depends_on_length(*masses, calculator.models.length, calculator.instruments.platform).sum():
        binaries = f"{count:,} of the {len(file.events):,} events of {path}" if len(file.events) > 1 else "this binary"
        warnings.append(length_warning(binaries))
    if file.flags:
        warnings.append(
            f"{path}: its waveforms were made with {', '.join(file.flags)}, but these SNRs have the model's defaults. "
            "With another precession, the same parameters can have an SNR that differs by a third"
        )
    absent = [name for name in calculator.interferometers if name not in file.detectors]
    if file.detectors and absent:
        warnings.append(
            f"{path}: it was seen by {', '.join(file.detectors)}, but these SNRs count {', '.join(absent)} too"
        )
    return warnings


def _repeated_events(files: list[EventFile]) -> list[str]:
    """Return a warning for files with one merger time, such as an event's releases with two different priors."""
    timed = [file for file in files if "geocent_time" not in file.drawn]
    times = sorted((float(np.median(file.events.columns["geocent_time"])), str(file.table.path)) for file in timed)
    return [
        f"{one} and {other} have the same time; if they are one event, the stack counts it twice"
        for (earlier, one), (later, other) in pairwise(times)
        if later - earlier < _SAME_EVENT_SECONDS and earlier > EARLIEST_REAL_GPS
    ]


def _unknown_columns(files: list[EventFile], ignored: tuple[str, ...]) -> list[str]:
    known = ["reference_frequency", *(title for file in files for title in file.table.header)]
    return [f"--ignore {name}: there is no such column" for name in ignored if not columns_named(name, known)]
