"""When an accumulating SNR reaches a level."""

from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import ScenarioConfig, StageConfig
from mpi_forecast.config.timeline import ROUNDING_YEARS


class Stage(NamedTuple):
    """With the indices of its start and end among a scenario's times."""

    config: StageConfig
    first: int
    last: int


def observing_stages(scenario: ScenarioConfig, times: Array) -> list[Stage]:
    bounds = np.searchsorted(times, np.array(scenario.bounds) - ROUNDING_YEARS).tolist()
    return [Stage(stage, *each) for stage, each in zip(scenario.timeline, bounds, strict=True) if stage.network]


def crossing_years(times: Array, squared: Array, level: float) -> Array:
    """For each row of SNR squared [realization, time], interpolated between the times; infinite if it stays below."""
    reached = squared >= level**2
    step, rows = np.maximum(reached.argmax(axis=1), 1), np.arange(len(squared))
    before, after = squared[rows, step - 1], squared[rows, step]
    share = (level**2 - before) / np.where(after > before, after - before, np.inf)
    return np.where(reached[:, -1], times[step - 1] + share * np.diff(times)[step - 1], np.inf)


def out_of_gaps(years: float, times: Array, stages: list[Stage]) -> float:
    """A percentile may fall between two realizations on either side of a gap. It is then the end of that gap."""
    stage = next((stage for stage in stages if years <= times[stage.last]), stages[-1])
    return max(years, float(times[stage.first]))
