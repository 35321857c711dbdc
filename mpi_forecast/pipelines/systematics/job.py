"""The job ``systematics``: one case's fits, added to the file beside the result."""

import logging
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.config.load import Settings
from mpi_forecast.files import check_output_folder, file_path
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import Work
from mpi_forecast.pipelines.analyse.request import names_or_none
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import systematics_path
from mpi_forecast.waveforms.model import Model

from . import messages
from .output import write_fits
from .planning import FitPlan, SystematicsRequest, plan_for
from .worker import FitWorker

log = logging.getLogger(__name__)


def measure_systematics(
    result: str | os.PathLike[str],
    truth: str | Model,
    settings: Settings | None = None,
    *,
    calibration: Mapping[str, str | os.PathLike[str]] | None = None,
    events: int | None = None,
    networks: Iterable[str] | None = None,
    scenarios: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Do what ``mpi-forecast systematics`` does. Under an MPI launcher, call it on every rank.

    It finds the bias on each memory's amplitude if nature follows ``truth`` and observers fit IMRPhenomXPHM.
    Afterwards, `Answers.as_dict` has that under each scenario and memory, in the list "systematics". Only a truth
    with a (2,0) mode, such as "NRSur7dq2", shows the displacement memory's largest bias.

    Parameters
    ----------
    result
        A finished run that kept all detected events. It is only read.
    truth
        Any value of ``waveforms.model``, or a `Model`.
    settings
        A new question, as for `Result.stack`; and the truth's ``waveforms.files`` and ``waveforms.length``.
    calibration
        For each detector that has a calibration error, the file of its envelope.
    events
        How many each network is to have in all, those of earlier calls included. By default 500.
    networks, scenarios
        Their names. By default, all.
    output
        The file for the fits, which `open_result` then needs as its ``systematics``. By default, it is the result's
        name with ".systematics" added. One file holds the fits of many truths.
    resume
        Continue from the checkpoints, if there are any.
    overwrite
        Replace these networks' earlier fits for this truth and calibration, and discard checkpoints that are not
        resumed.
    dry_run
        Check everything, and log the time that the fits would take.

    Raises
    ------
    InputError, Interrupted
        But if one of several ranks fails, it ends the whole MPI job.

    Examples
    --------
    With the file that the example of `run_forecast` writes, and the fit's own model as the truth:

    >>> import mpi_forecast as mf
    >>> mf.measure_systematics("small.h5", "IMRPhenomXPHM", events=2, networks=["3CE"])
    >>> (entry,) = mf.open_result("small.h5").stack().as_dict()["scenarios"]["3CE"]["spin"]["systematics"]
    >>> print(entry["truth"], f"{abs(entry['bias']):.2f}")
    IMRPhenomXPHM 0.00
    """
    path = file_path(result)
    request = SystematicsRequest(
        truth=truth,
        settings=dict(settings or {}),
        calibration=dict(calibration or {}),
        events=events,
        networks=names_or_none(networks),
        scenarios=names_or_none(scenarios),
        resume=resume,
        overwrite=overwrite,
    )
    output = systematics_path(path) if output is None else file_path(output)
    make_worker = partial(FitWorker.of, truth if isinstance(truth, Model) else None)
    run_job(output, partial(SystematicsJob, path, request), make_worker, dry_run=dry_run)


class SystematicsJob(Job[FitPlan]):
    """Rank 0's side of ``systematics``."""

    def __init__(self, path: Path, request: SystematicsRequest, leader: Leader) -> None:
        self._file = ResultFile(path)
        self._request = request
        self._leader = leader
        check_output_folder(leader.checkpoints.output, "the fits")

    def plan(self) -> FitPlan:
        plan = plan_for(self._file, self._request, self._leader.checkpoints)
        messages.announce_plan(plan)
        return plan

    def announce_costs(self, plan: FitPlan) -> None:
        messages.announce_costs(plan, self._leader.world.size)

    def compute(self, plan: FitPlan) -> None:
        if not plan.wanted:
            return
        leader = self._leader
        worker = plan.loaded.worker
        leader.start_workers(worker.inputs)
        log.info("ranks: %d on %d host(s)", len(leader.hosts), len(set(leader.hosts)))
        work = Work(
            Stamp(plan.job_id, FORMAT_VERSION),
            np.ones(len(plan.batches), np.uint8),
            lambda skipped: (batch for batch in plan.batches if not skipped[batch.index]),
            self._file.identity.config.output.checkpoint_seconds,
        )
        old = leader.recover(work)
        plan.save(leader.checkpoints)
        write_fits(leader, self._file, plan, leader.compute(work, worker, old).pieces)

    def announce_result(self, plan: FitPlan, seconds: float) -> None:
        messages.announce_result(self._file, self._leader.checkpoints.output, plan, seconds)
