"""Numbers, times and dates as people read them, and tables of such text."""

import textwrap
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from mpi_forecast.bayesian.findings import NetworkChains
from mpi_forecast.config.timeline import YEAR_DAYS, day_after
from mpi_forecast.results.forecast import Percentiles, ScenarioForecast
from mpi_forecast.systematics.bias import Bias, EventCount

# For each unit of time: its length in years, and the least number of them that is worth saying.
_UNITS = {"years": (1, 0.5), "days": (1 / YEAR_DAYS, 2), "hours": (1 / (24 * YEAR_DAYS), 2)}
_MINUTE_YEARS = 1 / (24 * 60 * YEAR_DAYS)
_TO_THE_DAY_YEARS = 0.25  # a date this soon, or an interval this narrow, is given to the day and not the month
_FAR_OFF_YEARS = 30  # a time further than this past a scenario's end gets no date
_COLUMN_GAP = "   "
_INDENT = "  "
_LEAST_TEXT_WIDTH = 40  # characters


def number(value: float | None) -> str:
    """Format a value with three significant digits, or as a whole number from 100 on. None gives "-"."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:#.3g}"


def rough(value: float) -> str:
    """Format a value with two significant digits."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 or rounded == 0 else f"{rounded:#.2g}"


def chance_text(chance: float) -> str:
    """Format a probability in whole percent, but never as 0% or 100%."""
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"


def interval(percentiles: Percentiles[Any] | None) -> str:
    """Format percentiles as "median [16th, 84th]"."""
    if percentiles is None:
        return "not stored"
    low, median, high = map(number, percentiles)
    return "-" if percentiles[0] is None else f"{median} [{low}, {high}]"


def with_error(value: float | None, error: float | None) -> str:
    """Format a value near 1 with its error, such as "0.42 +- 0.03"."""
    if value is None:
        return "-"
    return f"{value:.2f}" if error is None else f"{value:.2f} +- {max(error, 0.01):.2f}"


def bias_text(part: Bias) -> str:
    """Format a bias with its error, such as "+0.95 +- 0.10". An error below 0.01 gets a third decimal."""
    bias, error = part.value, part.error
    if bias is None:
        return "-"
    if error is None:
        return f"{bias:+z.2f}"
    decimals = 3 if error < 0.0095 else 2
    return f"{bias:+z.{decimals}f} +- {max(error, 0.001):.{decimals}f}"


def events_text(count: EventCount) -> str:
    """Format a number of events with their fraction of the SNR squared, such as "31 (5%)"."""
    return f"{count.events:,} ({count.fraction:.0%})" if count.events else "0"


def left_out_text(bias: Bias) -> str:
    """Format the events that a bias leaves out, by cause."""
    causes = {
        "outside_domain": "outside the domain",
        "no_waveform": "with no waveform",
        "not_converged": "not converged",
    }
    texts = [f"{events_text(bias.counts[key])} {cause}" for key, cause in causes.items() if bias.counts[key].events]
    return ", ".join(texts) or "none"


def shares_text(chains: NetworkChains) -> str:
    """Format the share of each signal that these chains found, such as "spin 0.42 +- 0.03"."""
    return ", ".join(f"{signal} {with_error(part.share, part.share_error)}" for signal, part in chains.signals.items())


def curve_text(chains: NetworkChains) -> str:
    """Format the fitted curve's share of each signal, for the events of these chains."""
    return ", ".join(
        with_error(part.by_curve.share, None) if part.by_curve else "-" for part in chains.signals.values()
    )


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


def further(years: float) -> str:
    """Format a wait with two digits in a fitting unit, such as "2.5 more years"."""
    return span(years).replace(" ", " more ")


def _long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


@dataclass(frozen=True)
class TimeFormat:
    """Formats a scenario's times, which are in years from its start: as dates if it has any, else as durations."""

    years: float  # the scenario's length
    first_day: date | None

    @classmethod
    def of(cls, scenario: ScenarioForecast) -> Self:
        return cls(scenario.years, scenario.start)

    @property
    def end(self) -> str:
        """The scenario's end for a table, such as "2035-01-01" or "5 yr"."""
        return str(day_after(self.first_day, self.years)) if self.first_day else self.length.replace("years", "yr")

    @property
    def length(self) -> str:
        """The scenario's length with up to three digits, such as "5 years"."""
        unit, length = fitting_unit(self.years)
        count = float(f"{self.years / length:.3g}")
        return f"{count:g} {unit}"

    @property
    def by_the_end(self) -> str:
        """The scenario's end for a sentence, such as "by 1 January 2035" or "within 5 years"."""
        if self.first_day is None:
            return f"within {self.length}".replace(" 1 years", " a year")
        return f"by {_long_date(day_after(self.first_day, self.years))}"

    @property
    def at_the_end(self) -> str:
        """The moment of the scenario's end for a sentence, such as "on 1 January 2035" or "after 5 years"."""
        _, end = self.by_the_end.split(" ", 1)
        return f"on {end}" if self.first_day else f"after {end}"

    def is_far_off(self, years: float) -> bool:
        """Say whether a time lies so long after the end that a date would mean little."""
        return years > self.years + _FAR_OFF_YEARS

    def when(self, years: float | None, brief: bool = False) -> str:
        """Format a time for a sentence, such as "in April 2032" or "after 12 hours". None is any time after the end.

        A time that is far off is counted from the end, as in "after 110 more years".
        One soon after the start has both its day and the time since the start, or with ``brief`` only the latter.
        """
        if years is None:
            return f"not {self.by_the_end}"
        if self.is_far_off(years):
            return f"after {further(years - self.years)}"
        if self.first_day is None and years > self.years:  # with the digits of the end, so as not to seem before it
            return type(self)(years, None).at_the_end
        if self.first_day is None or (brief and years < _TO_THE_DAY_YEARS):
            return f"after {span(years)}"
        day = day_after(self.first_day, years)
        return f"in {day:%B %Y}" if years >= _TO_THE_DAY_YEARS else f"on {_long_date(day)}, after {span(years)}"

    def until(self, years: float) -> str:
        """Format a time past the end, such as ", until 2035". The text is empty without dates, or if it is far off."""
        if self.first_day is None or self.is_far_off(years):
            return ""
        return f", until {day_after(self.first_day, years).year}"

    def interval(self, percentiles: Percentiles[Any] | None) -> str:
        """Format percentiles of a time as "median [16th, 84th]". A percentile of None lies after the end."""
        if percentiles is None:
            return "not stored"
        if percentiles[0] is None:
            return f"> {self.end}"
        low, median, high = self._dates(self.first_day, percentiles) if self.first_day else self._durations(percentiles)
        return f"{median} [{low}, {high}]"

    def _dates(self, first_day: date, percentiles: Percentiles[float | None]) -> list[str]:
        low, _, high = percentiles
        narrow = low is not None and high is not None and high - low < _TO_THE_DAY_YEARS
        days = (f"> {self.end}" if years is None else str(day_after(first_day, years)) for years in percentiles)
        return [day if narrow else day[: -len("-DD")] for day in days]

    def _durations(self, percentiles: Percentiles[float | None]) -> list[str]:
        """Format all three in one unit, which is written after the median, or else after the lowest."""
        low, median, _ = percentiles
        unit, length = fitting_unit(median or low or 0)
        texts = [f"> {self.end}" if years is None else number(years / length) for years in percentiles]
        texts[0 if median is None else 1] += " " + unit.replace("years", "yr")
        return texts


def paragraph(text: str, width: int, lead: str = "") -> str:
    """Wrap text to ``width`` characters. ``lead`` starts the first line, and later lines are indented as far."""
    width = max(width, len(lead) + _LEAST_TEXT_WIDTH)
    return textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already text, for the terminal or the HTML report."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()  # footnotes that explain the table's words
    keys: int = 1  # how many of the first columns name a row

    def text(self, width: int) -> str:
        """Return the table as plain text. Columns beyond ``width`` go into a further block, with the keys again."""
        columns = []
        for cells in zip(self.header, *self.rows, strict=True):
            widest = max(map(len, cells))
            columns.append([cell.ljust(widest) for cell in cells])
        blocks = [columns[: self.keys + 1]]
        for column in columns[self.keys + 1 :]:
            if len(_lines([*blocks[-1], column])[0]) > width:
                blocks.append(columns[: self.keys])
            blocks[-1].append(column)
        texts = ("\n".join(line.rstrip() for line in _lines(block)) for block in blocks)
        notes = (paragraph(note, width, f"{_INDENT}* ") for note in self.notes)
        return "\n".join([paragraph(self.title, width), "\n\n".join(texts), *notes])


def _lines(columns: list[list[str]]) -> list[str]:
    return [_INDENT + _COLUMN_GAP.join(row) for row in zip(*columns, strict=True)]
