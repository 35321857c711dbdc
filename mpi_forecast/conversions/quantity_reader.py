"""A table of mergers is read by quantity here, whichever tool's names and units its columns have.

A *name* is that of a quantity, such as "luminosity_distance". A *key* is one of its spellings, such as "distance".
A *title* is a column's name as the file has it, such as "Distance [Gpc]".
"""

from collections.abc import Callable, Sequence

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.platforms import Platform, Space
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import EVENT_COLUMNS
from mpi_forecast.readers.metallicity import METALLICITY, is_metallicity_by_values
from mpi_forecast.readers.table import BadRows, Table, column_key
from mpi_forecast.readers.table_files import WEIGHT_NAMES
from mpi_forecast.readers.units import is_no_unit

from .names import (
    CONVERSIONS,
    FALLBACK_NAMES,
    GWBENCH_NAMES,
    GWFAST_NAMES,
    GWFAST_SKY_NAMES,
    QUANTITY_TYPES,
    SPELLINGS,
    UNITS,
    QuantityType,
)

_SHORT_NAME_LETTERS = 4  # a name with no more letters could mean anything
_ERROR_BAR_SUFFIXES = ("lower", "upper", "plus", "minus", "low", "high", "err", "error")
# How far medians may be from fitting together: in the typical row, and in any. It is a fraction for values above 1.
_MEDIANS_TYPICALLY = 0.1
_MEDIANS_AT_MOST = 0.5


class QuantityReader:
    """A reader of the quantities in a table of mergers, which collects warnings about what it guesses or leaves out.

    ``reader[name]`` is a quantity as [row], in our unit, checked against its range and its other columns.
    ``cosmology`` names the one that links redshifts and distances. The ranges are those for detectors on ``platform``.
    ``option`` is the flag or key with which the user can have a column ignored.
    ``unread`` has the titles of the file's columns that were left out of ``table``.
    ``is_event_list`` says that the rows may be observed events, as those of samples or of a catalogue are not.
    """

    def __init__(
        self,
        table: Table,
        cosmology: str,
        platform: Platform,
        option: str = "",
        is_posterior: bool = False,
        unread: Sequence[str] = (),
        is_event_list: bool = False,
    ) -> None:
        self.table = table
        self.cosmology = cosmology
        self.platform = platform
        self.ignore_option = option
        self.unread = unread
        self._is_event_list = is_event_list
        self.warnings: list[str] = []
        self._keys = {meaning.key for meaning in table.meanings}
        self.chosen_keys = {meaning.key for meaning in table.meanings if meaning.chosen}
        # A table that has all of our own columns needs no others, and so is read more leniently.
        self.has_own_columns = self._keys >= set(EVENT_COLUMNS) and not is_posterior
        self.is_gwfast = bool(self._keys & GWFAST_NAMES) and not self.has_own_columns
        self.is_gwbench = bool(self._keys & GWBENCH_NAMES) and not self.has_own_columns and not self.is_gwfast
        usable = {key for key in self._keys if key in self.chosen_keys or self._means_its_quantity(key)}
        self._spellings = {name: _keys_to_read(keys, usable) for name, keys in SPELLINGS.items()}
        read = (key for keys in self._spellings.values() for key in keys)
        self._columns = {key: column for key in read if (column := table.find(key)) is not None}
        self._parsed: dict[str, Array] = {}  # by key: a column in our unit, before any of the `CONVERSIONS`
        self._factors: dict[str, float] = {}  # by key: from a unit that the column does not state, to ours
        self._values: dict[str, Array] = {}  # by name: a quantity that has been checked or supplied

    def _means_its_quantity(self, key: str) -> bool:
        """Return whether, in this table, a column with this key holds the quantity that the key is a spelling of."""
        if key in GWFAST_SKY_NAMES:
            return self.is_gwfast
        if key in SPELLINGS["mission_time"]:
            return isinstance(self.platform, Space)
        if self.has_own_columns:
            is_short = len(key) <= _SHORT_NAME_LETTERS and "_" not in key and key not in (*EVENT_COLUMNS, "fref")
            return not is_short and key not in FALLBACK_NAMES | GWBENCH_NAMES
        column = self.table.find(key) if key == "z" else None
        if column is not None and self.table.title(column).startswith(METALLICITY):
            if is_metallicity_by_values(self.table.numbers(column, needed=False)):
                return False
            self.warn(f"Z is taken as the redshift, and not as a metallicity; {self.table.column_option} can say")
        return True

    def unused_columns(self) -> dict[str, int]:
        """Return, by title, the index of each column that is not read, holds no weights and is not ruled out."""
        read = set(self._columns.values())
        return {
            title: column
            for column, (title, meaning) in enumerate(zip(self.table.header, self.table.meanings, strict=True))
            if title and column not in read and not meaning.ignored and meaning.key not in WEIGHT_NAMES
        }

    def unused_hint(self) -> str:
        """Return the end of a message about a missing quantity, which lists the columns that were not used."""
        return self.table.unused_hint([*self.unused_columns(), *self.unread])

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return bool(self._spellings[name]) or name in self._values

    def __getitem__(self, name: str) -> Array:
        return self.where_needed(name, True)

    def where_needed(self, name: str, needed: Array | bool) -> Array:
        """Return a quantity that may be empty outside the ``needed`` rows, as the tilt of a zero spin may.

        Empty cells give 0, here and whenever the quantity is asked for again.
        """
        if name not in self._values:
            key = self._spellings[name][0]
            title = self.title(name)
            values = self._converted(key, needed)
            kind = "sine" if key.startswith("sin") else "cosine"
            self.refuse(np.isnan(values) & needed, lambda row: f"{self._describe_cell(key, row)}, which is no {kind}")
            subject = f"{title} gives a {name} that" if key in CONVERSIONS else title
            self.check_range(QUANTITY_TYPES[name], values, subject)
            self.cross_check(name, values, title)
            self._values[name] = np.where(np.isnan(values), 0, values)
        return self._values[name]

    def __setitem__(self, name: str, values: Array) -> None:
        """Supply a quantity that has been worked out or drawn."""
        self._values[name] = values

    def get(self, name: str, default: Array) -> Array:
        """Return a quantity, or ``default`` if the table lacks it."""
        return self[name] if name in self else default  # noqa: SIM401

    def or_nan(self, name: str) -> Array:
        """Return a quantity without checking its values. It is NaN in each row for which no column gives it."""
        if not self._spellings[name]:
            return np.full(len(self), np.nan)
        return self._converted(self.spelling(name), needed=False)

    def text(self, name: str) -> str | None:
        """Return the first row of a quantity as text, or None if no column holds it."""
        column = self._columns.get(self.spelling(name))
        return None if column is None else self.table.take(np.zeros(1, int)).texts(column)[0]

    def spelling(self, name: str) -> str:
        """Return the key of the column from which a quantity is read, or ``name`` if there is no such column."""
        return self._spellings[name][0] if self._spellings[name] else name

    def title(self, name: str) -> str:
        """Return the title of the column from which a quantity is read, or ``name`` if there is no such column."""
        column = self._columns.get(self.spelling(name))
        return name if column is None else self.table.header[column]

    def has_unit(self, name: str) -> bool:
        """Return whether the file or the user states a unit for a quantity's column."""
        meaning = self.table.meanings[self._columns[self.spelling(name)]]
        return not all(map(is_no_unit, meaning.units))

    def scale(self, name: str, factor: float) -> None:
        """Multiply a quantity's column by ``factor`` from now on, once its unit has been worked out."""
        self._factors[self.spelling(name)] = factor

    def rename(self, name: str, as_name: str, unless: Callable[[str], bool] = lambda _: False) -> None:
        """Read the columns of the quantity ``name`` as ``as_name``, except those whose key passes ``unless``."""
        keys = self._spellings[name]
        self._spellings[name] = [key for key in keys if unless(key)]
        self._spellings[as_name] += [key for key in keys if not unless(key)]

    def cross_check(self, name: str, expected: Array, source: str, where: Array | bool = True) -> None:
        """Refuse the rows, among those marked by ``where``, in which a column of a quantity contradicts ``expected``.

        ``source`` says what the expected values follow from, for the message.
        """
        for key in self._spellings[name]:
            self._cross_check_column(name, key, expected, source, where)

    def _cross_check_column(self, name: str, key: str, expected: Array, source: str, where: Array | bool) -> None:
        values = self._converted(key, needed=False)
        with np.errstate(invalid="ignore"):
            wrong = np.isfinite(values + expected) & ~QUANTITY_TYPES[name].agree(values, expected) & where
        title = self.table.header[self._columns[key]]
        if wrong.any():
            medians = wrong & self._may_be_medians(title, values, expected)
            if medians.any():
                self.warn(f"{title} is a median, it seems: it differs from what {source} would give, and is not used")
            self.refuse_contradiction(
                wrong & ~medians,
                lambda row: f"{self._describe_cell(key, row)}, but {name} is {expected[row]:.6g} by {source}",
            )

    def _may_be_medians(self, title: str, values: Array, expected: Array) -> Array | bool:
        """Return the rows in which a column may differ from ``expected`` just because both are posterior medians.

        Those of related quantities do not belong to one binary. A column shows that it holds medians by its error
        bars. Without them, it must be in a list of events that has no phase, and be near what is expected.
        """
        if any(f"{column_key(title)}_{suffix}" in self._keys for suffix in _ERROR_BAR_SUFFIXES):
            return True
        if not self._is_event_list or any(self._spellings[name] for name in ("phase", "phicoal", "phic")):
            return False
        difference = abs(values - expected) / np.maximum(abs(expected), 1)
        return (difference <= _MEDIANS_AT_MOST) & (np.nanmedian(difference) <= _MEDIANS_TYPICALLY)

    def refuse_contradiction(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """Refuse the rows in which two columns contradict each other, or the whole table if most rows are such."""
        remedy = f"; name the wrong column in {self.ignore_option}" if self.ignore_option else ""
        try:
            self.table.refuse_rows_or_all(wrong, lambda row: f"{cause(row)}: they contradict each other{remedy}")
        except BadRows as error:
            error.has_remedy = bool(remedy)
            raise

    def check_range(self, quantity: QuantityType, values: Array, subject: str) -> None:
        """Refuse the rows whose values are out of range. If most of an angle's are, the whole table is refused."""
        low, high = quantity.limits_on(self.platform)
        refuse = self.table.refuse_rows_or_all if quantity.unit == "rad" else self.refuse
        where = f" for a detector {self.platform.where}" if callable(quantity.limits) else ""
        refuse(
            (values < low - quantity.slack) | (values > high + quantity.slack),
            lambda row: f"{subject} is {values[row]:g}, outside {low:.4g} to {high:.4g}{quantity.hint}{where}",
        )

    def refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """Raise `BadRows` if the mask ``wrong`` marks any row. The message has ``cause(row)`` for the first of them."""
        self.table.refuse(wrong, cause)

    def error(self, cause: str) -> InputError:
        """Return an error that refuses the whole table."""
        return InputError(f"{self.table.path}: {cause}")

    def warn(self, doubt: str) -> None:
        """Add a warning about the table to ``warnings``, unless it is there already."""
        message = f"{self.table.path}: {doubt}"
        if message not in self.warnings:
            self.warnings.append(message)

    def _numbers(self, key: str, needed: Array | bool) -> Array:
        """Return a column in our unit. It is parsed a second time only to refuse a bad cell that is now needed."""
        if key not in self._parsed or (~np.isfinite(self._parsed[key]) & needed).any():
            column = self._columns[key]
            if key in SPELLINGS["dl"] and not self.table.meanings[column].units:  # mass_columns.py tells Mpc from Gpc
                self._parsed[key] = self.table.numbers(column, needed)
            else:
                self._parsed[key] = self.table.values(column, UNITS[key], needed)
        return self._parsed[key] * self._factors[key] if key in self._factors else self._parsed[key]

    def _converted(self, key: str, needed: Array | bool) -> Array:
        """Return the quantity that a column gives, such as the angle for a column of cosines."""
        values = self._numbers(key, needed)
        with np.errstate(all="ignore"):
            return CONVERSIONS[key](values) if key in CONVERSIONS else values

    def _describe_cell(self, key: str, row: int) -> str:
        return f"{self.table.header[self._columns[key]]} is {self._numbers(key, needed=False)[row]:.10g}"


def _keys_to_read(keys: list[str], usable: set[str]) -> list[str]:
    """Return a quantity's usable keys that are no fallbacks or, if there are none, its first usable fallback."""
    present = [key for key in keys if key in usable]
    return [key for key in present if key not in FALLBACK_NAMES] or present[:1]
