"""The job ``run``: what rank 0 does, and how the other ranks get their workers."""

import logging
import os
from dataclasses import dataclass, replace
from functools import partial

from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves
from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.config.load import ConfigSource, Settings
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.files import file_path
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.population.batches import EventSource
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.storage.formats import warn_if_lacking
from mpi_forecast.waveforms.model import Model

from . import messages, planning, writers
from .costs import Costs
from .disk import Disk
from .kept_warnings import KeptWarnings
from .output import StepTimer, write_result
from .planning import RunPlan, RunRequest
from .worker import RunWorker

log = logging.getLogger(__name__)


def run_forecast(
    config: ConfigSource,
    output: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    model: Model | None = None,
) -> None:
    """Do what ``mpi-forecast run`` does. Under an MPI launcher, call it on every rank.

    Parameters
    ----------
    config
        A TOML file, or the name of a shipped config.
    output
        The HDF5 file to write.
    settings
        Values by dotted config key, like ``--set``. docs/config.md gives each key's unit.
    resume
        Continue from the checkpoints, if there are any.
    overwrite
        Replace an existing result, and discard checkpoints that are not resumed.
    dry_run
        Check everything, and log the events, time and disk that the run would take.
    model
        Replaces ``waveforms.model``.

    Raises
    ------
    InputError, WaveformError, Interrupted
        But if one of several ranks fails, it ends the whole MPI job.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> small = {"realizations": 4, "waveforms.count": 8, "population.z_max": 0.3}
    >>> mf.run_forecast("paper", "small.h5", small)
    """
    request = RunRequest(config, file_path(output), settings, resume, overwrite, model)
    make_job = partial(RunJob, request)
    run_job(request.output, make_job, partial(_make_worker, model), dry_run=dry_run, warm_up=_load_numba)


@dataclass(frozen=True)
class _WorkerInputs:
    """What rank 0 has read and drawn, and the other ranks need for their workers."""

    source: EventSource
    instruments: Instruments
    fitted: FittedCurves | None


def _load_numba() -> None:
    """Load the compiler. That takes a second or two, which the other ranks have to spare while rank 0 plans."""
    from mpi_forecast.compiled import load_numba

    load_numba()


def _make_worker(model: Model | None, inputs: _WorkerInputs) -> RunWorker:
    calculator = Calculator(inputs.source.config, inputs.instruments, model)
    return RunWorker(inputs.source, calculator, inputs.fitted)


class RunJob(Job[RunPlan]):
    """Rank 0's side of ``run``."""

    _worker: RunWorker  # these four are set by `plan`
    _costs: Costs
    _writer: writers.Writer
    _disk: Disk

    def __init__(self, request: RunRequest, leader: Leader) -> None:
        self._timer = StepTimer()
        self._leader = leader
        self._warnings = KeptWarnings()
        with self._warnings.listening():
            self._inputs = planning.load_inputs(request, leader.checkpoints)

    def plan(self) -> RunPlan | None:
        with self._warnings.listening():
            plan = self._plan_and_announce()
        if plan is None:
            return None
        checkpoints = self._leader.checkpoints
        sources = [source["name"] for source in self._inputs.identity.inputs.values()]
        warnings = self._warnings.without_folders([*sources, checkpoints.output, checkpoints.folder])
        kept = tuple(dict.fromkeys([*plan.manifest.warnings, *warnings]))  # with those of earlier attempts, each once
        return replace(plan, manifest=replace(plan.manifest, warnings=kept))

    def _plan_and_announce(self) -> RunPlan | None:
        inputs = self._inputs
        checkpoints = self._leader.checkpoints
        self._writer = writers.choose_writer(self._leader, inputs.identity.config, inputs.request.resume)
        self._disk = Disk(checkpoints.output.parent, checkpoints.size(), copies=1 if self._writer == "in place" else 2)
        plan = planning.plan_run(inputs, checkpoints, partial(self._disk.check_early, inputs))
        if plan is None:
            log.info("%s is already finished", checkpoints.output)
            return None

        self._worker = RunWorker(plan.source, inputs.calculator, plan.manifest.fitted)
        self._costs = Costs(plan.source, plan.manifest.plan, plan.batch_sizes, self._worker)
        self._disk.check(self._costs)
        warn_if_lacking(checkpoints.output, plan.source.config.signals, inputs.asked_signals)
        messages.announce_networks(plan.source.config, inputs.calculator.instruments)
        messages.announce_catalogue(plan.source)
        messages.announce_own_masses(inputs.population, plan.manifest.plan)
        messages.announce_plan(plan.source.config, plan.manifest.plan, inputs.calculator.models)
        return plan

    def announce_costs(self, plan: RunPlan) -> None:
        messages.announce_costs(self._costs, self._disk.copies, self._leader.world.size)

    def compute(self, plan: RunPlan) -> None:
        leader = self._leader
        worker = self._worker
        manifest = plan.manifest
        leader.start_workers(_WorkerInputs(plan.source, worker.calculator.instruments, manifest.fitted))
        messages.announce_ranks(leader.hosts, self._writer)
        work = Work(
            Stamp(manifest.run_id, manifest.began_in_format),  # the format sets the batches and the sums
            plan.batch_sizes,
            partial(plan.source.batches, manifest.plan),
            plan.source.config.output.checkpoint_seconds,
        )
        old = leader.recover(work)
        manifest.save(leader.checkpoints)
        placement = writers.placement(leader, plan, worker.layout, old.pieces) if self._writer == "in place" else None
        self._timer.mark("prepare")
        finished = leader.compute(work, worker, old, placement)
        self._timer.mark("compute")
        write_result(leader, manifest, worker, finished, self._writer, self._timer)

    def announce_result(self, plan: RunPlan, seconds: float) -> None:
        messages.announce_result(self._leader.checkpoints.output, seconds)
