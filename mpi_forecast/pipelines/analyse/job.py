"""The job ``analyse``: rounds of chains, each of which ends with the analysis file saved."""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.config.load import Settings
from mpi_forecast.files import check_output_folder, file_path
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.storage.analysis_file import analysis_path
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.result_file import ResultFile

from . import messages
from .output import write_analysis
from .planning import AnalyseRequest, ChainPlan, batches_of, plan_for
from .population import population_of
from .request import names_or_none
from .worker import ChainBatch, ChainWorker

log = logging.getLogger(__name__)


def analyse_result(
    result: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    events: int | None = None,
    networks: Iterable[str] | None = None,
    steps: int | None = None,
    precision: float | None = None,
    memories: Iterable[str] | None = None,
    scenarios: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Do what ``mpi-forecast analyse`` does. Under an MPI launcher, call it on every rank.

    Afterwards, `Result.stack` takes the estimate "bayesian" from the chains, and says whether the fitted curve agrees.

    Parameters
    ----------
    result
        A finished run that kept all events. It is only read.
    settings
        A new question, as for `Result.stack`. If the run had a ``population.mass_model`` that is not built in, that key
        has to name it again.
    events
        How many each network is to have in all, those of earlier calls included. By default 500, unless there is a
        ``precision``.
    networks
        Their names. By default, all of those in the scenarios.
    steps
        The length of each chain, in moves of the masses and spins.
    precision
        Add chains, where they do the most, until the SNRs of the scenarios have at most this relative error.
    memories
        The names of those whose SNRs are to reach the ``precision``. By default, all. Each chain still measures all.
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
    request = AnalyseRequest(
        settings=dict(settings) if settings else None,
        events=events,
        networks=names_or_none(networks),
        steps=steps,
        overwrite=overwrite,
        scenarios=names_or_none(scenarios),
        precision=precision,
        memories=names_or_none(memories),
    )
    output = analysis_path(path) if output is None else file_path(output)
    run_job(output, partial(AnalyseJob, path, request, resume), lambda worker: worker, dry_run=dry_run)


class AnalyseJob(Job[ChainPlan]):
    """Rank 0's side of ``analyse``."""

    _worker: ChainWorker  # these two are set by `plan`
    _first_batches: list[ChainBatch]

    def __init__(self, path: Path, request: AnalyseRequest, resume: bool, leader: Leader) -> None:
        self._file = ResultFile(path)
        self._population, question = population_of(self._file, request.settings or {})
        self._request = replace(request, settings=dict(question) or None)
        self._resume = resume
        self._leader = leader
        check_output_folder(leader.checkpoints.output, "the analysis")

    def plan(self) -> ChainPlan:
        plan = plan_for(self._file, self._request, self._resume, self._leader.checkpoints)
        self._worker = ChainWorker.of(self._file)
        self._first_batches = batches_of(self._file, plan, self._population)
        messages.announce_plan(plan, self._first_batches)
        return plan

    def announce_costs(self, plan: ChainPlan) -> None:
        messages.announce_costs(self._worker, plan, self._first_batches, self._leader.world.size)

    def compute(self, plan: ChainPlan) -> None:
        """Run the plan's round of chains, and as many more rounds as its precision takes."""
        if not plan.wanted:
            return
        leader = self._leader
        batches = self._first_batches
        if batches:
            self._worker.warm_up(batches[0])  # so that the other ranks find the compiled code on disk
        leader.start_workers(self._worker)
        log.info("ranks: %d on %d host(s)", len(leader.hosts), len(set(leader.hosts)))
        self._run_round(plan, batches)
        while plan.request.precision is not None:
            leader.checkpoints.tidy([])  # the manifest stays, since it holds the options for a resumed job
            plan = ChainPlan.of(self._file, leader.checkpoints.output, replace(plan.request, overwrite=False))
            if not plan.wanted:
                return
            batches = batches_of(self._file, plan, self._population)
            messages.announce_additions(plan, batches)
            self._run_round(plan, batches)

    def announce_result(self, plan: ChainPlan, seconds: float) -> None:
        messages.announce_result(self._file, self._leader.checkpoints.output, plan, seconds)

    def _run_round(self, plan: ChainPlan, batches: list[ChainBatch]) -> None:
        leader = self._leader
        work = Work(
            Stamp(plan.job_id, FORMAT_VERSION),
            np.ones(len(batches), np.uint8),
            lambda skipped: (batch for batch in batches if not skipped[batch.index]),
            self._worker.config.output.checkpoint_seconds,
        )
        leader.checkpoints.discard_drafts()  # earlier releases saved unfinished chains; each is redone in seconds
        old = leader.recover(work)
        plan.save(leader.checkpoints)
        finished = leader.compute(work, self._worker, old)
        write_analysis(leader, self._file, plan, batches, finished.pieces)
