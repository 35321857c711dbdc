"""Users' own events, checked and in our own columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY
from mpi_forecast.errors import InputError, short_repr
from mpi_forecast.population.events import EVENT_COLUMNS, Extrinsic
from mpi_forecast.readers.table import Table

from .events import REFERENCE_MF, TableContext, event_columns
from .names import VOCABULARY
from .quantity_reader import QuantityReader

TABLE_NAME = Path("the table")  # in messages about a script's events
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
    known = _known(values)
    several = [key for key, value in known.items() if np.size(value) != 1]
    if is_list_of_events(values) or set(several) & set(EVENT_COLUMNS):
        raise InputError("the event needs one number for each of its parameters")
    single = {key: value for key, value in known.items() if key not in several}
    events, warnings = _converted(single, 1, Path("the event"), "", cosmology, platform)
    warnings += [f"the event's {key} is left out, since it is not one number" for key in several]
    return replace(events[0], warnings=tuple(warnings))


def is_list_of_events(values: Any) -> bool:
    return isinstance(values, list | tuple)


def is_table(values: Any) -> bool:
    """Return whether a script's argument is a table of events. A whole event beside other arrays is not one."""
    if is_list_of_events(values):
        return True
    is_single = {key: np.size(value) == 1 for key, value in _known(values).items()}
    return not all(is_single.values()) and not all(is_single.get(name) for name in EVENT_COLUMNS)


def user_events(values: Any, cosmology: str, platform: Platform) -> tuple[UserEvents, list[str]]:
    """Check and convert a script's table of events, and return them with any warnings.

    That is a list of events, or anything with columns by name, of which some may be one number for all rows.
    """
    known = _columns_of(values) if is_list_of_events(values) else _known(values)
    lengths = {key: np.size(value) for key, value in known.items() if np.ndim(value)}
    count = max(lengths.values(), default=0)
    if not count:
        raise InputError("the table has no events")
    for key, length in lengths.items():
        if length != count or np.ndim(known[key]) > 1:
            raise InputError(f"the table's {key} has the shape {np.shape(known[key])}; it needs one number a row")
    return _converted(known, count, TABLE_NAME, "row", cosmology, platform)


def _columns_of(rows: Sequence[Any]) -> dict[str, Any]:
    """Return the columns of a list of events."""
    known = list(map(_known, rows))
    for number, row in enumerate(known, 1):
        if differing := row.keys() ^ known[0].keys():
            raise InputError(f"{TABLE_NAME}, row {number}: only one of this and the first has {min(differing)}")
        if several := [key for key, value in row.items() if np.ndim(value)]:
            raise InputError(f"{TABLE_NAME}, row {number}: {several[0]} is not one number")
    return {key: _stacked([row[key] for row in known], key) for key in (known[0] if known else ())}


def _stacked(cells: list[Any], key: str) -> Any:
    if not any(hasattr(cell, "unit") for cell in cells):
        return np.array(cells)
    try:
        return np.stack(cells)  # this converts astropy's quantities to one unit
    except (TypeError, ValueError):
        raise InputError(f"{TABLE_NAME}: the rows have {key} in units that do not fit together") from None


def _known(values: Any) -> dict[str, Any]:
    """Return those entries of a mapping, a table of astropy or pandas, or a NumPy record, whose names we know."""
    keys = values.keys() if hasattr(values, "keys") else getattr(getattr(values, "dtype", None), "names", None)
    if keys is None and not is_list_of_events(values):
        raise InputError(f"an event needs its parameters by name, as in a dictionary, but is {short_repr(values)}")
    known = [key for key in (() if keys is None else keys) if isinstance(key, str) and VOCABULARY.knows(key)]
    return {key: _entry(values, key) for key in known}


def _entry(values: Any, key: str) -> Any:
    """Return one parameter with its unit, which a row of an astropy table leaves to its column."""
    value = values[key]
    if isinstance(value, list | tuple):
        return _stacked(list(value), key)
    is_row = hasattr(values, "table") and hasattr(values, "colnames")
    unit = getattr(values.table[key], "unit", None) if is_row else None
    return value if unit is None or hasattr(value, "unit") or np.ma.is_masked(value) else value * unit


def _converted(
    known: dict[str, Any], count: int, name: Path, row_name: str, cosmology: str, platform: Platform
) -> tuple[UserEvents, list[str]]:
    """Return ``count`` events and any warnings. Messages have ``name`` in place of a file's."""
    header = list(known)
    units = [str(getattr(value, "unit", None) or "") for value in known.values()]  # astropy's quantities have one
    cells = [np.resize(_unmasked(value), count) for value in known.values()]
    meanings = VOCABULARY.meanings(name, header, units)
    table = Table(name, header, cells, np.arange(count), row_name=row_name, meanings=meanings)
    reader = QuantityReader(table, cosmology, platform)
    return UserEvents(event_columns(reader, TableContext())), reader.warnings


def _unmasked(values: Any) -> Array:
    """Return the values as a plain array, with NaN for those that are masked, whatever lies under the mask."""
    mask = getattr(values, "mask", None)
    plain = np.asarray(values)
    return np.where(mask, np.nan, plain.astype(object)) if isinstance(mask, np.ndarray) and mask.any() else plain
