"""``snr`` on rank 0: check every file, and then give a row of SNRs for each event, or a summary."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.noise import band_ends
from mpi_forecast.errors import WaveformError
from mpi_forecast.parallel.progress import Progress
from mpi_forecast.parallel.world import World
from mpi_forecast.readers.columns import as_text
from mpi_forecast.snr.kinds import KINDS
from mpi_forecast.snr.single_event import EventSnrs, NetworkCalculator
from mpi_forecast.waveforms.approximants import Models

from . import checks
from .event_files import EventFile, Options, read_events
from .release_noise import release_instruments
from .sharing import all_snrs
from .summary import Sampled, announce_calibration, summary_rows

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    world: World
    config: Config
    network: str | None  # None: each release's own detectors and PSDs
    options: Options

    def rows(self, paths: list[Path]) -> Iterator[list[Any]]:
        """Of a CSV table, with its header. All input is checked before the first."""
        checks.refuse_repeats(paths)
        common = None if self.network is None else NetworkCalculator.of(self.config, self.network)
        models = common.models if common else Models.from_config(self.config.waveforms)
        files, notes, warnings = [], [], []
        for index, path in enumerate(paths):
            file = read_events(path, self.options, index, models.check_domain)
            # A release's PSDs are read again later, since hundreds of them would fill the memory.
            calculator, doubts = self._calculator(path, common)
            files.append(file)
            notes += checks.notes(file, calculator, self.network, self.options.seed)
            warnings += file.warnings + doubts + checks.doubts(file, calculator)
        others = [] if self.options.are_samples else files[0].other_columns()
        warnings += checks.doubles(files) + checks.unknown_columns(files, self.options.ignored)
        for note in dict.fromkeys(notes):
            log.info("%s", note)
        for warning in dict.fromkeys(warnings):
            log.warning("%s", warning)

        with Progress(sum(len(file.events) for file in files), 0) as progress:
            if not self.options.are_samples:
                yield from self._each_event(files[0], others, calculator, progress)
                return
            events = [self._sampled(file, self._calculator(file.table.path, common)[0], progress) for file in files]
        announce_calibration(events, self.config)
        yield from summary_rows(events, self.config.analysis.sign_threshold, self.options.seed)

    def _calculator(self, path: Path, common: NetworkCalculator | None) -> tuple[NetworkCalculator, list[str]]:
        if common:
            return common, []
        instruments, warnings = release_instruments(path, self.options, self.config)
        return NetworkCalculator(self.config, instruments), warnings

    def _outcomes(self, file: EventFile, calculator: NetworkCalculator, progress: Progress) -> Iterator[EventSnrs]:
        done, has_failed = 0, False
        try:
            for outcome in all_snrs(self.world, self.config, calculator, file.events):
                if outcome.failure and not has_failed:
                    log.info("%s is the first for which a model failed: %s", file.table.place(done), outcome.failure)
                    has_failed = True
                yield outcome
                done += 1
                progress(1)
        except WaveformError as error:
            raise WaveformError(f"{file.table.place(done)}: {error}") from None

    def _sampled(self, file: EventFile, calculator: NetworkCalculator, progress: Progress) -> Sampled:
        snrs, models, _ = zip(*self._outcomes(file, calculator, progress), strict=True)
        if others := sum(model not in [each.name for each in calculator.models.chosen] for model in models):
            log.warning("%s: %d of its waveforms are from waveforms.fallback", file.table.path, others)
        samples = []
        for row, (each, count) in enumerate(zip(snrs, file.repeats, strict=True)):
            event = file.events[row]
            parameters = {
                "mass_ratio": event.binary.mass_ratio,
                "chi_p": Binaries(event.binary.as_row()[None]).chi_p[0],
                "total_mass": event.extrinsic.mass_1[0] * (1 + event.binary.mass_ratio),
                "distance": event.extrinsic.luminosity_distance[0],
                "iota": event.extrinsic.iota[0],
            }
            samples += [each | parameters] * count
        curves = [calculator.instruments.curves[channel.noise] for channel in calculator.instruments.channels]
        band = band_ends(curves, [1] * len(curves))
        return Sampled.of(as_text(bytes(file.table.path)), file.analysis, calculator.interferometers, samples, band)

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
        for row, (snrs, model, _) in enumerate(self._outcomes(file, calculator, progress)):
            used = {"network": self.network or "", "model": model} if exported else {}
            cells = [(title, used.get(title, values[row])) for title, values in extra]
            cells += [(name, float(f"{snr:.6g}")) for name, snr in snrs.items()]
            if len(calculator.models.names) > 1 and not (exported and "model" in dict(extra)):
                cells.append(("model", model))
            if not row:
                yield [title for title, _ in cells]
            yield [value for _, value in cells]
