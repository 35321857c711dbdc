"""Times and dates as people read them: in a sentence, and as a column of a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

from mpi_forecast.config.timeline import ROUNDING_YEARS, YEAR_DAYS, day_after
from mpi_forecast.results.answer import Times
from mpi_forecast.results.forecast import Percentiles, ScenarioForecast

from .text import NOTHING, PAST_THE_END, number, rough

FAR_OFF_YEARS = 30  # a time further than this past a scenario's end is left out of all that people read
PAST_THE_END_NOTE = f"{PAST_THE_END}: past the scenario's end, if its last stage goes on."
TIME_NOTE = f"{PAST_THE_END_NOTE} A time that would take over {FAR_OFF_YEARS} more years has a dash."

# For each unit of time: its length in years, and the least number of them that is worth saying.
_UNITS = {"years": (1, 0.5), "days": (1 / YEAR_DAYS, 2), "hours": (1 / (24 * YEAR_DAYS), 2)}
_MINUTE_YEARS = 1 / (24 * 60 * YEAR_DAYS)
_TO_THE_DAY_YEARS = 0.25  # a date this soon after the start is given to the day and not the month


def fitting_unit(years: float) -> tuple[str, float]:
    """Return the name of the unit that suits a time, and the unit's length in years."""
    for name, (length, least) in _UNITS.items():
        if years >= least * length:
            return name, length
    return "minutes", _MINUTE_YEARS


def span(years: float) -> str:
    """Format a time with two digits in a fitting unit, such as "12 hours"."""
    unit, length = fitting_unit(years)
    return f"{rough(years / length)} {unit}"


def within_sight(scenario: ScenarioForecast, years: float | None) -> float | None:
    """Return a time in years from the scenario's start, or None if it is far off."""
    return None if years is None or years > scenario.years + FAR_OFF_YEARS else years


def is_past_the_end(scenario: ScenarioForecast, years: float) -> bool:
    return years > scenario.years + ROUNDING_YEARS


def _long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


@dataclass(frozen=True)
class TimeFormat:
    """Words a scenario's times, which are in years from its start: as dates if it has any, else as durations."""

    years: float  # the scenario's length
    first_day: date | None

    @classmethod
    def of(cls, scenario: ScenarioForecast) -> Self:
        return cls(scenario.years, scenario.start)

    @property
    def at_the_end(self) -> str:
        """The scenario's end, such as "on 1 January 2035" or "after 5 years"."""
        if self.first_day:
            return f"on {_long_date(day_after(self.first_day, self.years))}"
        unit, length = fitting_unit(self.years)
        return f"after {float(f'{self.years / length:.3g}'):g} {unit}".replace(" 1 years", " a year")

    def when(self, years: float, brief: bool = False) -> str:
        """Word a time, such as "in April 2032" or "after 12 hours".

        One soon after the start has both its day and the time since the start, or with ``brief`` only the latter.
        """
        if years == 0:
            return "from the start"
        if self.first_day is None and years > self.years:  # with the digits of the end, so as not to seem before it
            return type(self)(years, None).at_the_end
        if self.first_day is None or (brief and years < _TO_THE_DAY_YEARS):
            return f"after {span(years)}"
        day = day_after(self.first_day, years)
        return f"in {day:%B %Y}" if years >= _TO_THE_DAY_YEARS else f"on {_long_date(day)}, after {span(years)}"


def time_columns(
    heading: str,
    scenarios: Sequence[ScenarioForecast],
    years: Sequence[float | Times | None],
    to_the_day: bool = False,
) -> dict[str, list[str]]:
    """Return a table's columns of times by heading, with a row for each scenario and its ``years``.

    A column has one unit. So there is one of dates and one of durations, and either is empty in the other's rows.
    Percentiles are written as "median [16th, 84th]", unless the median lies past the end.
    """
    rows = [(scenario, _times_shown(scenario, times)) for scenario, times in zip(scenarios, years, strict=True)]
    dated = [time for scenario, times in rows for time in times if scenario.start and time is not None]
    undated = [time for scenario, times in rows for time in times if not scenario.start and time is not None]
    day_format = "%Y-%m-%d" if to_the_day or min(dated, default=1) < _TO_THE_DAY_YEARS else "%Y-%m"
    unit, unit_years = fitting_unit(max(undated, default=0) or 1)

    def text(scenario: ScenarioForecast, time: float | None) -> str:
        if time is None:
            return NOTHING
        mark = PAST_THE_END if is_past_the_end(scenario, time) else ""
        if scenario.start:
            return f"{day_after(scenario.start, time):{day_format}}{mark}"
        return number(time / unit_years) + mark

    def cell(scenario: ScenarioForecast, times: list[float | None]) -> str:
        median, *band = times
        ends = ["later" if time is None else text(scenario, time) for time in band]
        return text(scenario, median) + (f" [{', '.join(ends)}]" if band else "")

    return {
        heading: [cell(*row) if row[0].start else "" for row in rows],
        f"{heading} ({unit})": ["" if row[0].start else cell(*row) for row in rows],
    }


def _times_shown(scenario: ScenarioForecast, times: float | Times | None) -> list[float | None]:
    """Return the median, and then the two other percentiles if they are to be shown."""
    if not isinstance(times, Percentiles):
        return [within_sight(scenario, times)]
    if times.median is None or is_past_the_end(scenario, times.median):
        return [within_sight(scenario, times.median)]
    return [times.median, times.low, within_sight(scenario, times.high)]
