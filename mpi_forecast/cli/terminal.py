"""The width of the terminal."""

import shutil

_NARROWEST = 60
_WIDEST = 120


def terminal_width() -> int:
    """Return the columns that a table may fill; the most, if the output goes to a file."""
    return min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)
