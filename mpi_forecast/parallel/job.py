"""The steps that every job takes, in one place."""

import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from .follower import follow
from .launcher import user_chose_threads
from .leader import Leader
from .rank import Rank
from .signals import stop_requests
from .work import Worker
from .world import World


class JobPlan(Protocol):
    """What a job has decided to compute."""

    @property
    def resumes(self) -> bool:
        """Whether the job goes on from the existing checkpoints. If not, they are discarded."""


P = TypeVar("P", bound=JobPlan)


class Job(ABC, Generic[P]):
    """Rank 0's side of a job. `run_job` calls the methods in the order in which they stand here.

    A subclass's constructor takes the `Leader`, and refuses what it can before the checkpoint folder is made.
    """

    @abstractmethod
    def plan(self) -> P | None:
        """Check the request against earlier attempts, and log what is to be computed. No file may change.

        Return None if the output is already finished.
        """

    @abstractmethod
    def announce_costs(self, plan: P) -> None:
        """Log the time that the job would take. A dry run ends with this."""

    @abstractmethod
    def compute(self, plan: P) -> None:
        """Have the ranks compute the batches, and write the output."""

    @abstractmethod
    def announce_result(self, plan: P, seconds: float) -> None:
        """Log what the job has written."""


def run_job(
    output: Path | None,
    make_job: Callable[[Leader], Job[Any]],
    make_worker: Callable[[Any], Worker[Any]],
    *,
    dry_run: bool = False,
    warm_up: Callable[[], None] = lambda: None,
    world: World | None = None,
) -> None:
    """Run a job. Call this on every rank; an exception on rank 0 is raised on all of them.

    The checkpoints are kept beside ``output``. A job without one has no checkpoints, and a signal ends it at once.
    Only rank 0 calls ``make_job``. The other ranks call ``warm_up`` while rank 0 plans, and then ``make_worker`` with
    what the job gives to `Leader.start_workers`. ``world`` is by default all ranks that the launcher started.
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


def _lead(leader: Leader, make_job: Callable[[Leader], Job[Any]], dry_run: bool) -> None:
    began = time.perf_counter()
    job = make_job(leader)
    if dry_run:
        if plan := job.plan():
            job.announce_costs(plan)
        return

    with leader.checkpoints.locked() if leader.output else nullcontext():
        plan = job.plan()
        if plan:
            if leader.output and not plan.resumes:
                leader.checkpoints.clear()
            job.compute(plan)
        if leader.output:
            leader.checkpoints.clear()
    if plan:
        job.announce_result(plan, time.perf_counter() - began)
