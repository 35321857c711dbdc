"""The error in a stacked SNR that comes from the finite numbers of shared waveforms and realizations."""

import math

import numpy as np

from mpi_forecast.arrays import Array


def finite_count_error(snr_squared: Array, fractions: Array) -> float | None:
    """Return the relative standard error of the stacked SNR that all realizations have in common.

    The shared waveforms come in G independent replicates. Realization r, of R, gets the SNR squared S[r, g] from
    replicate g, and the fraction f[r, g] of its events. Leaving out one replicate (a jackknife) moves ln SNR by d:

        L[r, g] = ln[(sum_k S[r, k] - S[r, g]) / (1 - f[r, g])] / 2,    d[r, g] = L[r, g] - mean_k L[r, k],
        V = mean_g var_r(d) / R,
        error^2 = (G - 1) max(mean_g mean_r(d)^2 - V, V sqrt(2 / (G - 1))).

    V is the part that the events' own scatter explains, which the percentiles already show. The second argument of max
    is the least that subtracting V can resolve. The result is None without shared waveforms, or with too few events.
    """
    if fractions.ndim != 2:
        return None
    present = fractions.any(axis=0)
    snr_squared = snr_squared[:, present]
    fractions = fractions[:, present]
    usable = ((snr_squared > 0).sum(axis=1) >= 2) & (fractions.max(axis=1) < 1 - 1e-6)  # so that L is finite
    snr_squared = snr_squared[usable]
    fractions = fractions[usable]
    if len(snr_squared) < 2:
        return None
    return common_error(np.log((snr_squared.sum(axis=1, keepdims=True) - snr_squared) / (1 - fractions)) / 2)


def common_error(left_out: Array, at_least_resolution: bool = True) -> float:
    """Return the error of `finite_count_error` for any quantity L [realization, replicate left out].

    Without ``at_least_resolution``, the second argument of its max is 0.
    """
    realizations, replicates = left_out.shape
    moves = left_out - left_out.mean(axis=1, keepdims=True)
    scatter = moves.var(axis=0, ddof=1).mean() / realizations
    least = scatter * np.sqrt(2 / (replicates - 1)) if at_least_resolution else 0
    common = max(np.mean(moves.mean(axis=0) ** 2) - scatter, least)
    return float(np.sqrt((replicates - 1) * common))


def total_error(snr: Array, share_error: float | None, sampling_error: float | None, start: float = 0) -> float | None:
    """Return the whole relative error of the median of the Bayesian SNRs [realization], or None if a part is unknown.

    The parts are independent: the error of the share, the `finite_count_error`, and that of a median of R values,

        error^2 = share_error^2 + sampling_error^2 + (pi / 2) (s / median)^2 / R,

    where s, half the distance from the 16th to the 84th percentile, stands for their standard deviation. The first
    two hold only for what is simulated, so for an SNR with a ``start`` they are multiplied by 1 - (start / median)^2.
    """
    low, median, high = np.percentile(snr, (16, 50, 84))
    if share_error is None or sampling_error is None or len(snr) < 2 or median == 0:
        return None
    median_error = math.sqrt(math.pi / 2 / len(snr)) * (high - low) / 2 / median
    simulated = 1 - (start / median) ** 2
    return math.hypot(simulated * share_error, simulated * sampling_error, median_error)
