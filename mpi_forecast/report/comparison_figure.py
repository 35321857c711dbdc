"""The figure of a comparison: against the swept value, or else with a row for each scenario."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from mpi_forecast.arrays import Array
from mpi_forecast.config.settings import parts_of
from mpi_forecast.config.timeline import YEAR_DAYS, iso_day
from mpi_forecast.results.comparison import Contrasts

from .comparison_text import shift_unit, visible_shift
from .curve_panels import WIDE_RANGE, title_of
from .figures import MOST_CURVES, cuts_note
from .layout import Drawing, Drawn
from .lines import as_typed, guide_style, line_style, plain_log_ticks
from .row_panels import dots_in_rows

_MARKERS = "osD^v<>"
# By the last part of a swept key: the words for its axis.
_AXIS_WORDS = {
    "f_min": "Lower end of the band (Hz)",
    "f_max": "Upper end of the band (Hz)",
    "scale": "Factor on the noise amplitude",
    "range_mpc": "Range (Mpc)",
    "duty_cycle": "Duty cycle",
    "delay": "Delay (years)",
    "years": "Length of the stage (years)",
    "start": "Start of the stage",
    "end": "End of the stage",
}
_CAPTION = "Each scenario against its reference. Bars are the errors from the finite sample."


@dataclass(frozen=True)
class _Quantity:
    """What one panel shows, with an entry for each scenario. NaN stands for no value."""

    title: str
    label: str
    values: Array
    errors: Array
    no_change: float  # the value of the reference

    def set_scale(self, axis: Axis, set_scale: Callable[..., None]) -> None:
        """Make its axis logarithmic if the values range widely; that of a shift stays linear around 0."""
        sizes = abs(self.values[np.isfinite(self.values)])
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 0
        if self.no_change and sizes.max(initial=0) > WIDE_RANGE * sizes.min(initial=np.inf) > 0:
            set_scale("log")
            plain_log_ticks(axis)
        elif not self.no_change and sizes.max(initial=0) > WIDE_RANGE * typical:
            first_tick = 10 ** np.round(np.log10(typical))
            signs = np.sign([np.nanmin(self.values), np.nanmax(self.values)])
            axis.set_data_interval(*first_tick * signs)  # so that each side of 0 that has values has a tick
            set_scale("symlog", linthresh=first_tick)
            axis.set_major_formatter("{x:g}")


def comparison_drawing(contrasts: Contrasts, signals: list[str]) -> Drawing:
    """Return panels for these signals: the ratio, and unless no detection is in sight, the shift in its time."""
    quantities = [quantity for signal in signals for quantity in _quantities(contrasts, signal)]
    key = _key_along_the_axis(contrasts)
    if key is None:
        names = list(contrasts.scenarios)
        return Drawing([partial(_rows_panel, names, quantity) for quantity in quantities], _CAPTION, names)
    return Drawing([partial(_curves_panel, contrasts, key, quantity) for quantity in quantities], _CAPTION)


def clearest_panel(contrasts: Contrasts) -> int:
    """Return the index of that panel of the first signal whose change is the most errors away from none."""

    def significance(quantity: _Quantity) -> float:
        known = quantity.errors > 0
        return np.nan_to_num(abs(quantity.values - quantity.no_change)[known] / quantity.errors[known]).max(initial=0)

    return int(np.argmax(list(map(significance, _quantities(contrasts, contrasts.signals[0])))))


def comparison_note(contrasts: Contrasts) -> str:
    """Return the small print: what the scenarios are set against, and each run's `cuts_note`."""
    scopes = dict.fromkeys(cuts_note(forecast.scope) for forecast in contrasts.forecasts.values())
    return ". ".join([f"Against {contrasts.against}", *scopes])


def _quantities(contrasts: Contrasts, signal: str) -> list[_Quantity]:
    changes = [change for _, _, change in contrasts.of_signal(signal)]
    title = title_of(changes[0].answer)
    ratios = np.array([(change.ratio, change.error) for change in changes], float)
    unit, unit_years = shift_unit(changes)
    shifts = np.array([(visible_shift(change), change.shift_error_years) for change in changes], float) / unit_years
    ratio = _Quantity(title, "Ratio of SNR squared", ratios[:, 0], ratios[:, 1], no_change=1)
    shift = _Quantity(title, f"Detection is later by ({unit})", shifts[:, 0], shifts[:, 1], no_change=0)
    return [ratio, shift] if np.nan_to_num(shift.values).any() else [ratio]


def _position(value: Any) -> float | None:
    """Return a swept value as a number, with a date in years, or None if it is neither."""
    if isinstance(value, int | float):
        return value
    try:
        day = date.fromisoformat(iso_day(value))
    except ValueError:
        return None
    return day.year + (day - date(day.year, 1, 1)).days / YEAR_DAYS


def _curves(contrasts: Contrasts, key: str) -> dict[str, list[int]]:
    """Return the rows of each curve, which differ only in one key, under the marks that tell the curves apart."""
    marks = [contrast.entry.marks for contrast in contrasts.scenarios.values()]
    axes = dict.fromkeys(axis for each in marks for axis in each if axis != key)
    telling = [axis for axis in axes if len({each.get(axis) for each in marks}) > 1] or ["scenario"]
    curves: dict[str, list[int]] = {}
    for row, each in enumerate(marks):
        curves.setdefault(", ".join(each[axis] for axis in telling if axis in each), []).append(row)
    return curves


def _key_along_the_axis(contrasts: Contrasts) -> str | None:
    """Return the swept key that has the most numbers or dates, or None if there is none that suits curves."""
    sweeps = [contrast.sweep for contrast in contrasts.scenarios.values()]
    positions = {key: {_position(sweep.get(key)) for sweep in sweeps} for key in sweeps[0]}
    keys = [key for key, each in positions.items() if None not in each and len(each) > 1]
    key = max(keys, key=lambda key: len(positions[key]), default=None)
    return key if key and len(_curves(contrasts, key)) <= MOST_CURVES else None


def _curves_panel(contrasts: Contrasts, key: str, quantity: _Quantity, axes: Axes) -> Drawn:
    x = np.array([_position(contrast.sweep[key]) for contrast in contrasts.scenarios.values()], float)
    axes.axhline(quantity.no_change, **guide_style())
    lines = {}
    for index, (label, rows) in enumerate(_curves(contrasts, key).items()):
        rows = sorted(rows, key=x.__getitem__)
        style: dict[str, Any] = line_style(index) | {
            "marker": _MARKERS[index % len(_MARKERS)],
            "markersize": 3.5,
            "capsize": 2,
        }
        lines[label] = axes.errorbar(x[rows], quantity.values[rows], quantity.errors[rows], **style).lines[0]
    if x.max() > WIDE_RANGE * x.min() > 0:
        axes.set_xscale("log")
        plain_log_ticks(axes.xaxis)
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
    quantity.set_scale(axes.yaxis, axes.set_yscale)
    words = _AXIS_WORDS.get(parts_of(key)[-1].casefold(), key)
    axes.set(xlabel=as_typed(words), ylabel=quantity.label, title=as_typed(quantity.title))
    return Drawn(lines)


def _rows_panel(names: list[str], quantity: _Quantity, axes: Axes) -> Drawn:
    bands = quantity.values[:, None] + np.nan_to_num(quantity.errors)[:, None] * [-1, 0, 1]
    line = dots_in_rows(axes, names, quantity.title, bands)
    axes.axvline(quantity.no_change, **guide_style())
    axes.set_xlabel(quantity.label)
    quantity.set_scale(axes.xaxis, axes.set_xscale)
    return Drawn(guides={"the value, and its error": line})
