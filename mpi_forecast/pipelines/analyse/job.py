"""A whole analysis, as a job for `runner`."""

import logging
import os
import time
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import CHAIN_TYPE, Chains
from mpi_forecast.bayesian.chains.sums import Surviving, SurvivingTally
from mpi_forecast.bayesian.inference.instruments import interferometers
from mpi_forecast.bayesian.setups import Setup, chain_owners, distinct_setups
from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.pieces import Piece, read_rows
from mpi_forecast.config.load import Settings
from mpi_forecast.errors import InputError
from mpi_forecast.files import check_folder, file_path, read_ahead
from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.population.redshift import Cosmology
from mpi_forecast.software import versions
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.analysis_file import AnalysisFile, analysis_path
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.result_file import ResultFile

from . import messages
from .planning import Plan, Request, plan_for
from .selection import pick_events
from .worker import Task, Worker

log = logging.getLogger(__name__)


def analyse_result(
    result: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    events: int | None = None,
    networks: Iterable[str] | None = None,
    steps: int | None = None,
    precision: float | None = None,
    scenarios: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Do what ``mpi-forecast analyse`` does. Under an MPI launcher, call it on every rank.

    Afterwards, `Result.stack` takes the estimate "bayesian" from the chains, and says whether the calibration agrees.

    Parameters
    ----------
    result
        A finished run that kept all events. It is only read.
    settings
        A new question, as for `Result.stack`.
    events
        How many each network is to have in all, those of earlier calls included. By default 500, unless there is a
        ``precision``.
    networks
        Their names. By default, all of those in the scenarios.
    steps
        The length of each chain, in moves of the masses and spins.
    precision
        Add chains, where they do the most, until the SNRs of the scenarios have at most this relative error.
    scenarios
        Their names. By default, all.
    output
        The file for the chains, which `open_result` then needs as its ``analysis``. By default, it is the result's
        name with ".analysis" added.
    resume
        Continue from the checkpoints, if there are any. What is left out here is as it was then.
    overwrite
        Replace these networks' earlier chains, and discard checkpoints that are not resumed.
    dry_run
        Check everything, and log the time that the chains would take.

    Raises
    ------
    InputError, Interrupted
        But if one of several ranks fails, it ends the whole MPI job.

    Examples
    --------
    With the file that the example of `run_forecast` writes, and far too few events and steps for a real answer:

    >>> import mpi_forecast as mf
    >>> mf.analyse_result("small.h5", events=2, networks=["3CE"], steps=32)
    >>> mf.open_result("small.h5").stack().bayesian_source("3CE")
    'chains'
    """
    path = file_path(result)
    request = Request(
        dict(settings) if settings else None, events, _names(networks), steps, overwrite, _names(scenarios), precision
    )
    output = analysis_path(path) if output is None else file_path(output)
    run_job(output, partial(_on_rank_0, path, request, resume, dry_run), lambda worker: worker)


def _names(names: Iterable[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _on_rank_0(path: Path, request: Request, resume: bool, dry_run: bool, leader: Leader) -> None:
    began, checkpoints, file = time.perf_counter(), leader.checkpoints, ResultFile(path)
    try:
        check_folder(checkpoints.output.parent)
    except InputError as error:
        raise InputError(f"{error}; -o FILE writes the analysis elsewhere") from None
    with nullcontext() if dry_run else checkpoints.locked():
        plan, resumes = plan_for(file, request, resume, checkpoints)
        worker, tasks = worker_for(file), tasks_of(file, plan)
        messages.announce_plan(plan, tasks)
        if dry_run:
            messages.announce_costs(worker, plan, tasks, leader.world.size)
            return
        if not resumes:
            checkpoints.clear()
        if plan.wanted:
            _run_rounds(leader, file, plan, worker, tasks)
        checkpoints.clear()
    messages.announce_result(file, checkpoints.output, plan, time.perf_counter() - began)


def _run_rounds(leader: Leader, file: ResultFile, plan: Plan, worker: Worker, tasks: list[Task]) -> None:
    """The plan's, and as many more as its precision takes. Each ends with the analysis saved."""
    if tasks:
        worker.warm_up(tasks[0])  # so that the other ranks find the compiled code on disk
    leader.brief(worker)
    log.info("ranks: %d on %d host(s)", len(leader.hosts), len(set(leader.hosts)))
    while True:
        _add_chains(leader, file, plan, worker, tasks)
        if plan.request.precision is None:
            return
        leader.checkpoints.tidy([])  # the manifest stays, since it holds the options for a resumed job
        plan = Plan.of(file, leader.checkpoints.output, replace(plan.request, overwrite=False))
        if not plan.wanted:
            return
        tasks = tasks_of(file, plan)
        messages.announce_additions(plan, tasks)


def worker_for(file: ResultFile) -> Worker:
    config = file.identity.config
    return Worker(config, Cosmology.up_to(config.population.z_max), interferometers(config, file.instruments()))


def tasks_of(file: ResultFile, plan: Plan) -> list[Task]:
    tasks: list[Task] = []
    for setup, picks in pick_events(file, plan.rules, plan.wanted).items() if plan.wanted else ():
        for number, pick in enumerate(picks, plan.wanted[setup].start):
            hyper = {name: float(values[pick.event.realization[0]]) for name, values in file.hyperparameters.items()}
            tasks.append(Task(len(tasks), setup, number, pick, hyper, plan.steps[setup]))
    return tasks


def _add_chains(leader: Leader, file: ResultFile, plan: Plan, worker: Worker, tasks: list[Task]) -> None:
    work = Work(
        Stamp(plan.job_id, FORMAT_VERSION),
        np.ones(len(tasks), np.uint8),
        lambda done: (task for task in tasks if not done[task.index]),
        worker.config.output.checkpoint_seconds,
    )
    leader.checkpoints.discard_drafts()  # formats 2 and 3 may hold unfinished chains; each is redone in seconds
    old = leader.recover(work)
    plan.save(leader.checkpoints)
    finished = leader.compute(work, worker, old)

    records, chains = _records(finished.pieces, len(tasks)), dict(plan.kept)
    for setup in plan.wanted:
        earlier = [chains[setup].records] if setup in chains else []
        new = records[[task.index for task in tasks if task.setup == setup]]
        chains[setup] = Chains(plan.steps[setup], np.concatenate([*earlier, new]))
    job = {
        "id": plan.job_id,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "ranks": leader.world.size,
        "events": len(tasks),
        "first_failure": leader.checkpoints.first_failure(),
    }
    jobs = [*(plan.earlier.jobs if plan.earlier else []), job]
    AnalysisFile(chains, _own_sums(file, chains), jobs).save(leader.checkpoints.output, file, leader.checkpoints.folder)


def _records(pieces: list[Piece], count: int) -> Array:
    records = np.zeros(count, CHAIN_TYPE)
    for piece in pieces:
        for batch, offset in piece.index[["batch", "offset"]].tolist():
            read_rows(piece.rows_path, offset, [records[batch : batch + 1]])
    return records


def _own_sums(file: ResultFile, chains: dict[Setup, Chains]) -> Surviving:
    rules = Rules(file.identity.config, file.channels)
    tally = SurvivingTally(rules, chains, chain_owners(distinct_setups(rules), chains, file.instruments().curves))
    for counted, events in read_ahead((rules.apply(events, snrs), events) for events, snrs in file.chunks()):
        tally.add(counted, events)
    return tally.sums
