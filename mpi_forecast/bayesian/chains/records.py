"""What is kept of each chain through an event's posterior. docs/files.md explains the fields."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, brief
from mpi_forecast.snr.kinds import MEMORIES

DRAWS = 16  # evenly spaced along a chain
EARLY_DRAWS = 4  # are left out of the shares, and show what a chain a quarter as long would have given
DEFAULT_EVENTS = 500
FEW_EVENTS = 24  # with fewer, a share's error is not known
MOST_EVENTS = 100_000
DEFAULT_STEPS, LEAST_STEPS, _MOST_STEPS = 1000, DRAWS, 1_000_000

CHAIN_TYPE = np.dtype(
    [
        ("event", "<i8"),
        ("total_snr", "<f8"),
        ("weight", "<f8", (len(MEMORIES),)),
        ("overlap", "<f8", (len(MEMORIES), DRAWS)),
        ("correction", "<f8", (len(MEMORIES), DRAWS)),
        ("square", "<f8", (len(MEMORIES), DRAWS)),
        ("detected", "?", (DRAWS,)),
        ("independent_draws", "<f8"),
    ]
)
MEMORY_COLUMNS = ("weight", "overlap", "correction", "square")  # whose first axis is the memory


@dataclass(frozen=True)
class Chains:
    """All those of one `Setup`, in the order in which their events were drawn."""

    steps: int
    records: Array  # of `CHAIN_TYPE`


def checked_count(name: str, value: object, least: int, most: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {brief(value)}; it must be a whole number from {least} to {most:,}")
    return int(value)


def checked_steps(name: str, value: object) -> int:
    return checked_count(name, value, LEAST_STEPS, _MOST_STEPS)
