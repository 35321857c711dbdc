"""What rank 0 tells the other ranks to do. None means that the job is over, and an exception that it failed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.in_place import Placement

from .rank import Rank


@dataclass(frozen=True)
class StartWorker:
    """Make a worker from ``inputs``, in place of any earlier one, and report any error."""

    inputs: Any
    token: str | None  # the text of the token among the checkpoints, if the job has any


@dataclass(frozen=True)
class Compute:
    """Compute batches into checkpoints until told to stop, and report the pieces written and the time used."""

    stamp: Stamp
    checkpoint_seconds: float
    drafts: dict[int, int]  # for each batch that has a draft, the events done in it
    placement: Placement | None  # where rows are written in place, if they are


@dataclass(frozen=True)
class Stream:
    """Compute batches until told to stop, and send each outcome straight to rank 0."""


@dataclass(frozen=True)
class Scatter:
    """Take a portion of some items, and report what ``step`` returns for it."""

    step: Callable[[Rank, list[Any]], Any]
