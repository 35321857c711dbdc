"""The time at which an accumulating SNR reaches a level."""

from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import ScenarioConfig, StageConfig
from mpi_forecast.config.timeline import ROUNDING_YEARS


class Stage(NamedTuple):
    """A stage of a timeline, with the indices of its start and end among the scenario's times."""

    config: StageConfig
    first: int
    last: int


def observing_stages(scenario: ScenarioConfig, times: Array) -> list[Stage]:
    """Return the scenario's stages without its gaps. ``times`` are in years from its start."""
    bounds = np.searchsorted(times, np.array(scenario.bounds) - ROUNDING_YEARS).tolist()
    return [Stage(stage, *ends) for stage, ends in zip(scenario.timeline, bounds, strict=True) if stage.network]


def crossing_years(times: Array, snr_squared: Array, level: float) -> Array:
    """Return the time in years at which each realization first reaches the SNR ``level``, as [realization].

    SNR squared, S [realization, time], is taken as linear between the times t. If S[k] is the first to reach level^2,

        t = t[k-1] + (t[k] - t[k-1]) (level^2 - S[k-1]) / (S[k] - S[k-1]).

    The time is infinite for a realization that ends below the level, and 0 for one that starts above it.
    """
    reached = snr_squared >= level**2
    step = np.maximum(reached.argmax(axis=1), 1)
    rows = np.arange(len(snr_squared))
    before, after = snr_squared[rows, step - 1], snr_squared[rows, step]
    fraction = np.maximum(level**2 - before, 0) / np.where(after > before, after - before, np.inf)
    return np.where(reached[:, -1], times[step - 1] + fraction * np.diff(times)[step - 1], np.inf)


def skip_gap(years: float, times: Array, stages: list[Stage]) -> float:
    """Return the time ``years``, moved to the end of the gap if it lies in one.

    No realization reaches a level in a gap, but a percentile may fall between two on either side of it.
    """
    stage = next((stage for stage in stages if years <= times[stage.last]), stages[-1])
    return max(years, float(times[stage.first]))
