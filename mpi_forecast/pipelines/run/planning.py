"""Rank 0's work before the first batch: check every input, then draw the plan or recover it."""

import hashlib
import json
import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import shipped_curves
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.load import ConfigSource, Settings, load_config, shipped_name
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.detectors.channels import Instruments, interferometers_of, networks_in_use
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.errors import InputError, SystemReadError
from mpi_forecast.files import check_outputs
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.catalogue import Catalogue, CataloguePopulation
from mpi_forecast.population.mergers import ModelPopulation, Population
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import PopulationPlan, SizeCheck, catalogue_plan, draw_plan, fits_plan
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.software import versions
from mpi_forecast.stacking.networks import warn_of_own_duty_cycles
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.formats import (
    FIRST_FORMAT_WITH_CURVES,
    FIRST_FORMAT_WITH_MODEL_PARTS,
    FORMAT_VERSION,
    SHIPPED_IN_FORMAT_1,
    lacking_text,
    signals_in_format,
    with_defaults_of_format,
)
from mpi_forecast.storage.identity import Identity
from mpi_forecast.storage.manifest import Manifest, began_in_format
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.writer import has_parallel_hdf5
from mpi_forecast.waveforms.model import Model

from .faint_events import PARTS_PER_BATCH, skips_faint_events
from .kept_warnings import OPERATIONAL
from .provenance import code_inputs, file_inputs, input_files

log = logging.getLogger(__name__)

_CHANGES_NAMED = 3
_PAPER_BAND = 'snr.band = "paper"; a new run would have the total and odd SNRs of the whole band'


@dataclass(frozen=True)
class RunRequest:
    """The arguments of `run_forecast`."""

    config: ConfigSource
    output: Path
    settings: Settings | None
    resume: bool
    overwrite: bool
    model: Model | None


@dataclass(frozen=True)
class RunInputs:
    """A request whose config, files and models have been loaded."""

    request: RunRequest
    identity: Identity
    calculator: Calculator
    population: PopulationModel | None  # None for a catalogue
    began_in_format: int
    asked_signals: list[str]  # those that a new run would have


@dataclass(frozen=True)
class RunPlan:
    """A run that is ready for its batches."""

    manifest: Manifest
    source: EventSource
    batch_sizes: Array  # [batch]: the number of events
    resumes: bool


def load_inputs(request: RunRequest, checkpoints: Checkpoints) -> RunInputs:
    """Load and check the config, its files and its models. A run to resume gets the defaults that it began with."""
    began = began_in_format(checkpoints) if request.resume else FORMAT_VERSION
    is_old = began == 1 or _finished_in_format_1(request, checkpoints)
    once_shipped = SHIPPED_IN_FORMAT_1.get(shipped_name(request.config) or "", {}) if is_old else {}
    asked = load_config(request.config, once_shipped | dict(request.settings or {}))
    config = with_defaults_of_format(began, asked)
    if not config.scenarios:
        raise InputError(f"{request.config}: no [scenarios.NAME] table; mpi-forecast init quickstart prints an example")
    if config.output.writer == "parallel" and not has_parallel_hdf5():
        raise InputError("output.writer: this h5py has no MPI; jobs/build_env.sh builds one that has")
    instruments = Instruments.load(config, networks_in_use(config), first_of_several=is_old)
    Rules(config, instruments.channels).check()
    calculator = Calculator(config, instruments, request.model)
    population = (
        PopulationModel(config.population, instruments.platform) if config.population.catalogue is None else None
    )
    files = input_files(config, instruments, calculator.models.names, population)
    check_outputs([request.output], request.overwrite or request.resume, [Path(request.config), *files.values()])
    warn_of_own_duty_cycles(config, request.settings or ())
    if config.snr.band != asked.snr.band:
        log.warning("%s began in format 1, and so goes on with %s", request.output, _PAPER_BAND, extra=OPERATIONAL)
    identity = Identity(config, file_inputs(files) | code_inputs(config, calculator.models, request.model, population))
    return RunInputs(request, identity, calculator, population, began, asked.signals)


def _finished_in_format_1(request: RunRequest, checkpoints: Checkpoints) -> bool:
    """Say whether the run to resume is already finished, and began in format 1."""
    if request.resume and not checkpoints.hold_work:
        with suppress(InputError):  # `plan_run` deals with a file that is missing or unsound
            return ResultFile(request.output).began_in_format == 1
    return False


def plan_run(inputs: RunInputs, checkpoints: Checkpoints, check_size: SizeCheck) -> RunPlan | None:
    """Draw the plan, or recover that of an earlier attempt. Return None if the run is finished. No file changes."""
    request = inputs.request
    identity = inputs.identity
    config = identity.config
    checkpoints.refuse_unasked("run", request.resume, request.overwrite)
    saved = Manifest.load(checkpoints) if request.resume else None
    if saved:
        _refuse_changes(checkpoints.folder, saved.identity, identity)
    overwrite = request.overwrite or bool(saved and saved.overwrite)
    if request.resume and _is_finished(identity, checkpoints, overwrite):
        return None
    check_outputs([request.output], overwrite)

    origin = inputs.population or read_catalogue(config, inputs.calculator.models.check_domain)
    if saved is None:
        plan = (
            catalogue_plan(config, origin) if isinstance(origin, Catalogue) else draw_plan(config, origin, check_size)
        )
        manifest = _new_manifest(inputs, plan, overwrite)
    else:
        manifest = replace(saved, identity=identity, overwrite=overwrite)
        if cause := _why_plan_is_stale(origin, saved.plan):
            raise InputError(f"cannot resume {checkpoints.folder}: {cause}; start again with --overwrite alone")
        if saved.versions != versions():
            message = "the software has changed since this run began; the result records both sets of versions"
            log.warning(message, extra=OPERATIONAL)

    interferometers = interferometers_of(inputs.calculator.instruments.channels)
    population: Population = (
        CataloguePopulation(origin, manifest.plan.cells)
        if isinstance(origin, Catalogue)
        else ModelPopulation.of(origin, manifest.plan.hypers)
    )
    source = EventSource(config, interferometers, population)
    return RunPlan(manifest, source, batch_sizes(config, manifest.plan), request.resume)


def _why_plan_is_stale(origin: Catalogue | PopulationModel, plan: PopulationPlan) -> str | None:
    """Return why a saved plan is not one of these mergers, though the config and the digests agree; or else None."""
    if isinstance(origin, Catalogue):
        return None if fits_plan(origin, plan) else "an earlier version read other rows from its catalogue"
    if not origin.has_mass_moments(plan.hypers, plan.mass_moments):
        return "population.mass_model now gives another density"
    return None


def _new_manifest(inputs: RunInputs, plan: PopulationPlan, overwrite: bool) -> Manifest:
    for binary in plan.binaries:
        inputs.calculator.models.check_domain(binary)
    identity = inputs.identity
    began = inputs.began_in_format
    fitted = None
    if began >= FIRST_FORMAT_WITH_CURVES:
        fitted = shipped_curves().of_signals(identity.config.signals)
        plan = replace(plan, parts_per_batch=PARTS_PER_BATCH if skips_faint_events(identity.config) else 1)
    return Manifest(_run_id(identity, plan, began), identity, plan, overwrite, versions(), began, fitted)


def _is_finished(identity: Identity, checkpoints: Checkpoints, overwrite: bool) -> bool:
    """Say whether the output is this very run's result. Any other file there is refused, unless it may be replaced."""
    if not checkpoints.output.exists():
        return False
    try:
        result = ResultFile(checkpoints.output)
        # If there are checkpoints, they have settled what the config means.
        meant = identity if checkpoints.hold_work else identity.with_defaults_of_format(result.began_in_format)
        _refuse_changes(result.path, result.identity, meant)
    except InputError as error:
        if overwrite and not isinstance(error, SystemReadError):
            return False
        raise
    if meant.config.snr.band != identity.config.snr.band:
        log.warning("%s began in format 1, and so has %s", result.path, _PAPER_BAND)
    if lacking := lacking_text(result.signals, identity.config.signals):
        log.warning("%s lacks %s; --overwrite without --resume runs it again with that", result.path, lacking)
    return True


def _refuse_changes(where: Path, earlier: Identity, now: Identity) -> None:
    if changes := now.changes_since(earlier):
        more = f"; and {len(changes) - _CHANGES_NAMED} more" if len(changes) > _CHANGES_NAMED else ""
        raise InputError(f"cannot resume {where}: {'; '.join(changes[:_CHANGES_NAMED])}{more}")
    if doubt := now.doubt_since(earlier):
        log.warning("%s: %s; if it does not give the same as before, start again with overwrite", where, doubt)


def _run_id(identity: Identity, plan: PopulationPlan, began_in_format: int) -> str:
    """Return a digest that two attempts have in common only if they compute the same numbers."""
    digests = {key: source["sha256"] for key, source in identity.inputs.items()}
    if began_in_format >= FIRST_FORMAT_WITH_MODEL_PARTS:
        digests = {key: digest + identity.inputs[key].get("firm_parts", "") for key, digest in digests.items()}
    values = identity.values_affecting_result()
    # So that the pieces of earlier formats, which had no such keys, are recognized.
    before = {
        "snr.band": "paper",
        "population.cosmology": DEFAULT_COSMOLOGY,
        "signals": signals_in_format(began_in_format),
    }
    for key, value_before in before.items():
        if values[key] == value_before:
            del values[key]
    text = json.dumps([values, digests], sort_keys=True)
    return hashlib.sha256(text.encode() + np.ascontiguousarray(plan.counts).tobytes()).hexdigest()
