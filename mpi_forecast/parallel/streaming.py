"""Passing outcomes to rank 0 in the order of their batches, for a job that prints as it goes."""

from collections.abc import Callable
from typing import Any

from .scheduler import Poll
from .work import NO_PAUSES, B, Outcome, Worker
from .world import World, result_of, sendable

Numbered = tuple[int, Any]  # a batch's index, with its outcome or the exception that it raised


def numbered_outcome(world: World, worker: Worker[B], batch: B, poll: Poll) -> Numbered:
    """Compute a batch for the scheduler. An exception is returned, so that rank 0 can raise it in its turn."""
    outcome: Outcome | Exception
    try:
        outcome = worker.compute(batch, NO_PAUSES)
    except Exception as error:
        outcome = error if world.rank == 0 else sendable(error)
    poll(len(batch))
    return batch.index, outcome


class InOrder:
    """Hands the outcomes of consecutive batches to ``consume``, holding back those that come early.

    The first exception, of a batch or of ``consume``, is kept as ``error``, and nothing is handed on after it.
    """

    def __init__(self, first_index: int, consume: Callable[[Any], None]) -> None:
        self.error: Exception | None = None
        self._consume = consume
        self._next_index = first_index
        self._waiting: dict[int, Any] = {}

    def add(self, numbered: Numbered) -> None:
        index, outcome = numbered
        self._waiting[index] = outcome
        while self.error is None and self._next_index in self._waiting:
            try:
                self._consume(result_of(self._waiting.pop(self._next_index)))
            except Exception as error:
                self.error = error
            self._next_index += 1
