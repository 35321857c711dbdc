"""Drawing a sample of a run's events: in proportion to their memory SNR squared, and stratified by total SNR.

All detected events are lined up by total SNR, each as long as its fraction of the displacement and spin memories' SNR
squared. Points of the golden-ratio sequence along that line choose them. Any number of those is evenly spread, so more
can be added.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, golden_sequence, running_sum
from mpi_forecast.binaries import BINARY_COLUMNS, Binary
from mpi_forecast.files import read_ahead
from mpi_forecast.population.events import Events
from mpi_forecast.population.streams import stream
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import SNR_CELLS, Setup, always_observing, detected_events, snr_cells
from mpi_forecast.storage.result_file import ResultFile

# Which signals make up the line; all do, in a run that has neither. Another choice would break a file's sequence.
_LINED_UP = ("displacement", "spin")


@dataclass(frozen=True)
class DrawnEvent:
    """An event of a run that was drawn."""

    row: int  # in the result file
    binary: Binary
    event: Events
    channels: list[int]  # the network's channels that were up
    total_snr: float
    weights: Array  # [signal]: its SNR squared over its chance of being drawn, with a mean of 1
    scales: Array  # [signal]: the weights over its SNRs squared


@dataclass(frozen=True)
class _Detected:
    """The events of one chunk that one setup detects, in order of their cell in total SNR."""

    positions: Array  # in the chunk
    snrs: Array  # the total SNRs
    cells: Array
    squares: Array  # [signal, event]: the SNR squared


def draw_events(file: ResultFile, rules: Rules, wanted: dict[Setup, range]) -> dict[Setup, list[DrawnEvent]]:
    """Return the events with these numbers in each setup's sequence; none for a setup that detects nothing."""
    setups = list(wanted)
    rules = always_observing(rules, setups, file.config.years)
    sums = np.zeros((len(setups), len(file.signals), SNR_CELLS))
    for _, _, by_setup in read_ahead(_scan(file, rules)):
        for setup_sums, found in zip(sums, by_setup, strict=True):
            setup_sums += [np.bincount(found.cells, squares, SNR_CELLS) for squares in found.squares]
    start = stream(rules.config.seed, "analysed events").random()
    lined_up = np.isin(file.signals, _LINED_UP if set(_LINED_UP) & set(file.signals) else file.signals)
    lines = [_Line(sums[index], lined_up, golden_sequence(start, wanted[setup])) for index, setup in enumerate(setups)]

    picks: dict[Setup, dict[int, DrawnEvent]] = {setup: {} for setup in setups}
    for first, events, by_setup in read_ahead(_scan(file, rules)):
        for scenario, (setup, line, found) in enumerate(zip(setups, lines, by_setup, strict=True)):
            numbers, hits, weights, scales = line.advance(found)
            if not len(hits):
                continue
            chosen = events[found.positions[hits]]
            members = rules.networks[rules.stages[scenario][0]].members
            up = rules.up(chosen, scenario)
            columns = file.waveforms(chosen.waveform)
            for index, (number, hit) in enumerate(zip(numbers.tolist(), hits.tolist(), strict=True)):
                picks[setup][number] = DrawnEvent(
                    first + int(found.positions[hit]),
                    Binary.from_row(np.array([columns[name][index] for name in BINARY_COLUMNS])),
                    chosen[index : index + 1],
                    [channel for channel in members if up[channel, index]],
                    float(found.snrs[hit]),
                    weights[:, index],
                    scales[:, index],
                )
    return {setup: [by_number[number] for number in range(len(by_number))] for setup, by_number in picks.items()}


def _scan(file: ResultFile, rules: Rules) -> Iterator[tuple[int, Events, list[_Detected]]]:
    """Yield, for each chunk of the file, its first row, its events, and those that each scenario detects."""
    first = 0
    for events, snrs in file.chunks():
        found = []
        for counted, settings in zip(rules.apply(events, snrs), rules.settings, strict=True):
            chosen, totals = detected_events(counted)
            cells = snr_cells(totals, settings.merger_snr)
            order = np.argsort(cells, kind="stable")
            squares = np.array([counted.snr_squared[signal][chosen[order]] for signal in file.signals], float)
            found.append(_Detected(counted.events[chosen[order]], totals[order], cells[order], squares))
        yield first, events, found
        first += len(events)


class _Line:
    """One setup's events, lined up from 0 to 1 and met a chunk at a time.

    ``sums`` are their SNR squared, as [signal, cell in total SNR], and ``points`` the places that choose events.
    ``lined_up`` is a mask of the signals that give an event its length.
    """

    def __init__(self, sums: Array, lined_up: Array, points: Array) -> None:
        self._lined_up = lined_up
        totals = sums.sum(axis=1)
        self._scales = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        self._unit = 1 / max(int(np.count_nonzero(totals[lined_up])), 1)
        edges = running_sum(self._unit * self._scales[lined_up] @ sums[lined_up])
        self._reached = edges[:-1].copy()  # [cell]: how far along the line the chunks so far have come
        self._points = points
        self._cells = np.searchsorted(edges[1:-1], points, "right")

    def advance(self, found: _Detected) -> tuple[Array, Array, Array, Array]:
        """Return the points that fall on a chunk's events, those events, and their weights and scales by signal."""
        fractions = self._scales[:, None] * found.squares
        lengths = self._unit * fractions[self._lined_up].sum(axis=0)
        ends = running_sum(lengths)
        bounds = np.searchsorted(found.cells, np.arange(SNR_CELLS + 1))
        before = self._reached
        self._reached = before + np.diff(ends[bounds])
        cells = self._cells
        numbers = np.flatnonzero((self._points >= before[cells]) & (self._points < self._reached[cells]))
        first = bounds[cells[numbers]]
        last = bounds[cells[numbers] + 1] - 1
        along = self._points[numbers] - before[cells[numbers]] + ends[first]
        hits = (np.searchsorted(ends, along, "right") - 1).clip(first, last)
        return numbers, hits, fractions[:, hits] / lengths[hits], self._scales[:, None] / lengths[hits]
