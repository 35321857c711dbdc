"""What a job has to supply: batches, and a worker that turns each batch into rows and sums."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.checkpoints.contents import Rows, Stamp, State


class Batch(Protocol):
    """A part of a job that gives the same result on any rank. Its length is its number of events."""

    @property
    def index(self) -> int: ...

    def __len__(self) -> int: ...


B = TypeVar("B", bound=Batch)
B_contra = TypeVar("B_contra", bound=Batch, contravariant=True)


@dataclass(frozen=True)
class Pauses:
    """Breaks within a long batch, so that neither a checkpoint nor a signal has to wait for the batch's end.

    The worker calls ``pause`` between its steps, with the events done and a function that gives its state. The call
    raises if the job is to stop. In a later attempt, the worker goes on from the state that was ``saved``.
    """

    saved: State | None = None
    pause: Callable[[int, Callable[[], State] | None], None] = lambda events, state: None

    def check(self) -> None:
        """Pause with nothing to save: if the job is to stop, the next attempt does this batch from its start."""
        self.pause(0, None)


NO_PAUSES = Pauses()


class Outcome(Protocol):
    """The result of one batch."""

    @property
    def rows(self) -> Rows:
        """The rows that the batch adds to the job's tables."""

    @property
    def failure(self) -> str | None:
        """Why a waveform model first failed in the batch, if one did and the batch went on without it."""

    def add_to(self, sums: Array) -> None:
        """Add the batch to the job's sums, a flat array of doubles."""


@dataclass(frozen=True)
class OneEvent:
    """A batch of one event."""

    index: int

    def __len__(self) -> int:
        return 1


@dataclass(frozen=True)
class OneRecord:
    """The outcome of `OneEvent`, in a job that has no sums."""

    record: Array  # one row
    failure: str | None = None

    @property
    def rows(self) -> Rows:
        return Rows((1,), [self.record])

    def add_to(self, sums: Array) -> None:
        """Do nothing."""


class Worker(Protocol[B_contra]):
    """The object that computes batches. Every rank has one."""

    @property
    def sum_count(self) -> int:
        """The length of the job's sums."""

    def compute(self, batch: B_contra, pauses: Pauses) -> Outcome: ...


@dataclass(frozen=True)
class Work(Generic[B]):
    """All batches of a job, as rank 0 holds them."""

    stamp: Stamp
    sizes: Array  # [batch]: the number of events
    batches: Callable[[Array], Iterator[B]]  # given a mask of the batches to skip, the others in order
    checkpoint_seconds: float


def mean_seconds(worker: Worker[B], batches: Sequence[B], timed: int) -> float:
    """Return the time that a batch takes, from so many ``timed`` ones that are spread evenly through the batches."""
    if not batches:
        return 0.0
    worker.compute(batches[0], NO_PAUSES)  # which fills the caches, and loads the compiled code
    began = time.perf_counter()
    for index in np.linspace(0, len(batches) - 1, timed).astype(int):
        worker.compute(batches[index], NO_PAUSES)
    return (time.perf_counter() - began) / timed
