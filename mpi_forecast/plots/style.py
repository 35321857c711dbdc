"""The look of the figures: sized for a two-column journal, and readable with colour blindness."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ..files import atomic_write

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000")  # Okabe and Ito's
_DASHES = ("-", "--", "-.", ":")
_PANEL_INCHES = (3.5, 2.9)
_MOST_COLUMNS = 2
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
def panels(count: int = 1) -> Iterator[tuple[Figure, list[Axes]]]:
    """A figure to draw in, which touches neither pyplot nor the user's Matplotlib settings."""
    columns = min(count, _MOST_COLUMNS)
    rows = -(-count // columns)
    with mpl.rc_context(_STYLE):
        figure = Figure((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows), layout="constrained")
        yield figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def legend(axes: Axes | Figure, lines: dict[str, Any], **options: Any) -> None:
    """Labels are shown as typed: Matplotlib would hide one that starts with "_", and typeset one with "$"."""
    drawn = axes.legend(list(lines.values()), ["x"] * len(lines), **options)
    for text, label in zip(drawn.get_texts(), lines, strict=True):
        text.set(text=label, parse_math=False)


def plain_log_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def write(figure: Figure, file: IO[bytes], kind: str) -> None:
    with mpl.rc_context(_STYLE):
        figure.savefig(file, format=kind)


def save(figure: Figure, *paths: Path) -> None:
    for path in paths:
        with atomic_write(path) as file:
            write(figure, file, path.suffix[1:])
