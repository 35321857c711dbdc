"""Rank 0's work before the first waveform: what the request is, and all that decides its SNRs."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.load import data_path
from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import recipes_of
from mpi_forecast.errors import InputError
from mpi_forecast.files import check_outputs
from mpi_forecast.pipelines.fingerprint import named_model_digests, signal_digests
from mpi_forecast.readers.text import file_digest
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.storage.identity import Identity
from mpi_forecast.waveforms.approximants import Models

from .event_files import EventFile, Options
from .release_noise import release_instruments
from .worker import SnrBatch


@dataclass(frozen=True)
class SnrRequest:
    """The arguments of ``mpi-forecast snr``, most of which ``strain`` has too."""

    paths: list[Path]
    config: Config
    config_file: str | None
    network: str | None  # None for each release's own detectors and PSDs
    options: Options
    resume: bool
    overwrite: bool


@dataclass(frozen=True)
class SnrPlan:
    """The events of all files. Each is one batch, and the batches are numbered through the files in order."""

    files: list[EventFile]

    @property
    def event_count(self) -> int:
        return sum(len(file.events) for file in self.files)

    def files_with_indices(self) -> Iterator[tuple[EventFile, range]]:
        """Yield each file with the indices of its batches."""
        first = 0
        for file in self.files:
            yield file, range(first, first + len(file.events))
            first += len(file.events)

    def batches(self, skipped: Array) -> Iterator[SnrBatch]:
        """Yield the batches in order, but for those in the mask ``skipped``."""
        for file, indices in self.files_with_indices():
            for row in np.flatnonzero(~skipped[indices.start : indices.stop]).tolist():
                yield batch_of(file, indices, row)


def calculator_for(
    path: Path, request: SnrRequest, common: NetworkCalculator | None
) -> tuple[NetworkCalculator, list[str]]:
    """Return the ``common`` calculator of a named network, or else one with the file's own PSDs; and any warnings.

    PSDs are read anew each time, since those of hundreds of files would fill the memory.
    """
    if common:
        return common, []
    instruments, warnings = release_instruments(path, request.options, request.config)
    return NetworkCalculator(request.config, instruments), warnings


def try_own_signals(file: EventFile, calculator: NetworkCalculator) -> list[str]:
    """Try a user's signals on a file's lightest event, and return any warnings about them."""
    columns = file.events.columns
    row = int(np.argmin(columns["mass_1"] + columns["mass_2"]))
    event = file.events[row]
    try:
        return calculator.try_own_signals([(event.binary, event.total_mass)])
    except InputError as error:
        raise InputError(f"{file.table.place(row)}: {error}") from None


def batch_of(file: EventFile, indices: range, row: int) -> SnrBatch:
    """Return the batch of one row, in a file whose batches have these ``indices``."""
    return SnrBatch(indices[row], file.events[row], file.table.place(row))


def refuse_repeats(paths: list[Path]) -> None:
    """Refuse a file that is named twice."""
    for one, other in pairwise(sorted(paths, key=Path.resolve)):
        if one.resolve() == other.resolve():
            raise InputError(f"{other} is given twice, and would count twice in the stack")


def input_files(request: SnrRequest, common: NetworkCalculator | None) -> dict[str, Path]:
    """Return the files whose contents decide the SNRs, under the words by which a message names them."""
    config = request.config
    files = {f"event file {number}": path for number, path in enumerate(request.paths, 1)}
    for name in common.instruments.curves if common else ():
        files[f"noise.{name}.file"] = data_path(config.noise[name].file)
    for name, path in config.waveforms.files.items():
        if Path(path).is_file():  # an entry for a model that is not in use may point to nothing
            files[f"waveforms.files.{name}"] = Path(path)
    return files


def check_output(outputs: list[Path], request: SnrRequest, common: NetworkCalculator | None, overwrite: bool) -> None:
    """Refuse an output that would replace something unasked. A table does not say which job made it."""
    config_files = [Path(request.config_file)] if request.config_file else []
    check_outputs(outputs, overwrite, [*input_files(request, common).values(), *config_files])


def identity_of(
    request: SnrRequest, files: list[EventFile], common: NetworkCalculator | None, models: Models, detectors: set[str]
) -> Identity:
    """Return all that decides the SNRs. ``detectors`` are the names of those in use, for any file.

    A file counts by its contents, and so may move.
    """
    config = request.config.model_dump()
    channels = common.instruments.channels if common else []
    in_use = {name.casefold() for name in detectors}
    tables = {
        "the network": [[channel.interferometer, channel.noise] for channel in channels],
        "the options for reading": asdict(request.options),
        "the number of events": [len(file.events) for file in files],
        "detectors": {name: site for name, site in config["detectors"].items() if name.casefold() in in_use},
        "noise": {channel.noise: config["noise"][channel.noise] for channel in channels},
        **{key: config[key] for key in ("signals", "waveforms", "snr")},
    }
    code = named_model_digests(request.config.waveforms, models) | signal_digests(recipes_of(request.config))
    for key, digests in code.items():
        tables[f"the code of {key}"] = [digests["sha256"], digests["firm_parts"], digests["loose_parts"]]
    for name, path in input_files(request, common).items():
        if not path.is_file():
            raise InputError(f"{path} is not a regular file, so -o could not tell on resuming whether it has changed")
        tables[f"the contents of {name}"] = file_digest(path)
    return Identity.of_tables(tables, {})
