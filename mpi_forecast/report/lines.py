"""The parts of a panel: lines that can be told apart, their legend, and text that shows as it was typed."""

from functools import cache
from itertools import pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter

from mpi_forecast.arrays import Array

from .markup import as_latex, spelled_out

Entries = dict[str, Any]  # a legend's lines, by their labels

_DASHES = ("-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (2.5, 2.5)))
_STRIPES = 48  # the number of stripes across a panel; see `keep_visible`
_POINTS_PER_STRIPE = 5
_NEAR = 0.005  # one line hides another within this fraction of a panel's height


def ink() -> Any:
    """Return the colour of text in the present style, which is not always black."""
    return mpl.rcParams["text.color"]


def points(key: Any) -> float:
    """Return the size of the text that has this key in the present style, such as "legend.fontsize"."""
    return font_manager.FontProperties(size=mpl.rcParams[key]).get_size_in_points()


def small_print() -> float:
    """Return the size of remarks, in points."""
    return 0.7 * points("xtick.labelsize")


def guide_style() -> dict[str, Any]:
    """Return the keyword arguments for a line that marks a level."""
    return {"color": ink(), "alpha": 0.6, "linestyle": (0, (4, 3)), "linewidth": 0.9}


def line_style(index: int) -> dict[str, Any]:
    """Return the colour and dashes of the line with this index. When the style's colours run out, the dashes change."""
    cycle = list(mpl.rcParams["axes.prop_cycle"])
    lap, place = divmod(index, len(cycle))
    dashes = _DASHES[lap % len(_DASHES)] if lap else cycle[place].get("linestyle", "-")
    return {"color": cycle[place].get("color", ink()), "linestyle": dashes}


def as_typed(text: str) -> str:
    """Return what Matplotlib has to be given, in the present style, to show this text and no formula."""
    if mpl.rcParams["text.usetex"]:
        return "\n".join(map(as_latex, text.splitlines()))
    if not text.isascii():
        codes = _codes_in(*mpl.rcParams["font.family"])
        text = spelled_out(text, lambda char: ord(char) in codes, "the figures' fonts")
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


@cache
def _codes_in(*families: str) -> set[int]:
    paths = [font_manager.findfont(font_manager.FontProperties(family=[family])) for family in families]
    return {code for path in paths for code in font_manager.get_font(path).get_charmap()}


def legend(owner: Axes | Figure, *groups: Entries, **options: Any) -> Legend:
    """Add a legend for groups of lines, with their labels `as_typed`. The same label may occur in two groups."""
    entries = [entry for group in groups for entry in group.items()]
    drawn = owner.legend([line for _, line in entries], ["x"] * len(entries), **options)
    for text, (label, _) in zip(drawn.get_texts(), entries, strict=True):
        text.set_text(as_typed(label))  # only now, since Matplotlib would leave out a label that starts with "_"
    return drawn


def plain_log_ticks(axis: Any) -> None:
    """Label a logarithmic axis with 0.1, 1 and 10 in place of powers of ten, and a short one between those too."""

    def between(value: float, _: int) -> str:
        low, high = sorted(axis.get_view_interval())
        is_needed = high < 4 * low or (high < 20 * low and f"{value:.0e}"[0] in "25")
        return f"{value:g}" if is_needed else ""

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(FuncFormatter(between))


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
