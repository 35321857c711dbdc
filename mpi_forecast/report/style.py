"""The look of the figures: sized for a two-column journal, and readable with colour blindness."""

import logging
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from mpi_forecast.arrays import Array
from mpi_forecast.files import atomic_write

log = logging.getLogger(__name__)

_FONTS = ("STIXGeneral", "DejaVu Sans")  # Matplotlib ships both, and takes a character from the first that has it
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_PANEL_INCHES = (3.5, 2.9)
_WIDE_INCHES = (5.2, 3.4)
_MOST_COLUMNS = 2
_REMARK_CHARACTERS_PER_INCH = 20
_STRIPES = 48  # the number of stripes across a panel; see `keep_visible`
_POINTS_PER_STRIPE = 5
_NEAR = 0.005  # one line hides another within this fraction of a panel's height
_STYLE: dict[Any, Any] = {
    "font.family": _FONTS,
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
    """Return the colour and dashes of the line with this index, as keyword arguments for Matplotlib."""
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)]}


@contextmanager
def panels(count: int = 1, wide: bool = False) -> Iterator[tuple[Figure, list[Axes]]]:
    """Yield a figure and its ``count`` panels. It touches neither pyplot nor the user's Matplotlib settings."""
    columns = min(count, _MOST_COLUMNS)
    rows = math.ceil(count / columns)
    width, height = _WIDE_INCHES if wide and count == 1 else _PANEL_INCHES
    with mpl.rc_context(_STYLE):
        figure = Figure((width * columns, height * rows), layout="constrained")
        yield figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def keep_visible(axes: Axes, lines: list[Line2D]) -> None:
    """Clip lines that lie on one another so that they show in turn, in stripes. Set the axes' limits first."""
    to_panel = axes.transScale + axes.transLimits
    edges = np.linspace(0, 1, _STRIPES + 1)
    x = np.linspace(edges[:-1], edges[1:], _POINTS_PER_STRIPE, axis=1)
    heights = np.full((len(lines), *x.shape), np.nan)  # [line, stripe, point], as fractions of the panel
    for height, line in zip(heights, lines, strict=True):
        points = to_panel.transform(line.get_xydata())
        points = points[np.isfinite(points).all(axis=1)]
        if len(points):
            height[:] = np.interp(x, points[:, 0], points[:, 1], left=np.nan, right=np.nan)
    for index, line in enumerate(lines):
        coincide = (abs(heights - heights[index]) < _NEAR).all(axis=-1).T  # [stripe, line]
        if coincide[:, :index].any():
            line.set_clip_path(_visible_region(index, coincide, heights[index], edges), axes.transAxes)


def _visible_region(index: int, coincide: Array, heights: Array, edges: Array) -> Outline:
    """Return the boxes in which the line with this index is drawn: all but those where an earlier line has its turn."""
    boxes = []
    for stripe, rivals in enumerate(map(np.flatnonzero, coincide)):
        left, right = edges[stripe : stripe + 2]
        steep = len(rivals) > 1 and np.ptp(heights[stripe]) > 2 / _STRIPES  # such lines take turns upwards too
        for row, (bottom, top) in enumerate(pairwise(edges) if steep else [(0, 1)]):
            if not len(rivals) or rivals[(stripe + row) % len(rivals)] >= index:
                boxes.append([(left, bottom), (left, top), (right, top), (right, bottom)])
    return Outline.make_compound_path_from_polys(np.reshape(boxes, (-1, 4, 2)))


def legend(axes: Axes | Figure, *groups: dict[str, Any], **options: Any) -> None:
    """Add a legend for groups of lines by label. The same label may occur in two groups.

    Labels are shown as typed: Matplotlib would hide one that starts with "_", and typeset one with "$".
    """
    entries = [entry for group in groups for entry in group.items()]
    drawn = axes.legend([line for _, line in entries], ["x"] * len(entries), **options)
    for text, (label, _) in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=label, parse_math=False)


def add_remark(figure: Figure, text: str) -> None:
    """Put small print above the panels, at the right. It is shown as typed."""
    lines = textwrap.fill(text, int(_REMARK_CHARACTERS_PER_INCH * figure.get_figwidth()))
    with mpl.rc_context(_STYLE):
        figure.suptitle(lines, x=0.99, ha="right", fontsize=7, color="0.35", parse_math=False)


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis with 0.1, 1 and 10 in place of powers of ten."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def write(figure: Figure, file: IO[bytes], kind: str) -> None:
    """Write the figure to an open file, in the format ``kind``, such as "png"."""
    with mpl.rc_context(_STYLE):
        for text in figure.findobj(Text):
            if not text.get_text().isascii():
                text.set_text(_spelled_out(text.get_text()))
        figure.savefig(file, format=kind)


def save(figure: Figure, *paths: Path) -> None:
    """Write the figure to each path, in the format that its suffix names."""
    for path in paths:
        with atomic_write(path) as file:
            write(figure, file, path.suffix[1:].lower())


@cache  # so that each text warns once
def _spelled_out(text: str) -> str:
    """Return the text with a code, such as <U+8A08>, for each character that Matplotlib would draw as a box."""
    paths = [font_manager.findfont(family) for family in _FONTS]
    codes = {code for path in paths for code in font_manager.get_font(path).get_charmap()}
    spelled = "".join(char if char.isascii() or ord(char) in codes else f"<U+{ord(char):04X}>" for char in text)
    if spelled != text:
        log.warning("the figures' fonts lack characters of %s, so they show %s", text, spelled)
    return spelled
