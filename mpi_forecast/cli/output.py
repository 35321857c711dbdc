"""Tables as CSV, and the width of those for the terminal."""

import csv
import math
import shutil
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from mpi_forecast.readers.tables import is_number

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NARROWEST, _WIDEST = 60, 150


def terminal_width() -> int:
    """The widest, if the output goes to a file."""
    return min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)


def write_csv(stream: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    """NaN becomes an empty cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(_FORMULA_STARTS) and not is_number(value) else value
        if isinstance(value, bool | np.bool_):
            return int(value)
        return "" if math.isnan(value) else str(value)

    csv.writer(stream, lineterminator="\n").writerows(map(cell, row) for row in rows)
