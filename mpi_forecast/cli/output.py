"""The width of the terminal."""

import shutil

from mpi_forecast.report.csv_text import write_csv  # noqa: F401

_NARROWEST = 60
_WIDEST = 150


def terminal_width() -> int:
    """Return the columns that a table may fill; the most, if the output goes to a file."""
    return min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)
