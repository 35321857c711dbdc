"""What all tables have in common, and those that are stored as arrays."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, brief, listed, shortened

from .units import factor, note_of_other_unit

MAX_ROWS = 2_000_000


def column_key(name: str) -> str:
    """A column's name without regard to case, or to spaces and hyphens for underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def as_text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else "" if value is None else str(value)


class BadRows(InputError):
    """A fault of some rows of a table, without which it could be used. ``rows`` says for each whether it has it."""

    rows: Array


class Meaning(NamedTuple):
    """Of one column."""

    key: str  # its name as `column_key` spells it, without a unit; empty if it is not to be read
    units: tuple[str, ...] = ()  # all that are stated for it
    chosen: bool = False  # whether the user gave it that key
    ignored: bool = False  # whether the user ruled it out


@dataclass(frozen=True)
class Table(ABC):
    """Rows and columns are counted from 0."""

    path: Path
    header: list[str]
    _: KW_ONLY
    meanings: Sequence[Meaning] = ()  # of its columns, once a `Vocabulary` has given them
    notes: Sequence[str] = ()  # the file's free text
    column_option: str = ""  # with which the user can say what a column holds

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def place(self, row: int) -> str:
        """For a message: the file, and where the row is in it."""

    @abstractmethod
    def numbers(self, column: int, needed: Array | bool = True) -> Array:
        """A column, of finite numbers in the rows that are ``needed``. In the others, what is no number is NaN."""

    @abstractmethod
    def texts(self, column: int) -> list[str]: ...

    @abstractmethod
    def take(self, rows: Array) -> Self:
        """The table of these rows, which keep their places."""

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """The rows that are ``wrong``, if any is. The message has the cause for the first."""
        if wrong.any():
            row = int(wrong.argmax())
            error = BadRows(f"{self.place(row)}: {cause(row)}")
            error.rows = wrong
            raise error

    def refuse_rows_or_all(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """If most rows are ``wrong``, a whole column is, as one in degrees. Its other rows must then not be kept."""
        if wrong.mean() > 0.5:
            row = int(wrong.argmax())
            raise self.error(row, cause(row))
        self.refuse(wrong, cause)

    def check_cells(self) -> None:  # noqa: B027 (only text has such rows)
        """Refuse the rows that have too many cells, or too few."""

    def check_rows(self, rows: Iterable[int], check: Callable[[int], None]) -> None:
        """Run a check on each of these rows, and refuse those that it refuses."""
        wrong, first = np.zeros(len(self), bool), ""
        for row in rows:
            try:
                check(row)
            except InputError as error:
                wrong[row], first = True, first or str(error)
        self.refuse(wrong, lambda _: first)

    def values(self, column: int, unit: str = "", needed: Array | bool = True) -> Array:
        """The `numbers` of a column in this ``unit``, as astropy spells it. They are in it unless the file says not."""
        title = self.title(column)
        stated = self.meanings[column].units if self.meanings else ()
        remedy = f"; NAME[UNIT] in {self.column_option} says what it is in" if self.column_option else ""
        if not stated and (note := note_of_other_unit(self.notes, title, unit)):
            raise InputError(f"{self.path}: {title} would be read in {unit}, but the file says {brief(note)}{remedy}")
        factors = []
        for each in stated:
            try:
                factors.append(factor(each, unit))
            except ValueError as error:
                raise InputError(f"{self.path}: {title} is in {brief(each)}, {error}{remedy}") from None
        if factors and not np.allclose(factors, factors[0], atol=0):
            raise InputError(f"{self.path}: {title} is said to be in {' and in '.join(stated)}{remedy}")
        return self.numbers(column, needed) * (factors[0] if factors else 1.0)

    def find(self, name: str) -> int | None:
        """The index of the column with this name, if there is one."""
        found = [index for index, each in enumerate(self.meanings) if each.key == name]
        if len(found) > 1:
            places = " and ".join(f"{self.title(index)} (column {index + 1})" for index in found)
            remedy = f"choose one with {self.column_option}" if self.column_option else "keep one"
            raise InputError(f"{self.path}: {len(found)} columns are named {name}: {places}; {remedy}")
        return found[0] if found else None

    def offer(self, unused: Sequence[str]) -> str:
        """The end of a message about a missing quantity, which one of these ``unused`` columns may hold."""
        if not unused:
            return ""
        remedy = f"; {self.column_option} can say which holds what" if self.column_option else ""
        return f"; the columns that were not used are {listed(unused)}{remedy}"

    def title(self, column: int) -> str:
        return self.header[column] or f"column {column + 1}"


@dataclass(frozen=True)
class ArrayTable(Table):
    columns: list[Array]
    rows: Array | None  # where each is in the file; None for the one row of values that a script passed

    def __len__(self) -> int:
        return 1 if self.rows is None else len(self.rows)

    def place(self, row: int) -> str:
        return str(self.path) if self.rows is None else f"{self.path}, row {self.rows[row] + 1}"

    def numbers(self, column: int, needed: Array | bool = True) -> Array:
        cells = self.columns[column]
        values = cells.astype(float) if cells.dtype.kind in "fiub" else np.array([_number(x) for x in cells.tolist()])
        title, bad = self.title(column), ~np.isfinite(values) & needed
        self.refuse(bad, lambda row: f"{title} is {shortened(as_text(cells[row])) or 'empty'}, not a finite number")
        return values

    def texts(self, column: int) -> list[str]:
        return [as_text(cell) for cell in self.columns[column]]

    def take(self, rows: Array) -> Self:
        assert self.rows is not None
        return replace(self, columns=[cells[rows] for cells in self.columns], rows=self.rows[rows])


def _number(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan
