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
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError, listed
from mpi_forecast.files import atomic_write, check_outputs
from mpi_forecast.readers.text import file_digest
from mpi_forecast.software import versions
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.manifest import read_manifest

from .event_files import EventFile, Options
from .release_noise import release_instruments
from .worker import SnrBatch, SnrInputs, SnrWorker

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


class Workers:
    """Makes rank 0's worker for each file: the named network's, or one with the file's own PSDs."""

    def __init__(self, request: SnrRequest) -> None:
        self._request = request
        self.detectors: set[str] = set()  # of all workers so far
        self.common = None
        if request.network is not None:
            name = look_up(request.network, request.config.networks, "network", "--network")
            instruments = Instruments.load(request.config, [name])
            self.common = SnrWorker(SnrInputs(request.config, instruments))

    def for_file(self, path: Path) -> tuple[SnrWorker, list[str]]:
        """Return the worker and any warnings. PSDs are read anew each time, since hundreds would fill the memory."""
        worker = self.common
        warnings: list[str] = []
        if worker is None:
            instruments, warnings = release_instruments(path, self._request.options, self._request.config)
            worker = SnrWorker(SnrInputs(self._request.config, instruments))
        self.detectors |= {channel.detector for channel in worker.inputs.instruments.channels}
        return worker, warnings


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
        header = json.dumps({"snr": self.identity, "overwrite": self.overwrite, "versions": versions()})
        with atomic_write(checkpoints.manifest) as file:
            np.savez(file, format_version=FORMAT_VERSION, header=header)


def batch_of(file: EventFile, indices: range, row: int) -> SnrBatch:
    """Return the batch of one row, in a file whose batches have these ``indices``."""
    return SnrBatch(indices[row], file.events[row], file.table.place(row))


def refuse_repeats(paths: list[Path]) -> None:
    """Refuse a file that is named twice."""
    for one, other in pairwise(sorted(paths, key=Path.resolve)):
        if one.resolve() == other.resolve():
            raise InputError(f"{other} is given twice, and would count twice in the stack")


def input_files(request: SnrRequest, workers: Workers) -> dict[str, Path]:
    """Return the files whose contents decide the SNRs, under the words by which a message names them."""
    config = request.config
    files = {f"event file {number}": path for number, path in enumerate(request.paths, 1)}
    for name in workers.common.inputs.instruments.curves if workers.common else ():
        files[f"noise.{name}.file"] = data_path(config.noise[name].file)
    for name, path in config.waveforms.files.items():
        if Path(path).is_file():  # an entry for a model that is not in use may point to nothing
            files[f"waveforms.files.{name}"] = Path(path)
    return files


def check_output(request: SnrRequest, inputs: dict[str, Path], checkpoints: Checkpoints) -> None:
    """Refuse an output that cannot be written, or that would replace something unasked."""
    config_files = [Path(request.config_file)] if request.config_file else []
    may_exist = request.overwrite or (request.resume and checkpoints.hold_work)
    check_outputs([checkpoints.output], may_exist, [*inputs.values(), *config_files])
    checkpoints.refuse_unasked("job", request.resume, request.overwrite)


def plan_with_checkpoints(
    request: SnrRequest, files: list[EventFile], identity: dict[str, Any], checkpoints: Checkpoints
) -> SnrPlan:
    """Return the plan of a job with an output. It resumes only if nothing that decides an SNR has changed."""
    overwrite = request.overwrite
    if request.resume and (saved := _saved_header(checkpoints)):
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
    request: SnrRequest, files: list[EventFile], workers: Workers, inputs: dict[str, Path]
) -> dict[str, Any]:
    """Return all that decides the SNRs, under dotted keys. A file counts by its contents, and so may move."""
    config = request.config.model_dump()
    channels = workers.common.inputs.instruments.channels if workers.common else []
    detectors = {name.casefold() for name in workers.detectors}
    identity = {
        "the network": [[channel.interferometer, channel.noise] for channel in channels],
        "the options for reading": asdict(request.options),
        "the number of events": [len(file.events) for file in files],
        "waveforms": config["waveforms"] | {"files": None},
        "snr": config["snr"],
        "detectors": {name: site for name, site in config["detectors"].items() if name.casefold() in detectors},
        "noise": {channel.noise: config["noise"][channel.noise] | {"file": None} for channel in channels},
    }
    for name, path in inputs.items():
        if not path.is_file():
            raise InputError(f"{path} is not a regular file, so -o could not tell on resuming whether it has changed")
        identity[f"the contents of {name}"] = file_digest(path)
    return json.loads(json.dumps(flatten(identity)))


def _saved_header(checkpoints: Checkpoints) -> dict[str, Any] | None:
    """Return the manifest's header, or None if it is lost or damaged: the pieces then still name their job."""
    content, _ = read_manifest(checkpoints)
    if "header" not in content:
        return None
    header = json.loads(str(content["header"]))
    if "snr" not in header:
        raise InputError(f"{checkpoints.folder} holds an unfinished job of another command; choose another output")
    return header
