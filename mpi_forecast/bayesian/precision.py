"""How many chains each setup needs, for the scenarios' SNRs to reach a precision with the fewest.

With n_s chains of the setup s, a scenario's information I on a memory has the variance V = sum over s of v_s / n_s,
and its SNR the relative error sqrt(V) / (2 I). Each v_s comes from the scatter of the setup's chains so far or, until
it has enough, from that of the fitted curve's chains. So chains are added in rounds, each of which knows v_s better.
"""

from collections.abc import Mapping

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import DEFAULT_STEPS, FEW_EVENTS, MOST_EVENTS
from mpi_forecast.stacking.setups import Setup

from .estimate import BayesianEstimate, Contribution

_MOST_GROWTH = 3  # a round multiplies a setup's chains by at most this, so that a poor first guess wastes few
_INCREMENT = 0.04  # `allocate` raises a count by this fraction at a time, so that few rounds end just short
# Loud events' chains mix slowest. A network that keeps less than this share has few of them, and gets shorter chains.
_LOUD_SHARE = 0.5
_SHORT_STEPS = 300
SetupsByOwner = Mapping[
    Setup, list[Setup]
]  # for each owner (see `chain_owners`), the setups that are to use its chains


def chains_needed(
    bayesian: BayesianEstimate,
    scenarios: list[int],
    setups_by_owner: SetupsByOwner,
    counts: Mapping[Setup, int],
    precision: float,
    signals: list[str],
) -> dict[Setup, int]:
    """Return how many chains each owner needs in all, for the SNRs of the ``signals`` to reach the ``precision``.

    ``counts`` are the numbers of chains that the owners already have.
    """
    loads = []  # [scenario and signal, owner]: v_s over the largest V that the precision allows
    for scenario in scenarios:
        for signal in signals:
            parts = [
                _information_and_chain_variance(bayesian, scenario, signal, setups, counts[owner])
                for owner, setups in setups_by_owner.items()
            ]
            information, variances = np.transpose(parts)
            if information.sum() > 0:
                loads.append(variances / (2 * precision * information.sum()) ** 2)
    least = np.maximum([counts[owner] for owner in setups_by_owner], FEW_EVENTS)
    needed = allocate(np.reshape(loads, (-1, len(setups_by_owner))), least)
    return dict(zip(setups_by_owner, needed.tolist(), strict=True))


def next_round(count: int, needed: int) -> int:
    """Return how many chains a setup is to have after the next round, if it has ``count`` and needs ``needed``."""
    limit = _MOST_GROWTH * count if count >= FEW_EVENTS else needed // _MOST_GROWTH
    return min(needed, max(limit, FEW_EVENTS))


def steps_for(bayesian: BayesianEstimate, scenarios: list[int], setups: list[Setup]) -> int:
    """Return the number of steps in each chain of these setups, for a user who chose none."""
    assert bayesian.fitted_sums is not None
    first = next(iter(bayesian.fitted_sums.fitted.curves), None)  # the displacement memory, if the run has it
    if first is None:
        return DEFAULT_STEPS
    parts = [bayesian.by_curve(scenario, first, setups) for scenario in scenarios]
    loud = sum(part.information for part in parts) > _LOUD_SHARE * sum(part.optimal for part in parts)
    return DEFAULT_STEPS if loud else _SHORT_STEPS


def allocate(loads: Array, least: Array) -> Array:
    """Return counts n[s] >= least[s] such that the sum over s of loads[row, s] / n[s] is at most 1 in every row.

    Each step adds chains where they take the most off the sums that are still too large. No count is raised past
    `MOST_EVENTS`, even if a sum then stays above 1.
    """
    counts = least.copy()
    while True:
        too_large = (loads / counts).sum(axis=1) > 1
        gains = np.where(counts < MOST_EVENTS, loads[too_large].sum(axis=0) / counts**2.0, 0)
        if not gains.any():
            return counts
        best = gains.argmax()
        counts[best] = min(np.ceil(counts[best] * (1 + _INCREMENT)), MOST_EVENTS)


def _information_and_chain_variance(
    bayesian: BayesianEstimate, scenario: int, signal: str, setups: list[Setup], count: int
) -> tuple[float, float]:
    """Return the information that these setups give a scenario, and v_s: its variance if they had one chain."""
    assert bayesian.fitted_sums is not None
    curve = bayesian.fitted_sums.fitted.curves.get(signal)
    # For a signal without a curve, the first round is the least, and its chains then tell.
    predicted = bayesian.by_curve(scenario, signal, setups) if curve else Contribution(0, 0, 0)
    if count >= FEW_EVENTS and len(bayesian.chains[bayesian.owners[setups[0]]].successful()) > 1:
        measured = bayesian.by_chains(scenario, signal, setups)
        information = measured.information or predicted.information  # a few chains may find a share of 0
        return information, count * measured.variance
    return predicted.information, (predicted.optimal * curve.scatter) ** 2 if curve else 0
