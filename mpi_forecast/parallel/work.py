"""What a job has to supply: batches, and a worker that turns each into rows and sums."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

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
    """For a batch that may take long, so that neither a checkpoint nor a signal has to wait for its end.

    The worker calls ``pause`` between its steps, with the events done and a function that gives its state. That raises
    if the job is to stop. In a later attempt, the worker goes on from the state that was ``saved``.
    """

    saved: State | None = None
    pause: Callable[[int, Callable[[], State] | None], None] = lambda events, state: None

    def check(self) -> None:
        """Pause with nothing to save: if the job is to stop, the next attempt does this batch from its start."""
        self.pause(0, None)


NO_PAUSES = Pauses()


class Outcome(Protocol):
    """A finished batch."""

    @property
    def rows(self) -> Rows: ...

    @property
    def failure(self) -> str | None:
        """The cause of the first failure that the batch went on after, if there was one."""

    def add_to(self, sums: Array) -> None:
        """Add the batch to the job's sums, a flat array of doubles."""


class Worker(Protocol[B_contra]):
    """Every rank has one."""

    @property
    def sum_count(self) -> int:
        """The length of the job's sums."""

    def compute(self, batch: B_contra, pauses: Pauses) -> Outcome: ...


@dataclass(frozen=True)
class Work(Generic[B]):
    """All batches of a job. Only rank 0 has this."""

    stamp: Stamp
    sizes: Array  # the events in each batch, by its index
    batches: Callable[[Array], Iterator[B]]  # given whether each is done, those that are not
    checkpoint_seconds: float
