"""Where the ranks part: rank 0 leads a job, and the others follow."""

import socket
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from mpi_forecast.checkpoints.folder import Checkpoints

from .follower import follow
from .launcher import user_chose_threads
from .leader import Leader
from .rank import Rank
from .signals import stop_requests
from .work import Worker
from .world import World


def run_job(
    output: Path,
    lead: Callable[[Leader], None],
    make_worker: Callable[[Any], Worker[Any]],
    meanwhile: Callable[[], None] = lambda: None,
) -> None:
    """Call this on every rank. The checkpoints are kept beside ``output``.

    Only rank 0 runs ``lead``, and what that raises is raised on every rank. Only the others run ``make_worker``, with
    what rank 0 gives to `Leader.brief`. If one of several ranks fails at its share of the work, it ends the MPI job.
    The others run ``meanwhile`` while rank 0 prepares; if that fails, the fault shows again in their work.
    """
    with stop_requests() as stopped, nullcontext() if user_chose_threads() else threadpool_limits(1):
        world, checkpoints = World.connect(), Checkpoints(output)
        hosts = world.on_all(socket.gethostname)
        if world.rank > 0:
            with suppress(Exception):
                meanwhile()
            follow(Rank(world, checkpoints, stopped, hosts), make_worker)
            return
        with world.leading():
            lead(Leader(world, checkpoints, stopped, hosts))
