"""The record that is stored of each chain through an event's posterior. docs/files.md explains its fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, short_repr
from mpi_forecast.snr.kinds import MEMORIES

DRAWS = 16  # the draws from the posterior that a record holds, evenly spaced along its chain
EARLY_DRAWS = 4  # the first of them are left out of the share, and show what a chain a quarter as long would give
DEFAULT_EVENTS = 500  # for each setup, with one chain an event
FEW_EVENTS = 24  # with fewer chains than this, a share's error is not known
MOST_EVENTS = 100_000
DEFAULT_STEPS = 1000  # in each chain
LEAST_STEPS = DRAWS
_MOST_STEPS = 1_000_000


def chain_type(memories: Sequence[str]) -> np.dtype:
    """Return the type of a record that has these memories."""
    return np.dtype(
        [
            ("event", "<i8"),
            ("total_snr", "<f8"),
            ("weight", "<f8", (len(memories),)),
            ("overlap", "<f8", (len(memories), DRAWS)),
            ("correction", "<f8", (len(memories), DRAWS)),
            ("square", "<f8", (len(memories), DRAWS)),
            ("detected", "?", (DRAWS,)),
            ("independent_draws", "<f8"),
        ]
    )


CHAIN_TYPE = chain_type(MEMORIES)


@dataclass(frozen=True)
class Chains:
    """The records of all chains of one `Setup`, in the order in which their events were drawn."""

    steps: int  # in each chain
    records: Array  # of `CHAIN_TYPE`


def checked_count(name: str, value: object, least: int, most: int) -> int:
    """Return the option ``name`` as an int. Raises InputError unless it is a whole number within the limits."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {short_repr(value)}; it must be a whole number from {least} to {most:,}")
    return int(value)


def checked_steps(name: str, value: object) -> int:
    """Return the option ``name`` as the length of a chain. Raises InputError if it cannot be one."""
    return checked_count(name, value, LEAST_STEPS, _MOST_STEPS)
