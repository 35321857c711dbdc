"""Users' own events, checked and in our own columns."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import EVENT_COLUMNS, Extrinsic
from mpi_forecast.readers.table import Table

from .events import REFERENCE_MF, TableContext, event_columns
from .names import VOCABULARY
from .quantity_reader import QuantityReader

_SPINS = [[f"spin_{body}{axis}" for axis in "xyz"] for body in (1, 2)]


@dataclass(frozen=True)
class UserEvent:
    """One of a user's events, with any warnings about how its parameters were read."""

    binary: Binary
    extrinsic: Extrinsic
    warnings: tuple[str, ...] = ()

    @property
    def total_mass(self) -> float:
        """Redshifted, in solar masses."""
        return self.extrinsic.total_mass_with(self.binary)


@dataclass(frozen=True)
class UserEvents:
    """A table of a user's events. Indexing it by row gives a `UserEvent`."""

    columns: dict[str, Array]  # the result of `event_columns`

    def __len__(self) -> int:
        return len(self.columns["mass_1"])

    def binary(self, row: int) -> Binary:
        """Return the mass ratio, spins and reference frequency of the event in one row."""
        columns = self.columns
        spins: Any = ([columns[name][row] for name in names] for names in _SPINS)
        mass_ratio = float(columns["mass_2"][row] / columns["mass_1"][row])
        return Binary(mass_ratio, *spins, reference_frequency=float(columns[REFERENCE_MF][row]))

    def __getitem__(self, row: int) -> UserEvent:
        extrinsic = Extrinsic(*(self.columns[field.name][[row]] for field in fields(Extrinsic)))
        return UserEvent(self.binary(row), extrinsic)


def user_event(
    values: Mapping[str, float], cosmology: str = DEFAULT_COSMOLOGY, platform: Platform = GROUND
) -> UserEvent:
    """Check and convert one event that a script gives, under any tool's names. Other keys are ignored."""
    known = {key: values[key] for key in _keys(values) if isinstance(key, str) and VOCABULARY.knows(key)}
    if any(np.size(value) != 1 for key, value in known.items() if key in EVENT_COLUMNS):
        raise InputError("the event needs one number for each of its parameters")
    known = {key: value for key, value in known.items() if np.size(value) == 1}
    name = Path("the event")  # messages have this in place of a file's name
    header = list(known)
    units = [str(getattr(value, "unit", None) or "") for value in known.values()]  # astropy's quantities have one
    cells = [np.ravel(np.asarray(value)) for value in known.values()]
    table = Table(name, header, cells, np.arange(1), row_name="", meanings=VOCABULARY.meanings(name, header, units))
    reader = QuantityReader(table, cosmology, platform)
    event = UserEvents(event_columns(reader, TableContext()))[0]
    return UserEvent(event.binary, event.extrinsic, tuple(reader.warnings))


def _keys(values: Any) -> Any:
    """Return the keys of a mapping or of a row of pandas, or the field names of a NumPy record."""
    return values.keys() if hasattr(values, "keys") else values.dtype.names
