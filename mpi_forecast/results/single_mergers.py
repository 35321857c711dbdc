"""What single mergers show of a signal by themselves: how many are loud, the loudest, and the wait for the first.

A merger is *loud* if its sign is known, and its own optimal SNR of the signal is above ``analysis.loud_snr``.
"""

import math

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.stacking.loudest import loudest_snr

from .crossings import crossing_years
from .curves import Curves
from .forecast import Reaching, SingleMergers, percentiles
from .outlook import days_of, time_percentiles

_LEAST_FOR_A_RATE = 10  # loud mergers in the last stage, over all realizations; fewer leave its rate too uncertain


def single_mergers(curves: Curves, signal: str) -> SingleMergers | None:
    """Return the answers for one scenario, or None if its result was begun by a release that did not count them."""
    sums = curves.sums
    if sums.loud_by_step is None or sums.loudest is None:
        return None
    index = sums.signals.index(signal)
    counts = running_sum(sums.loud_by_step[index])[:, : len(curves.times)]  # [realization, time]
    # The count passes 1/2 in the middle of the time step that holds the first.
    years = time_percentiles(curves, crossing_years(curves.times, counts, math.sqrt(0.5)))
    more_years = _median_wait_years(curves, counts) if years.median is None else None
    return SingleMergers(
        loud_snr=curves.settings.loud_snr,
        count=percentiles(counts[:, -1]),
        mean_count=float(counts[:, -1].mean()),
        chance=float(np.mean(counts[:, -1] > 0)),
        first=Reaching(years, days_of(curves, years), more_years),
        loudest_snr=percentiles(loudest_snr(sums.loudest[index])),
    )


def _median_wait_years(curves: Curves, counts: Array) -> float | None:
    """Return how long the last stage would have to go on until half of all realizations have had a loud merger.

    A fraction P has had none by the end. At the stage's mean rate R, that falls to 1/2 after ln(2 P) / R.
    """
    stage = curves.stages[-1]
    in_stage = counts[:, stage.last] - counts[:, stage.first]
    if in_stage.sum() < _LEAST_FOR_A_RATE:
        return None
    rate = in_stage.mean() / (curves.times[stage.last] - curves.times[stage.first])
    return max(math.log(2 * np.mean(counts[:, -1] == 0)), 0) / float(rate)
