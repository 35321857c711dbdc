"""Every rank but 0: do as rank 0 says."""

from collections.abc import Callable
from typing import Any

from mpi_forecast.checkpoints.pieces import Piece

from .orders import Compute, Join, Share
from .rank import Rank
from .recorder import Recorder
from .scheduler import Taker, Usage
from .work import B, Worker
from .world import sendable


def follow(rank: Rank, make_worker: Callable[[Any], Worker[B]]) -> None:
    """Returns when rank 0 has finished, or raises what it raised."""
    world = rank.world
    join: Join | None = world.hear()
    if join is None:
        return
    try:
        rank.check_token(join.token)
        worker = make_worker(join.briefing)
    except Exception as error:
        world.gather(sendable(error))
        world.hear()  # rank 0 passes the first such error on to all
        raise
    world.gather(None)

    order: Compute | Share | None
    while (order := world.hear()) is not None:
        with rank.ending_all_on_failure():
            if isinstance(order, Compute):
                world.gather(_compute(rank, worker, order))
            else:
                world.gather(order.step(rank, world.deal([])))


def _compute(rank: Rank, worker: Worker[B], order: Compute) -> tuple[list[Piece], Usage]:
    recorder = Recorder(rank, worker, order)
    usage = Taker(rank.world, recorder, rank.stopped).take()
    return recorder.finish(), usage
