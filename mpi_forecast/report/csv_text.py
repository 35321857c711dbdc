"""Tables as CSV."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from mpi_forecast.readers.text_tables import is_number

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(stream: IO[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write rows as CSV. NaN becomes an empty cell; text that a spreadsheet would run gets a leading apostrophe."""
    csv.writer(stream, lineterminator="\n").writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) and not is_number(value) else value
    if isinstance(value, bool | np.bool_):
        return int(value)
    return "" if math.isnan(value) else str(value)
