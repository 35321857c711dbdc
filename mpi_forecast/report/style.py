"""The look of the figures: sized for a two-column journal, and readable with colour blindness."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, NullFormatter

from mpi_forecast.files import atomic_write

from .glyphs import make_legible

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_PANEL_INCHES = (3.5, 2.9)
_WIDE_INCHES = (5.2, 3.4)
_MOST_COLUMNS = 2
_STRIPES = 48  # across a panel
_NEAR = 0.005  # as a share of a panel's height, within which one line hides another
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


def line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


@contextmanager
def panels(count: int = 1, wide: bool = False) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure to draw in, which touches neither pyplot nor the user's Matplotlib settings."""
    columns = min(count, _MOST_COLUMNS)
    rows = -(-count // columns)
    width, height = _WIDE_INCHES if wide and count == 1 else _PANEL_INCHES
    with mpl.rc_context(_STYLE):
        figure = Figure((width * columns, height * rows), layout="constrained")
        yield figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def keep_visible(axes: Axes, lines: list[Line2D]) -> None:
    """Where lines lie on one another, let them take turns, in stripes. The limits must be set."""
    to_panel, edges = axes.transScale + axes.transLimits, np.linspace(0, 1, _STRIPES + 1)
    across = np.linspace(edges[:-1], edges[1:], 5, axis=1)
    heights = np.full((len(lines), *across.shape), np.nan)
    for height, line in zip(heights, lines, strict=True):
        points = to_panel.transform(line.get_xydata())
        if len(points := points[np.isfinite(points).all(axis=1)]):
            height[:] = np.interp(across, points[:, 0], points[:, 1], left=np.nan, right=np.nan)
    for index, line in enumerate(lines):
        together = (abs(heights - heights[index]) < _NEAR).all(axis=-1).T  # [stripe, line]
        if not together[:, :index].any():
            continue
        boxes = []
        for stripe, sharing in enumerate(map(np.flatnonzero, together)):
            steep = len(sharing) > 1 and np.ptp(heights[index, stripe]) > 2 / _STRIPES
            for row, (bottom, top) in enumerate(pairwise(edges) if steep else [(0, 1)]):
                if not len(sharing) or sharing[(stripe + row) % len(sharing)] >= index:
                    left, right = edges[stripe : stripe + 2]
                    boxes.append([(left, bottom), (left, top), (right, top), (right, bottom)])
        line.set_clip_path(Outline.make_compound_path_from_polys(np.reshape(boxes, (-1, 4, 2))), axes.transAxes)


def legend(axes: Axes | Figure, *groups: dict[str, Any], **options: Any) -> None:
    """Of groups of lines by label. A scenario in one group may have the name of a guide in another.

    Labels are shown as typed: Matplotlib would hide one that starts with "_", and typeset one with "$".
    """
    entries = [entry for group in groups for entry in group.items()]
    drawn = axes.legend([line for _, line in entries], ["x"] * len(entries), **options)
    for text, (label, _) in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def plain_log_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def write(figure: Figure, file: IO[bytes], kind: str) -> None:
    with mpl.rc_context(_STYLE):
        make_legible(figure, _STYLE["font.family"])
        figure.savefig(file, format=kind)


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        with atomic_write(path) as file:
            write(figure, file, path.suffix[1:].lower())
