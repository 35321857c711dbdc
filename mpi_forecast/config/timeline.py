"""When the stages of a timeline begin and end, whether they are given by length or by date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import Any, Protocol

YEAR_DAYS = 365.25
_EARLIEST, _LATEST = date(1980, 1, 6), date(2200, 1, 1)  # GPS time begins with the first
ROUNDING_YEARS = 1e-9


class Timed(Protocol):
    """A stage, with its dates as ISO text."""

    @property
    def start(self) -> str | None: ...
    @property
    def end(self) -> str | None: ...
    @property
    def years(self) -> float | None: ...


def iso_day(value: Any) -> str:
    """A TOML date or its text, as YYYY-MM-DD. No other spelling is guessed at."""
    day = value if isinstance(value, date) and not isinstance(value, datetime) else None
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        with suppress(ValueError):
            day = date.fromisoformat(value)
    if day is None:
        raise ValueError(f"{value} is not a day; write it as year-month-day with no time, such as 2029-01-31")
    if not _EARLIEST <= day <= _LATEST:
        raise ValueError(f"{day} is outside {_EARLIEST} to {_LATEST}")
    return day.isoformat()


def day_after(first_day: date, years: float) -> date:
    """The day on which a time falls."""
    return first_day + timedelta(days=int((years + ROUNDING_YEARS) * YEAR_DAYS))


def stage_bounds(stages: Sequence[Timed]) -> list[tuple[float, float]]:
    """The start and end of each stage, in years from the start of the first."""
    if stages[0].start is None and any(stage.start or stage.end for stage in stages):
        raise ValueError("the timeline has dates, so its first stage needs a start")
    first_day = date.fromisoformat(stages[0].start) if stages[0].start else _EARLIEST

    def years_to(day: str) -> float:
        return (date.fromisoformat(day) - first_day).days / YEAR_DAYS

    bounds, reached = [], 0.0
    for number, stage in enumerate(stages, 1):
        start = years_to(stage.start) if stage.start else reached
        if start < reached - ROUNDING_YEARS:
            raise ValueError(
                f"stage {number} starts on {stage.start}, before the one above it has ended, "
                f"on {day_after(first_day, reached)}"
            )
        reached = years_to(stage.end) if stage.end else start + (stage.years or 0)
        if reached <= start:
            raise ValueError(
                f"stage {number} ends on {stage.end}, which is not after its start on {day_after(first_day, start)}"
            )
        bounds.append((start, reached))
    return bounds
