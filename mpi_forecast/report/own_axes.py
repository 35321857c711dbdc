"""Drawing in a user's own Matplotlib axes, which may hold their lines, and those of an earlier call."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpi_forecast.errors import InputError

from .curve_panels import scenario_lines
from .layout import Drawing, drawn_in
from .lines import Entries, legend

_MOST_ENTRIES_INSIDE = 4  # a longer legend stands beside the axes


def draw_into(drawing: Drawing, all_axes: Sequence[Axes]) -> Figure:
    """Draw each panel in one of the axes, and return their figure. The last gets the legend."""
    count = len(drawing.panels)
    if len(all_axes) != count or not all(isinstance(axes, Axes) for axes in all_axes):
        wanted = "one Matplotlib Axes" if count == 1 else f"a list of {count} Matplotlib Axes, one for each panel"
        raise InputError(f"ax: this figure needs {wanted}")
    last = all_axes[-1]
    theirs = [line for line in last.lines if not str(line.get_label()).startswith("_") or line in scenario_lines(last)]
    before = [(scenario_lines(axes), axes.get_title(), axes.get_xlim()) for axes in all_axes]
    drawn = drawn_in(drawing, all_axes)
    for axes, (earlier, title, limits) in zip(all_axes, before, strict=True):
        if earlier:
            _keep_earlier_curves(axes, earlier, title, limits)
    named = (
        {str(line.get_label()) if line in scenario_lines(last) else name: line} for name, line in drawn.named.items()
    )
    _add_legend(last, [*({str(line.get_label()): line} for line in theirs), *named, drawn.guides])
    return last.figure.figure


def _keep_earlier_curves(axes: Axes, earlier: list[Line2D], title: str, limits: tuple[float, float]) -> None:
    """Widen the axis to show them. If they are of another signal or estimate, move the titles into the labels."""
    left, right = axes.get_xlim()
    is_logarithmic = axes.get_xscale() == "log"
    axes.set_xlim(min(left, limits[0]) if limits[0] > 0 or not is_logarithmic else left, max(right, limits[1]))
    if axes.get_title() == title:
        return
    for line in scenario_lines(axes):
        if words := title if line in earlier else axes.get_title():
            line.set_label(f"{line.get_label()}: {words[0].lower()}{words[1:]}")
    axes.set(title="", ylabel=axes.get_ylabel().replace("Bayesian ", ""))


def _add_legend(axes: Axes, groups: list[Entries]) -> None:
    figure = axes.figure.figure
    if sum(map(len, groups)) > _MOST_ENTRIES_INSIDE:
        box = legend(axes, *groups, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small").get_window_extent()
        if figure.get_layout_engine() is None:  # nothing else would make room for it
            left, bottom, width, height = axes.get_position().bounds
            excess = max(box.x1 / figure.bbox.width - 0.99, 0)
            axes.set_position((left, bottom, max(width - excess, width / 2), height))
    elif any(groups):
        legend(axes, *groups, loc="best")
