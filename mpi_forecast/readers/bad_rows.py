"""Rows that cannot be used: the refusal of their table, or leaving them out if the user asks."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .columns import BadRows, Table

T = TypeVar("T")


@dataclass
class RowFilter:
    """It leaves rows out only if the user ``skips`` them, with ``option``."""

    skips: bool = False
    option: str = ""
    _left_out: list[tuple[int, str]] = field(default_factory=list)  # for each fault: its rows, and the first of them

    def read(self, table: Table, reader: Callable[[Table], T]) -> tuple[T, Array]:
        """What ``reader`` makes of the sound rows, and their positions in the table."""
        kept, part = np.arange(len(table)), table
        while True:
            try:
                part.check_cells()
                return reader(part), kept
            except BadRows as error:
                self._admit(error)
                kept = kept[~error.rows]
                part = table.take(kept)

    def _admit(self, error: BadRows) -> None:
        count = int(error.rows.sum())
        if count == len(error.rows):
            raise InputError(f"{error}; no row is left to use" if self.skips else str(error)) from None
        if not self.skips:
            rows = "this row" if count == 1 else f"the {count:,} such rows"
            raise InputError(f"{error}; {self.option} leaves out {rows}" if self.option else str(error)) from None
        self._left_out.append((count, str(error)))

    def warnings(self, path: Path) -> list[str]:
        """How many rows were left out, and why."""
        if not self._left_out:
            return []
        causes = [
            first.removeprefix(f"{path}, ") + (f" (and {count - 1:,} more like it)" if count > 1 else "")
            for count, first in self._left_out
        ]
        total = sum(count for count, _ in self._left_out)
        return [f"{path}: {total:,} {'row is' if total == 1 else 'rows are'} left out: {'; '.join(causes)}"]
