"""The error that comes from sharing a finite number of waveforms."""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.population.proposal import effective_count_warnings

_POOR_ERROR = 0.05
_AMPLE_EFFECTIVE_COUNT = 500  # with this many, a large estimate mostly means too few events to resolve the error


def finite_count_error(sums: Array, shares: Array) -> float | None:
    """The relative standard error of the stacked SNR that all realizations have in common.

    ``sums[r, g]`` is the SNR squared that realization r gets from replicate g of the waveforms, and ``shares[r, g]``
    that replicate's share of its events. Leaving out one replicate at a time (a jackknife) moves ln SNR in every
    realization. The part of those moves that differs between realizations is the scatter of their events, which the
    bands already show, and is taken out. The result is never less than that subtraction can resolve, and None if
    there are too few events.
    """
    if shares.ndim != 2:
        return None
    present = shares.any(axis=0)
    sums, shares = sums[:, present], shares[:, present]
    usable = ((sums > 0).sum(axis=1) >= 2) & (shares.max(axis=1) < 1 - 1e-6)
    sums, shares = sums[usable], shares[usable]
    realizations, replicates = sums.shape
    if realizations < 2:
        return None
    left_out = np.log((sums.sum(axis=1, keepdims=True) - sums) / (1 - shares)) / 2
    moves = left_out - left_out.mean(axis=1, keepdims=True)
    scatter = moves.var(axis=0, ddof=1).mean() / realizations
    common = max(np.mean(moves.mean(axis=0) ** 2) - scatter, scatter * np.sqrt(2 / (replicates - 1)))
    return float(np.sqrt((replicates - 1) * common))


def sampling_warnings(worst: float, effective_count: Array, is_catalogue: bool) -> list[str]:
    """From the largest `finite_count_error` of any scenario and memory, and each realization's effective waveforms."""
    warnings = [] if is_catalogue else effective_count_warnings(effective_count)
    if worst <= _POOR_ERROR:
        return warnings
    if is_catalogue:
        cause, remedy = "catalogue and number of waveforms leave", "use a longer catalogue, or raise waveforms.count"
    elif np.median(effective_count) < _AMPLE_EFFECTIVE_COUNT:
        cause, remedy = "number of waveforms leaves", "raise waveforms.count"
    else:
        cause, remedy = "number of waveforms and events leaves", "raise realizations, and then waveforms.count"
    return [*warnings, f"the finite {cause} errors of up to {worst:.0%}; {remedy}"]
