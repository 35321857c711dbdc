"""Numbers, times and dates as people read them, and tables of such text."""

import textwrap
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from mpi_forecast.config.timeline import YEAR_DAYS, day_after
from mpi_forecast.results.summary import Triple

# Each with its length in years, and the least number of them that is worth saying.
_UNITS = {"years": (1, 0.5), "days": (1 / YEAR_DAYS, 2), "hours": (1 / (24 * YEAR_DAYS), 2)}
_MINUTE = 1 / (24 * 60 * YEAR_DAYS)
_MONTHS_WILL_DO = 0.25  # years; a narrower band of dates is given to the day
_FAR_OFF = 30  # years
_GAP, _INDENT = "   ", "  "
_LEAST_TEXT = 40  # characters in a line


def number(value: float | None, absent: str = "-") -> str:
    """With three digits."""
    if value is None:
        return absent
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:#.3g}"


def rough(value: float) -> str:
    """With two digits."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 or rounded == 0 else f"{rounded:#.2g}"


def band(triple: Triple | None) -> str:
    if triple is None:
        return "not stored"
    low, median, high = map(number, triple)
    return "-" if triple[0] is None else f"{median} [{low}, {high}]"


def share_text(part: dict[str, Any], key: str = "share") -> str:
    value, error = part[key], part[f"{key}_error"]
    return "-" if value is None else f"{value:.2f}" if error is None else f"{value:.2f} +- {max(error, 0.01):.2f}"


def calibration_text(network: dict[str, Any], memories: list[str]) -> str:
    """The calibration's share of each memory, for an entry of ``analysis.networks``."""
    parts = (network[memory]["calibration"] for memory in memories)
    return ", ".join(f"{part['share']:.2f}" if part else "-" for part in parts)


def fitting_unit(years: float) -> tuple[str, float]:
    """Its name, and its length in years."""
    fits = ((name, length) for name, (length, least) in _UNITS.items() if years >= least * length)
    return next(fits, ("minutes", _MINUTE))


def span(years: float) -> str:
    """Such as "12 hours"."""
    unit, length = fitting_unit(years)
    return f"{rough(years / length)} {unit}"


def _long_date(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


@dataclass(frozen=True)
class Clock:
    """Tells a scenario's times, which are in years from its start: as dates if it has any."""

    years: float  # its length
    first_day: date | None

    @classmethod
    def of(cls, scenario: dict[str, Any]) -> Self:
        """From its part of `Answers.as_dict`."""
        return cls(scenario["years"], scenario["start"] and date.fromisoformat(scenario["start"]))

    @property
    def end(self) -> str:
        """For a table."""
        return str(day_after(self.first_day, self.years)) if self.first_day else self.length.replace("years", "yr")

    @property
    def length(self) -> str:
        unit, length = fitting_unit(self.years)
        return f"{float(f'{self.years / length:.3g}'):g} {unit}"

    def when(self, years: float | None) -> str:
        """For a sentence. None is a time after the end."""
        if self.first_day is None:
            return (
                f"not within {self.length}".replace(" 1 years", " a year") if years is None else f"after {span(years)}"
            )
        if years is None:
            return f"not by {_long_date(day_after(self.first_day, self.years))}"
        day = day_after(self.first_day, years)
        return f"in {day:%B %Y}" if years >= _MONTHS_WILL_DO else f"on {_long_date(day)}, after {span(years)}"

    def until(self, years: float) -> str:
        """Such as ", until 2035", for a time past the end; nothing without dates, or if it is far off."""
        if self.first_day is None or years > self.years + _FAR_OFF:
            return ""
        return f", until {day_after(self.first_day, years).year}"

    def band(self, triple: Triple | None) -> str:
        """For a table."""
        if triple is None:
            return "not stored"
        if triple[0] is None:
            return f"> {self.end}"
        low, median, high = self._dates(self.first_day, triple) if self.first_day else self._lengths(triple)
        return f"{median} [{low}, {high}]"

    def _dates(self, first_day: date, triple: Triple) -> list[str]:
        low, _, high = triple
        narrow = low is not None and high is not None and high - low < _MONTHS_WILL_DO
        days = (f"> {self.end}" if years is None else str(day_after(first_day, years)) for years in triple)
        return [day if narrow else day[: -len("-DD")] for day in days]

    def _lengths(self, triple: Triple) -> list[str]:
        """The outer two are in the median's unit."""
        unit, length = fitting_unit(triple[1] or triple[0] or 0)
        texts = [f"> {self.end}" if years is None else number(years / length) for years in triple]
        texts[0 if triple[1] is None else 1] += " " + unit.replace("years", "yr")
        return texts


def paragraph(text: str, width: int, lead: str = "") -> str:
    """Wrapped, with later lines indented as far as the ``lead`` of the first."""
    width = max(width, len(lead) + _LEAST_TEXT)
    return textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()  # what its words mean
    keys: int = 1  # how many of the first columns name a row

    def text(self, width: int) -> str:
        """Columns that do not fit the ``width`` go into a further block, with the keys again."""
        columns = list(zip(self.header, *self.rows, strict=True))
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        blocks = [padded[: self.keys + 1]]
        for column in padded[self.keys + 1 :]:
            if len(_INDENT + _GAP.join(each[0] for each in (*blocks[-1], column))) > width:
                blocks.append(padded[: self.keys])
            blocks[-1].append(column)
        texts = ("\n".join((_INDENT + _GAP.join(row)).rstrip() for row in zip(*block, strict=True)) for block in blocks)
        notes = (paragraph(note, width, f"{_INDENT}* ") for note in self.notes)
        return "\n".join([paragraph(self.title, width), "\n\n".join(texts), *notes])
