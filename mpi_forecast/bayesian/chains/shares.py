"""From a setup's chains to its mean share, in bins of total SNR.

Chain i measures the share s_i of one event, whose weight w_i is its memory SNR squared over its chance of being drawn.
The n chains in a bin give

    share = sum of w_i s_i / sum of w_i,    error = sqrt[n / (n - 1) x sum of w_i^2 (s_i - share)^2] / sum of w_i.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.stacking.setups import SNR_CELLS, snr_cells

from .records import EARLY_DRAWS, Chains

_LEAST_CHAINS_IN_BIN = 24


def chain_shares(chains: Chains, signal: str, early: bool = False) -> Array:
    """Return the share s_i of each successful chain, as a mean over its late draws, or else its early ones.

    That is the event's information over its optimal SNR squared, in one draw of the noise. It may lie outside [0, 1].
    """
    shares = chains.of("overlap", signal) + chains.of("correction", signal)
    return np.nanmean(shares[:, :EARLY_DRAWS] if early else shares[:, EARLY_DRAWS:], axis=1)


@dataclass(frozen=True)
class Shares:
    """One signal's share in bins of total SNR. A bin is as many neighbouring `snr_cells` as hold enough chains."""

    bin_of_cell: Array
    values: Array  # [bin]: the share
    errors: Array  # [bin]: its standard error
    chain_counts: Array  # [bin]
    total_snrs: Array  # [bin]: the geometric mean over the chains

    @classmethod
    def of(cls, chains: Chains, merger_snr: float, signal: str) -> Self:
        """Average one setup's chains. Without any, there is one bin with a share of 0."""
        chains = chains.successful()
        records = chains.records
        if not len(records):
            return cls(np.zeros(SNR_CELLS, np.intp), np.zeros(1), np.zeros(1), np.zeros(1, int), np.full(1, merger_snr))
        cells = snr_cells(records["total_snr"], merger_snr)
        bin_of_cell = _pool_cells(np.bincount(cells, minlength=SNR_CELLS))
        weights = chains.of("weight", signal)
        weighted_shares = weights * chain_shares(chains, signal)
        masks = [bin_of_cell[cells] == index for index in range(bin_of_cell[-1] + 1)]  # [bin, chain]
        values, errors = np.transpose([ratio_of_sums(weighted_shares[mask], weights[mask]) for mask in masks])
        total_snrs = np.exp([np.log(records["total_snr"][mask]).mean() for mask in masks])
        # The true share lies in this range, so clipping can only bring an estimate nearer to it.
        return cls(bin_of_cell, np.nan_to_num(values).clip(0, 1), errors, np.sum(masks, axis=1), total_snrs)

    @property
    def by_cell(self) -> Array:
        """The share in each cell of total SNR."""
        return self.values[self.bin_of_cell]

    def information_and_variance(self, optimal_by_cell: Array) -> tuple[float, float]:
        """Return the sums over bins of optimal x share and (optimal x error)^2, from the SNR squared in each cell."""
        optimal = np.bincount(self.bin_of_cell, optimal_by_cell)
        return float(optimal @ self.values), float(np.square(optimal * self.errors).sum())


def _pool_cells(chain_counts: Array) -> Array:
    """Return the bin of each cell. A new bin begins once the last has enough chains, if enough remain for it."""
    bin_of_cell = np.zeros(len(chain_counts), np.intp)
    in_bin = 0
    remaining = int(chain_counts.sum())
    for cell, count in enumerate(chain_counts.tolist()):
        if in_bin >= _LEAST_CHAINS_IN_BIN and remaining >= _LEAST_CHAINS_IN_BIN:
            bin_of_cell[cell:] += 1
            in_bin = 0
        in_bin += count
        remaining -= count
    return bin_of_cell
