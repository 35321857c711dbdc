"""Panels with a curve for each scenario. The answers of one panel are of one signal, and by one estimate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.memory.signals import signal_heading
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import PERCENTILES

from .layout import Drawn
from .lines import Entries, as_typed, guide_style, ink, keep_visible, line_style, plain_log_ticks
from .sentences import SOURCE_TITLES, by_estimate
from .text import level_text
from .time_axis import TimeAxis
from .times import within_sight

_STELLAR_MASSES = 1000  # solar masses: an axis that goes past this is for massive binaries, and has powers of ten
WIDE_RANGE = 8  # values that differ by more than this factor get a logarithmic axis
_MOST_BANDS = 5  # more would hide the curves
_BAND_ALPHA = 0.2
_SCENARIO = "scenario"  # starts the gid of a scenario's curve
_DOTTED: dict[str, Any] = {"linestyle": (0, (1, 1.2))}
# A chance past the end is drawn up to so many times the longest scenario, on a linear and on a logarithmic axis.
_HORIZON = 2.5
_LOG_HORIZON = 20
_MARGIN = 1.1  # an axis goes this far past the last time that it has to show
_POINTS_PAST_THE_END = 60


def title_of(answer: Answer) -> str:
    """Return a panel's title: the signal, and the estimate unless that is the Bayesian one."""
    return signal_heading(answer.signal) + ("" if answer.bayesian else f",\n{by_estimate(answer.estimate)}")


def snr_label(answer: Answer) -> str:
    return "Stacked Bayesian SNR" if answer.bayesian else "Stacked SNR"


def label_of(answer: Answer, answers: list[Answer]) -> str:
    """Return a scenario's name, with the source of its Bayesian estimate if the answers differ in that."""
    sources = {each.bayesian.basis.source for each in answers if each.bayesian}
    if answer.bayesian and len(sources) > 1:
        return f"{answer.scenario.name} ({SOURCE_TITLES[answer.bayesian.basis.source]})"
    return answer.scenario.name


def scenario_lines(axes: Axes) -> list[Line2D]:
    """Return the scenarios' curves that have been drawn in these axes."""
    return [line for line in axes.lines if str(line.get_gid()).startswith(_SCENARIO)]


class _Curves:
    """Draws some of a figure's answers in one panel. Each has the colour and label that it has in the others."""

    def __init__(self, axes: Axes, answers: list[Answer]) -> None:
        self._axes = axes
        self._answers = answers
        self._earlier = len(scenario_lines(axes))  # in a user's own axes
        self._lines: Entries = {}
        self.guides: Entries = {}

    def style(self, answer: Answer) -> dict[str, Any]:
        return line_style(self._earlier + [each.scenario.name for each in self._answers].index(answer.scenario.name))

    def line(self, answer: Answer, x: Array, y: Array) -> None:
        label = label_of(answer, self._answers)
        gid = f"{_SCENARIO}-{sum(len(axes.lines) for axes in self._axes.figure.axes)}"  # no two alike, for SVG
        (self._lines[label],) = self._axes.plot(x, y, label=label, gid=gid, **self.style(answer))

    def median(self, answer: Answer, x: Array, values: Array) -> None:
        """Draw the median of values [realization, x], and if there are few scenarios, the band around it."""
        low, median, high = np.percentile(values, PERCENTILES, axis=0)
        if len(self._answers) <= _MOST_BANDS:
            self._axes.fill_between(x, low, high, color=self.style(answer)["color"], alpha=_BAND_ALPHA, linewidth=0)
            self.guides["16 to 84%"] = Patch(color=ink(), alpha=_BAND_ALPHA, linewidth=0)
        self.line(answer, x, median)

    def finished(self) -> Drawn:
        """Call this once the axes have their limits."""
        keep_visible(self._axes, list(self._lines.values()))
        return Drawn(self._lines, self.guides)


def snr_panel(answers: list[Answer], shown: list[Answer], axes: Axes) -> Drawn:
    """Draw the stacked SNR of those ``shown`` against time, on a scale that suits all the answers."""
    time_axis = TimeAxis([answer.scenario for answer in shown])
    curves = _Curves(axes, answers)
    earlier_top = axes.get_ylim()[1] if axes.lines else 0
    for answer in shown:
        curves.median(answer, time_axis.x(answer.scenario), answer.outlook.snr)
    finals = [answer.found.snr_final for answer in answers]
    top = max(final.high if len(answers) <= _MOST_BANDS else final.median for final in finals)
    least = min((final.median for final in finals if final.median), default=top)
    thresholds = sorted({answer.threshold for answer in answers})
    threshold = thresholds[0]
    is_logarithmic = max(final.median for final in finals) > WIDE_RANGE * least > 0
    if is_logarithmic or threshold <= WIDE_RANGE / 2 * top or top == 0:  # or else the curves would be flattened
        for level in thresholds:
            curves.guides[f"SNR {level_text(thresholds)}"] = axes.axhline(level, **guide_style())
        top = max(top, *thresholds)
    if is_logarithmic:
        axes.set(yscale="log", ylim=(min(least, threshold) / 4, max(1.5 * top, earlier_top)))
        plain_log_ticks(axes.yaxis)
    else:
        axes.set_ylim(0, max(1.08 * top, earlier_top))
    axes.set_ylabel(snr_label(answers[0]))
    time_axis.label(axes, time_axis.start, time_axis.end)
    time_axis.mark_stages(axes, title_of(answers[0]))
    return curves.finished()


def chance_panel(answers: list[Answer], shown: list[Answer], axes: Axes) -> Drawn:
    """Draw `Answer.probability` of those ``shown`` against time. One that gets to 50% within sight goes on, dotted."""
    time_axis = TimeAxis([answer.scenario for answer in shown])
    curves = _Curves(axes, answers)
    first_rise = time_axis.end
    for answer in shown:
        x = time_axis.x(answer.scenario)[1:]  # a logarithmic axis has no time 0
        chance = answer.probability(answer.outlook.snr)[1:]
        curves.line(answer, x, chance)
        first_rise = x[chance >= 0.1].min(initial=first_rise)
    is_logarithmic = not time_axis.dated and first_rise < time_axis.end / 20
    going_on = [answer for answer in shown if _goes_on(answer)]
    right = _right_end(going_on, time_axis, _LOG_HORIZON if is_logarithmic else _HORIZON)
    for answer in going_on:
        x = np.linspace(time_axis.x(answer.scenario)[-1], right, _POINTS_PAST_THE_END)
        chance = answer.probability(answer.outlook.snr_at(time_axis.years(answer.scenario, x)))
        axes.plot(x, chance, **curves.style(answer) | _DOTTED)
        curves.guides["if the last stage goes on"] = Line2D([], [], color=ink(), **_DOTTED)
    axes.axhline(0.5, color=ink(), alpha=0.2, linewidth=0.8)
    label = "Chance of SNR" if answers[0].bayesian else "Universes with SNR"
    level = level_text(answer.threshold for answer in answers)
    axes.set(ylabel=as_typed(f"{label} > {level}"), ylim=(-0.04, 1.04), yticks=np.linspace(0, 1, 5))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    time_axis.label(axes, first_rise / 5 if is_logarithmic else time_axis.start, right, is_logarithmic)
    time_axis.mark_stages(axes, title_of(answers[0]))
    return curves.finished()


def _goes_on(answer: Answer) -> bool:
    is_open = answer.final_probability < PERCENTILES[-1] / 100
    return is_open and within_sight(answer.scenario, answer.detection_years.median) is not None


def _right_end(going_on: list[Answer], time_axis: TimeAxis, horizon: float) -> float:
    """Return the end of an axis that shows these answers reach 84%, unless it would grow over ``horizon`` times.

    The first of them to reach 50% does so on the axis in any case.
    """
    evens = []
    highs = []
    for answer in going_on:
        _, even, high = answer.detection_years
        evens.append(time_axis.at(answer.scenario, _MARGIN * (even or 0)))
        highs.append(time_axis.at(answer.scenario, _MARGIN * (high or even or 0)))
    furthest = time_axis.start + horizon * (time_axis.end - time_axis.start)
    return max(time_axis.end, min(evens, default=0), min(max(highs, default=0), furthest))


def loud_panel(answers: list[Answer], axes: Axes) -> Drawn:
    """Draw `Curves.loud_rates`."""
    curves = _Curves(axes, answers)
    rarest = 1.0  # the axes reach at least down to this rate a year, and up to this SNR
    loudest = 4.0
    for answer in answers:
        snrs, rates = answer.scenario.curves.loud_rates()
        once = 1 / answer.scenario.years
        curves.median(answer, snrs, rates)
        seen = snrs[np.percentile(rates, PERCENTILES[-1], axis=0) >= once]
        rarest = min(rarest, once)
        loudest = max(loudest, seen.max(initial=0))
    curves.guides["once in the run"] = axes.axhline(rarest, **guide_style())
    most = max(axes.get_ylim()[1], 10 * rarest)
    axes.set(xlim=(0.1, 3 * loudest), ylim=(rarest / 2, 3 * most), xscale="log", yscale="log")
    axes.set(xlabel=f"{signal_heading(answers[0].signal)} SNR of one event", ylabel="Louder events a year")
    plain_log_ticks(axes.xaxis)
    plain_log_ticks(axes.yaxis)
    return curves.finished()


def sources_panel(answers: list[Answer], by_mass: bool, axes: Axes) -> Drawn:
    """Draw the cumulative fraction of `Curves.by_source`, against the mass or else against the redshift."""
    curves = _Curves(axes, answers)
    for answer in answers:
        masses, redshifts, cells = answer.scenario.curves.by_source(answer.signal)
        if cells.any():
            curves.line(answer, masses if by_mass else redshifts, running_sum(cells.sum(int(by_mass))) / cells.sum())
    if by_mass and masses[-1] > _STELLAR_MASSES:
        axes.set(xscale="log", xlim=masses[[0, -1]])
    elif by_mass or redshifts[-1] > 3:
        axes.set(xscale="log", xlim=(3, 200) if by_mass else (redshifts[1], redshifts[-1]))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(0, redshifts[-1])
    axes.set(xlabel=source_label(by_mass), ylim=(0, 1.04), ylabel="Fraction of SNR squared below")
    axes.set_title(as_typed(title_of(answers[0])))
    return curves.finished()


def source_label(by_mass: bool) -> str:
    return "Source-frame primary mass (solar masses)" if by_mass else "Redshift"
