"""What one setup's chains found, and whether they can be trusted. docs/analysis.md explains the checks."""

import math

import numpy as np

from mpi_forecast.arrays import finite_or_none, ratio_of_sums
from mpi_forecast.bayesian.findings import CurveShare, NetworkChains, ShareInBin, SignalShare
from mpi_forecast.stacking.setups import Setup

from .records import EARLY_DRAWS, FEW_EVENTS, Chains
from .shares import Shares, chain_shares

_LEAST_INDEPENDENT_DRAWS = 3.0  # in the median chain
_MOST_DRIFT_SIGMAS = 3.0
_MOST_DIFFERENCE_SIGMAS = 3.0  # between the chains and the fitted curve


def network_chains(titles: list[str], setup: Setup, chains: Chains, by_curve: dict[str, CurveShare]) -> NetworkChains:
    """Return what the chains found. ``titles`` name the setups that have them, and ``by_curve`` is by signal."""
    successful = chains.successful()
    records = successful.records
    signals = {signal: _signal_share(successful, setup, signal, by_curve.get(signal)) for signal in chains.signals}
    independent_draws = float(np.median(records["independent_draws"])) if len(records) else math.nan
    drifts = any(
        part.drift and part.drift_error and part.drift > _MOST_DRIFT_SIGMAS * part.drift_error
        for part in signals.values()
    )
    return NetworkChains(
        network=titles[0],
        shared_with=titles[1:],
        events=len(records),
        failed=len(chains.records) - len(records),
        steps=chains.steps,
        independent_draws=finite_or_none(independent_draws),
        long_enough=not (drifts or independent_draws < _LEAST_INDEPENDENT_DRAWS),
        agrees_with_curve=all(map(_agrees, by_curve.values())) if by_curve and len(records) >= FEW_EVENTS else None,
        signals=signals,
    )


def _agrees(curve: CurveShare) -> bool:
    if curve.difference is None or curve.difference_error is None:
        return False
    return abs(curve.difference) <= _MOST_DIFFERENCE_SIGMAS * curve.difference_error


def _signal_share(chains: Chains, setup: Setup, signal: str, by_curve: CurveShare | None) -> SignalShare:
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
    values = {}
    for name, (mean, error) in means.items():
        values[name] = finite_or_none(mean)
        values[f"{name}_error"] = finite_or_none(error)

    shares = Shares.of(chains, setup.merger_snr, signal)
    bins = zip(shares.total_snrs, shares.values, shares.errors, shares.chain_counts.tolist(), strict=True)
    by_total_snr = [
        ShareInBin(float(snr), float(share), finite_or_none(error), count) for snr, share, error, count in bins if count
    ]
    return SignalShare(**values, by_total_snr=by_total_snr, by_curve=by_curve)
