"""The figures of a forecast."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.summary import PERCENTILES
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.estimates import BAYESIAN, HEADLINE

from .style import keep_visible, legend, line_style, panels, plain_log_ticks
from .time_axis import TimeAxis, by_calendar

_PANEL_RANGE = 8  # scenarios whose final SNRs differ by more than this get separate panels
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": (0, (4, 3)), "linewidth": 0.9}

_BESIDE: dict[str, Any] = {"linestyle": (0, (1, 1.2)), "linewidth": 1.1}  # the paper's statistic, beside the Bayesian
_POINTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1, "elinewidth": 0.7}

Draw = Callable[[Answers], Figure]


def _sources(answers: Answers) -> dict[str, str]:
    """By scenario, that of its Bayesian estimate. It is empty if they have none."""
    return {name: source for name in answers.scenarios if (source := answers.bayesian_source(name))}


def _estimates(answers: Answers, name: str, sources: dict[str, str]) -> dict[str, dict[str, Any]]:
    """Those to draw, with their styles. Beside the Bayesian estimate, the paper's statistic is dotted."""
    style = line_style(answers.scenarios.index(name))
    return {HEADLINE: style | _BESIDE, BAYESIAN: style} if name in sources else {HEADLINE: style}


def _keep_visible(axes: Axes, drawn: dict[str, dict[str, Line2D]], sources: dict[str, str]) -> dict[str, Line2D]:
    """Takes lines by scenario and estimate, and gives each scenario's for the legend, under its label."""
    for estimate in (HEADLINE, BAYESIAN):
        keep_visible(axes, [lines[estimate] for lines in drawn.values() if estimate in lines])
    mixed = len(set(sources.values())) > 1
    labels = {name: f"{name} ({sources[name]})" if mixed else name for name in drawn}
    return {labels[name]: lines.get(BAYESIAN, lines[HEADLINE]) for name, lines in drawn.items()}


def _key(sources: dict[str, str]) -> dict[str, Line2D]:
    """The entries of a legend that tell the two estimates apart."""
    used = set(sources.values())
    bayesian = f"Bayesian ({min(used)})" if len(used) == 1 else "Bayesian"
    styles = {bayesian: {}, "the paper's statistic": _BESIDE} if used else {}
    return {label: Line2D([], [], color="black", **style) for label, style in styles.items()}


def _band(axes: Axes, x: Array, values: Array, style: dict[str, Any]) -> Line2D:
    """A dotted line has no band."""
    low, median, high = np.percentile(values, PERCENTILES, axis=0)
    if style["linestyle"] != _BESIDE["linestyle"]:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, median, **style)[0]


def _groups(answers: Answers, memory: str) -> list[list[str]]:
    """The scenarios of each panel, from the least SNR up."""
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
            least = least or finals[name]
    return groups


def accumulated_snr(answers: Answers, memory: str, scenarios: list[str] | None = None, bayesian: bool = True) -> Figure:
    """Without ``bayesian``, it has the paper's statistic alone."""
    sources = _sources(answers) if bayesian else {}
    clocks = [TimeAxis.of(answers, group) for group in ([scenarios] if scenarios else _groups(answers, memory))]
    with panels(len(clocks), wide=clocks[0].dated) as (figure, all_axes):
        for axes, clock in zip(all_axes, clocks, strict=True):
            drawn = {
                name: {
                    estimate: _band(axes, clock.x(name), answers.snr(name, memory, estimate), style)
                    for estimate, style in _estimates(answers, name, sources).items()
                }
                for name in clock.names
            }
            threshold = {f"SNR {answers.threshold:g}": axes.axhline(answers.threshold, **GUIDE)}
            clock.label(axes)
            axes.set_ylabel(f"Accumulated {memory} memory SNR")
            # Room for the legend, which the threshold's line would otherwise cross.
            top = axes.get_ylim()[1]
            axes.set_ylim(0, max(top, min(1.5 * answers.threshold, 1.5 * top)))
            lines = dict(reversed(_keep_visible(axes, drawn, sources).items()))
            guides = _key(sources) | threshold
            is_long = clock.dated and len(clocks) == 1 and len(lines) + len(guides) > 4
            legend(axes, lines, guides, loc="upper left", ncols=2 if is_long else 1)
    return figure


def loud_events(answers: Answers, scenarios: list[str] | None = None) -> Figure:
    with panels() as (figure, (axes,)):
        lines, rarest, loudest = {}, 1.0, 4.0
        for name in scenarios or answers.scenarios:
            snrs, rates = answers.loud_rates(name)
            once = 1 / answers.times(name)[-1]
            lines[name] = _band(axes, snrs, rates, line_style(answers.scenarios.index(name)))
            seen = snrs[np.percentile(rates, PERCENTILES[-1], axis=0) >= once]
            rarest, loudest = min(rarest, once), max(loudest, seen.max(initial=0))
        once_in_all = {"once in the run": axes.axhline(rarest, **GUIDE)}
        most = max(axes.get_ylim()[1], 10 * rarest)
        axes.set(xlim=(0.1, 3 * loudest), ylim=(rarest / 2, 3 * most), xscale="log", yscale="log")
        axes.set(xlabel="Displacement memory SNR of one event", ylabel="Louder events a year")
        plain_log_ticks(axes.xaxis)
        keep_visible(axes, list(lines.values()))
        legend(axes, lines, once_in_all, loc="upper right", fontsize=8, labelspacing=0.25)
    return figure


def detection_probability(answers: Answers) -> Figure:
    sources = _sources(answers)
    clocks = [TimeAxis.of(answers, names) for names in by_calendar(answers, answers.scenarios)]
    with panels(len(clocks) * len(answers.memories)) as (figure, all_axes):
        lines: dict[str, Line2D] = {}
        for axes, (clock, memory) in zip(all_axes, product(clocks, answers.memories), strict=True):
            drawn: dict[str, dict[str, Line2D]] = {name: {} for name in clock.names}
            earliest = end = max(clock.x(name)[-1] for name in clock.names)
            for name in clock.names:
                for estimate, style in _estimates(answers, name, sources).items():
                    x, chance = clock.x(name)[1:], answers.detection_probability(name, memory, estimate)[1:]
                    drawn[name][estimate] = axes.plot(x, chance, **style)[0]
                    earliest = min(earliest, x[chance >= 0.1].min(initial=end))
            if not clock.dated and earliest < end / 20:
                clock.label_logarithmic(axes, earliest / 5)
            else:
                clock.label(axes)
            axes.set(ylabel=f"Probability of SNR > {answers.threshold:g}", ylim=(-0.04, 1.04))
            axes.set_title(f"{memory.capitalize()} memory", pad=22 if axes.texts else None)
            lines |= _keep_visible(axes, drawn, sources)
        key = _key(sources)
        legend(figure, lines, key, loc="outside lower center", ncols=min(len(lines) + len(key), 5))
    return figure


def evidence(answers: Answers) -> Figure:
    with panels(2 * len(answers.memories)) as (figure, all_axes):
        lines = {}
        for row, memory in enumerate(answers.memories):
            by_mass, by_redshift = all_axes[2 * row : 2 * row + 2]
            for index, name in enumerate(answers.scenarios):
                masses, redshifts, cells = answers.evidence(name, memory)
                if cells.any():
                    by_mass.plot(masses, running_sum(cells.sum(1)) / cells.sum(), **line_style(index))
                    lines[name] = by_redshift.plot(
                        redshifts, running_sum(cells.sum(0)) / cells.sum(), **line_style(index)
                    )[0]
            by_mass.set(xscale="log", xlim=(3, 200), xlabel=r"Source-frame primary mass ($M_\odot$)")
            plain_log_ticks(by_mass.xaxis)
            if redshifts[-1] > 3:
                by_redshift.set(xscale="log", xlim=(redshifts[1], redshifts[-1]))
                plain_log_ticks(by_redshift.xaxis)
            else:
                by_redshift.set_xlim(0, redshifts[-1])
            by_redshift.set_xlabel("Redshift")
            for axes in (by_mass, by_redshift):
                axes.set(ylim=(0, 1.04), ylabel="Cumulative share of SNR$^2$", title=f"{memory.capitalize()} memory")
                keep_visible(axes, list(axes.lines))
        if lines:
            legend(figure, lines, loc="outside lower center", ncols=min(len(lines), 5))
    return figure


def shares(answers: Answers) -> Figure:
    networks = answers.as_dict()["analysis"]["networks"]
    with panels(len(answers.memories)) as (figure, all_axes):
        lines = {}
        for axes, memory in zip(all_axes, answers.memories, strict=True):
            for index, network in enumerate(networks):
                bins = network[memory]["by_total_snr"]
                snrs, values, errors = ([b[key] or 0 for b in bins] for key in ("total_snr", "share", "share_error"))
                lines[network["network"]] = axes.errorbar(snrs, values, errors, **line_style(index), **_POINTS)
            axes.axhline(1, **GUIDE)
            axes.set(xscale="log", xlabel="Total SNR of the event", ylim=(-0.05, 1.1))
            axes.set(ylabel="Share of SNR$^2$ that survives", title=f"{memory.capitalize()} memory")
            plain_log_ticks(axes.xaxis)
        legend(figure, lines, loc="outside lower center", ncols=min(len(lines), 5))
    return figure


_BANDS = (
    "Lines are medians over realizations, and striped where they coincide; "
    "bands run from the 16th to the 84th percentile."
)
# By file name: how to draw it, and its caption.
FIGURES: dict[str, tuple[Draw, str]] = {
    "displacement": (partial(accumulated_snr, memory="displacement"), f"Accumulated displacement memory SNR. {_BANDS}"),
    "spin": (partial(accumulated_snr, memory="spin"), f"Accumulated spin memory SNR. {_BANDS}"),
    "loud_events": (loud_events, f"The rate of events of known sign above a displacement memory SNR. {_BANDS}"),
    "probability": (detection_probability, "The share of realizations that have detected each memory."),
    "evidence": (evidence, "The share of the mean SNR squared from sources below a mass or a redshift."),
}
ANALYSIS_FIGURES: dict[str, tuple[Draw, str]] = {
    "shares": (shares, "The share of an event's optimal SNR squared that a Bayesian analysis keeps, with its error."),
}


def figures_for(answers: Answers) -> dict[str, tuple[Draw, str]]:
    analysed = any(network["events"] for network in answers.as_dict()["analysis"]["networks"])
    figures = {name: each for name, each in FIGURES.items() if name in answers.memories or name not in MEMORIES}
    return figures | (ANALYSIS_FIGURES if analysed else {})
