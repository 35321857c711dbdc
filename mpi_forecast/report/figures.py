"""The figures of a forecast."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWNBASE

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.memory.signals import SIGNALS, signal_title
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.summary import PERCENTILES
from mpi_forecast.stacking.estimates import BAYESIAN, PAPER_STATISTIC

from .sentences import cuts_text, z_cuts_of
from .style import add_remark, keep_visible, legend, line_style, panels, plain_log_ticks
from .time_axis import TimeAxis, by_calendar

_PANEL_RANGE = 8  # scenarios whose final SNRs differ by more than this get separate panels
_LEGEND_COLUMNS = 5
_LEGEND_COLUMNS_OF_ONE_PANEL = 3
_GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": (0, (4, 3)), "linewidth": 0.9}
_DOTTED: dict[str, Any] = {"linestyle": (0, (1, 1.2)), "linewidth": 1.1}  # the paper's statistic, beside the Bayesian
_POINTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1, "elinewidth": 0.7}
_MARKS: dict[str, Any] = {"marker": "o", "markersize": 3.5, "linestyle": "none"}
# A chance past the end is drawn up to so many times the longest scenario, on a linear and on a logarithmic axis.
_HORIZON = 2.5
_LOG_HORIZON = 20

_FLOOR_DASHES = ((0, (5, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_LEAST_FLOOR = 1e-3
_FLOOR_TIME_RANGE = 3000  # the last time over the first, on a logarithmic axis

Draw = Callable[[Answers], Figure]


def _sources(answers: Answers) -> dict[str, str]:
    """Return where the Bayesian estimate comes from, for each scenario that has it."""
    return {name: source for name in answers.scenarios if (source := answers.bayesian_source(name))}


def _estimate_styles(answers: Answers, name: str, sources: dict[str, str]) -> dict[str, dict[str, Any]]:
    """Return the line style of each estimate to draw for the scenario ``name``."""
    style = line_style(answers.scenarios.index(name))
    return {PAPER_STATISTIC: style | _DOTTED, BAYESIAN: style} if name in sources else {PAPER_STATISTIC: style}


def _stripe_overlaps(axes: Axes, drawn: dict[str, dict[str, Line2D]]) -> None:
    """Apply `keep_visible` to each estimate's lines. ``drawn`` holds them by scenario and estimate."""
    for estimate in (PAPER_STATISTIC, BAYESIAN):
        keep_visible(axes, [lines[estimate] for lines in drawn.values() if estimate in lines])


def _scenario_entries(drawn: dict[str, dict[str, Line2D]], sources: dict[str, str]) -> dict[str, Line2D]:
    """Return a legend's entry for each scenario, whose label names the source if the scenarios differ in that."""
    mixed = len(set(sources.values())) > 1
    labels = {name: f"{name} ({sources[name]})" if mixed else name for name in drawn}
    return {labels[name]: lines.get(BAYESIAN) or lines[PAPER_STATISTIC] for name, lines in drawn.items()}


def _estimate_entries(sources: dict[str, str]) -> dict[str, Line2D]:
    """Return the entries of a legend that tell the two estimates apart."""
    used = set(sources.values())
    bayesian = f"Bayesian ({min(used)})" if len(used) == 1 else "Bayesian"
    styles = {bayesian: {}, "the paper's statistic": _DOTTED} if used else {}
    return {label: Line2D([], [], color="black", **style) for label, style in styles.items()}


def _legend_below(figure: Figure, *groups: dict[str, Any]) -> None:
    columns = min(sum(map(len, groups)), _LEGEND_COLUMNS if len(figure.axes) > 1 else _LEGEND_COLUMNS_OF_ONE_PANEL)
    legend(figure, *groups, loc="outside lower center", ncols=columns)


def _plot_median(axes: Axes, x: Array, values: Array, style: dict[str, Any]) -> Line2D:
    """Draw the median of values [realization, x]. Unless it is dotted, shade the 16th to 84th percentile too."""
    low, median, high = np.percentile(values, PERCENTILES, axis=0)
    if style["linestyle"] != _DOTTED["linestyle"]:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, median, **style)[0]


def _panel_groups(answers: Answers, memory: str) -> list[list[str]]:
    """Return the scenarios of each panel, from the least SNR up."""
    finals = {name: np.median(answers.snr(name, memory)[:, -1]) for name in answers.scenarios}
    groups: list[list[str]] = []
    for names in by_calendar(answers, sorted(finals, key=lambda name: finals[name])):
        groups.append([])
        least = 0.0
        for name in names:
            if least > 0 and finals[name] > _PANEL_RANGE * least:
                groups.append([])
                least = 0.0
            groups[-1].append(name)
            least = least or float(finals[name])
    return groups


def accumulated_snr(answers: Answers, memory: str, scenarios: list[str] | None = None, bayesian: bool = True) -> Figure:
    """Draw the stacked SNR against time: of ``scenarios`` in one panel, or else of all, in panels of like SNR.

    Without ``bayesian``, the figure has the paper's statistic alone.
    """
    sources = _sources(answers) if bayesian else {}
    groups = [scenarios] if scenarios else _panel_groups(answers, memory)
    time_axes = [TimeAxis.of(answers, group) for group in groups]
    with panels(len(groups), wide=time_axes[0].dated) as (figure, all_axes):
        for axes, time_axis in zip(all_axes, time_axes, strict=True):
            drawn: dict[str, dict[str, Line2D]] = {name: {} for name in time_axis.names}
            for name in time_axis.names:
                for estimate, style in _estimate_styles(answers, name, sources).items():
                    snr = answers.snr(name, memory, estimate)
                    drawn[name][estimate] = _plot_median(axes, time_axis.x(name), snr, style)
            threshold = {f"SNR {answers.threshold:g}": axes.axhline(answers.threshold, **_GUIDE)}
            time_axis.label(axes)
            axes.set_ylabel(f"Accumulated {signal_title(memory)} SNR")
            # Leave room for the legend, which the threshold's line would otherwise cross.
            top = axes.get_ylim()[1]
            axes.set_ylim(0, max(top, min(1.5 * answers.threshold, 1.5 * top)))
            _stripe_overlaps(axes, drawn)
            lines = dict(reversed(_scenario_entries(drawn, sources).items()))
            guides = _estimate_entries(sources) | threshold
            is_long = time_axis.dated and len(groups) == 1 and len(lines) + len(guides) > 4
            legend(axes, lines, guides, loc="upper left", ncols=2 if is_long else 1)
    return figure


def loud_events(answers: Answers, scenarios: list[str] | None = None) -> Figure:
    """Draw `Answers.loud_rates`, for ``scenarios`` or else for all."""
    with panels() as (figure, (axes,)):
        lines = {}
        rarest = 1.0  # the axes reach at least down to this rate a year, and up to this SNR
        loudest = 4.0
        for name in scenarios or answers.scenarios:
            snrs, rates = answers.loud_rates(name)
            once = 1 / answers.times(name)[-1]
            lines[name] = _plot_median(axes, snrs, rates, line_style(answers.scenarios.index(name)))
            seen = snrs[np.percentile(rates, PERCENTILES[-1], axis=0) >= once]
            rarest = min(rarest, once)
            loudest = max(loudest, seen.max(initial=0))
        once_in_all = {"once in the run": axes.axhline(rarest, **_GUIDE)}
        most = max(axes.get_ylim()[1], 10 * rarest)
        axes.set(xlim=(0.1, 3 * loudest), ylim=(rarest / 2, 3 * most), xscale="log", yscale="log")
        axes.set(xlabel="Displacement memory SNR of one event", ylabel="Louder events a year")
        plain_log_ticks(axes.xaxis)
        keep_visible(axes, list(lines.values()))
        legend(axes, lines, once_in_all, loc="upper right", fontsize=8, labelspacing=0.25)
    return figure


def detection_probability(answers: Answers, memories: list[str] | None = None) -> Figure:
    """Draw the chance of a detection against time, in a panel for each kind of time axis and each memory.

    ``memories`` are by default all. A scenario without the Bayesian estimate gets
    `Answers.detection_probability` by the paper's statistic.
    """
    sources = _sources(answers)
    memories = memories or answers.memories
    scenarios = answers.as_dict()["scenarios"]
    time_axes = [TimeAxis.of(answers, names) for names in by_calendar(answers, answers.scenarios)]
    with panels(len(time_axes) * len(memories), wide=True) as (figure, all_axes):
        lines: dict[str, Line2D] = {}
        guides: dict[str, Line2D] = {}
        for axes, (time_axis, memory) in zip(all_axes, product(time_axes, memories), strict=True):
            drawn: dict[str, dict[str, Line2D]] = {}
            end = max(time_axis.x(name)[-1] for name in time_axis.names)
            first_rise = end
            for name in time_axis.names:
                x = time_axis.x(name)[1:]  # a logarithmic axis has no time 0
                style = line_style(answers.scenarios.index(name))
                chance_of = answers.measured_probability if name in sources else answers.detection_probability
                chance = chance_of(name, memory)[1:]
                drawn[name] = {BAYESIAN if name in sources else PAPER_STATISTIC: axes.plot(x, chance, **style)[0]}
                first_rise = min(first_rise, x[chance >= 0.1].min(initial=end))
            is_logarithmic = not time_axis.dated and first_rise < end / 20
            if is_logarithmic:
                time_axis.label_logarithmic(axes, first_rise / 5)
            else:
                time_axis.label(axes)
            longest = max(scenarios[name]["years"] for name in time_axis.names)
            for name in (name for name in time_axis.names if name in sources):
                horizon = longest * (_LOG_HORIZON if is_logarithmic else _HORIZON)
                guides |= _mark_chances(axes, time_axis, name, scenarios[name][memory][BAYESIAN], horizon)
            label = "Chance of SNR" if sources else "Realizations with SNR"
            axes.set(ylabel=f"{label} > {answers.threshold:g}", ylim=(-0.04, 1.04))
            axes.set_title(signal_title(memory).capitalize(), pad=22 if axes.texts else None)  # above the stages' names
            _stripe_overlaps(axes, drawn)
            lines |= _scenario_entries(drawn, sources)
        _legend_below(figure, lines, guides)
    return figure


def _mark_chances(
    axes: Axes, time_axis: TimeAxis, name: str, bayesian: dict[str, Any], horizon: float
) -> dict[str, Line2D]:
    """Mark the times of a chance of 16, 50 and 84%, up to ``horizon`` years, and return the legend's entries for that.

    Those past the scenario's end are joined to it, and the axis is lengthened to show them.
    """
    colour = line_style(time_axis.answers.scenarios.index(name))["color"]
    marks = zip(bayesian["measured_years"], PERCENTILES, strict=True)
    shown = [(time_axis.at(name, years), percent / 100) for years, percent in marks if years and years <= horizon]
    if not shown:
        return {}
    axes.plot(*zip(*shown, strict=True), color=colour, **_MARKS)
    entries = {"16, 50 and 84%": Line2D([], [], color="black", **_MARKS)}
    end = time_axis.x(name)[-1]
    if later := [(x, chance) for x, chance in shown if x > end]:
        axes.plot(*zip((end, bayesian["measured_probability"]), *later, strict=True), color=colour, **_DOTTED)
        entries["if the last stage goes on"] = Line2D([], [], color="black", **_DOTTED)
        left, right = axes.get_xlim()
        last = float(later[-1][0])
        axes.set_xlim(left, max(right, 1.4 * last if axes.get_xscale() == "log" else last + 0.04 * (last - left)))
    return entries


def evidence(answers: Answers) -> Figure:
    """Draw the cumulative fraction of `Answers.evidence` against mass and against redshift, a row for each memory."""
    with panels(2 * len(answers.memories)) as (figure, all_axes):
        lines = {}
        for row, memory in enumerate(answers.memories):
            by_mass, by_redshift = all_axes[2 * row : 2 * row + 2]
            for index, name in enumerate(answers.scenarios):
                masses, redshifts, cells = answers.evidence(name, memory)
                if cells.any():
                    below_mass = running_sum(cells.sum(1)) / cells.sum()
                    below_redshift = running_sum(cells.sum(0)) / cells.sum()
                    by_mass.plot(masses, below_mass, **line_style(index))
                    lines[name] = by_redshift.plot(redshifts, below_redshift, **line_style(index))[0]
            by_mass.set(xscale="log", xlim=(3, 200), xlabel=r"Source-frame primary mass ($M_\odot$)")
            plain_log_ticks(by_mass.xaxis)
            if redshifts[-1] > 3:
                by_redshift.set(xscale="log", xlim=(redshifts[1], redshifts[-1]))
                plain_log_ticks(by_redshift.xaxis)
            else:
                by_redshift.set_xlim(0, redshifts[-1])
            by_redshift.set_xlabel("Redshift")
            for axes in (by_mass, by_redshift):
                axes.set(ylim=(0, 1.04), ylabel="Cumulative share of SNR$^2$", title=signal_title(memory).capitalize())
                keep_visible(axes, list(axes.lines))
        if lines:
            _legend_below(figure, lines)
    return figure


def shares(answers: Answers) -> Figure:
    """Draw the share that each network's chains keep, against the events' total SNR."""
    networks = answers.as_dict()["analysis"]["networks"]
    with panels(len(answers.memories)) as (figure, all_axes):
        lines = {}
        for axes, memory in zip(all_axes, answers.memories, strict=True):
            for index, network in enumerate(networks):
                bins = network[memory]["by_total_snr"]
                snrs = [entry["total_snr"] or 0 for entry in bins]
                values = [entry["share"] or 0 for entry in bins]
                errors = [entry["share_error"] or 0 for entry in bins]
                lines[network["network"]] = axes.errorbar(snrs, values, errors, **line_style(index), **_POINTS)
            axes.axhline(1, **_GUIDE)
            axes.set(xscale="log", xlabel="Total SNR of the event", ylim=(-0.05, 1.1))
            axes.set(ylabel="Share of SNR$^2$ that survives", title=signal_title(memory).capitalize())
            plain_log_ticks(axes.xaxis)
        _legend_below(figure, lines)
    return figure


def _draw_bias(axes: Axes, entry: dict[str, Any], colour: str, dashes: object) -> float:
    """Draw the size of a bias with its error or, if it is not resolved, its upper limit. Return the line's height."""
    if entry["bias_error"] is None:
        return 1.0
    size = abs(entry["bias"])
    error = entry["bias_error"]
    style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1}
    if entry["resolved"]:
        axes.axhspan(size - error, size + error, color=colour, alpha=0.15, linewidth=0)
    else:
        size = max(size + 2 * error, _LEAST_FLOOR)
        style |= {"marker": CARETDOWNBASE, "markersize": 4}
    axes.plot(np.linspace(0, 1, 7), np.full(7, size), transform=axes.get_yaxis_transform(), **style)
    return size


def floors(answers: Answers) -> Figure:
    """Draw the error on each memory's amplitude against time, and its biases, in a panel for each scenario with any."""
    scenarios = answers.as_dict()["scenarios"]
    biases = {
        name: [(memory, entry) for memory in answers.memories for entry in scenario[memory]["systematics"]]
        for name, scenario in scenarios.items()
    }
    biases = {name: entries for name, entries in biases.items() if entries}
    titles = list(dict.fromkeys(entry["title"] for entries in biases.values() for _, entry in entries))
    dashes = {title: _FLOOR_DASHES[index % len(_FLOOR_DASHES)] for index, title in enumerate(titles)}
    colours = {memory: line_style(index)["color"] for index, memory in enumerate(answers.memories)}
    with panels(len(biases), wide=True) as (figure, all_axes):
        for axes, (name, entries) in zip(all_axes, biases.items(), strict=True):
            time_axis = TimeAxis.of(answers, [name])
            x = time_axis.x(name)[1:]  # a logarithmic axis has no time 0
            least = 1.0
            for memory, colour in colours.items():
                snr = np.median(answers.snr(name, memory, BAYESIAN), axis=0)[1:]
                axes.plot(x[snr > 0], 1 / snr[snr > 0], color=colour)
                least = min(least, 1 / max(snr[-1], 1))
            for memory, entry in entries:
                least = min(least, _draw_bias(axes, entry, colours[memory], dashes[entry["title"]]))
            if time_axis.dated:
                time_axis.label(axes)
            else:
                time_axis.label_logarithmic(axes, x[-1] / _FLOOR_TIME_RANGE)
            axes.set(yscale="log", ylim=(min(least / 3, 0.03), 30), ylabel="Error on the amplitude")
            axes.set_title(name, pad=22 if axes.texts else None, parse_math=False)  # above the stages' names
            plain_log_ticks(axes.yaxis)
        memories = {signal_title(memory): Line2D([], [], color=colour) for memory, colour in colours.items()}
        cases = {f"bias with {title}": Line2D([], [], color="black", lw=1, ls=style) for title, style in dashes.items()}
        legend(figure, memories, cases, loc="outside lower center", ncols=2)
    return figure


_BANDS = (
    "Lines are medians over realizations, and striped where they coincide; "
    "bands run from the 16th to the 84th percentile."
)
# By a figure's file name: the function that draws it, and its caption.
FIGURES: dict[str, tuple[Draw, str]] = {
    **{
        memory: (partial(accumulated_snr, memory=memory), f"Accumulated {signal_title(memory)} SNR. {_BANDS}")
        for memory in SIGNALS
    },
    "loud_events": (loud_events, f"The rate of events of known sign above a displacement memory SNR. {_BANDS}"),
    "probability": (
        detection_probability,
        "The chance that one look at the data on that date shows the memory, with the detector's noise. Without the "
        "Bayesian estimate, it is the share of realizations that reach the threshold by the paper's statistic.",
    ),
    "evidence": (evidence, "The share of the mean SNR squared from sources below a mass or a redshift."),
}
ANALYSIS_FIGURES: dict[str, tuple[Draw, str]] = {
    "shares": (shares, "The share of an event's optimal SNR squared that a Bayesian analysis keeps, with its error."),
}
SYSTEMATICS_FIGURES: dict[str, tuple[Draw, str]] = {
    "systematics": (
        floors,
        "The median statistical error on each memory's amplitude (solid), and the size of its bias (broken) with the "
        "Monte Carlo error of that (shaded). Once the error falls below the bias, more observing does not help. "
        "Arrowheads mark a bias that is not resolved, and so an upper limit: its size plus twice its error.",
    ),
}


def with_scope(figure: Figure, summary: dict[str, Any]) -> Figure:
    """Note the redshift cuts on a figure, and whether the population's uncertainty is in it. Return the figure."""
    cuts = cuts_text(z_cuts_of(summary)).replace("<=", "\N{LESS-THAN OR EQUAL TO}")
    held = "with" if summary["population_uncertainty"] else "without"
    add_remark(figure, f"Sources at {cuts}; {held} the population's uncertainty")
    return figure


def figures_for(answers: Answers) -> dict[str, tuple[Draw, str]]:
    """Return the entries of the three tables of figures that these answers can fill."""
    summary = answers.as_dict()
    analysed = any(network["events"] for network in summary["analysis"]["networks"])
    fitted = any(scenario[answers.memories[0]]["systematics"] for scenario in summary["scenarios"].values())
    figures = {name: entry for name, entry in FIGURES.items() if name in answers.memories or name not in SIGNALS}
    return figures | (ANALYSIS_FIGURES if analysed else {}) | (SYSTEMATICS_FIGURES if fitted else {})
