"""When the stages of a timeline begin and end, whether they are given by length or by date."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from mpi_forecast.arrays import Array

if TYPE_CHECKING:
    from .schema import StageConfig

YEAR_DAYS = 365.25
_EARLIEST = date(1980, 1, 6)  # the start of GPS time
_LATEST = date(2200, 1, 1)
ROUNDING_YEARS = 1e-9  # two times that differ by less than this are the same


def iso_day(value: Any) -> str:
    """Return a TOML date, or text that spells one, as YYYY-MM-DD. Any other value raises ValueError."""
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
    """Return the day that is ``years`` after the start of ``first_day``, in years of 365.25 days."""
    return first_day + timedelta(days=int((years + ROUNDING_YEARS) * YEAR_DAYS))


def stage_bounds(stages: Sequence["StageConfig"]) -> list[tuple[float, float]]:
    """Return the start and end of each stage, in years from the first one's start before any delay.

    A delay moves its stage and all later ones. Overlaps raise ValueError.
    """
    if stages[0].start is None and any(stage.start or stage.end for stage in stages):
        raise ValueError("the timeline has dates, so its first stage needs a start")
    first_day = date.fromisoformat(stages[0].start) if stages[0].start else _EARLIEST

    def years_to(day: str) -> float:
        return (date.fromisoformat(day) - first_day).days / YEAR_DAYS + delay

    bounds: list[tuple[float, float]] = []
    previous_end = delay = 0.0
    for number, stage in enumerate(stages, 1):
        delay += stage.delay
        start = years_to(stage.start) if stage.start else previous_end + stage.delay
        if start < previous_end - ROUNDING_YEARS:
            if stage.delay < 0:
                before = "the one above it has ended" if bounds else "the timeline does; change its start instead"
                raise ValueError(f"with a delay of {stage.delay:g} years, stage {number} starts before {before}")
            raise ValueError(
                f"stage {number} starts on {stage.start}, before the one above it has ended, "
                f"on {day_after(first_day, previous_end)}"
            )
        end = years_to(stage.end) if stage.end else start + (stage.years or 0)
        if end <= start:
            raise ValueError(
                f"stage {number} ends on {stage.end}, which is not after its start on {day_after(first_day, start)}"
            )
        bounds.append((start, end))
        previous_end = end
    return bounds


def delays_of_mergers(stages: Sequence["StageConfig"], years: Array) -> Array:
    """Return how many years later a timeline sees the mergers that are drawn at these times.

    A delayed stage takes along the mergers that it would have seen on time. One span of time is as good a sample as
    another, and so what a delay costs has no scatter. The mergers of a gap that an early stage takes up get NaN.
    """
    delays = np.cumsum([stage.delay for stage in stages])
    starts = np.array([start for start, _ in stage_bounds(stages)])
    stage = np.searchsorted(starts[1:] - delays[1:], years, "right")
    next_starts = np.append(starts[1:], np.inf)
    return np.where(years + delays[stage] < next_starts[stage], delays[stage], np.nan)
