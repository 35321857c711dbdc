"""What one setup's chains found, and whether they can be trusted. docs/analysis.md explains the checks."""

import math
from typing import Any, NamedTuple

import numpy as np

from mpi_forecast.arrays import finite_or_none, ratio_of_sums
from mpi_forecast.stacking.setups import Setup

from .records import EARLY_DRAWS, FEW_EVENTS, Chains
from .shares import Shares, chain_shares

_LEAST_INDEPENDENT_DRAWS = 3.0  # in the median chain
_MOST_DRIFT_SIGMAS = 3.0
_MOST_DIFFERENCE_SIGMAS = 3.0  # between the chains and the fitted curve


class CurveComparison(NamedTuple):
    """The mean shares of a setup's chains and of the fitted curve, for the same events. The fields are JSON keys."""

    share: float  # the fitted curve's
    difference: float  # the chains' share less the fitted curve's
    difference_error: float  # the errors of both, in quadrature

    @property
    def agrees(self) -> bool:
        return abs(self.difference) <= _MOST_DIFFERENCE_SIGMAS * self.difference_error


def network_summary(
    titles: list[str], setup: Setup, chains: Chains, comparisons: dict[str, CurveComparison]
) -> dict[str, Any]:
    """Return one entry of ``analysis.networks`` in `Answers.as_dict`. ``titles`` name the setups with these chains."""
    successful = chains.successful()
    records = successful.records
    signals = {signal: _signal_summary(successful, setup, signal, comparisons.get(signal)) for signal in chains.signals}
    agreements = [comparison.agrees for comparison in comparisons.values()]
    independent_draws = float(np.median(records["independent_draws"])) if len(records) else math.nan
    drifts = any(
        summary["drift_error"] and summary["drift"] > _MOST_DRIFT_SIGMAS * summary["drift_error"]
        for summary in signals.values()
    )
    return {
        "network": titles[0],
        "shared_with": titles[1:],
        "events": len(records),
        "failed": len(chains.records) - len(records),
        "steps": chains.steps,
        "independent_draws": finite_or_none(independent_draws),
        "long_enough": not (drifts or independent_draws < _LEAST_INDEPENDENT_DRAWS),
        "agrees_with_calibration": all(agreements) if agreements and len(records) >= FEW_EVENTS else None,
        **signals,
    }


def _signal_summary(chains: Chains, setup: Setup, signal: str, comparison: CurveComparison | None) -> dict[str, Any]:
    """Return the mean share of one signal with its checks, each a weighted mean over chains with its standard error.

    The drift is the share from the early draws less that from the late ones. The prior check is the mean of
    <m(b)|m(b)> / <m(a)|m(a)> where both the draw b and the truth a are detected. It should be 1, since a and b are
    then interchangeable.
    """
    weights = chains.of("weight", signal)
    late_shares = chain_shares(chains, signal)
    squares = chains.of("square", signal)[:, EARLY_DRAWS:]
    both = chains.records["detected"][:, EARLY_DRAWS:] & np.isfinite(squares)
    means = {
        "share": ratio_of_sums(weights * late_shares, weights),
        "drift": ratio_of_sums(weights * (chain_shares(chains, signal, early=True) - late_shares), weights),
        "prior_check": ratio_of_sums(weights * np.sum(squares, axis=1, where=both), weights * both.sum(axis=1)),
    }
    summary: dict[str, Any] = {}
    for name, (mean, error) in means.items():
        summary[name] = finite_or_none(mean)
        summary[f"{name}_error"] = finite_or_none(error)

    shares = Shares.of(chains, setup.merger_snr, signal)
    bins = zip(shares.total_snrs, shares.values, shares.errors, shares.chain_counts.tolist(), strict=True)
    summary["by_total_snr"] = [
        {"total_snr": float(snr), "share": float(share), "share_error": finite_or_none(error), "events": count}
        for snr, share, error, count in bins
        if count
    ]
    summary["calibration"] = None
    if comparison is not None:
        summary["calibration"] = {name: finite_or_none(value) for name, value in comparison._asdict().items()}
    return summary


def chain_warnings(summary: dict[str, Any]) -> list[str]:
    """Return the warnings about one setup's chains, from their `network_summary`."""
    name = summary["network"]
    warnings = []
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
            f"the chains of {name} disagree with the fitted curve, "
            "so analyse any other question that you ask of this run too"
        )
    return warnings
