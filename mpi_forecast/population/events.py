"""The tables of events that pass from a population to the SNRs, the stacking and the files."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.config.timeline import YEAR_DAYS

YEAR_SECONDS = YEAR_DAYS * 86400
# Events are drawn from this time on, and every scenario begins with it. An export moves them to a scenario's own dates.
START_GPS = 1368975618.0
START_UTC = datetime(2023, 5, 24, 15, tzinfo=UTC)
DUTY_LEVELS = 1 << 16  # a duty draw is a uniform integer below this


@dataclass(frozen=True)
class Extrinsic:
    """The parameters that events have besides their `Binary`. Each field is [event]; angles are LAL's, in radians."""

    mass_1: Array  # detector frame, solar masses
    luminosity_distance: Array  # Mpc
    iota: Array
    phase: Array
    ra: Array
    dec: Array
    psi: Array
    geocent_time: Array  # GPS seconds

    def __len__(self) -> int:
        return len(self.mass_1)

    def total_mass_with(self, binary: Binary) -> float:
        """Return the redshifted total mass of a single event that has this binary, in solar masses."""
        return float(self.mass_1[0]) * (1 + binary.mass_ratio)

    def __getitem__(self, which: slice | Array) -> Self:
        """Return the events in a slice, in a mask, or with these indices."""
        if isinstance(which, slice) or which.dtype == bool:
            return type(self)(*(column[..., which] for column in vars(self).values()))
        return type(self)(*(column.take(which, -1) for column in vars(self).values()))  # which is twice as fast


@dataclass(frozen=True)
class Events(Extrinsic):
    """Events drawn from a population."""

    redshift: Array
    realization: Array
    waveform: Array  # the row in the run's table of binaries
    duty: Array  # [interferometer, event]: an interferometer is up where this is below duty cycle x DUTY_LEVELS

    @property
    def years(self) -> Array:
        """The times in years from the start of the run."""
        return (self.geocent_time - START_GPS) / YEAR_SECONDS

    @classmethod
    def none(cls, interferometers: int) -> Self:
        """Return a table of no events, for this number of interferometers."""
        shapes = {"duty": (interferometers, 0)}
        return cls(**{name: np.empty(shapes.get(name, 0), kind) for name, kind in COLUMN_TYPES.items()})

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Return the events of all parts, in order."""
        tables = list(parts)
        if len(tables) == 1:
            return tables[0]
        return cls(**{name: np.concatenate([getattr(table, name) for table in tables], -1) for name in vars(tables[0])})


COLUMN_TYPES: dict[str, type[np.generic]] = {field.name: np.float32 for field in fields(Events)} | {
    "geocent_time": np.float64,
    "realization": np.uint32,
    "waveform": np.uint32,
    "duty": np.uint16,
}

# The columns that describe an event in a user's table, under LAL's and bilby's names.
EVENT_COLUMNS = (
    "mass_1",
    "mass_2",
    *(f"spin_{body}{axis}" for body in (1, 2) for axis in "xyz"),
    *(field.name for field in fields(Extrinsic)[1:]),
)
