"""Panels with a named row for each scenario, for more scenarios than curves could show.

The answers of one panel are of one signal, and by one estimate.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mpi_forecast.arrays import Array
from mpi_forecast.memory.signals import signal_heading
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import percentiles

from .check_panels import size_or_limit
from .curve_panels import WIDE_RANGE, label_of, snr_label, source_label, title_of
from .layout import Drawn
from .lines import as_typed, guide_style, ink, line_style, plain_log_ticks, small_print
from .text import level_text
from .time_axis import TimeAxis
from .times import FAR_OFF_YEARS, within_sight

Band = Sequence[float | None]  # the 16th, 50th and 84th percentile

_MEDIAN = "median, and 16 to 84%"
_BIAS_MARKERS = "sD^vP"


def _rows(axes: Axes, answers: list[Answer], bands: Array) -> Line2D:
    return dots_in_rows(axes, [label_of(answer, answers) for answer in answers], title_of(answers[0]), bands)


def dots_in_rows(axes: Axes, names: list[str], title: str, bands: Array) -> Line2D:
    """Name the rows, and draw a dot and a bar for each of the ``bands`` [row, percentile]. Return the legend's line."""
    places = np.arange(len(names))
    for place in places[::2]:
        axes.axhspan(place - 0.5, place + 0.5, color=ink(), alpha=0.05, linewidth=0, zorder=0)
    low, median, high = bands.T
    colour = line_style(0)["color"]
    axes.hlines(places, low, high, color=colour, linewidth=1.2)
    axes.plot(median, places, "o", color=colour, markersize=3.5)
    axes.set_yticks(places, list(map(as_typed, names)))
    axes.set_yticks([], minor=True)
    axes.set(ylim=(len(names) - 0.5, -0.5), title=as_typed(title))
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", top=True, labeltop=True)
    axes.grid(axis="x", color=ink(), alpha=0.12)
    return Line2D([], [], color=colour, marker="o", markersize=3.5, linewidth=1.2)


def _value_rows(axes: Axes, answers: list[Answer], bands: Sequence[Band], label: str) -> Drawn:
    values = np.array(bands, float)
    line = _rows(axes, answers, values)
    axes.set_xlabel(as_typed(label))
    medians = values[np.isfinite(values[:, 1]), 1]
    if len(medians) and medians.max() > WIDE_RANGE * medians.min() > 0:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    return Drawn(guides={_MEDIAN: line})


def snr_rows(answers: list[Answer], axes: Axes) -> Drawn:
    """Draw the stacked SNR at each scenario's end."""
    finals = [answer.found.snr_final for answer in answers]
    drawn = _value_rows(axes, answers, finals, f"{snr_label(answers[0])} at the end")
    highest = WIDE_RANGE / 2 * max(final.high for final in finals)
    thresholds = [level for level in dict.fromkeys(answer.threshold for answer in answers) if level <= highest]
    for threshold in thresholds:
        drawn.guides[f"SNR {level_text(thresholds)}"] = axes.axvline(threshold, **guide_style())
    return drawn


def chance_rows(answers: list[Answer], axes: Axes) -> Drawn:
    """Draw `Answer.detection_years`, and each scenario's end."""
    time_axis = TimeAxis([answer.scenario for answer in answers])
    years = [[within_sight(answer.scenario, time) for time in answer.detection_years] for answer in answers]
    x = np.array(
        [time_axis.at(answer.scenario, np.array(row, float)) for answer, row in zip(answers, years, strict=True)]
    )
    x[np.isnan(x[:, 1])] = np.nan
    ends = np.array([time_axis.at(answer.scenario, answer.scenario.years) for answer in answers])
    shown = np.concatenate([x[np.isfinite(x)], ends])
    least, most = shown[shown > 0].min(), shown.max()
    is_logarithmic = not time_axis.dated and most > WIDE_RANGE**2 * least
    margin = 0.05 * (most - time_axis.start)
    left, right = (least / 2, 2 * most) if is_logarithmic else (time_axis.start, most + margin)
    x[np.isfinite(x[:, 1]) & np.isnan(x[:, 2]), 2] = right  # the bar runs on
    line = _rows(axes, answers, x)
    (end_marks,) = axes.plot(ends, range(len(answers)), "|", color=ink(), markersize=6)
    for row in np.flatnonzero(np.isnan(x[:, 1])):
        remark = axes.text(
            0.98, row, f"over {FAR_OFF_YEARS} more years", ha="right", va="center", fontsize=small_print()
        )
        remark.set(transform=axes.get_yaxis_transform(), alpha=0.7)
    time_axis.label(axes, left, right, is_logarithmic)
    subject = "chance of" if answers[0].bayesian else "of universes with"
    label = f"16, 50 and 84% {subject} SNR > {level_text(answer.threshold for answer in answers)}"
    return Drawn(guides={label: line, "the end, after which the last stage goes on": end_marks})


def loud_rows(answers: list[Answer], axes: Axes) -> Drawn:
    """Draw the highest SNR of `Curves.loud_rates` that any event of a realization passes."""
    rates = (answer.scenario.curves.loud_rates() for answer in answers)
    loudest = [percentiles((snrs * (louder > 0)).max(axis=1)) for snrs, louder in rates]
    drawn = _value_rows(axes, answers, loudest, "SNR of the loudest event, rounded down")
    axes.set_title(signal_heading(answers[0].signal))
    return drawn


def sources_rows(answers: list[Answer], by_mass: bool, axes: Axes) -> Drawn:
    """Draw the masses, or else the redshifts, below which 16, 50 and 84% of the SNR squared lies."""
    carriers = [answer.part.carriers for answer in answers]
    bands = [each.mass_1_source if by_mass else each.redshift for each in carriers]
    drawn = _value_rows(axes, answers, bands, source_label(by_mass))
    return Drawn(guides={"16, 50 and 84% of SNR squared lies below": drawn.guides[_MEDIAN]})


def bias_rows(answers: list[Answer], cases: list[str], axes: Axes) -> Drawn:
    """Draw the amplitude's error at the end, and the size of its bias in each of the ``cases``, given by title."""
    errors = [answer.part.leading.amplitude_error for answer in answers]
    drawn = _value_rows(axes, answers, errors, "Error on the amplitude at the end")
    for row, answer in enumerate(answers):
        for entry in answer.part.biases:
            index = cases.index(entry.title)
            bias = entry.bias
            if (size := size_or_limit(bias)) is not None:
                marker = _BIAS_MARKERS[index % len(_BIAS_MARKERS)]
                (mark,) = axes.plot(size, row, marker, color=line_style(index + 1)["color"], markersize=4)
                mark.set_fillstyle("full" if bias.resolved else "none")
                drawn.guides[f"{'bias' if bias.resolved else 'upper limit on the bias'} with {entry.title}"] = mark
    return drawn
