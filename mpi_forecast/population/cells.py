"""The shared waveforms of a catalogue: cells of similar rows, each with the binary of one of them.

The rows are first dealt at random among the replicates, so that the disagreement of those holds the chance in the
catalogue as well as the error of sharing. The cell that matters most is then split, again and again.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array

from .catalogue import Catalogue
from .proposal import REPLICATES
from .streams import stream

# For ln q, chi_eff, the in-plane spin and ln M: about the steps that change an SNR alike. The mass enters so that
# its correlations with the others survive. The spins' components only tell apart rows that are otherwise the same.
_STEPS = np.array([0.15, 0.15, 0.4, 0.6, *[10.0] * 6])
_HEAVIEST_HEARD = 200.0  # solar masses: roughly where the memory's SNR stops growing with the mass


@dataclass(frozen=True)
class Cells:
    of_row: Array
    chosen: Array  # [cell]: the row whose binary it has
    replicates: Array  # [cell]


def choose_cells(catalogue: Catalogue, count: int, seed: int) -> Cells:
    """At most ``count``. With as many as rows, every row keeps its own binary."""
    rng, rates = stream(seed, "cells"), catalogue.rates
    q, one, two = catalogue.binaries.mass_ratio, *np.split(catalogue.binaries.rows[:, 1:].T, 2)
    in_plane = np.hypot(*(one + q**2 * two)[:2])
    features = np.column_stack(
        [np.log(q), (one[2] + q * two[2]) / (1 + q), in_plane, np.log(catalogue.total_mass), *one, *two]
    )
    features /= _STEPS
    # Half by number, and half by a rough memory SNR squared, which gives the nearest rows cells of their own.
    heard = np.minimum(catalogue.total_mass, _HEAVIEST_HEARD) * q / (1 + q) ** 2
    loudness = rates * (heard / catalogue.luminosity_distance) ** 2
    importance = rates / rates.sum() + loudness / loudness.sum()

    heap: list[tuple[float, int, int, Array, Array]] = []

    def add(rows: Array, replicate: int) -> None:
        """With the cost of leaving it whole, and the side of its widest feature's mean on which each row lies."""
        values, weights = features[rows] - features[rows[0]], importance[rows]
        values -= weights @ values / weights.sum()
        spreads = weights @ values**2
        above = values[:, spreads.argmax()] > 0
        heapq.heappush(heap, (-spreads.sum() * (0 < above.sum() < len(rows)), int(rows[0]), replicate, rows, above))

    dealt, groups = rng.permutation(len(catalogue)), min(REPLICATES, count, len(catalogue))
    for replicate in range(groups):
        add(np.sort(dealt[replicate::groups]), replicate)
    while len(heap) < count and heap[0][0] < 0:
        _, _, replicate, rows, above = heapq.heappop(heap)
        add(rows[above], replicate)
        add(rows[~above], replicate)

    of_row, chosen = np.empty(len(catalogue), np.int32), np.empty(len(heap), int)
    for cell, (*_, rows, _) in enumerate(heap):
        of_row[rows], chosen[cell] = cell, rng.choice(rows, p=importance[rows] / importance[rows].sum())
    return Cells(of_row, chosen, np.array([entry[2] for entry in heap]))
