"""Rank 0's work before the first waveform: read and check every file, and see what an earlier attempt left."""

import hashlib
import json
import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.load import data_path, flatten
from mpi_forecast.config.schema import Config
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.errors import InputError, listed
from mpi_forecast.files import check_outputs
from mpi_forecast.pipelines.fingerprint import named_model_digests
from mpi_forecast.readers.text import file_digest
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.software import versions
from mpi_forecast.storage.formats import signals_in_format
from mpi_forecast.storage.manifest import saved_header, write_manifest
from mpi_forecast.user_code import without_folder
from mpi_forecast.waveforms.approximants import Models

from .event_files import EventFile, Options
from .release_noise import release_instruments
from .worker import SnrBatch

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SnrRequest:
    """The arguments of ``mpi-forecast snr``."""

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
    identity: dict[str, Any]  # all that the SNRs depend on; empty for a job that prints
    resumes: bool
    overwrite: bool

    @property
    def event_count(self) -> int:
        return sum(len(file.events) for file in self.files)

    @property
    def job_id(self) -> str:
        return hashlib.sha256(json.dumps(self.identity, sort_keys=True).encode()).hexdigest()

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

    def save(self, checkpoints: Checkpoints) -> None:
        """Write the manifest, by which a later attempt knows this job."""
        write_manifest(checkpoints, {"snr": self.identity, "overwrite": self.overwrite, "versions": versions()})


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


def check_output(request: SnrRequest, common: NetworkCalculator | None, checkpoints: Checkpoints) -> None:
    """Refuse an output that cannot be written, or that would replace something unasked."""
    config_files = [Path(request.config_file)] if request.config_file else []
    may_exist = request.overwrite or (request.resume and checkpoints.hold_work)
    check_outputs([checkpoints.output], may_exist, [*input_files(request, common).values(), *config_files])
    checkpoints.refuse_unasked("job", request.resume, request.overwrite)


def plan_with_checkpoints(
    request: SnrRequest, files: list[EventFile], identity: dict[str, Any], checkpoints: Checkpoints
) -> SnrPlan:
    """Return the plan of a job with an output. It resumes only if nothing that decides an SNR has changed."""
    overwrite = request.overwrite
    if request.resume and (saved := saved_header(checkpoints, "snr")):
        changes = [key for key in saved["snr"] | identity if saved["snr"].get(key) != identity.get(key)]
        if changes:
            raise InputError(
                f"cannot resume {checkpoints.folder}: these have changed: {listed(changes)}; "
                "give --overwrite without --resume to start again"
            )
        if saved["versions"] != versions():
            log.warning("the software has changed since this job began")
        overwrite = overwrite or saved["overwrite"]
    check_outputs([checkpoints.output], overwrite)
    return SnrPlan(files, identity, request.resume, overwrite)


def identity_of(
    request: SnrRequest,
    files: list[EventFile],
    common: NetworkCalculator | None,
    models: Models,
    detectors: set[str],
    began_in_format: int,
) -> dict[str, Any]:
    """Return all that decides the SNRs, under dotted keys. ``detectors`` are the names of those in use, for any file.

    A file counts by its contents, and so may move.
    """
    config = request.config.model_dump()
    channels = common.instruments.channels if common else []
    in_use = {name.casefold() for name in detectors}
    options = asdict(request.options)
    if options["cosmology"] == DEFAULT_COSMOLOGY:  # as in checkpoints that name none
        del options["cosmology"]
    named = {key: without_folder(config["waveforms"][key]) for key in ("model", "fallback")}
    identity = {
        "the network": [[channel.interferometer, channel.noise] for channel in channels],
        "the options for reading": options,
        "the number of events": [len(file.events) for file in files],
        "waveforms": config["waveforms"] | named | {"files": None},
        "snr": config["snr"],
        "detectors": {name: site for name, site in config["detectors"].items() if name.casefold() in in_use},
        "noise": {channel.noise: config["noise"][channel.noise] | {"file": None} for channel in channels},
    }
    if config["signals"] != signals_in_format(began_in_format):  # as in checkpoints that name none
        identity["signals"] = config["signals"]
    for key, digests in named_model_digests(request.config.waveforms, models).items():
        identity[f"the code of {key}"] = [digests["sha256"], digests["firm_parts"], digests["loose_parts"]]
    for name, path in input_files(request, common).items():
        if not path.is_file():
            raise InputError(f"{path} is not a regular file, so -o could not tell on resuming whether it has changed")
        identity[f"the contents of {name}"] = file_digest(path)
    return json.loads(json.dumps(flatten(identity)))
