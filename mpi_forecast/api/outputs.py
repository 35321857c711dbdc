"""What the public classes' methods `table` and `plot` have in common."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mpi_forecast.errors import InputError
from mpi_forecast.files import atomic_write, check_outputs, file_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from mpi_forecast.report.layout import Drawing
    from mpi_forecast.report.style import Size

PRINTED_WIDTH = 120


def write_table(file: str | os.PathLike[str] | None, overwrite: bool, text_for: Callable[[Path], str]) -> None:
    """Write a table's text, if a file is named."""
    from mpi_forecast.report.table_files import check_table_name

    if file is None:
        return
    path = file_path(file)
    check_table_name(path)
    check_outputs([path], overwrite)
    with atomic_write(path) as output:
        output.write(text_for(path).encode())


def figure_of(drawing: "Drawing", note: str, size: "Size", ax: "Axes | Sequence[Axes] | None") -> "Figure":
    """Return a new figure of this size, or draw in the user's own axes."""
    from mpi_forecast.report.layout import new_figure
    from mpi_forecast.report.own_axes import draw_into
    from mpi_forecast.report.style import Look

    if ax is None:
        return new_figure(drawing, Look.of(size=size), note)
    if size is not None:
        raise InputError("size: ax has the size of its own figure; give only one of them")
    return draw_into(drawing, list(np.ravel(np.array(ax, object))))
