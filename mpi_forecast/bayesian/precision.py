"""How many chains each network needs, for the scenarios' SNRs to reach a precision with the fewest.

With n_s chains of the setup s, a scenario's information I on a memory has the variance V = sum over s of v_s / n_s,
and its SNR the relative error sqrt(V) / (2 I). Each v_s comes from the scatter of the setup's chains so far, and from
that of the calibration's until it has enough. So the chains are added in rounds, each of which knows v_s better.
"""

from collections.abc import Mapping

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import DEFAULT_STEPS, FEW_EVENTS, MOST_EVENTS
from mpi_forecast.bayesian.chains.shares import usable

from .estimate import BayesianEstimate
from .setups import Setup

_GROWTH = 3  # a round multiplies a setup's chains by at most this, so that a poor first guess wastes few
_STEP = 0.04  # chains are given out in this part of those that a setup has, so that few rounds end just short
# Loud events' chains mix slowest. A network that keeps less than this share has few of them, and gets shorter chains.
_LOUD_SHARE = 0.5
_SHORT_STEPS = 300
Served = Mapping[Setup, list[Setup]]  # under each setup that gets chains, those of the question that they serve


def chains_needed(
    bayesian: BayesianEstimate, scenarios: list[int], served: Served, counts: Mapping[Setup, int], precision: float
) -> dict[Setup, int]:
    """For each key of ``served``, in all, by what is known now. ``counts`` are the chains that each has and keeps."""
    loads = []
    assert bayesian.calibrated is not None
    for scenario in scenarios:
        for memory in bayesian.calibrated.calibration.curves:
            parts = [_part(bayesian, scenario, memory, setups, counts[owner]) for owner, setups in served.items()]
            information, variances = np.transpose(parts)
            if information.sum() > 0:
                loads.append(variances / (2 * precision * information.sum()) ** 2)
    least = np.maximum([counts[owner] for owner in served], FEW_EVENTS)
    return dict(zip(served, allocate(np.reshape(loads, (-1, len(served))), least).tolist(), strict=True))


def next_round(count: int, needed: int) -> int:
    """The chains that a setup with ``count`` is to have after the next round."""
    return min(needed, max(_GROWTH * count if count >= FEW_EVENTS else needed // _GROWTH, FEW_EVENTS))


def steps_for(bayesian: BayesianEstimate, scenarios: list[int], setups: list[Setup]) -> int:
    """The length of the chains that serve these setups, unless the user chose one."""
    parts = [bayesian.by_calibration(scenario, "displacement", setups) for scenario in scenarios]
    loud = sum(part.information for part in parts) > _LOUD_SHARE * sum(part.optimal for part in parts)
    return DEFAULT_STEPS if loud else _SHORT_STEPS


def allocate(loads: Array, least: Array) -> Array:
    """Counts n[setup], from ``least`` up, with which each row of ``loads`` has a sum of load / n of at most 1.

    Each step adds chains where they take the most off the sums that are still too large. None passes `MOST_EVENTS`.
    """
    counts = least.copy()
    while (too_large := (loads / counts).sum(axis=1) > 1).any():
        gains = loads[too_large].sum(axis=0) / counts**2.0 * (counts < MOST_EVENTS)
        if not gains.any():
            break
        best = gains.argmax()
        counts[best] = min(np.ceil(counts[best] * (1 + _STEP)), MOST_EVENTS)
    return counts


def _part(
    bayesian: BayesianEstimate, scenario: int, memory: str, setups: list[Setup], count: int
) -> tuple[float, float]:
    """The information that these setups give a scenario, and v: the variance that one chain would leave in it."""
    assert bayesian.calibrated is not None
    expected = bayesian.by_calibration(scenario, memory, setups)
    if count >= FEW_EVENTS and len(usable(bayesian.chains[bayesian.owners[setups[0]]].records)) > 1:
        found = bayesian.by_chains(scenario, memory, setups)
        return found.information or expected.information, count * found.variance  # a few chains may find no share
    return expected.information, (expected.optimal * bayesian.calibrated.calibration.curves[memory].scatter) ** 2
