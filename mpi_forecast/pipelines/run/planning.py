"""Rank 0's work before the first batch: check every input, then draw the plan or recover it."""

import hashlib
import json
import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.calibration.curve import shipped_calibration
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.load import ConfigSource, Settings, load_config, shipped_name
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.detectors.channels import Instruments, interferometers_of, networks_in_use
from mpi_forecast.errors import InputError, Unreadable
from mpi_forecast.files import check_outputs
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.catalogue import CataloguePopulation
from mpi_forecast.population.mergers import ModelPopulation, Population
from mpi_forecast.population.plan import Plan, SizeCheck, catalogue_plan, draw_plan, fits_plan
from mpi_forecast.population.redshift import Cosmology
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.software import versions
from mpi_forecast.stacking.networks import warn_of_own_duty_cycles
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.formats import (
    FIRST_CALIBRATED_FORMAT,
    FIRST_FORMAT_WITH_MODEL_PARTS,
    FORMAT_VERSION,
    SHIPPED_IN_FORMAT_1,
    as_meant_in,
)
from mpi_forecast.storage.identity import OWN_MODEL, Identity
from mpi_forecast.storage.manifest import Manifest, began_in_format
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.writer import has_parallel_hdf5
from mpi_forecast.waveforms.model import Model

from .faint_events import PARTS_PER_BATCH, skips_faint_events
from .provenance import identify, input_files

log = logging.getLogger(__name__)

_CHANGES_NAMED = 3
_PAPER_BAND = 'snr.band = "paper"; a new run would have the total and odd SNRs of the whole band'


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
    began_in_format: int


@dataclass(frozen=True)
class Start:
    """A run that is ready for its batches."""

    manifest: Manifest
    source: EventSource
    batch_sizes: Array


def load_inputs(request: Request, checkpoints: Checkpoints) -> Inputs:
    began = began_in_format(checkpoints) if request.resume else FORMAT_VERSION
    is_old = began == 1 or _finished_in_format_1(request, checkpoints)
    once_shipped = SHIPPED_IN_FORMAT_1.get(shipped_name(request.config) or "", {}) if is_old else {}
    asked = load_config(request.config, once_shipped | dict(request.settings or {}))
    config = as_meant_in(began, asked)
    if not config.scenarios:
        raise InputError(f"{request.config}: no [scenarios.NAME] table; mpi-forecast init quickstart prints an example")
    if config.output.writer == "parallel" and not has_parallel_hdf5():
        raise InputError("output.writer: this h5py has no MPI; jobs/build_env.sh builds one that has")
    instruments = Instruments.load(config, networks_in_use(config), first_of_several=is_old)
    Rules(config, instruments.channels).check()
    calculator = Calculator(config, instruments, request.model)
    files = input_files(config, instruments, calculator.models.names)
    check_outputs([request.output], request.overwrite or request.resume, [Path(request.config), *files.values()])
    warn_of_own_duty_cycles(config, request.settings or ())
    if config.snr.band != asked.snr.band:
        log.warning("%s began in format 1, and so goes on with %s", request.output, _PAPER_BAND)
    return Inputs(request, identify(config, files, request.model), calculator, began)


def _finished_in_format_1(request: Request, checkpoints: Checkpoints) -> bool:
    """Whether the run to resume is already finished, and began in format 1."""
    if request.resume and not checkpoints.hold_work:
        with suppress(InputError):  # `start` deals with a file that is missing or unsound
            return ResultFile(request.output).began_in_format == 1
    return False


def start(inputs: Inputs, checkpoints: Checkpoints, check_size: SizeCheck) -> Start | None:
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
            _check_finished(ResultFile(request.output), identity, checkpoints)
        except InputError as error:
            if not overwrite or isinstance(error, Unreadable):
                raise
        else:
            return None
    check_outputs([request.output], overwrite)

    cosmology, catalogue = Cosmology.up_to(config.population.z_max), None
    if config.population.catalogue is not None:
        catalogue = read_catalogue(config, inputs.calculator.models.check_domain)
    if saved is None:
        plan = catalogue_plan(config, catalogue) if catalogue else draw_plan(config, cosmology, check_size)
        for binary in plan.binaries:
            inputs.calculator.models.check_domain(binary)
        began, calibration = inputs.began_in_format, None
        if began >= FIRST_CALIBRATED_FORMAT:
            calibration = shipped_calibration()
            plan = replace(plan, parts_per_batch=PARTS_PER_BATCH if skips_faint_events(config) else 1)
        manifest = Manifest(_run_id(identity, plan, began), identity, plan, overwrite, versions(), began, calibration)
    else:
        manifest = replace(saved, identity=identity, overwrite=overwrite)
        if catalogue and not fits_plan(catalogue, saved.plan):
            cause = "an earlier version read other rows from its catalogue"
            raise InputError(f"cannot resume {checkpoints.folder}: {cause}; start again with --overwrite alone")
        if saved.versions != versions():
            log.warning("the software has changed since this run began; the result records both sets of versions")
    interferometers = interferometers_of(inputs.calculator.instruments.channels)
    population: Population = (
        CataloguePopulation(catalogue, manifest.plan.cells)
        if catalogue
        else ModelPopulation.of(config.population, manifest.plan.hypers, cosmology)
    )
    return Start(manifest, EventSource(config, interferometers, population), batch_sizes(config, manifest.plan))


def _check_finished(result: ResultFile, identity: Identity, checkpoints: Checkpoints) -> None:
    """Refuse the result of another run. If there are checkpoints, they have settled what the config means."""
    meant = identity if checkpoints.hold_work else identity.as_meant_in(result.began_in_format)
    _refuse_changes(result.path, result.identity, meant)
    if meant.config.snr.band != identity.config.snr.band:
        log.warning("%s began in format 1, and so has %s", result.path, _PAPER_BAND)


def _refuse_changes(where: Path, earlier: Identity, now: Identity) -> None:
    if changes := now.changes_since(earlier):
        more = f"; and {len(changes) - _CHANGES_NAMED} more" if len(changes) > _CHANGES_NAMED else ""
        raise InputError(f"cannot resume {where}: {'; '.join(changes[:_CHANGES_NAMED])}{more}")
    if doubt := now.doubt_since(earlier):
        log.warning("%s: %s; if its waveforms are not the same as before, start again with overwrite", where, doubt)


def _run_id(identity: Identity, plan: Plan, began_in_format: int) -> str:
    digests = {key: source["sha256"] for key, source in identity.inputs.items()}
    if OWN_MODEL in digests and began_in_format >= FIRST_FORMAT_WITH_MODEL_PARTS:
        digests[OWN_MODEL] += identity.inputs[OWN_MODEL]["firm_parts"]
    essence = identity.essence()
    if essence["snr.band"] == "paper":  # so that the pieces of format 1, which had no such key, are recognized
        del essence["snr.band"]
    text = json.dumps([essence, digests], sort_keys=True)
    return hashlib.sha256(text.encode() + np.ascontiguousarray(plan.counts).tobytes()).hexdigest()
