"""A comparison in words: its table, and the reasons to doubt it."""

import math
from collections.abc import Iterable
from typing import Any

from mpi_forecast.errors import listed
from mpi_forecast.json_keys import as_json
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.comparison import Change, Contrasts
from mpi_forecast.stacking.estimates import BAYESIAN

from .caveats import all_warnings, extrapolation_warning
from .sentences import ESTIMATE_TITLES, ESTIMATE_WORDS, scope_text, start_notes
from .text import NOTHING, PAST_THE_END, TextTable, number
from .times import TIME_NOTE, fitting_unit, is_past_the_end, within_sight

_RATIO = (
    "ratio: of the SNR squared at each scenario's end, from its mean SNR over the simulated universes. 16% and 84% are "
    "the percentiles of one universe's own ratio."
)
_ERRORS = "error: of the number before it, from the finite numbers of universes and shared waveforms."
_PAIRED = "Scenarios that see the same events are paired, so that most of their scatter cancels."


def visible_shift(change: Change) -> float | None:
    """Return the shift in years, or None if either time is too far off to be shown."""
    times = (within_sight(each.scenario, each.detection_years.median) for each in (change.answer, change.reference))
    return None if None in times else change.shift_years


def shift_unit(changes: Iterable[Change]) -> tuple[str, float]:
    """Return the `fitting_unit` for the largest of these shifts."""
    return fitting_unit(max(abs(visible_shift(change) or 0) for change in changes) or 1)


def comparison_tables(contrasts: Contrasts) -> list[TextTable]:
    """Return a table for each signal, with the notes under the last."""
    *first, last = contrasts.signals
    return [_table(contrasts, signal, []) for signal in first] + [_table(contrasts, last, _notes(contrasts))]


def _table(contrasts: Contrasts, signal: str, notes: list[str]) -> TextTable:
    names, compared, changes = zip(*contrasts.of_signal(signal), strict=True)
    unit, unit_years = shift_unit(changes)
    ratios = [_with_error(change.ratio, change.error) for change in changes]
    shifts = [_shift_cells(change, unit_years) for change in changes]
    columns = {
        "mean SNR": [number(change.mean_snr) for change in changes],
        "ratio": [value for value, _ in ratios],
        "error": [error for _, error in ratios],
        "16%": [number(change.in_one_universe.low) if change.in_one_universe else "" for change in changes],
        "84%": [number(change.in_one_universe.high) if change.in_one_universe else "" for change in changes],
        f"later by ({unit})": [value for value, _ in shifts],
        f"error ({unit})": [error for _, error in shifts],
    }
    if not all(each.paired for each in compared):
        columns["paired"] = ["yes" if each.paired else "no" for each in compared]
    title = f"The {signal_title(signal)} against {contrasts.against} ({ESTIMATE_TITLES[changes[0].estimate]})"
    return TextTable.of(title, {"scenario": list(names)}, columns, notes)


def _with_error(value: float | None, error: float | None, sign: str = "", most_decimals: int = 9) -> tuple[str, str]:
    """Format a value and its error, to the error's second digit, but to no more than four digits."""
    if value is None:
        return NOTHING, NOTHING
    if not value and not error:
        return "0", NOTHING if error is None else "0"
    decimals = 3 - math.floor(math.log10(max(abs(value), error or 0)))
    decimals = min(decimals, 1 - math.floor(math.log10(error)) if error else decimals, most_decimals)
    decimals = max(decimals, 0)
    return f"{value:{sign}z,.{decimals}f}", NOTHING if error is None else f"{error:,.{decimals}f}"


def _shift_cells(change: Change, unit_years: float) -> tuple[str, str]:
    shift = visible_shift(change)
    if shift is None:
        return NOTHING, NOTHING
    error = change.shift_error_years
    value, error_text = _with_error(shift / unit_years, error and error / unit_years, "+", most_decimals=3)
    answers = change.answer, change.reference
    is_late = shift and any(is_past_the_end(each.scenario, each.detection_years.median or 0) for each in answers)
    return value + PAST_THE_END * bool(is_late), error_text


def _changes(contrasts: Contrasts) -> list[tuple[str, Change]]:
    return [(name, change) for signal in contrasts.signals for name, _, change in contrasts.of_signal(signal)]


def _notes(contrasts: Contrasts) -> list[str]:
    changes = [change for _, change in _changes(contrasts)]
    estimates = list(dict.fromkeys(change.estimate for change in changes))
    times = {"the chance is 50%": BAYESIAN in estimates, "the median universe expects it": estimates != [BAYESIAN]}
    later = ", or by another estimate than the Bayesian one, when ".join(when for when, is_in in times.items() if is_in)
    notes = [_RATIO, f"later by: the shift in the time of detection, when {later}.", f"{_ERRORS} {_PAIRED}"]
    if any(contrast.against != contrasts.against for contrast in contrasts.scenarios.values()):
        notes.insert(0, f"Each scenario is set against the one that differs from it only by {contrasts.against}.")
    notes += [ESTIMATE_WORDS[estimate] for estimate in estimates]
    for signal in contrasts.signals[:1]:
        errors = [(each.share_error or 0) / each.ratio for _, _, each in contrasts.of_signal(signal) if each.ratio]
        if any(errors):
            notes.append(
                f"The errors leave out that of the share which parameter estimation keeps. That mostly cancels between "
                f"similar networks; between unlike ones it may move the {signal_title(signal)}'s ratio by "
                f"{max(errors):.0%}."
            )
    scopes = (
        f"{scope_text(each.scope)} {' '.join(start_notes(each))}".strip() for each in contrasts.forecasts.values()
    )
    return [*notes, TIME_NOTE, *_by_file(contrasts, ([text] for text in scopes))]


def _by_file(contrasts: Contrasts, texts: Iterable[list[str]]) -> list[str]:
    """Return the texts about each result, with its name before those that do not hold for all."""
    by_file = dict(zip(contrasts.forecasts, texts, strict=True))
    named = (
        text if all(text in others for others in by_file.values()) else f"{file}: {text}"
        for file, own in by_file.items()
        for text in own
    )
    return list(dict.fromkeys(named))


def comparison_warnings(contrasts: Contrasts) -> list[str]:
    """Return the `ratio_warnings`, and then all others about the answers that are compared."""
    of_runs = (
        [warning for warning in all_warnings(forecast) if warning != extrapolation_warning(forecast)]
        for forecast in contrasts.forecasts.values()
    )
    return ratio_warnings(contrasts) + _by_file(contrasts, of_runs)


def ratio_warnings(contrasts: Contrasts) -> list[str]:
    """Return the warnings that scenarios are not paired, or that their Bayesian ratio cannot be trusted."""
    warnings = []
    if unpaired := [name for name, contrast in contrasts.scenarios.items() if not contrast.paired]:
        warnings.append(
            f"not paired: in {listed(unpaired)}, the events are others than in the scenario to compare against, so the "
            "errors hold the scatter of both runs; runs are paired if they have the same seed, population, "
            "realizations, waveforms.count and longest timeline"
        )
    bayesian = [(name, change) for name, change in _changes(contrasts) if change.estimate == BAYESIAN]
    if bayesian:
        extrapolations = ([*filter(None, [extrapolation_warning(each)])] for each in contrasts.forecasts.values())
        warnings += [
            f"a ratio cannot be trusted where the fitted curve cannot: {text}"
            for text in _by_file(contrasts, extrapolations)
        ]
    if mixed := dict.fromkeys(name for name, change in bayesian if _mixes_sources(change)):
        warnings.append(
            f"the ratio of {listed(mixed)} sets chains against the fitted curve, so their errors do not cancel; "
            "analyse the networks of both scenarios"
        )
    if reversed_ := dict.fromkeys(name for name, change in bayesian if _is_reversed_by_the_curve(change)):
        warnings.append(
            f"in {listed(reversed_)}, a Bayesian ratio lies on the other side of 1 than that of the optimal SNRs, by "
            "less than the shares' errors, so it cannot be trusted; compare with --estimate sign_cut too, or analyse "
            "both scenarios"
        )
    return warnings


def _mixes_sources(change: Change) -> bool:
    return len({each.bayesian.basis.source for each in (change.answer, change.reference) if each.bayesian}) > 1


def _is_reversed_by_the_curve(change: Change) -> bool:
    """Return whether a gain or a loss that looks resolved is there only through the shares, and within their errors."""
    share, reference = (each.bayesian and each.bayesian.basis.share for each in (change.answer, change.reference))
    if not (share and reference and change.ratio and change.error and change.share_error):
        return False
    gain = change.ratio - 1
    optimal_gain = change.ratio * reference / share - 1
    return gain * optimal_gain < 0 and max(2 * change.error, 0.01) < abs(gain) < 2 * change.share_error


def comparison_json(contrasts: Contrasts) -> dict[str, Any]:
    """Return what ``compare --json`` prints."""
    return as_json(contrasts) | {"warnings": comparison_warnings(contrasts)}
