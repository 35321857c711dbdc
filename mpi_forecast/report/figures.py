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
from mpi_forecast.memory.signals import signal_heading, signal_title
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import PERCENTILES, Chance, Forecast, ScenarioForecast
from mpi_forecast.results.measured import expected_probability, measured_probability
from mpi_forecast.results.scope import Scope
from mpi_forecast.stacking.estimates import BAYESIAN, PAPER_STATISTIC
from mpi_forecast.systematics.bias import Bias

from .sentences import SOURCE_TITLES, cuts_text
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

_PAPER = "the paper's statistic"

Draw = Callable[[Forecast], Figure]


def _style(scenario: ScenarioForecast) -> dict[str, Any]:
    return line_style(scenario.curves.index)


def _label(forecast: Forecast, scenario: ScenarioForecast) -> str:
    """Return a scenario's name, with the source of its Bayesian estimate if the scenarios differ in that."""
    sources = forecast.sources
    mixed = len(set(sources.values())) > 1
    return f"{scenario.name} ({SOURCE_TITLES[sources[scenario.name]]})" if mixed else scenario.name


def _legend_below(figure: Figure, *groups: dict[str, Any]) -> None:
    """Add a legend under the panels, with as many columns as fit."""
    most = min(sum(map(len, groups)), _LEGEND_COLUMNS if len(figure.axes) > 1 else _LEGEND_COLUMNS_OF_ONE_PANEL)
    for columns in range(most, 0, -1):
        figure.legends.clear()
        legend(figure, *groups, loc="outside lower center", ncols=columns)
        if figure.legends[0].get_window_extent().width <= figure.bbox.width:
            return


def _plot_median(axes: Axes, x: Array, values: Array, style: dict[str, Any]) -> Line2D:
    """Draw the median of values [realization, x]. Unless it is dotted, shade the 16th to 84th percentile too."""
    low, median, high = np.percentile(values, PERCENTILES, axis=0)
    if style["linestyle"] != _DOTTED["linestyle"]:
        axes.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    return axes.plot(x, median, **style)[0]


def _panel_groups(forecast: Forecast, signal: str) -> list[list[ScenarioForecast]]:
    """Return the scenarios of each panel, from the least SNR up."""

    def final(scenario: ScenarioForecast) -> float:
        return scenario.signals[signal].paper.snr_final.median

    groups: list[list[ScenarioForecast]] = []
    for scenarios in by_calendar(sorted(forecast.scenarios.values(), key=final)):
        groups.append([])
        least = 0.0
        for scenario in scenarios:
            if least > 0 and final(scenario) > _PANEL_RANGE * least:
                groups.append([])
                least = 0.0
            groups[-1].append(scenario)
            least = least or final(scenario)
    return groups


def accumulated_snr(forecast: Forecast, signal: str, names: list[str] | None = None, bayesian: bool = True) -> Figure:
    """Draw the stacked SNR against time: of the scenarios with these ``names``, or else of all in panels of like SNR.

    Without ``bayesian``, the figure has the paper's statistic alone.
    """
    groups = [[forecast.scenarios[name] for name in names]] if names else _panel_groups(forecast, signal)
    time_axes = list(map(TimeAxis.of, groups))
    with panels(len(groups), wide=time_axes[0].dated) as (figure, all_axes):
        for axes, time_axis in zip(all_axes, time_axes, strict=True):
            both = bayesian and any(scenario.signals[signal].bayesian for scenario in time_axis.scenarios)
            styles = {PAPER_STATISTIC: _DOTTED, BAYESIAN: {}} if both else {PAPER_STATISTIC: {}}
            drawn: dict[str, list[Line2D]] = {estimate: [] for estimate in styles}
            lines = {}
            for scenario, estimate in product(time_axis.scenarios, styles):
                part = scenario.signals[signal]
                if estimate in part.estimates:
                    snr = scenario.curves.snr(signal, estimate)
                    line = _plot_median(axes, time_axis.x(scenario), snr, _style(scenario) | styles[estimate])
                    drawn[estimate].append(line)
                    lines[_label(forecast, scenario) if both and part.bayesian else scenario.name] = line
            named = {"Bayesian": {}, _PAPER: _DOTTED} if both else {_PAPER: {}}
            guides = {label: Line2D([], [], color="black", **style) for label, style in named.items() if bayesian}
            guides[f"SNR {forecast.threshold:g}"] = axes.axhline(forecast.threshold, **_GUIDE)
            time_axis.label(axes)
            axes.set_ylabel(f"Accumulated {signal_title(signal)} SNR")
            # Leave room for the legend, which the threshold's line would otherwise cross.
            top = axes.get_ylim()[1]
            axes.set_ylim(0, max(top, min(1.5 * forecast.threshold, 1.5 * top)))
            for alike in drawn.values():
                keep_visible(axes, alike)
            is_long = time_axis.dated and len(groups) == 1 and len(lines) + len(guides) > 4
            legend(axes, dict(reversed(lines.items())), guides, loc="upper left", ncols=2 if is_long else 1)
    return figure


def loud_events(forecast: Forecast, names: list[str] | None = None) -> Figure:
    """Draw `Curves.loud_rates`, for the scenarios with these ``names`` or else for all."""
    with panels() as (figure, (axes,)):
        lines = {}
        rarest = 1.0  # the axes reach at least down to this rate a year, and up to this SNR
        loudest = 4.0
        for name in names or forecast.scenarios:
            scenario = forecast.scenarios[name]
            snrs, rates = scenario.curves.loud_rates()
            once = 1 / scenario.years
            lines[name] = _plot_median(axes, snrs, rates, _style(scenario))
            seen = snrs[np.percentile(rates, PERCENTILES[-1], axis=0) >= once]
            rarest = min(rarest, once)
            loudest = max(loudest, seen.max(initial=0))
        once_in_all = {"once in the run": axes.axhline(rarest, **_GUIDE)}
        most = max(axes.get_ylim()[1], 10 * rarest)
        axes.set(xlim=(0.1, 3 * loudest), ylim=(rarest / 2, 3 * most), xscale="log", yscale="log")
        axes.set(xlabel=f"{signal_heading(LOUD_SIGNAL)} SNR of one event", ylabel="Louder events a year")
        plain_log_ticks(axes.xaxis)
        keep_visible(axes, list(lines.values()))
        legend(axes, lines, once_in_all, loc="upper right", fontsize=8, labelspacing=0.25)
    return figure


def detection_probability(forecast: Forecast, signals: list[str] | None = None) -> Figure:
    """Draw the chance of a detection against time, in a panel for each kind of time axis and each signal.

    ``signals`` are by default all. Unless all its scenarios have the Bayesian estimate, a panel has the fraction of
    realizations that reach the threshold by the paper's statistic.
    """
    signals = signals or forecast.signals
    time_axes = list(map(TimeAxis.of, by_calendar(forecast.scenarios.values())))
    with panels(len(time_axes) * len(signals), wide=True) as (figure, all_axes):
        lines: dict[str, Line2D] = {}
        guides: dict[str, Line2D] = {}
        for axes, (time_axis, signal) in zip(all_axes, product(time_axes, signals), strict=True):
            scenarios = time_axis.scenarios
            chances = [bayesian.chance for each in scenarios if (bayesian := each.signals[signal].bayesian)]
            is_bayesian = len(chances) == len(scenarios)
            probability = measured_probability if is_bayesian else expected_probability
            first_rise = time_axis.end
            drawn = {}
            for scenario in scenarios:
                x = time_axis.x(scenario)[1:]  # a logarithmic axis has no time 0
                snr = scenario.curves.snr(signal, BAYESIAN if is_bayesian else PAPER_STATISTIC)
                chance = probability(snr, forecast.threshold)[1:]
                drawn[_label(forecast, scenario)] = axes.plot(x, chance, **_style(scenario))[0]
                first_rise = x[chance >= 0.1].min(initial=first_rise)
            is_logarithmic = not time_axis.dated and first_rise < time_axis.end / 20
            if is_logarithmic:
                time_axis.label_logarithmic(axes, first_rise / 5)
            else:
                time_axis.label(axes)
            title = signal_heading(signal)
            if is_bayesian:
                horizon = max(each.years for each in scenarios) * (_LOG_HORIZON if is_logarithmic else _HORIZON)
                for scenario, chance_of in zip(scenarios, chances, strict=True):
                    guides |= _mark_chances(axes, time_axis, scenario, chance_of, horizon)
            else:
                title += f", by {_PAPER}"
            label = "Chance of SNR" if is_bayesian else "Realizations with SNR"
            axes.set(ylabel=f"{label} > {forecast.threshold:g}", ylim=(-0.04, 1.04))
            axes.set_title(title, pad=22 if axes.texts else None)  # above the stages' names
            keep_visible(axes, list(drawn.values()))
            lines |= drawn
        _legend_below(figure, lines, guides)
    return figure


def _mark_chances(
    axes: Axes, time_axis: TimeAxis, scenario: ScenarioForecast, chance: Chance, horizon: float
) -> dict[str, Line2D]:
    """Mark the times of a chance of 16, 50 and 84%, up to ``horizon`` years, and return the legend's entries for that.

    Those past the scenario's end are joined to it, and the axis is lengthened to show them.
    """
    colour = _style(scenario)["color"]
    marks = zip(chance.years, PERCENTILES, strict=True)
    shown = [(time_axis.at(scenario, years), percent / 100) for years, percent in marks if years and years <= horizon]
    if not shown:
        return {}
    axes.plot(*zip(*shown, strict=True), color=colour, **_MARKS)
    entries = {"16, 50 and 84%": Line2D([], [], color="black", **_MARKS)}
    end = time_axis.x(scenario)[-1]
    if later := [(x, y) for x, y in shown if x > end]:
        axes.plot(*zip((end, chance.at_the_end), *later, strict=True), color=colour, **_DOTTED)
        entries["if the last stage goes on"] = Line2D([], [], color="black", **_DOTTED)
        left, right = axes.get_xlim()
        last = float(later[-1][0])
        axes.set_xlim(left, max(right, 1.4 * last if axes.get_xscale() == "log" else last + 0.04 * (last - left)))
    return entries


def carriers(forecast: Forecast) -> Figure:
    """Draw the cumulative fraction of `Curves.by_source` against mass and against redshift, a row for each signal."""
    with panels(2 * len(forecast.signals)) as (figure, all_axes):
        lines = {}
        for row, signal in enumerate(forecast.signals):
            by_mass, by_redshift = all_axes[2 * row : 2 * row + 2]
            for name, scenario in forecast.scenarios.items():
                masses, redshifts, cells = scenario.curves.by_source(signal)
                if cells.any():
                    below_mass = running_sum(cells.sum(1)) / cells.sum()
                    below_redshift = running_sum(cells.sum(0)) / cells.sum()
                    by_mass.plot(masses, below_mass, **_style(scenario))
                    lines[name] = by_redshift.plot(redshifts, below_redshift, **_style(scenario))[0]
            by_mass.set(xscale="log", xlim=(3, 200), xlabel=r"Source-frame primary mass ($M_\odot$)")
            plain_log_ticks(by_mass.xaxis)
            if redshifts[-1] > 3:
                by_redshift.set(xscale="log", xlim=(redshifts[1], redshifts[-1]))
                plain_log_ticks(by_redshift.xaxis)
            else:
                by_redshift.set_xlim(0, redshifts[-1])
            by_redshift.set_xlabel("Redshift")
            title = signal_heading(signal)
            for axes in (by_mass, by_redshift):
                axes.set(ylim=(0, 1.04), ylabel="Cumulative fraction of SNR$^2$", title=title)
                keep_visible(axes, list(axes.lines))
        if lines:
            _legend_below(figure, lines)
    return figure


def shares(forecast: Forecast) -> Figure:
    """Draw the share that each network's chains keep, against the events' total SNR."""
    with panels(len(forecast.signals)) as (figure, all_axes):
        lines = {}
        for axes, signal in zip(all_axes, forecast.signals, strict=True):
            for index, chains in enumerate(forecast.analysis.networks):
                bins = chains.signals[signal].by_total_snr
                snrs = [entry.total_snr for entry in bins]
                values = [entry.share for entry in bins]
                errors = [entry.share_error or 0 for entry in bins]
                lines[chains.network] = axes.errorbar(snrs, values, errors, **line_style(index), **_POINTS)
            axes.axhline(1, **_GUIDE)
            axes.set(xscale="log", xlabel="Total SNR of the event", ylim=(-0.05, 1.1))
            axes.set(ylabel="Share of SNR$^2$ that survives", title=signal_heading(signal))
            plain_log_ticks(axes.xaxis)
        _legend_below(figure, lines)
    return figure


def _draw_bias(axes: Axes, bias: Bias, colour: str, dashes: object) -> float:
    """Draw the size of a bias with its error or, if it is not resolved, its upper limit. Return the line's height."""
    if bias.value is None or bias.error is None:
        return 1.0
    size = abs(bias.value)
    error = bias.error
    style: dict[str, Any] = {"color": colour, "linestyle": dashes, "linewidth": 1}
    if bias.resolved:
        axes.axhspan(size - error, size + error, color=colour, alpha=0.15, linewidth=0)
    else:
        size = max(size + 2 * error, _LEAST_FLOOR)
        style |= {"marker": CARETDOWNBASE, "markersize": 4}
    axes.plot(np.linspace(0, 1, 7), np.full(7, size), transform=axes.get_yaxis_transform(), **style)
    return size


def _with_biases(forecast: Forecast) -> list[ScenarioForecast]:
    return [each for each in forecast.scenarios.values() if any(part.biases for part in each.signals.values())]


def floors(forecast: Forecast) -> Figure:
    """Draw the error on each signal's amplitude against time, and its biases, in a panel for each scenario with any."""
    scenarios = _with_biases(forecast)
    with panels(len(scenarios), wide=True) as (figure, all_axes):
        lines = {}
        dashes: dict[str, Any] = {}  # by the title of a case
        for axes, scenario in zip(all_axes, scenarios, strict=True):
            time_axis = TimeAxis.of([scenario])
            x = time_axis.x(scenario)[1:]  # a logarithmic axis has no time 0
            least = 1.0
            parts = enumerate(scenario.signals.items())
            colours = {signal: line_style(index)["color"] for index, (signal, part) in parts if part.bayesian}
            for signal, colour in colours.items():
                snr = np.median(scenario.curves.snr(signal, BAYESIAN), axis=0)[1:]
                lines[signal_title(signal)] = axes.plot(x[snr > 0], 1 / snr[snr > 0], color=colour)[0]
                least = min(least, 1 / max(snr[-1], 1))
            for signal, colour in colours.items():
                for entry in scenario.signals[signal].biases:
                    style = dashes.setdefault(entry.title, _FLOOR_DASHES[len(dashes) % len(_FLOOR_DASHES)])
                    least = min(least, _draw_bias(axes, entry.bias, colour, style))
            if time_axis.dated:
                time_axis.label(axes)
            else:
                time_axis.label_logarithmic(axes, x[-1] / _FLOOR_TIME_RANGE)
            axes.set(yscale="log", ylim=(min(least / 3, 0.03), 30), ylabel="Error on the amplitude")
            axes.set_title(scenario.name, pad=22 if axes.texts else None, parse_math=False)  # above the stages' names
            plain_log_ticks(axes.yaxis)
        cases = {f"bias with {title}": Line2D([], [], color="black", lw=1, ls=style) for title, style in dashes.items()}
        legend(figure, lines, cases, loc="outside lower center", ncols=2)
    return figure


_BANDS = (
    "Lines are medians over realizations, and striped where they coincide; "
    "bands run from the 16th to the 84th percentile."
)
_CHANCE = (
    "The chance that one look at the data on that date shows the memory, with the detector's noise. Without the "
    "Bayesian estimate, it is the fraction of realizations that reach the threshold by the paper's statistic."
)
_CARRIERS = "The fraction of the mean SNR squared from sources below a mass or a redshift."
_SHARES = "The share of an event's optimal SNR squared that a Bayesian analysis keeps, with its error."
_FLOORS = (
    "The median statistical error on each memory's amplitude (solid), and the size of its bias (broken) with the "
    "Monte Carlo error of that (shaded). Once the error falls below the bias, more observing does not help. "
    "Arrowheads mark a bias that is not resolved, and so an upper limit: its size plus twice its error."
)
Figures = dict[str, tuple[Draw, str]]  # by a figure's file name: the function that draws it, and its caption


def run_figures(signals: list[str]) -> Figures:
    """Return the figures that every run with these signals has."""
    figures: Figures = {
        signal: (partial(accumulated_snr, signal=signal), f"Accumulated {signal_title(signal)} SNR. {_BANDS}")
        for signal in signals
    }
    if LOUD_SIGNAL in signals:
        caption = f"The rate of events of known sign above a {signal_title(LOUD_SIGNAL)} SNR. {_BANDS}"
        figures["loud_events"] = loud_events, caption
    figures["probability"] = detection_probability, _CHANCE
    figures["evidence"] = carriers, _CARRIERS  # its released name
    return figures


def figures_for(forecast: Forecast) -> Figures:
    """Return the `run_figures`, and those of the chains and the fits if there are any."""
    figures = run_figures(forecast.signals)
    if any(chains.events for chains in forecast.analysis.networks):
        figures["shares"] = shares, _SHARES
    if _with_biases(forecast):
        figures["systematics"] = floors, _FLOORS
    return figures


def with_scope(figure: Figure, scope: Scope) -> Figure:
    """Note the redshift cuts on a figure, and whether the population's uncertainty is in it. Return the figure."""
    cuts = cuts_text(scope.z_cuts).replace("<=", "\N{LESS-THAN OR EQUAL TO}")
    held = "with" if scope.population_uncertainty else "without"
    add_remark(figure, f"Sources at {cuts}; {held} the population's uncertainty")
    return figure
