"""The shared waveforms of a catalogue: cells of similar rows, each represented by the binary of one of its rows.

The rows are first divided at random among the replicates, so that the replicates' scatter holds the catalogue's Poisson
noise as well as the error of using one waveform for many rows. Then the widest cell is split, again and again.
"""

import heapq
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.platforms import GROUND, Platform

from .catalogue import Catalogue
from .shared_binaries import REPLICATES
from .streams import stream

# For ln q, chi_eff, the in-plane spin and ln M: about the steps that change an SNR alike. The mass enters so that
# its correlations with the others survive. The spins' components only tell apart rows that are otherwise the same.
_FEATURE_SCALES = np.array([0.15, 0.15, 0.4, 0.6, *[10.0] * 6])
_SATURATION = 1e4  # solar masses x Hz: over `Platform.memory_end`, roughly the mass at which the SNR stops growing


class CatalogueCells(NamedTuple):
    """A division of a catalogue's rows into cells."""

    cell_of_row: Array
    representatives: Array  # [cell]: the row whose binary stands for the whole cell
    replicates: Array  # [cell]


class _Cell(NamedTuple):
    """An entry of the heap, on which the cell of the largest spread comes first."""

    negative_spread: float  # 0 if the cell cannot be split
    first_row: int  # breaks ties
    replicate: int
    rows: Array
    above: Array  # for each of ``rows``: whether it lies above the mean of the cell's widest feature


def choose_cells(catalogue: Catalogue, count: int, seed: int, platform: Platform = GROUND) -> CatalogueCells:
    """Divide a catalogue into at most ``count`` cells. With as many cells as rows, every row keeps its own binary."""
    rng = stream(seed, "cells")
    features = _features(catalogue)
    importance = _importance(catalogue, _SATURATION / platform.memory_end)
    heap: list[_Cell] = []

    def add_cell(rows: Array, replicate: int) -> None:
        weights = importance[rows]
        offsets = features[rows] - features[rows[0]]
        offsets -= weights @ offsets / weights.sum()
        spreads = weights @ offsets**2
        above = offsets[:, spreads.argmax()] > 0
        spread = spreads.sum() if 0 < above.sum() < len(rows) else 0.0
        heapq.heappush(heap, _Cell(-spread, int(rows[0]), replicate, rows, above))

    shuffled = rng.permutation(len(catalogue))
    replicate_count = min(REPLICATES, count, len(catalogue))
    for replicate in range(replicate_count):
        add_cell(np.sort(shuffled[replicate::replicate_count]), replicate)
    while len(heap) < count and heap[0].negative_spread < 0:
        cell = heapq.heappop(heap)
        add_cell(cell.rows[cell.above], cell.replicate)
        add_cell(cell.rows[~cell.above], cell.replicate)

    cell_of_row = np.empty(len(catalogue), np.int32)
    representatives = np.empty(len(heap), int)
    for index, cell in enumerate(heap):
        cell_of_row[cell.rows] = index
        representatives[index] = rng.choice(cell.rows, p=importance[cell.rows] / importance[cell.rows].sum())
    return CatalogueCells(cell_of_row, representatives, np.array([cell.replicate for cell in heap]))


def _features(catalogue: Catalogue) -> Array:
    """Return the coordinates in which rows are compared, as [row, feature], in units of `_FEATURE_SCALES`."""
    q = catalogue.binaries.mass_ratio
    spin_1, spin_2 = np.split(catalogue.binaries.rows[:, 1:].T, 2)
    chi_eff = (spin_1[2] + q * spin_2[2]) / (1 + q)
    in_plane = np.hypot(*(spin_1 + q**2 * spin_2)[:2])
    features = np.column_stack([np.log(q), chi_eff, in_plane, np.log(catalogue.total_mass), *spin_1, *spin_2])
    return features / _FEATURE_SCALES


def _importance(catalogue: Catalogue, saturation_mass: float) -> Array:
    """Weigh the rows half by rate, and half by a rough memory SNR squared, which gives the nearest rows own cells."""
    rates = catalogue.rates
    q = catalogue.binaries.mass_ratio
    amplitude = np.minimum(catalogue.total_mass, saturation_mass) * q / (1 + q) ** 2
    loudness = rates * (amplitude / catalogue.luminosity_distance) ** 2
    return rates / rates.sum() + loudness / loudness.sum()
