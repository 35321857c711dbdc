"""Drawing the events to analyse: in proportion to their memory SNR squared, and stratified by total SNR.

All detected events are lined up by total SNR, each as long as its share of the two memories' SNR squared. Points of
the golden-ratio sequence along that line choose them. Any number of those is evenly spread, so more can be added.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, golden_sequence, running_sum
from mpi_forecast.bayesian.setups import SNR_CELLS, Setup, always_observing, detected, snr_cells
from mpi_forecast.binaries import BINARY_COLUMNS, Binary
from mpi_forecast.files import read_ahead
from mpi_forecast.population.events import Events
from mpi_forecast.population.streams import stream
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.result_file import ResultFile


@dataclass(frozen=True)
class Pick:
    """An event that was drawn."""

    row: int  # in the file
    binary: Binary
    event: Events
    channels: list[int]  # those of the network that were up
    total_snr: float
    weights: Array  # [memory]: its SNR squared over its chance of being drawn, with a mean of 1


@dataclass(frozen=True)
class _Detected:
    """Of one chunk and setup, in order of cell."""

    positions: Array  # in the chunk
    snrs: Array
    cells: Array
    squares: Array  # [memory, event]


def pick_events(file: ResultFile, rules: Rules, wanted: dict[Setup, range]) -> dict[Setup, list[Pick]]:
    """The events with these numbers in each setup's sequence; none for a setup that detects nothing."""
    setups = list(wanted)
    rules = always_observing(rules, setups, file.identity.config.years)
    sums = np.zeros((len(setups), len(MEMORIES), SNR_CELLS))
    for _, _, found in read_ahead(_scan(file, rules)):
        sums += [[np.bincount(each.cells, squares, SNR_CELLS) for squares in each.squares] for each in found]
    start = stream(rules.config.seed, "analysed events").random()
    lines = [_Line(each, golden_sequence(start, wanted[setup])) for each, setup in zip(sums, setups, strict=True)]

    picks: dict[Setup, dict[int, Pick]] = {setup: {} for setup in setups}
    for first, events, found in read_ahead(_scan(file, rules)):
        for scenario, (setup, line, each) in enumerate(zip(setups, lines, found, strict=True)):
            numbers, hits, weights = line.advance(each)
            if not len(hits):
                continue
            chosen, members = events[each.positions[hits]], rules.networks[rules.stages[scenario][0]].members
            up, columns = rules.up(chosen, scenario), file.waveforms(chosen.waveform)
            for index, (number, hit) in enumerate(zip(numbers.tolist(), hits.tolist(), strict=True)):
                picks[setup][number] = Pick(
                    first + int(each.positions[hit]),
                    Binary.from_row(np.array([columns[name][index] for name in BINARY_COLUMNS])),
                    chosen[index : index + 1],
                    [channel for channel in members if up[channel, index]],
                    float(each.snrs[hit]),
                    weights[:, index],
                )
    return {setup: [each[number] for number in range(len(each))] for setup, each in picks.items()}


def _scan(file: ResultFile, rules: Rules) -> Iterator[tuple[int, Events, list[_Detected]]]:
    """For each chunk: its first row, its events, and those that each scenario detects."""
    first, merger_snr = 0, rules.config.analysis.merger_snr
    for events, snrs in file.chunks():
        found = []
        for counted in rules.apply(events, snrs):
            chosen, totals = detected(counted, merger_snr)
            cells = snr_cells(totals, merger_snr)
            order = np.argsort(cells, kind="stable")
            squares = np.array([counted.snr_squared[memory][chosen[order]] for memory in MEMORIES], float)
            found.append(_Detected(counted.events[chosen[order]], totals[order], cells[order], squares))
        yield first, events, found
        first += len(events)


class _Line:
    """One setup's events from 0 to 1, met a chunk at a time. ``sums`` are their SNR squared, as [memory, cell]."""

    def __init__(self, sums: Array, points: Array) -> None:
        totals = sums.sum(axis=1)
        self._scales = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        self._unit = 1 / max(int(np.count_nonzero(totals)), 1)
        edges = running_sum(self._unit * self._scales @ sums)
        self._reached, self._points = edges[:-1].copy(), points
        self._cells = np.searchsorted(edges[1:-1], points, "right")

    def advance(self, found: _Detected) -> tuple[Array, Array, Array]:
        """The points that fall on these events, the event of each, and its weights [memory, point]."""
        shares = self._scales[:, None] * found.squares
        lengths = self._unit * shares.sum(axis=0)
        ends, bounds = running_sum(lengths), np.searchsorted(found.cells, np.arange(SNR_CELLS + 1))
        before, self._reached = self._reached, self._reached + np.diff(ends[bounds])
        cells = self._cells
        numbers = np.flatnonzero((self._points >= before[cells]) & (self._points < self._reached[cells]))
        first, last = bounds[cells[numbers]], bounds[cells[numbers] + 1] - 1
        along = self._points[numbers] - before[cells[numbers]] + ends[first]
        hits = (np.searchsorted(ends, along, "right") - 1).clip(first, last)
        return numbers, hits, shares[:, hits] / lengths[hits]
