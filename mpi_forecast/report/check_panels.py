"""Panels of what `analyse` and `systematics` found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWNBASE

from mpi_forecast.bayesian.findings import NetworkChains
from mpi_forecast.memory.signals import signal_heading, signal_title
from mpi_forecast.results.forecast import ScenarioForecast
from mpi_forecast.stacking.estimates import BAYESIAN
from mpi_forecast.systematics.bias import Bias

from .layout import Drawn
from .lines import as_typed, guide_style, ink, line_style, plain_log_ticks
from .time_axis import TimeAxis

_POINTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1, "elinewidth": 0.7}
_BIAS_DASHES = ((0, (5, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_LEAST_BIAS = 1e-3
_TIME_RANGE = 3000  # the last time over the first, on a logarithmic axis


def shares_panel(networks: list[NetworkChains], signal: str, axes: Axes) -> Drawn:
    """Draw the share of a signal that each network's chains keep, against the events' total SNR."""
    lines = {}
    for index, chains in enumerate(networks):
        bins = chains.signals[signal].by_total_snr
        snrs = [entry.total_snr for entry in bins]
        values = [entry.share for entry in bins]
        errors = [entry.share_error or 0 for entry in bins]
        lines[chains.network] = axes.errorbar(snrs, values, errors, **line_style(index), **_POINTS)
    axes.axhline(1, **guide_style())
    axes.set(xscale="log", xlabel="Total SNR of the event", ylim=(-0.05, 1.1))
    axes.set(ylabel="Share of SNR squared that survives", title=as_typed(signal_heading(signal)))
    plain_log_ticks(axes.xaxis)
    return Drawn(lines)


def bias_panel(scenario: ScenarioForecast, cases: list[str], axes: Axes) -> Drawn:
    """Draw the error on each signal's amplitude against time, and its biases. ``cases`` are the titles of all."""
    time_axis = TimeAxis([scenario])
    x = time_axis.x(scenario)[1:]  # a logarithmic axis has no time 0
    drawn = Drawn()
    least = 1.0
    parts = enumerate(scenario.signals.items())
    colours = {signal: line_style(index)["color"] for index, (signal, part) in parts if part.bayesian}
    for signal, colour in colours.items():
        snr = np.median(scenario.curves.snr(signal, BAYESIAN), axis=0)[1:]
        (drawn.named[signal_title(signal)],) = axes.plot(x[snr > 0], 1 / snr[snr > 0], color=colour, linestyle="-")
        least = min(least, 1 / max(snr[-1], 1))
    for signal, colour in colours.items():
        for entry in scenario.signals[signal].biases:
            dashes = _BIAS_DASHES[cases.index(entry.title) % len(_BIAS_DASHES)]
            least = min(least, _draw_bias(axes, entry.bias, colour, dashes))
            drawn.guides[f"bias with {entry.title}"] = Line2D([], [], color=ink(), linewidth=1, linestyle=dashes)
    axes.set(yscale="log", ylim=(min(least / 3, 0.03), 30), ylabel="Error on the amplitude")
    plain_log_ticks(axes.yaxis)
    time_axis.label(axes, time_axis.start if time_axis.dated else x[-1] / _TIME_RANGE, x[-1], logarithmic=True)
    time_axis.mark_stages(axes, scenario.name)
    return drawn


def size_or_limit(bias: Bias) -> float | None:
    """Return the size of a bias or, if it is not resolved, its upper limit. None means that it is not known."""
    if bias.value is None or bias.error is None:
        return None
    return abs(bias.value) + (0 if bias.resolved else 2 * bias.error)


def _draw_bias(axes: Axes, bias: Bias, colour: str, dashes: object) -> float:
    """Draw the size of a bias with its error or, if it is not resolved, its upper limit. Return the line's height."""
    size = size_or_limit(bias)
    error = bias.error
    if size is None or error is None:
        return 1.0
    style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1}
    if bias.resolved:
        axes.axhspan(size - error, size + error, color=colour, alpha=0.15, linewidth=0)
    else:
        size = max(size, _LEAST_BIAS)
        style |= {"marker": CARETDOWNBASE, "markersize": 4}
    axes.plot(np.linspace(0, 1, 7), np.full(7, size), transform=axes.get_yaxis_transform(), **style)
    return size
