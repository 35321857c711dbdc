"""What rank 0 tells the other ranks to do. None means that the job is over, and an exception that it failed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.in_place import Placement

from .rank import Rank


@dataclass(frozen=True)
class Join:
    """Make a worker from the briefing, and report any error. This is the first order."""

    briefing: Any
    token: str


@dataclass(frozen=True)
class Compute:
    """Take batches until told to stop, and report your pieces and usage."""

    stamp: Stamp
    checkpoint_seconds: float
    drafts: dict[int, int]  # the batches that have one, and the events done in it
    placement: Placement | None


@dataclass(frozen=True)
class Share:
    """Take your share of some items, and report what ``step`` makes of it."""

    step: Callable[[Rank, list[Any]], Any]
