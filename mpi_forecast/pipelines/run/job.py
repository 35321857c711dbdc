"""The job ``run``: what rank 0 does, and how the other ranks get their workers."""

import logging
import os
from dataclasses import dataclass
from functools import partial

from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves
from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.config.load import ConfigSource
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.files import file_path
from mpi_forecast.memory.own_signals import Signal
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.pipelines.kept_warnings import KeptWarnings
from mpi_forecast.pipelines.resuming import Attempt
from mpi_forecast.population.batches import EventSource
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.waveforms.model import Model

from . import messages, planning, writers
from .costs import Costs
from .disk import Disk
from .output import StepTimer, write_result
from .planning import RunInputs, RunRequest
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
        A TOML file, the name of a shipped config, or a dictionary with what such a file would hold. Its paths are
        relative to the working folder.
    output
        The HDF5 file to write.
    settings
        Values by dotted config key, like ``--set``. docs/config.md gives each key's unit. ``signals`` also takes
        `Signal` objects.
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
    make_job = partial(_make_job, request)
    make_worker = partial(_make_worker, model, passed_signals(settings, config))
    run_job(request.output, make_job, make_worker, dry_run=dry_run, warm_up=_load_kernel)


@dataclass(frozen=True)
class _WorkerInputs:
    """What rank 0 has read and drawn, and the other ranks need for their workers."""

    source: EventSource
    instruments: Instruments
    fitted: FittedCurves | None


def _load_kernel() -> None:
    """Load the compiled code. That takes a second or two, which the other ranks have to spare while rank 0 plans."""
    from mpi_forecast.snr.kernel import fastest_loop

    fastest_loop()


def _make_worker(model: Model | None, passed: list[Signal], inputs: _WorkerInputs) -> RunWorker:
    calculator = Calculator(inputs.source.config, inputs.instruments, model, passed)
    return RunWorker(inputs.source, calculator, inputs.fitted)


def _make_job(request: RunRequest, leader: Leader) -> "RunJob | None":
    timer = StepTimer()
    warnings = KeptWarnings()
    with warnings.listening():
        attempt = Attempt.of("run", leader.checkpoints, request.resume, request.overwrite)
        if inputs := planning.unfinished_inputs(request, attempt):
            return RunJob(leader, attempt, inputs, warnings, timer)
    log.info("%s is already finished", request.output)
    return None


class RunJob(Job):
    """Rank 0's side of ``run``. The ``warnings`` are those that are logged while it plans."""

    def __init__(
        self, leader: Leader, attempt: Attempt, inputs: RunInputs, warnings: KeptWarnings, timer: StepTimer
    ) -> None:
        self.resumes = attempt.resume
        self._leader = leader
        self._timer = timer
        checkpoints = leader.checkpoints
        self._writer = writers.choose_writer(leader, inputs.config, attempt.resume)
        self._disk = Disk(checkpoints.output.parent, checkpoints.size(), copies=1 if self._writer == "in place" else 2)
        self._plan = plan = planning.plan_run(inputs, attempt, partial(self._disk.check_early, inputs))
        self._worker = RunWorker(plan.source, inputs.calculator, plan.fitted)
        self._costs = Costs(plan.source, plan.draws, plan.batch_sizes, self._worker)
        self._disk.check(self._costs)

        attempt.began.warn(checkpoints.output, inputs.asked, inputs.identity)
        messages.announce_networks(inputs.config, inputs.calculator.instruments)
        messages.announce_catalogue(plan.source)
        messages.announce_own_masses(inputs.population, plan.draws)
        messages.announce_plan(inputs.config, plan.draws, inputs.calculator.models)

        files = [entry["name"] for entry in inputs.identity.inputs.values()]
        files += [str(checkpoints.output), str(checkpoints.folder)]
        all_warnings = dict.fromkeys([*attempt.kept.get("warnings", []), *warnings.without_folders(files)])
        kept = {"fitted": plan.fitted and plan.fitted.as_json(), "warnings": list(all_warnings)}
        self._manifest = attempt.manifest(inputs.identity, plan.run_id, kept=kept, arrays=plan.draws.as_arrays())

    def announce_costs(self) -> None:
        messages.announce_costs(self._costs, self._disk.copies, self._leader.world.size)

    def compute(self) -> None:
        leader = self._leader
        worker = self._worker
        plan = self._plan
        leader.start_workers(_WorkerInputs(plan.source, worker.calculator.instruments, plan.fitted))
        messages.announce_ranks(leader.hosts, self._writer)
        work = Work(
            Stamp(plan.run_id, self._manifest.began_in_format),  # the format sets the batches and the sums
            plan.batch_sizes,
            partial(plan.source.batches, plan.draws),
            plan.source.config.output.checkpoint_seconds,
        )
        old = leader.recover(work)
        self._manifest.save(leader.checkpoints)
        placement = writers.placement(leader, plan, worker.layout, old.pieces) if self._writer == "in place" else None
        self._timer.mark("prepare")
        finished = leader.compute(work, worker, old, placement)
        self._timer.mark("compute")
        write_result(leader, self._manifest, plan.draws, worker, finished, self._writer, self._timer)

    def announce_result(self, seconds: float) -> None:
        messages.announce_result(self._leader.checkpoints.output, seconds)
