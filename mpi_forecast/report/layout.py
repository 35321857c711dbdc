"""How panels, their legend and a note make a figure of the size that the user chose."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpi_forecast.errors import InputError

from .lines import Entries, as_typed, legend, points, small_print
from .style import Look, StyledFigure, is_changed

# Sizes are in inches, for text of 10 points. Larger text makes a figure larger, unless the user chose its size.
_PANEL = (3.5, 2.9)
_ONLY_PANEL = (5.2, 3.4)
_ROWS_PANEL_WIDTH = 2.8
_ROW_HEIGHT = 0.16
_ROW_MARGINS = 1.4
_CHARACTER_WIDTH = 0.075
_PANEL_HEIGHTS = (2.6, 4.0)  # the least and the most, whatever the width
_SQUEEZE = 0.85  # a panel may shrink to this fraction of its width, to fit beside another
_LEAST_PLOT = 0.8  # the area inside a panel's axes has to be this wide and high
_MOST_COLUMNS = 2
_MOST_COLUMNS_OF_ROWS = 3
_MOST_LEGEND_COLUMNS = 6


@dataclass(frozen=True)
class Drawn:
    """What a panel adds to the legend: the lines of the user's scenarios or networks, and those of our own."""

    named: Entries = field(default_factory=dict)
    guides: Entries = field(default_factory=dict)


Panel = Callable[[Axes], Drawn]


@dataclass(frozen=True)
class Drawing:
    """A figure that has still to be laid out."""

    panels: list[Panel]
    caption: str
    rows: Sequence[str] = ()  # the names down the side, if each panel has a row for each


@contextmanager
def panels(count: int = 1, look: Look | None = None, rows: Sequence[str] = ()) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure and its ``count`` panels, with the look in force. See `Drawing` for ``rows``."""
    look = look or Look.of()
    with mpl.rc_context(look.rc):
        columns, size = _grid(count, look, rows)
        figure = StyledFigure(size, layout="constrained")
        figure.rc = look.rc
        yield figure, [figure.add_subplot(math.ceil(count / columns), columns, index + 1) for index in range(count)]


def _text_scale() -> float:
    return max(10, points("axes.labelsize"), points("ytick.labelsize")) / 10


def _grid(count: int, look: Look, rows: Sequence[str]) -> tuple[int, tuple[float, float]]:
    """Return the number of columns of panels, and the figure's size without its legend."""
    scale = _text_scale()
    width, height = (scale * length for length in (_ONLY_PANEL if count == 1 else _PANEL))
    if is_changed("figure.figsize"):
        width, height = mpl.rcParams["figure.figsize"]
    margin = scale * _CHARACTER_WIDTH * max(map(len, rows), default=0)
    if rows and count > 1:
        width = scale * _ROWS_PANEL_WIDTH
    columns = min(count, _MOST_COLUMNS_OF_ROWS if rows else _MOST_COLUMNS)
    if look.width:
        columns = min(count, max(1, int((look.width - margin) / (_SQUEEZE * width))))
        height = float(np.clip(height * look.width / columns / width, *np.multiply(_PANEL_HEIGHTS, scale)))
    if rows:
        height = scale * (_ROW_HEIGHT * len(rows) + _ROW_MARGINS)
    return columns, (look.width or margin + columns * width, look.height or math.ceil(count / columns) * height)


def drawn_in(drawing: Drawing, all_axes: Sequence[Axes]) -> Drawn:
    """Draw each panel in its axes, and return the legend's entries."""
    drawn = Drawn()
    for panel, axes in zip(drawing.panels, all_axes, strict=True):
        part = panel(axes)
        drawn = Drawn(drawn.named | part.named, drawn.guides | part.guides)
    return drawn


def new_figure(drawing: Drawing, look: Look, note: str = "") -> Figure:
    """Return the figure, with its legend under the panels and a ``note`` in small print over them.

    Unless the user chose its height, it grows to hold those two. Raises InputError if it is too small to be read.
    """
    with panels(len(drawing.panels), look, drawing.rows) as (figure, all_axes):
        drawn = drawn_in(drawing, all_axes)
        for axes in all_axes:
            axes.title.set_wrap(True)
            axes.xaxis.label.set_wrap(True)
            if drawing.rows:
                axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        added = _legend_below(figure, drawn) + _note_above(figure, note)
        figure.set_figheight(look.height or figure.get_figheight() + added / figure.dpi)
        if not _fits(figure, len(drawing.rows)) and look.width:
            raise InputError(
                f"the size {figure.get_figwidth():g}x{figure.get_figheight():.3g} is too small for this figure; "
                "choose a larger one, or fewer scenarios or signals"
            )
    return figure


def _wrapped(label: str, figure: Figure) -> str:
    """Break a legend's label into lines that fit the figure's width, even in a typewriter's font."""
    ems = 72 * figure.get_figwidth() / points("legend.fontsize")
    return textwrap.fill(label, max(10, int((ems - 4) / 0.6)))  # the line beside it takes 4 ems


def _legend_below(figure: Figure, drawn: Drawn) -> float:
    """Add the legend in as few rows as fit the width. Return its height in pixels."""
    groups = [{_wrapped(label, figure): line for label, line in each.items()} for each in (drawn.named, drawn.guides)]
    count = sum(map(len, groups))
    for columns in range(min(count, _MOST_LEGEND_COLUMNS), 0, -1):
        figure.legends.clear()
        box = legend(figure, *groups, loc="outside lower center", ncols=columns, columnspacing=1.2).get_window_extent()
        if box.width <= figure.bbox.width or columns == 1:
            return box.height
    return 0


def _note_above(figure: Figure, note: str) -> float:
    """Add small print at the top right. Return its height in pixels."""
    if not note:
        return 0
    shown = figure.suptitle(as_typed(note), x=0.99, ha="right", fontsize=small_print(), fontweight="normal")
    shown.set(alpha=0.7, wrap=True)
    return shown.get_window_extent().height


def _fits(figure: Figure, row_count: int) -> bool:
    """Lay the figure out, and return whether each panel has room for its curves, or for its rows."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.draw_without_rendering()
    if any("constrained_layout" in str(warning.message) for warning in caught):
        return False
    least_height = max(_LEAST_PLOT, 0.7 * _ROW_HEIGHT * _text_scale() * row_count)
    boxes = [axes.bbox for axes in figure.axes]
    return all(box.width >= _LEAST_PLOT * figure.dpi and box.height >= least_height * figure.dpi for box in boxes)
