"""What one network's chains found, and whether they can be trusted."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.bayesian.setups import Setup
from mpi_forecast.snr.kinds import MEMORIES

from .records import EARLY_DRAWS, FEW_EVENTS, Chains
from .shares import Shares, kept, usable

_LEAST_INDEPENDENT_DRAWS = 3.0
_DRIFT_ERRORS = 3.0
_DISAGREEING_ERRORS = 3.0


class Expected(NamedTuple):
    """The calibration's share for the events of a network's chains, and by how much theirs is higher."""

    share: float
    difference: float
    difference_error: float  # from the errors of both


def finite(value: float) -> float | None:
    """As JSON can hold it."""
    return float(value) if math.isfinite(value) else None


def network_summary(titles: list[str], setup: Setup, chains: Chains, expected: dict[str, Expected]) -> dict[str, Any]:
    """An entry of ``analysis.networks`` in `Answers.as_dict`. ``titles`` name the setups that the chains serve."""
    records = usable(chains.records)
    memories = {memory: _memory_summary(records, setup, memory) for memory in MEMORIES}
    for memory, part in memories.items():
        values = expected[memory]._asdict() if memory in expected else {}
        part["calibration"] = {name: finite(value) for name, value in values.items()} or None
    agreements = [abs(each.difference) <= _DISAGREEING_ERRORS * each.difference_error for each in expected.values()]
    independent = float(np.median(records["independent_draws"])) if len(records) else math.nan
    drifts = any(
        each["drift_error"] and each["drift"] > _DRIFT_ERRORS * each["drift_error"] for each in memories.values()
    )
    return {
        "network": titles[0],
        "shared_with": titles[1:],
        "events": len(records),
        "failed": len(chains.records) - len(records),
        "steps": chains.steps,
        "independent_draws": finite(independent),
        "long_enough": not (drifts or independent < _LEAST_INDEPENDENT_DRAWS),
        "agrees_with_calibration": all(agreements) if agreements and len(records) >= FEW_EVENTS else None,
        **memories,
    }


def _memory_summary(records: Array, setup: Setup, memory: str) -> dict[str, Any]:
    index, shares = MEMORIES.index(memory), Shares.of(records, setup.merger_snr, memory)
    weights, late = records["weight"][:, index], kept(records, memory)
    # Over pairs of which both would have been drawn, a and b are interchangeable.
    squares = records["square"][:, index, EARLY_DRAWS:]
    both = records["detected"][:, EARLY_DRAWS:] & np.isfinite(squares)
    estimates = {
        "share": ratio_of_sums(weights * late, weights),
        "drift": ratio_of_sums(weights * (kept(records, memory, early=True) - late), weights),
        "prior_check": ratio_of_sums(weights * np.sum(squares, axis=1, where=both), weights * both.sum(axis=1)),
    }
    bins = zip(shares.snrs, shares.values, shares.errors, shares.chains.tolist(), strict=True)
    return {
        **{
            name + end: finite(x)
            for name, pair in estimates.items()
            for end, x in zip(("", "_error"), pair, strict=True)
        },
        "by_total_snr": [
            {"total_snr": float(snr), "share": float(share), "share_error": finite(error), "events": count}
            for snr, share, error, count in bins
            if count
        ],
    }


def chain_warnings(summary: dict[str, Any]) -> list[str]:
    """From `network_summary`."""
    name, warnings = summary["network"], []
    if not summary["long_enough"]:
        warnings.append(
            f"the chains of {name} are too short, so its shares may be too high; "
            f"analyse it again with --steps {4 * summary['steps']} --overwrite"
        )
    if 0 < summary["events"] < FEW_EVENTS:
        warnings.append(
            f"{name} has only {summary['events']} analysed events, too few to know its error; raise --events"
        )
    if summary["failed"]:
        warnings.append(f"{summary['failed']} of the events drawn for {name} had no waveform, and are left out")
    if summary["agrees_with_calibration"] is False:
        warnings.append(
            f"the chains of {name} disagree with the calibration, "
            "so analyse any other question that you ask of this run too"
        )
    return warnings
