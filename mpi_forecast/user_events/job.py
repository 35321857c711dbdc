"""``snr`` on rank 0: check every file, and then give a row of SNRs for each event, or a summary."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..config.schema import Config, ModelName
from ..detectors.listing import Member
from ..errors import InputError, WaveformError
from ..inputs.columns import as_text, column_key
from ..parallel.world import World
from ..parameters.angles import EARLIEST_REAL_GPS
from ..runner.progress import Progress
from ..snr.kinds import KINDS
from ..waveforms.catalogue import Models, borrowing_notes
from .files import EventFile, Options, read_events
from .release_noise import release_instruments
from .sharing import Outcome, all_snrs
from .single import NetworkCalculator
from .summary import Sampled, summary_rows

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    world: World
    config: Config
    network: str | None  # None: each release's own detectors and PSDs
    options: Options

    def rows(self, paths: list[Path]) -> Iterator[list[Any]]:
        """Of a CSV table, with its header. All input is checked before the first."""
        _refuse_repeats(paths)
        common = None if self.network is None else NetworkCalculator.of(self.config, self.network)
        files, notes, warnings = [], [], []
        for index, path in enumerate(paths):
            file = read_events(path, self.options, index)
            calculator, doubts = self._calculator(
                path, common
            )  # not kept, since hundreds of PSDs would fill the memory
            check_domain(file, calculator.models)
            files.append(file)
            notes += _notes(file, calculator, self.network, self.options.seed)
            warnings += file.warnings + doubts + _doubts(file, calculator)
        others = [] if self.options.are_samples else files[0].other_columns()
        warnings += _doubles(files) + _unknown(files, self.options.ignored)
        for note in dict.fromkeys(notes):
            log.info("%s", note)
        for warning in dict.fromkeys(warnings):
            log.warning("%s", warning)

        with Progress(sum(len(file.events) for file in files), 0) as progress:
            if not self.options.are_samples:
                yield from self._each_event(files[0], others, calculator, progress)
                return
            events = [self._sampled(file, self._calculator(file.table.path, common)[0], progress) for file in files]
        yield from summary_rows(events, self.config.analysis.sign_threshold, self.options.seed)

    def _calculator(self, path: Path, common: NetworkCalculator | None) -> tuple[NetworkCalculator, list[str]]:
        if common:
            return common, []
        instruments, warnings = release_instruments(path, self.options.analyses, self.config)
        return NetworkCalculator(self.config, instruments), warnings

    def _outcomes(self, file: EventFile, calculator: NetworkCalculator, progress: Progress) -> Iterator[Outcome]:
        done = 0
        try:
            for outcome in all_snrs(self.world, self.config, calculator, file.events):
                yield outcome
                done += 1
                progress(1)
        except WaveformError as error:
            raise WaveformError(f"{file.table.place(done)}: {error}") from None

    def _sampled(self, file: EventFile, calculator: NetworkCalculator, progress: Progress) -> Sampled:
        snrs, models = zip(*self._outcomes(file, calculator, progress), strict=True)
        if others := sum(model not in [each.name for each in calculator.models.chosen] for model in models):
            log.warning("%s: %d of its waveforms are from waveforms.fallback", file.table.path, others)
        samples = [each for each, count in zip(snrs, file.repeats, strict=True) for _ in range(count)]
        return Sampled.of(as_text(bytes(file.table.path)), file.analysis, calculator.interferometers, samples)

    def _each_event(
        self, file: EventFile, others: list[tuple[str, list[str]]], calculator: NetworkCalculator, progress: Progress
    ) -> Iterator[list[Any]]:
        # What an earlier `events` or `snr` wrote would be stale.
        detectors = "|".join(map(re.escape, [*self.config.detectors, *calculator.interferometers]))
        old_snr = re.compile(rf"({'|'.join(KINDS)})_({detectors})(-\d)?", re.IGNORECASE)
        extra: list[tuple[str, Any]] = [(title, cells) for title, cells in others if not old_snr.fullmatch(title)]
        exported = len(extra) < len(others)
        if len(file.rows) < file.count:
            extra = [("row", file.rows + 1), *[("draws", file.repeats)] * int(file.repeats.max() > 1), *extra]
        extra += file.drawn.items()
        for row, (snrs, model) in enumerate(self._outcomes(file, calculator, progress)):
            used = {"network": self.network or "", "model": model} if exported else {}
            cells = [(title, used.get(title, values[row])) for title, values in extra]
            cells += [(name, float(f"{snr:.6g}")) for name, snr in snrs.items()]
            if len(calculator.models.names) > 1 and not (exported and "model" in dict(extra)):
                cells.append(("model", model))
            if not row:
                yield [title for title, _ in cells]
            yield [value for _, value in cells]


def _refuse_repeats(paths: list[Path]) -> None:
    for one, other in pairwise(sorted(paths, key=Path.resolve)):
        if one.resolve() == other.resolve():
            raise InputError(f"{other} is given twice, and would count twice in the stack")


def check_domain(file: EventFile, models: Models) -> None:
    for row in range(len(file.events)):
        try:
            models.check_domain(file.events.binary(row))
        except InputError as error:
            raise file.table.error(row, str(error)) from None


def _notes(file: EventFile, calculator: NetworkCalculator, network: str | None, seed: int) -> list[str]:
    path, instruments = file.table.path, calculator.instruments
    members = (
        Member(list(dict.fromkeys(each.detector for each in instruments.channels if each.noise == name)), name, curve)
        for name, curve in instruments.curves.items()
    )
    notes = [
        f"ranges in {network or path}: {'; '.join(map(str, members))}",
        *borrowing_notes(calculator.models.borrowers),
    ]
    if len(file.rows) < file.count:
        notes.append(f"{path}: {file.repeats.sum():,} of its {file.count:,} rows, with seed {seed}; see --samples")
    if file.drawn:
        notes.append(f"{path}: {', '.join(file.drawn)} drawn with seed {seed}")
    return notes


def _doubts(file: EventFile, calculator: NetworkCalculator) -> list[str]:
    path, theirs, ours = file.table.path, file.approximant, [model.name for model in calculator.models.chosen]
    doubts = [*calculator.instruments.warnings, *calculator.models.warnings()]
    if theirs and theirs not in ours:
        remedy = f"; add --set waveforms.model={theirs}" if theirs in get_args(ModelName) else ""
        doubts.append(
            f"{path}: it was made with {theirs}, but these SNRs are {ours[0]}'s, in which the same phase and spins "
            f"are a somewhat different signal{remedy}"
        )
    if file.detectors and (absent := [name for name in calculator.interferometers if name not in file.detectors]):
        doubts.append(
            f"{path}: it was seen by {', '.join(file.detectors)}, but these SNRs count {', '.join(absent)} too"
        )
    return doubts


def _doubles(files: list[EventFile]) -> list[str]:
    """Such as the two releases of one event, with and without a cosmological prior."""
    timed = (file for file in files if "geocent_time" not in file.drawn)
    times = sorted((float(np.median(file.events.columns["geocent_time"])), str(file.table.path)) for file in timed)
    return [
        f"{one} and {other} have the same time; if they are one event, the stack counts it twice"
        for (time, one), (later, other) in pairwise(times)
        if later - time < 1 and time > EARLIEST_REAL_GPS
    ]


def _unknown(files: list[EventFile], ignored: tuple[str, ...]) -> list[str]:
    known = {"reference_frequency", *(column_key(title) for file in files for title in file.table.header)}
    return [f"--ignore {name}: there is no such column" for name in ignored if column_key(name) not in known]
