"""What a job puts into its checkpoints."""

from collections.abc import Sequence
from dataclasses import dataclass

from mpi_forecast.arrays import Array

State = dict[str, Array]  # how far a worker has got within a batch


@dataclass(frozen=True)
class Rows:
    """What a batch adds to a job's tables. The columns are saved as their bytes, one after another."""

    counts: tuple[int, ...]  # the number of rows, for each table
    columns: Sequence[Array]


@dataclass(frozen=True)
class Stamp:
    """What every checkpoint says about the job that wrote it."""

    run_id: str  # the same for two attempts only if they compute the same numbers
    format_version: int
