"""From a setup's chains to the share of the optimal SNR squared that survives, against total SNR."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.bayesian.setups import SNR_CELLS, snr_cells
from mpi_forecast.snr.kinds import MEMORIES

from .records import EARLY_DRAWS

_LEAST_CHAINS = 24  # in a bin


def usable(records: Array) -> Array:
    """The chains that have an early and a late draw for which the model made a memory."""
    made = np.isfinite(records["overlap"]).all(axis=1)
    return records[made[:, :EARLY_DRAWS].any(axis=1) & made[:, EARLY_DRAWS:].any(axis=1)]


def kept(records: Array, memory: str, early: bool = False) -> Array:
    """For each usable chain, the information over <m(a)|m(a)>, averaged over its late draws or its early ones."""
    shares = (records["overlap"] + records["correction"])[:, MEMORIES.index(memory)]
    return np.nanmean(shares[:, :EARLY_DRAWS] if early else shares[:, EARLY_DRAWS:], axis=1)


@dataclass(frozen=True)
class Shares:
    """Of one memory, in bins of total SNR. A bin is as many neighbouring cells as it takes to hold enough chains."""

    bins: Array  # [cell]: its bin
    values: Array  # [bin]
    errors: Array
    chains: Array
    snrs: Array  # the geometric mean of the chains' total SNRs

    @classmethod
    def of(cls, records: Array, merger_snr: float, memory: str) -> Self:
        records = usable(records)
        if not len(records):  # nothing is detected, so nothing is added
            return cls(np.zeros(SNR_CELLS, np.intp), np.zeros(1), np.zeros(1), np.zeros(1, int), np.full(1, merger_snr))
        cells = snr_cells(records["total_snr"], merger_snr)
        bins = _pooled(np.bincount(cells, minlength=SNR_CELLS))
        weights, shares = records["weight"][:, MEMORIES.index(memory)], kept(records, memory)
        members = [bins[cells] == index for index in range(bins[-1] + 1)]
        values, errors = np.transpose([ratio_of_sums((weights * shares)[each], weights[each]) for each in members])
        snrs = np.exp([np.log(records["total_snr"][each]).mean() for each in members])
        # The true share lies in this range, so clipping can only bring an estimate nearer to it.
        return cls(bins, np.nan_to_num(values).clip(0, 1), errors, np.sum(members, axis=1), snrs)

    @property
    def by_cell(self) -> Array:
        return self.values[self.bins]

    def applied(self, optimal: Array) -> tuple[float, float]:
        """What survives of an SNR squared that is given by cell, and the variance of that."""
        by_bin = np.bincount(self.bins, optimal)
        return float(by_bin @ self.values), float(np.square(by_bin * self.errors).sum())


def _pooled(counts: Array) -> Array:
    """The bin of each cell, from the number of chains in each."""
    bins, held, left = np.zeros(len(counts), np.intp), 0, int(counts.sum())
    for cell, count in enumerate(counts.tolist()):
        if held >= _LEAST_CHAINS and left >= _LEAST_CHAINS:
            bins[cell:] += 1
            held = 0
        held, left = held + count, left - count
    return bins
