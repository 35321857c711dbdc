"""Rank 0's work before the first batch: check every input, then draw the plan or recover it."""

import hashlib
import json
import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..config.load import ConfigSource, Settings, load_config
from ..detectors.channels import Instruments, interferometers_of, networks_in_use
from ..errors import InputError
from ..files import check_outputs
from ..population.batches import EventSource, batch_sizes
from ..population.plan import Plan, draw_plan
from ..population.redshift import Cosmology
from ..runner.checkpoints import Checkpoints
from ..snr.calculator import Calculator
from ..software import versions
from ..storage.identity import Identity
from ..storage.manifest import Manifest
from ..storage.reader import ResultFile
from ..storage.writer import has_parallel_hdf5
from ..tallying.rules import Rules
from ..waveforms.model import Model
from .provenance import identify, input_files

log = logging.getLogger(__name__)

_CHANGES_NAMED = 3


@dataclass(frozen=True)
class Request:
    config: ConfigSource
    output: Path
    settings: Settings | None
    resume: bool
    overwrite: bool
    dry_run: bool
    model: Model | None


@dataclass(frozen=True)
class Inputs:
    """A request whose config, files and models have been loaded."""

    request: Request
    identity: Identity
    calculator: Calculator


@dataclass(frozen=True)
class Start:
    """A run that is ready for its batches."""

    manifest: Manifest
    source: EventSource
    batch_sizes: Array


def load_inputs(request: Request) -> Inputs:
    config = load_config(request.config, request.settings)
    if not config.scenarios:
        raise InputError(f"{request.config}: no [scenarios.NAME] table; mpi-forecast init quickstart prints an example")
    if config.output.writer == "parallel" and not has_parallel_hdf5():
        raise InputError("output.writer: this h5py has no MPI; jobs/build_env.sh builds one that has")
    instruments = Instruments.load(config, networks_in_use(config))
    Rules(config, instruments.channels).check()
    calculator = Calculator(config, instruments, request.model)
    files = input_files(config, instruments, calculator.models.names)
    check_outputs([request.output], request.overwrite or request.resume, [Path(request.config), *files.values()])
    return Inputs(request, identify(config, files, request.model), calculator)


def start(inputs: Inputs, checkpoints: Checkpoints) -> Start | None:
    """Decide what to do about an earlier run on this output, changing nothing. None if it is already finished."""
    request, identity, config = inputs.request, inputs.identity, inputs.identity.config
    if checkpoints.hold_work and not (request.resume or request.overwrite):
        raise InputError(f"{checkpoints.folder} holds an unfinished run; add --resume to finish it, or --overwrite")
    saved = Manifest.load(checkpoints) if request.resume else None
    if saved:
        _refuse_changes(checkpoints.folder, saved.identity, identity)
    overwrite = request.overwrite or bool(saved and saved.overwrite)
    if request.resume and request.output.exists():
        try:
            _refuse_changes(request.output, ResultFile(request.output).identity, identity)
        except InputError:
            if not overwrite:
                raise
        else:
            return None
    check_outputs([request.output], overwrite)

    cosmology = Cosmology.up_to(config.population.z_max)
    if saved is None:
        plan = draw_plan(config, cosmology)
        for binary in plan.binaries:
            inputs.calculator.models.check_domain(binary)
        manifest = Manifest(_run_id(identity, plan), identity, plan, overwrite, versions())
    else:
        manifest = replace(saved, identity=identity, overwrite=overwrite)
        if saved.versions != versions():
            log.warning("the software has changed since this run began; the result records both sets of versions")
    interferometers = interferometers_of(inputs.calculator.instruments.channels)
    source = EventSource.of(config, manifest.plan, cosmology, interferometers)
    return Start(manifest, source, batch_sizes(config, manifest.plan))


def _refuse_changes(where: Path, earlier: Identity, now: Identity) -> None:
    if changes := now.changes_since(earlier):
        more = f"; and {len(changes) - _CHANGES_NAMED} more" if len(changes) > _CHANGES_NAMED else ""
        raise InputError(f"cannot resume {where}: {'; '.join(changes[:_CHANGES_NAMED])}{more}")


def _run_id(identity: Identity, plan: Plan) -> str:
    digests = {key: source["sha256"] for key, source in identity.inputs.items()}
    text = json.dumps([identity.essence(), digests], sort_keys=True)
    return hashlib.sha256(text.encode() + np.ascontiguousarray(plan.counts).tobytes()).hexdigest()
