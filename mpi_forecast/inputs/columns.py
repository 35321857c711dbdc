"""What all tables have in common, and those that are stored as arrays."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from ..arrays import Array
from ..errors import InputError

MAX_ROWS = 2_000_000


def column_key(name: str) -> str:
    """A column's name without regard to case, or to spaces and hyphens for underscores."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def as_text(value: object) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else "" if value is None else str(value)


@dataclass(frozen=True)
class Table(ABC):
    """Rows and columns are counted from 0."""

    path: Path
    header: list[str]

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

    def check_rows(self, rows: Iterable[int], check: Callable[[int], None]) -> None:
        """Run a check on each of these rows, and give its place if it is refused."""
        for row in rows:
            try:
                check(row)
            except InputError as error:
                raise self.error(row, str(error)) from None

    def find(self, name: str) -> int | None:
        """The index of the column with this name, if there is one."""
        found = [index for index, title in enumerate(self.header) if column_key(title) == name]
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {name}; keep one")
        return found[0] if found else None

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
        if (bad := ~np.isfinite(values) & needed).any():
            row = int(bad.argmax())
            raise self.error(row, f"{self.title(column)} is {as_text(cells[row]) or 'empty'}, not a finite number")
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
