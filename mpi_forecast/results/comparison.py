"""Scenarios against one another: the ratio of their SNRs squared, and the shift in their times of detection.

The records are written as ``compare --json`` prints them; docs/designs.md explains each key.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpi_forecast.arrays import finite_or_none
from mpi_forecast.config.timeline import YEAR_DAYS
from mpi_forecast.json_keys import Inline, Unwritten
from mpi_forecast.stacking.setups import scenario_setups

from .answer import Answer
from .forecast import Forecast, Percentiles, ScenarioForecast, percentiles
from .paired import Sampled


@dataclass(frozen=True)
class Entry:
    """A scenario of one of the runs that are compared."""

    forecast: Forecast
    scenario: ScenarioForecast
    marks: Mapping[str, str]  # its `marks_of`, and under "file" a short name of its result


@dataclass(frozen=True)
class Change:
    """One signal in one scenario, against the same in another. A number is None if there is no such value."""

    answer: Unwritten[Answer]
    reference: Unwritten[Answer]
    estimate: str
    mean_snr: float  # at the scenario's end, over realizations
    ratio: float | None  # of the square of that to the reference's
    error: float | None  # from the finite numbers of realizations and waveforms
    in_one_universe: Percentiles[float | None] | None  # each realization's own ratio, if the scenarios are paired
    share_error: float | None  # what the errors of the two Bayesian shares add if they do not cancel at all
    shift_years: float | None  # how much later the detection comes: on the calendar, if both have dates
    shift_error_years: float | None


@dataclass(frozen=True)
class Contrast:
    """One scenario against another."""

    entry: Unwritten[Entry]
    file: str
    sweep: dict[str, Any]
    against: str
    paired: bool  # whether the two see the same events
    signals: Inline[dict[str, Change]]


@dataclass(frozen=True)
class Contrasts:
    """All of one comparison."""

    forecasts: Unwritten[dict[str, Forecast]]  # by the short names of their results
    against: str  # a scenario, or what all that are compared against have in common
    signals: list[str]
    scenarios: dict[str, Contrast]

    def of_signal(self, signal: str) -> list[tuple[str, Contrast, Change]]:
        """Return each scenario's name and contrast, with the change in this signal."""
        return [(name, contrast, contrast.signals[signal]) for name, contrast in self.scenarios.items()]


def contrasts_of(
    entries: Mapping[str, Entry], references: Mapping[str, str], estimates: Mapping[str, str]
) -> dict[str, Contrast]:
    """Set each scenario against the one that ``references`` names for it, with the estimate of each signal."""
    sides = {
        (name, signal): _Side(entry.forecast, Answer(entry.scenario, signal, estimate))
        for name, entry in entries.items()
        for signal, estimate in estimates.items()
    }
    contrasts = {}
    for name, against in references.items():
        entry = entries[name]
        is_paired = entry.forecast.origin.events_id == entries[against].forecast.origin.events_id
        changes = {signal: _change(sides[name, signal], sides[against, signal], is_paired) for signal in estimates}
        contrasts[name] = Contrast(entry, entry.marks["file"], entry.scenario.sweep, against, is_paired, changes)
    return contrasts


@dataclass(frozen=True)
class _Side:
    """An answer, with what its errors need. That is made once, however many are set against it."""

    forecast: Forecast
    answer: Answer

    @cached_property
    def log_snr_squared(self) -> Sampled:
        return Sampled.log_snr_squared(self.answer, self.forecast.origin.replicate_fractions)

    @cached_property
    def years(self) -> Sampled:
        return Sampled.detection_years(self.answer, self.log_snr_squared)


def _change(side: _Side, reference: _Side, is_paired: bool) -> Change:
    answers = side.answer, reference.answer
    logs = side.log_snr_squared, reference.log_snr_squared
    ratio = math.exp(logs[0].value - logs[1].value) if math.isfinite(logs[1].value) else None
    shift = finite_or_none(side.years.value - reference.years.value + _later_start_years(*answers))
    return Change(
        *answers,
        estimate=side.answer.estimate,
        mean_snr=float(side.answer.outlook.snr[:, -1].mean()),
        ratio=ratio,
        error=_product(ratio, logs[0].error_against(logs[1])),
        in_one_universe=_own_ratios(*answers) if is_paired else None,
        share_error=_product(ratio, _share_error(*answers)),
        shift_years=shift,
        shift_error_years=None if shift is None else side.years.error_against(reference.years),
    )


def _own_ratios(answer: Answer, reference: Answer) -> Percentiles[float | None]:
    """Return the percentiles of the ratio within a realization. One in which both SNRs are 0 is left out."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (answer.outlook.snr[:, -1] / reference.outlook.snr[:, -1]) ** 2
    return percentiles(ratios[~np.isnan(ratios)]) if not np.isnan(ratios).all() else Percentiles(None, None, None)


def _later_start_years(answer: Answer, reference: Answer) -> float:
    start, reference_start = answer.scenario.start, reference.scenario.start
    return (start - reference_start).days / YEAR_DAYS if start and reference_start else 0


def _share_error(*answers: Answer) -> float | None:
    """Return the relative error of a ratio, from those of the answers' shares as if they were independent.

    It is 0 for two scenarios of one run that have the same setups, and so the same shares.
    """
    errors = [answer.bayesian.basis.relative_error if answer.bayesian else None for answer in answers]
    if None in errors:
        return None
    one, other = (answer.scenario.curves for answer in answers)
    setups = [set(each.values()) for each in scenario_setups(one.stacks.rules)]
    if one.stacks is other.stacks and setups[one.index] == setups[other.index]:
        return 0.0
    return 2 * math.hypot(*filter(None, errors))


def _product(one: float | None, other: float | None) -> float | None:
    return None if one is None or other is None else one * other
