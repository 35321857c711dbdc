"""A `Table` holds the columns of a user's file, of any format, and checks their cells and units.

A column's *title* is its name as the file spells it. Its *key* is that name as `column_key` normalizes it.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed, short_repr, shortened

from .units import conversion_factor, note_of_other_unit

MAX_ROWS = 2_000_000


def column_key(name: str) -> str:
    """Return a column's name in lower case, with one underscore for each run of spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def as_text(value: object) -> str:
    """Return a value from a file as text. Bytes are decoded as UTF-8, and None gives an empty string."""
    if isinstance(value, bytes):
        return value.decode("utf-8", "replace")
    return "" if value is None else str(value)


class BadRows(InputError):
    """A fault in some rows of a table, which could be used without them."""

    rows: Array  # [row]: whether the row has the fault
    has_remedy = False  # whether the message says how to keep the rows, so that leaving them out is not advised


class ColumnMeaning(NamedTuple):
    """What one column holds, and in which unit."""

    key: str  # the name under which the column is read, without a unit; empty if it is not to be read
    units: tuple[str, ...] = ()  # every unit that the file or the user states for the column
    chosen: bool = False  # whether the user gave the column this key
    ignored: bool = False  # whether the user ruled the column out


@dataclass(frozen=True)
class Table:
    """A table from a user's file, whose errors name the file and the row. Rows and columns are counted from 0."""

    path: Path
    header: list[str]
    columns: list[Array]
    rows: Array  # each row's index in the file
    _: KW_ONLY
    row_name: str = "row"  # what messages call a row; empty for the one row of values that a script passed
    ragged: Mapping[int, int] = field(default_factory=dict)  # by index in the file, a row's wrong number of cells
    meanings: Sequence[ColumnMeaning] = ()  # one for each column, or none if they have not been worked out
    notes: Sequence[str] = ()  # the file's free text, such as comments
    column_option: str = ""  # the flag or key with which the user can say what a column holds

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        """Return the file's name and where a row is in the file, for a message."""
        return f"{self.path}, {self.row_name} {self.rows[row] + 1}" if self.row_name else str(self.path)

    def numbers(self, column: int, needed: Array | bool = True) -> Array:
        """Return a column as floats, in the file's own unit.

        A row that is ``needed`` is refused unless it has a finite number. In other rows, what is no number gives NaN.
        """
        cells = self.columns[column]
        is_numeric = cells.dtype.kind in "fiub"
        values = cells.astype(float) if is_numeric else np.array([_float_or_nan(cell) for cell in cells.tolist()])
        title = self.title(column)
        bad = ~np.isfinite(values) & needed
        self.refuse(bad, lambda row: f"{title} is {shortened(as_text(cells[row])) or 'empty'}, not a finite number")
        return values

    def texts(self, column: int) -> list[str]:
        """Return the cells of a column as text."""
        return [as_text(cell) for cell in self.columns[column]]

    def take(self, rows: Array) -> Self:
        """Return a table of the given rows. Its messages still give their places in the file."""
        return replace(self, columns=[cells[rows] for cells in self.columns], rows=self.rows[rows])

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names a row, but refuses the whole table even if bad rows are skipped."""
        return InputError(f"{self.place(row)}: {cause}")

    def refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """Raise `BadRows` if the mask ``wrong`` marks any row. The message has ``cause(row)`` for the first of them."""
        if wrong.any():
            row = int(wrong.argmax())
            error = BadRows(f"{self.place(row)}: {cause(row)}")
            error.rows = wrong
            raise error

    def refuse_rows_or_all(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """Refuse the rows that are ``wrong``, or the whole table if most rows are.

        In that case the column itself is at fault, as when it is in degrees, and no row of it can be trusted.
        """
        if wrong.mean() > 0.5:
            row = int(wrong.argmax())
            raise self.error(row, cause(row))
        self.refuse(wrong, cause)

    def check_cells(self) -> None:
        """Refuse the rows that have too many cells, or too few."""
        wrong = np.isin(self.rows, list(self.ragged))
        self.refuse(wrong, lambda row: f"{self.ragged[self.rows[row]]} cells, where {len(self.header)} are expected")

    def check_rows(self, rows: Iterable[int], check: Callable[[int], None]) -> None:
        """Call ``check`` on each of the given rows, and refuse the rows for which it raises `InputError`."""
        wrong = np.zeros(len(self), bool)
        first_cause = ""
        for row in rows:
            try:
                check(row)
            except InputError as error:
                wrong[row] = True
                first_cause = first_cause or str(error)
        self.refuse(wrong, lambda _: first_cause)

    def values(self, column: int, unit: str = "", needed: Array | bool = True) -> Array:
        """Return the `numbers` of a column, converted to ``unit``, which is spelled as in astropy.

        A column that states no unit is taken to be in ``unit``, but is refused if the file's notes suggest another.
        """
        title = self.title(column)
        stated_units = self.meanings[column].units if self.meanings else ()
        remedy = f"; NAME[UNIT] in {self.column_option} says what it is in" if self.column_option else ""
        if not stated_units and (note := note_of_other_unit(self.notes, title, unit)):
            raise InputError(
                f"{self.path}: {title} would be read in {unit}, but the file says {short_repr(note)}{remedy}"
            )
        factors = []
        for stated in stated_units:
            try:
                factors.append(conversion_factor(stated, unit))
            except ValueError as error:
                raise InputError(f"{self.path}: {title} is in {short_repr(stated)}, {error}{remedy}") from None
        if factors and not np.allclose(factors, factors[0], atol=0):
            raise InputError(f"{self.path}: {title} is said to be in {' and in '.join(stated_units)}{remedy}")
        return self.numbers(column, needed) * (factors[0] if factors else 1.0)

    def find(self, name: str) -> int | None:
        """Return the index of the column whose key is ``name``, or None. Several such columns are refused."""
        matches = [index for index, meaning in enumerate(self.meanings) if meaning.key == name]
        if len(matches) > 1:
            places = " and ".join(f"{self.title(index)} (column {index + 1})" for index in matches)
            remedy = f"choose one with {self.column_option}" if self.column_option else "keep one"
            raise InputError(f"{self.path}: {len(matches)} columns are named {name}: {places}; {remedy}")
        return matches[0] if matches else None

    def unused_hint(self, unused: Sequence[str]) -> str:
        """Return the end of a message about a missing quantity, which lists the ``unused`` columns that may hold it."""
        if not unused:
            return ""
        remedy = f"; {self.column_option} can say which holds what" if self.column_option else ""
        return f"; the columns that were not used are {listed(unused)}{remedy}"

    def title(self, column: int) -> str:
        """Return a column's name as the file spells it, or "column N" if it has none."""
        return self.header[column] or f"column {column + 1}"


def _float_or_nan(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan
