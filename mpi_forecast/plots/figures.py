"""The figures of a forecast."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..answering.answers import PERCENTILES, Answers
from ..arrays import Array, running_sum
from ..snr.kinds import MEMORIES
from .style import legend, line_style, panels, plain_log_ticks

_PANEL_RANGE = 8  # scenarios whose final SNRs differ by more than this get separate panels
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": (0, (4, 3)), "linewidth": 0.9}


def _band(axes: Axes, x: Array, values: Array, index: int) -> object:
    low, median, high = np.percentile(values, PERCENTILES, axis=0)
    style = line_style(index)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.22, linewidth=0)
    return axes.plot(x, median, **style)[0]


def _groups(answers: Answers, memory: str) -> list[list[str]]:
    finals = {name: np.median(answers.snr(name, memory)[:, -1]) for name in answers.scenarios}
    groups: list[list[str]] = []
    least = 0.0
    for name in sorted(finals, key=lambda name: finals[name]):
        if not groups or (least > 0 and finals[name] > _PANEL_RANGE * least):
            groups.append([])
            least = 0.0
        groups[-1].append(name)
        least = least or finals[name]
    return groups


def accumulated_snr(answers: Answers, memory: str, scenarios: list[str] | None = None) -> Figure:
    groups = [scenarios] if scenarios else _groups(answers, memory)
    with panels(len(groups)) as (figure, all_axes):
        for axes, group in zip(all_axes, groups, strict=True):
            lines = {
                name: _band(axes, answers.times(name), answers.snr(name, memory), answers.scenarios.index(name))
                for name in reversed(group)
            }
            lines[f"SNR {answers.threshold:g}"] = axes.axhline(answers.threshold, **GUIDE)
            axes.set(xlabel="Time (years)", ylabel=f"Accumulated {memory} memory SNR")
            axes.set_xlim(0, max(answers.times(name)[-1] for name in group))
            # Room for the legend, which the threshold's line would otherwise cross.
            top = axes.get_ylim()[1]
            axes.set_ylim(0, max(top, min(1.5 * answers.threshold, 1.5 * top)))
            legend(axes, lines, loc="upper left")
    return figure


def loud_events(answers: Answers, scenarios: list[str] | None = None) -> Figure:
    with panels() as (figure, (axes,)):
        lines, rarest, loudest = {}, 1.0, 4.0
        for name in scenarios or answers.scenarios:
            snrs, rates = answers.loud_rates(name)
            once = 1 / answers.times(name)[-1]
            lines[name] = _band(axes, snrs, rates, answers.scenarios.index(name))
            seen = snrs[np.percentile(rates, PERCENTILES[-1], axis=0) >= once]
            rarest, loudest = min(rarest, once), max(loudest, seen.max(initial=0))
        lines["once in the run"] = axes.axhline(rarest, **GUIDE)
        most = max(axes.get_ylim()[1], 10 * rarest)
        axes.set(xlim=(0.1, 3 * loudest), ylim=(rarest / 2, 3 * most), xscale="log", yscale="log")
        axes.set(xlabel="Displacement memory SNR of one event", ylabel="Louder events a year")
        plain_log_ticks(axes.xaxis)
        legend(axes, lines, loc="upper right", fontsize=8, labelspacing=0.25)
    return figure


def detection_probability(answers: Answers) -> Figure:
    with panels(len(MEMORIES)) as (figure, all_axes):
        for axes, memory in zip(all_axes, MEMORIES, strict=True):
            lines, end = {}, max(answers.times(name)[-1] for name in answers.scenarios)
            earliest = end
            for index, name in enumerate(answers.scenarios):
                times, chance = answers.times(name)[1:], answers.detection_probability(name, memory)[1:]
                lines[name] = axes.plot(times, chance, **line_style(index))[0]
                earliest = min(earliest, times[chance >= 0.1].min(initial=end))
            if earliest < end / 20:
                axes.set(xscale="log", xlim=(earliest / 5, end))
            else:
                axes.set_xlim(0, end)
            axes.set(xlabel="Time (years)", ylabel=f"Probability of SNR > {answers.threshold:g}", ylim=(-0.02, 1.02))
            axes.set_title(f"{memory.capitalize()} memory")
        legend(figure, lines, loc="outside lower center", ncols=min(len(lines), 5))
    return figure


def evidence(answers: Answers) -> Figure:
    with panels(2 * len(MEMORIES)) as (figure, all_axes):
        lines = {}
        for row, memory in enumerate(MEMORIES):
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
                axes.set(ylim=(0, 1.02), ylabel="Cumulative share of SNR$^2$", title=f"{memory.capitalize()} memory")
        if lines:
            legend(figure, lines, loc="outside lower center", ncols=min(len(lines), 5))
    return figure


_BANDS = "Lines are medians over realizations; bands run from the 16th to the 84th percentile."
# By file name: how to draw it, and its caption.
FIGURES: dict[str, tuple[Callable[[Answers], Figure], str]] = {
    "displacement": (partial(accumulated_snr, memory="displacement"), f"Accumulated displacement memory SNR. {_BANDS}"),
    "spin": (partial(accumulated_snr, memory="spin"), f"Accumulated spin memory SNR. {_BANDS}"),
    "loud_events": (loud_events, f"The rate of events of known sign above a displacement memory SNR. {_BANDS}"),
    "probability": (detection_probability, "The share of realizations that have detected each memory."),
    "evidence": (evidence, "The share of the mean SNR squared from sources below a mass or a redshift."),
}
