"""The record that is stored of each chain through an event's posterior. docs/files.md explains its fields."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, short_repr

DRAWS = 16  # the draws from the posterior that a record holds, evenly spaced along its chain
EARLY_DRAWS = 4  # the first of them are left out of the share, and show what a chain a quarter as long would give
DEFAULT_EVENTS = 500  # for each setup, with one chain an event
FEW_EVENTS = 24  # with fewer chains than this, a share's error is not known
MOST_EVENTS = 100_000
DEFAULT_STEPS = 1000  # in each chain
LEAST_STEPS = DRAWS
_MOST_STEPS = 1_000_000


def chain_type(signals: Sequence[str]) -> np.dtype:
    """Return the type of a record that has these signals."""
    return np.dtype(
        [
            ("event", "<i8"),
            ("total_snr", "<f8"),
            ("weight", "<f8", (len(signals),)),
            ("overlap", "<f8", (len(signals), DRAWS)),
            ("correction", "<f8", (len(signals), DRAWS)),
            ("square", "<f8", (len(signals), DRAWS)),
            ("detected", "?", (DRAWS,)),
            ("independent_draws", "<f8"),
        ]
    )


@dataclass(frozen=True)
class Chains:
    """The records of all chains of one `Setup`, in the order in which their events were drawn."""

    steps: int  # in each chain
    signals: list[str]
    records: Array  # of `chain_type`

    def of(self, field: str, signal: str) -> Array:
        """Return one signal's part of a field, as [chain] or [chain, draw]."""
        return self.records[field][:, self.signals.index(signal)]

    def successful(self) -> Self:
        """Return the chains that did not fail: the model made the signals for an early draw and for a late one."""
        made = np.isfinite(self.records["overlap"]).all(axis=1)  # [chain, draw]
        succeeded = made[:, :EARLY_DRAWS].any(axis=1) & made[:, EARLY_DRAWS:].any(axis=1)
        return replace(self, records=self.records[succeeded])

    def __len__(self) -> int:
        return len(self.records)


def checked_count(name: str, value: object, least: int, most: int) -> int:
    """Return the option ``name`` as an int. Raises InputError unless it is a whole number within the limits."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {short_repr(value)}; it must be a whole number from {least} to {most:,}")
    return int(value)


def checked_steps(name: str, value: object) -> int:
    """Return the option ``name`` as the length of a chain. Raises InputError if it cannot be one."""
    return checked_count(name, value, LEAST_STEPS, _MOST_STEPS)
