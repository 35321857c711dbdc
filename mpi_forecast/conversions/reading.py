"""A table of mergers, by the quantities that it holds."""

from collections.abc import Callable, Sequence

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import EVENT_COLUMNS
from mpi_forecast.readers.columns import Table, column_key
from mpi_forecast.readers.samples import WEIGHT_NAMES
from mpi_forecast.readers.units import is_no_unit

from .names import CONVERSIONS, GWBENCH_MARKS, GWFAST_MARKS, KINDS, ONLY_GWFAST, SPELLINGS, STAND_INS, UNITS, Kind

_SHORT = 4  # letters, in a name that could be anything
_OF_A_MEDIAN = ("lower", "upper", "plus", "minus", "low", "high", "err", "error")  # after the name of its column
_HIGHEST_METALLICITY = 0.1


class Reading:
    """``reading[name]`` is a quantity of `names`, checked. What is guessed or left out is added to ``warnings``.

    With ``option`` the user can have a column ignored. A table ``is_plain`` if it has all of our own columns. Such a
    one needs no other, so there short names and stand-ins are not taken for quantities. ``unread`` are the titles of
    the file's columns that the table lacks.
    """

    def __init__(self, table: Table, option: str = "", is_posterior: bool = False, unread: Sequence[str] = ()) -> None:
        self.unread = unread
        self.table, self.ignore_option = table, option
        self.warnings: list[str] = []
        self._keys = {each.key for each in table.meanings}
        self.chosen = {each.key for each in table.meanings if each.chosen}
        self.is_plain = self._keys >= set(EVENT_COLUMNS) and not is_posterior
        self.is_gwfast = bool(self._keys & GWFAST_MARKS) and not self.is_plain
        self.is_gwbench = bool(self._keys & GWBENCH_MARKS) and not self.is_plain and not self.is_gwfast
        usable = {key for key in self._keys if key in self.chosen or self._is_telling(key)}
        self._spellings = {name: _best([key for key in keys if key in usable]) for name, keys in SPELLINGS.items()}
        read = (key for keys in self._spellings.values() for key in keys)
        self._columns = {key: column for key in read if (column := table.find(key)) is not None}
        self._parsed: dict[str, Array] = {}  # by spelling, in our unit, before any conversion
        self._values: dict[str, Array] = {}

    def _is_telling(self, key: str) -> bool:
        """Whether a column of this name holds the quantity that it is a spelling of."""
        if key in ONLY_GWFAST:
            return self.is_gwfast
        if self.is_plain:
            is_short = len(key) <= _SHORT and "_" not in key and key not in (*EVENT_COLUMNS, "fref")
            return not is_short and key not in STAND_INS | GWBENCH_MARKS
        if key == "z" and (column := self.table.find(key)) is not None and self.table.title(column).startswith("Z"):
            # All names are in capitals, or the vocabulary would not have offered it.
            if not (self.table.numbers(column, False) > _HIGHEST_METALLICITY).any():
                return False
            self.warn(f"Z is taken as the redshift, and not as a metallicity; {self.table.column_option} can say")
        return True

    def unused(self) -> dict[str, int]:
        """By title, the columns that are not read, and that the user has not ruled out."""
        read = set(self._columns.values())
        meanings = enumerate(self.table.meanings)
        left = (at for at, each in meanings if at not in read and not each.ignored and each.key not in WEIGHT_NAMES)
        return {self.table.header[column]: column for column in left if self.table.header[column]}

    def offer(self) -> str:
        """The end of a message about a quantity that is missing."""
        return self.table.offer([*self.unused(), *self.unread])

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return bool(self._spellings[name]) or name in self._values

    def __getitem__(self, name: str) -> Array:
        return self.where_needed(name, True)

    def where_needed(self, name: str, needed: Array | bool) -> Array:
        """In other rows a cell may be empty, as the tilt of no spin is. It then counts as 0."""
        if name not in self._values:
            key = self._spellings[name][0]
            values = self._column(key, needed)
            self.refuse(np.isnan(values) & needed, lambda row: f"{self._cell(key, row)}, which is no cosine")
            if key in CONVERSIONS:
                self.require(KINDS[name], values, f"{self.title(name)} gives a {name} that")
            else:
                self.require(KINDS[name], values, self.title(name))
            self.check(name, values, self.title(name))
            self._values[name] = np.where(np.isnan(values), 0, values)
        return self._values[name]

    def __setitem__(self, name: str, values: Array) -> None:
        """Supply a quantity that no column holds."""
        self._values[name] = values

    def get(self, name: str, default: Array) -> Array:
        return self[name] if name in self else default  # noqa: SIM401

    def spelling(self, name: str) -> str:
        return self._spellings[name][0] if self._spellings[name] else name

    def title(self, name: str) -> str:
        """Its column's name, as the user wrote it."""
        column = self._columns.get(self.spelling(name))
        return name if column is None else self.table.header[column]

    def has_unit(self, name: str) -> bool:
        """Whether the file or the user states one."""
        return not all(map(is_no_unit, self.table.meanings[self._columns[self.spelling(name)]].units))

    def rename(self, name: str, as_name: str, unless: Callable[[str], bool] = lambda _: False) -> None:
        """Take the columns of one quantity for another."""
        keys = self._spellings[name]
        self._spellings[name] = [key for key in keys if unless(key)]
        self._spellings[as_name] += [key for key in keys if not unless(key)]

    def loosely(self, name: str) -> Array:
        """A quantity that is not needed: NaN where it is not given."""
        return self._column(self.spelling(name), False) if self._spellings[name] else np.full(len(self), np.nan)

    def text(self, name: str) -> str | None:
        """That of the first row."""
        column = self._columns.get(self.spelling(name))
        return None if column is None else self.table.take(np.zeros(1, int)).texts(column)[0]

    def check(self, name: str, expected: Array, source: str, where: Array | bool = True) -> None:
        """Refuse any column of this quantity that contradicts the values which follow from ``source``."""
        for key in self._spellings[name]:
            self._check_column(name, key, expected, source, where)

    def _check_column(self, name: str, key: str, expected: Array, source: str, where: Array | bool) -> None:
        values = self._column(key, False)
        with np.errstate(invalid="ignore"):
            wrong = np.isfinite(values + expected) & ~KINDS[name].agree(values, expected) & where
        own = column_key(self.table.header[self._columns[key]])
        if wrong.any() and any(f"{own}_{word}" in self._keys for word in _OF_A_MEDIAN):  # medians need not agree
            self.warn(f"{key} is a median that differs from what {source} would give, and is not used")
        else:
            self.contradict(wrong, lambda row: f"{self._cell(key, row)}, but {name} is {expected[row]:.6g} by {source}")

    def contradict(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """Refuse the rows in which two columns contradict each other."""
        remedy = f"; name the wrong column in {self.ignore_option}" if self.ignore_option else ""
        self.table.refuse_rows_or_all(wrong, lambda row: f"{cause(row)}: they contradict each other{remedy}")

    def require(self, kind: Kind, values: Array, subject: str) -> None:
        """Refuse the rows whose values are out of range."""
        refuse = self.table.refuse_rows_or_all if kind.unit == "rad" else self.refuse
        refuse(
            (values < kind.low - kind.slack) | (values > kind.high + kind.slack),
            lambda row: f"{subject} is {values[row]:g}, outside {kind.low:.4g} to {kind.high:.4g}{kind.advice}",
        )

    def refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """The rows that are ``wrong``, if any is."""
        self.table.refuse(wrong, cause)

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.path}: {cause}")

    def warn(self, doubt: str) -> None:
        if (message := f"{self.table.path}: {doubt}") not in self.warnings:
            self.warnings.append(message)

    def _numbers(self, key: str, needed: Array | bool) -> Array:
        """A column is parsed again only to be refused, if it is needed after all and has a bad cell."""
        if key not in self._parsed or (~np.isfinite(self._parsed[key]) & needed).any():
            column = self._columns[key]
            is_open = key in SPELLINGS["dl"] and not self.table.meanings[column].units  # its unit is worked out later
            self._parsed[key] = (
                self.table.numbers(column, needed) if is_open else self.table.values(column, UNITS[key], needed)
            )
        return self._parsed[key]

    def _column(self, key: str, needed: Array | bool) -> Array:
        values = self._numbers(key, needed)
        with np.errstate(all="ignore"):
            return CONVERSIONS[key](values) if key in CONVERSIONS else values

    def _cell(self, key: str, row: int) -> str:
        return f"{self.table.header[self._columns[key]]} is {self._numbers(key, False)[row]:.10g}"


def _best(keys: list[str]) -> list[str]:
    """Of a table's spellings of one quantity: the proper ones, or else the first stand-in."""
    return [key for key in keys if key not in STAND_INS] or keys[:1]
