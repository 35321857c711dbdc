"""A whole run, as a job for `runner`: what rank 0 does, and how the other ranks get their workers."""

import logging
import os
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

from mpi_forecast.bayesian.calibration.curve import Calibration
from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.config.load import ConfigSource, Settings
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.files import file_path
from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.population.batches import EventSource
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.waveforms.model import Model

from . import messages, planning, writers
from .costs import Costs
from .disk import Disk
from .output import Laps, write_result
from .planning import Request, Start
from .worker import Worker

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
    request = Request(config, file_path(output), settings, resume, overwrite, dry_run, model)
    run_job(request.output, partial(_on_rank_0, request), partial(_on_other_ranks, model), _load_numba)


@dataclass(frozen=True)
class _Briefing:
    """What rank 0 has read and drawn, and the others need."""

    source: EventSource
    instruments: Instruments
    calibration: Calibration | None


def _load_numba() -> None:
    """That takes a second or two, which the other ranks have to spare while rank 0 draws the plan."""
    from mpi_forecast.compiled import get_ready

    get_ready()


def _on_other_ranks(model: Model | None, briefing: _Briefing) -> Worker:
    calculator = Calculator(briefing.source.config, briefing.instruments, model)
    return Worker(briefing.source, calculator, briefing.calibration)


def _on_rank_0(request: Request, leader: Leader) -> None:
    laps, checkpoints = Laps(), leader.checkpoints
    inputs = planning.load_inputs(request, checkpoints)
    with nullcontext() if request.dry_run else checkpoints.locked():
        how = writers.choose_writer(leader, inputs.identity.config, request.resume)
        disk = Disk(request.output.parent, checkpoints.size(), copies=1 if how == "in place" else 2)
        start = planning.start(inputs, checkpoints, partial(disk.check_early, inputs))
        if start is None:
            log.info("%s is already finished", request.output)
            if not request.dry_run:
                checkpoints.clear()
            return

        worker = Worker(start.source, inputs.calculator, start.manifest.calibration)
        costs = Costs(start.source, start.manifest.plan, worker)
        disk.check(costs)
        messages.announce_networks(start.source.config, inputs.calculator.instruments)
        messages.announce_catalogue(start.source)
        messages.announce_plan(start.source.config, start.manifest.plan, inputs.calculator.models)
        if request.dry_run:
            messages.announce_costs(costs, disk.copies, leader.world.size)
            return

        if not request.resume:
            checkpoints.clear()
        _lead(leader, start, worker, how, laps)
        checkpoints.clear()
    messages.announce_result(request.output, laps.total)


def _lead(leader: Leader, start: Start, worker: Worker, how: writers.Writer, laps: Laps) -> None:
    """Rank 0 again, from the first word to the other ranks until the result has its name."""
    source, manifest = start.source, start.manifest
    leader.brief(_Briefing(source, worker.calculator.instruments, manifest.calibration))
    messages.announce_ranks(leader.hosts, how)
    work = Work(
        Stamp(manifest.run_id, manifest.began_in_format),  # which sets its batches and sums
        start.batch_sizes,
        partial(source.batches, manifest.plan),
        source.config.output.checkpoint_seconds,
    )
    old = leader.recover(work)
    manifest.save(leader.checkpoints)
    placement = writers.placement(leader, start, worker.layout, old.pieces) if how == "in place" else None
    laps.mark("prepare")
    finished = leader.compute(work, worker, old, placement)
    laps.mark("compute")
    write_result(leader, manifest, worker, finished, how, laps)
