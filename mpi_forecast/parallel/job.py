"""The steps that every job takes, in one place."""

import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mpi_forecast.files import check_folder

from .follower import follow
from .launcher import user_chose_threads
from .leader import Leader
from .rank import Rank
from .signals import stop_requests
from .work import Worker
from .world import World


class Job(ABC):
    """Rank 0's side of a job. Its constructor checks the request and logs the plan, and changes no file."""

    resumes: bool  # whether the job goes on from the existing checkpoints. If not, they are discarded

    @abstractmethod
    def announce_costs(self) -> None:
        """Log the time that the job would take. A dry run does only this."""

    @abstractmethod
    def compute(self) -> None:
        """Have the ranks compute the batches, and write the output."""

    @abstractmethod
    def announce_result(self, seconds: float) -> None:
        """Log what the job has written."""


MakeJob = Callable[[Leader], Job | None]  # which gives None if the output is already finished


def run_job(
    output: Path | None,
    make_job: MakeJob,
    make_worker: Callable[[Any], Worker[Any]] = lambda worker: worker,
    *,
    dry_run: bool = False,
    warm_up: Callable[[], None] = lambda: None,
    world: World | None = None,
) -> None:
    """Run a job. Call this on every rank; an exception on rank 0 is raised on all of them.

    The checkpoints are kept beside ``output``. A job without one has no checkpoints, and a signal ends it at once.
    Only rank 0 calls ``make_job``. The other ranks call ``warm_up`` while rank 0 plans, and then ``make_worker`` with
    what the job gives to `Leader.start_workers`; by default, that is the worker itself. ``world`` is by default all
    ranks that the launcher started.
    """
    signals = stop_requests() if output else nullcontext(lambda: False)
    threads = nullcontext() if user_chose_threads() else threadpool_limits(1)
    with signals as stopped, threads:
        world = world or World.connect()
        hosts = world.on_all(socket.gethostname)
        if world.rank == 0:
            with world.leading():
                _lead(Leader(world, hosts, output, stopped), make_job, dry_run)
        else:
            with suppress(Exception):  # a fault here shows again in the rank's work, where it is reported
                warm_up()
            follow(Rank(world, hosts, output, stopped), make_worker)


def _lead(leader: Leader, make_job: MakeJob, dry_run: bool) -> None:
    began = time.perf_counter()
    if leader.output:
        check_folder(leader.output.parent, "; -o FILE writes elsewhere")
    if dry_run:
        if job := make_job(leader):
            job.announce_costs()
        return

    with leader.checkpoints.locked() if leader.output else nullcontext():
        if job := make_job(leader):
            if leader.output and not job.resumes:
                leader.checkpoints.clear()
            job.compute()
        if leader.output:
            leader.checkpoints.clear()
    if job:
        job.announce_result(time.perf_counter() - began)
