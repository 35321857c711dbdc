"""Rank 0's work before the first batch: check every input, then draw the plan or recover it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves, shipped_curves
from mpi_forecast.config.load import ConfigSource
from mpi_forecast.config.schema import Config
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals
from mpi_forecast.conversions.population_table import read_catalogue
from mpi_forecast.detectors.channels import duty_names
from mpi_forecast.errors import InputError, SystemReadError
from mpi_forecast.files import check_outputs
from mpi_forecast.pipelines.resuming import Attempt, refuse_changes
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.catalogue import Catalogue, CataloguePopulation
from mpi_forecast.population.mergers import ModelPopulation, Population
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import PopulationPlan, SizeCheck, catalogue_plan, draw_plan, fits_plan
from mpi_forecast.population.streams import stream
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.stacking.networks import warn_of_own_settings
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.sweep_effect import require_effect
from mpi_forecast.storage.earlier_formats import Format
from mpi_forecast.storage.identity import Identity
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.writer import has_parallel_hdf5
from mpi_forecast.waveforms.model import Model

from .faint_events import parts_per_batch, skips_faint_events
from .provenance import code_inputs, file_inputs, input_files
from .trial_snrs import left_out_warning, unsettled_warning

log = logging.getLogger(__name__)

_TRIAL_MERGERS = 2000  # among which a user's signal is tried on the extremes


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

    asked: Config  # as a new run would have it
    config: Config
    identity: Identity
    calculator: Calculator
    population: PopulationModel | None  # None for a catalogue


@dataclass(frozen=True)
class RunPlan:
    """A run that is ready for its batches."""

    run_id: str
    draws: PopulationPlan
    fitted: FittedCurves | None  # a run goes on with the one that it began with, or without any
    source: EventSource
    batch_sizes: Array  # [batch]: the number of events


def load_inputs(request: RunRequest, began: Format) -> RunInputs:
    """Load and check the config, its files and its models, with the defaults that the run ``began`` with."""
    asked = began.load_config(request.config, request.settings)
    config = began.with_defaults(asked)
    if not config.scenarios:
        name = "the config" if isinstance(request.config, Mapping) else request.config
        raise InputError(f"{name}: no [scenarios.NAME] table; mpi-forecast init quickstart prints an example")
    if config.output.writer == "parallel" and not has_parallel_hdf5():
        raise InputError("output.writer: this h5py has no MPI; jobs/build_env.sh builds one that has")
    instruments = began.instruments(config)
    rules = Rules(config, instruments.channels)
    rules.check()
    require_effect(rules, instruments)
    calculator = Calculator(config, instruments, request.model, passed_signals(request.settings, request.config))
    population = (
        PopulationModel(config.population, instruments.platform) if config.population.catalogue is None else None
    )
    files = input_files(config, instruments, calculator.models.names, population)
    config_files = [] if isinstance(request.config, Mapping) else [Path(request.config)]
    check_outputs([request.output], request.overwrite or request.resume, [*config_files, *files.values()])
    warn_of_own_settings(config, request.settings or ())
    digests = file_inputs(files) | code_inputs(config, calculator, request.model, population)
    return RunInputs(asked, config, Identity.of_run(config, digests), calculator, population)


def unfinished_inputs(request: RunRequest, attempt: Attempt) -> RunInputs | None:
    """Return the inputs of a run that has work to do, or None if the output is this very run's result.

    Any other file there is refused, unless it may be replaced.
    """
    result = _existing_result(request, attempt)
    began = result.began if result and not attempt.checkpoints.hold_work else attempt.began
    inputs = load_inputs(request, began)
    attempt.check(inputs.identity)
    if result:
        theirs = Identity.of_run(result.config, result.inputs)
        if not (attempt.overwrite and inputs.identity.changes_since(theirs)):
            refuse_changes(result.path, theirs, inputs.identity)
            began.warn(result.path, inputs.asked, inputs.identity, is_finished=True)
            return None
    check_outputs([request.output], attempt.overwrite)
    return inputs if began == attempt.began else load_inputs(request, attempt.began)


def _existing_result(request: RunRequest, attempt: Attempt) -> ResultFile | None:
    """Return the result that --resume finds at the output, if any."""
    if not (attempt.resume and request.output.is_file()):
        return None
    try:
        return ResultFile(request.output)
    except InputError as error:
        if attempt.overwrite and not isinstance(error, SystemReadError):
            return None
        raise


def plan_run(inputs: RunInputs, attempt: Attempt, check_size: SizeCheck) -> RunPlan:
    """Draw the plan, or recover that of an earlier attempt."""
    config = inputs.config
    origin = inputs.population or read_catalogue(config, inputs.calculator.models.check_domain)
    if attempt.earlier:
        run_id = attempt.earlier.job_id
        draws = PopulationPlan.from_arrays(attempt.earlier.arrays)
        fitted = attempt.kept["fitted"] and FittedCurves.from_json(attempt.kept["fitted"])
        if cause := _why_draws_are_stale(origin, draws):
            raise attempt.refusal(cause)
    else:
        draws = (
            catalogue_plan(config, origin) if isinstance(origin, Catalogue) else draw_plan(config, origin, check_size)
        )
        for binary in draws.binaries:
            inputs.calculator.models.check_domain(binary)
        run_id = attempt.began.run_id(inputs.identity, draws.counts)
        shipped = shipped_curves(inputs.calculator.instruments.platform)
        fitted = shipped.of_signals(config.signals) if attempt.began.has_fitted_curve else None
        if fitted and skips_faint_events(config):
            draws = replace(draws, parts_per_batch=parts_per_batch(config))

    population: Population = (
        CataloguePopulation(origin, draws.cells)
        if isinstance(origin, Catalogue)
        else ModelPopulation.of(origin, draws.hypers)
    )
    if config.own_signals:
        _try_own_signals(inputs.calculator, population, config.seed)
    doubts = [unsettled_warning(config, inputs.calculator, population)]
    if isinstance(origin, Catalogue):
        doubts.append(left_out_warning(config, inputs.calculator, origin))
    for doubt in filter(None, doubts):
        log.warning("%s", doubt)
    source = EventSource(config, duty_names(config, inputs.calculator.instruments.channels), population)
    return RunPlan(run_id, draws, fitted, source, batch_sizes(config, draws))


def _try_own_signals(calculator: Calculator, population: Population, seed: int) -> None:
    """Try a user's signals on the lightest of some mergers, and on those of extreme mass ratio."""
    binaries, mergers = population.draw_realization(stream(seed, "trial mergers"), 0, _TRIAL_MERGERS)
    ratios = binaries.mass_ratio
    masses = mergers.mass_1 * (1 + ratios)
    rows = dict.fromkeys(int(row) for row in (masses.argmin(), ratios.argmin(), ratios.argmax()))
    for doubt in calculator.try_own_signals([(binaries.at(row), float(masses[row])) for row in rows]):
        log.warning("%s", doubt)


def _why_draws_are_stale(origin: Catalogue | PopulationModel, draws: PopulationPlan) -> str | None:
    """Return why saved draws are not of these mergers, though the config and the digests agree; or else None."""
    if isinstance(origin, Catalogue):
        return None if fits_plan(origin, draws) else "other rows are now read from its catalogue"
    if not origin.has_mass_moments(draws.hypers, draws.mass_moments):
        return "population.mass_model now gives another density"
    return None
