"""The chance of a detection at the end of each year."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from numbers import Integral

import numpy as np

from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.timeline import ROUNDING_YEARS, YEAR_DAYS, day_after
from mpi_forecast.errors import InputError, listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Forecast

from .sentences import ESTIMATE_WORDS, by_estimate, scope_text
from .text import PAST_THE_END, TextTable, chance_cell, level_text
from .times import PAST_THE_END_NOTE, is_past_the_end

YearEnds = dict[str, dict[int, float]]

_YEARS_PAST_THE_END = 10  # by default
_CALENDAR_YEARS = range(1980, 3000)
_COUNTED_YEARS = range(1, _CALENDAR_YEARS.start)


def year_ends(scenarios: Mapping[str, ScenarioConfig], years: Iterable[int] | None = None) -> YearEnds:
    """Return, by scenario and year, the time from the scenario's start to the end of that year, in years.

    A scenario with dates has calendar years, and any other counts them from 1. Those before it starts are left out.
    By default they go on for ten years after the last of the scenarios that count alike has ended.
    """
    asked = None if years is None else _checked(years, scenarios)
    ends = {}
    for name, scenario in scenarios.items():
        last = max(
            _last_year(other) for other in scenarios.values() if bool(other.first_day) == bool(scenario.first_day)
        )
        first = scenario.first_day.year if scenario.first_day else 1
        chosen = asked or range(first, last + _YEARS_PAST_THE_END + 1)
        ends[name] = {year: _end_of(year, scenario) for year in chosen if year >= first}
    if not any(ends.values()):
        raise InputError(f"years: all of them lie before the start of {listed(ends)}")
    return ends


def _checked(years: Iterable[int], scenarios: Mapping[str, ScenarioConfig]) -> list[int]:
    given = list(years) if isinstance(years, Iterable) else [years]
    if not given or not all(isinstance(year, Integral) for year in given):
        raise InputError("years: give whole years, such as range(2026, 2041)")
    for name, scenario in scenarios.items():
        allowed = _CALENDAR_YEARS if scenario.first_day else _COUNTED_YEARS
        if not all(year in allowed for year in given):
            raise InputError(
                f"years: {name} has {'dates' if scenario.first_day else 'no dates'}, so its years are from "
                f"{allowed[0]} to {allowed[-1]}; choose other years, or other scenarios"
            )
    return sorted(set(map(int, given)))


def _last_year(scenario: ScenarioConfig) -> int:
    just_before_the_end = scenario.years - 2 * ROUNDING_YEARS
    return (
        day_after(scenario.first_day, just_before_the_end).year
        if scenario.first_day
        else math.ceil(just_before_the_end)
    )


def _end_of(year: int, scenario: ScenarioConfig) -> float:
    return (date(year + 1, 1, 1) - scenario.first_day).days / YEAR_DAYS if scenario.first_day else year


def yearly_tables(forecast: Forecast, answers: list[Answer], ends: YearEnds) -> list[TextTable]:
    """Return tables with a row for each year and a column for each scenario: one for each signal and kind of year."""
    groups: dict[tuple[str, str, bool], list[Answer]] = {}
    for answer in answers:
        if ends[answer.scenario.name]:
            groups.setdefault((answer.signal, answer.estimate, bool(answer.scenario.start)), []).append(answer)
    return [_yearly_table(forecast, group, ends) for group in groups.values()]


def _yearly_table(forecast: Forecast, answers: list[Answer], ends: YearEnds) -> TextTable:
    names = [answer.scenario.name for answer in answers]
    columns = [_cells(answer, ends[name]) for answer, name in zip(answers, names, strict=True)]
    rows = [[str(year), *(cells.get(year, "") for cells in columns)] for year in sorted(set().union(*columns))]
    first = answers[0]
    signal = signal_title(first.signal)
    level = f"SNR {level_text(answer.threshold for answer in answers)}"
    if first.bayesian:
        title = f"The chance of detecting the {signal} at {level}, in one look at the data at the end of each year"
    else:
        title = (
            f"The fraction of simulated universes in which the {signal} reaches {level} by the end of each year, "
            + by_estimate(first.estimate)
        )
    is_extrapolated = any(cell.endswith(PAST_THE_END) for row in rows for cell in row)
    notes = ESTIMATE_WORDS[first.estimate], *[PAST_THE_END_NOTE] * is_extrapolated, scope_text(forecast.scope)
    return TextTable(title, ["year", *names], rows, notes)


def _cells(answer: Answer, ends: dict[int, float]) -> dict[int, str]:
    chances = answer.probability(answer.outlook.snr_at(np.array(list(ends.values()))))
    return {
        year: chance_cell(chance) + PAST_THE_END * is_past_the_end(answer.scenario, years)
        for (year, years), chance in zip(ends.items(), chances, strict=True)
    }
