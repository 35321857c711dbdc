"""A row that cannot be used makes its table be refused, or is left out if the user asks for that."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .table import BadRows, Table

T = TypeVar("T")


@dataclass
class RowFilter:
    """A filter that leaves out bad rows or refuses their table, and that remembers what it left out."""

    skips: bool = False  # whether the user has asked for bad rows to be left out
    option: str = ""  # the flag or key that asks for that, for messages
    _left_out: list[tuple[int, str]] = field(default_factory=list)  # each fault's number of rows, and its message

    def read(self, table: Table, reader: Callable[[Table], T]) -> tuple[T, Array]:
        """Return what ``reader`` makes of the good rows, and the indices of those rows in the table.

        Whenever ``reader`` raises `BadRows`, it is called again without the rows at fault.
        """
        kept = np.arange(len(table))
        part = table
        while True:
            try:
                part.check_cells()
                return reader(part), kept
            except BadRows as error:
                self._record_or_refuse(error)
                kept = kept[~error.rows]
                part = table.take(kept)

    def _record_or_refuse(self, error: BadRows) -> None:
        count = int(error.rows.sum())
        if count == len(error.rows):
            raise InputError(f"{error}; no row is left to use" if self.skips else str(error)) from None
        if not self.skips:
            rows = "this row" if count == 1 else f"the {count:,} such rows"
            remedy = f"; {self.option} leaves out {rows}" if self.option and not error.has_remedy else ""
            raise InputError(f"{error}{remedy}") from None
        self._left_out.append((count, str(error)))

    def warnings(self, path: Path) -> list[str]:
        """Return one warning that says how many rows were left out and why, or no warning if none were."""
        if not self._left_out:
            return []
        causes = [
            message.removeprefix(f"{path}, ") + (f" (and {count - 1:,} more like it)" if count > 1 else "")
            for count, message in self._left_out
        ]
        total = sum(count for count, _ in self._left_out)
        return [f"{path}: {total:,} {'row is' if total == 1 else 'rows are'} left out: {'; '.join(causes)}"]
