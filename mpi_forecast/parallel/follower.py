"""The ranks above 0, which carry out rank 0's orders."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .orders import Compute, Scatter, StartWorker, Stream
from .rank import Rank
from .recorder import Recorder
from .scheduler import SchedulerClient
from .streaming import numbered_outcome
from .work import Worker
from .world import sendable


def follow(rank: Rank, make_worker: Callable[[Any], Worker[Any]]) -> None:
    """Carry out orders until rank 0 has finished, or raise the exception that it raised."""
    world = rank.world
    while (order := world.receive_broadcast()) is not None:
        if isinstance(order, StartWorker):
            worker = _start_worker(rank, order, make_worker)
            continue
        with rank.ending_all_on_failure():
            match order:
                case Compute():
                    recorder = Recorder(rank, worker, order)
                    usage = SchedulerClient(world, recorder, rank.stopped).run()
                    world.gather((recorder.finish(), usage))
                case Stream():
                    SchedulerClient(world, partial(numbered_outcome, world, worker), rank.stopped).run()
                case Scatter(step):
                    world.gather(step(rank, world.scatter([])))


def _start_worker(rank: Rank, order: StartWorker, make_worker: Callable[[Any], Worker[Any]]) -> Worker[Any]:
    try:
        if order.token is not None:
            rank.check_token(order.token)
        worker = make_worker(order.inputs)
    except Exception as error:
        rank.world.gather(sendable(error))
        rank.world.receive_broadcast()  # rank 0 passes the first such error on to all
        raise
    rank.world.gather(None)
    return worker
