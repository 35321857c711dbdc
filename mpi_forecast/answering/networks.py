"""What one network's chains found, and whether they can be trusted."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..snr.kinds import MEMORIES
from ..tallying.chains import EARLY_DRAWS, Chains
from ..tallying.setups import Setup
from ..tallying.shares import Shares, kept, ratio_of_sums, usable

_LEAST_INDEPENDENT_DRAWS = 3.0
_DRIFT_ERRORS = 3.0
_FEW_EVENTS = 24


def finite(value: float) -> float | None:
    """As JSON can hold it."""
    return float(value) if math.isfinite(value) else None


def network_summary(title: str, setup: Setup, chains: Chains) -> dict[str, Any]:
    """An entry of ``analysis.networks`` in `Answers.as_dict`."""
    records = usable(chains.records)
    memories = {memory: _memory_summary(records, setup, memory) for memory in MEMORIES}
    independent = float(np.median(records["independent_draws"])) if len(records) else math.nan
    drifts = any(
        each["drift_error"] and each["drift"] > _DRIFT_ERRORS * each["drift_error"] for each in memories.values()
    )
    return {
        "network": title,
        "events": len(records),
        "failed": len(chains.records) - len(records),
        "steps": chains.steps,
        "independent_draws": finite(independent),
        "long_enough": not (drifts or independent < _LEAST_INDEPENDENT_DRAWS),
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
    if 0 < summary["events"] < _FEW_EVENTS:
        warnings.append(
            f"{name} has only {summary['events']} analysed events, too few to know its error; raise --events"
        )
    if summary["failed"]:
        warnings.append(f"{summary['failed']} of the events drawn for {name} had no waveform, and are left out")
    return warnings
