"""The batches that rank 0 hands out, and the events in them.

The batches of a run depend on its config alone, so any rank gives the same result for any of them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.binaries import Binaries, Binary
from mpi_forecast.config.schema import Config

from .events import COLUMN_TYPES, DUTY_LEVELS, START_GPS, YEAR_SECONDS, Events
from .mergers import Mergers, Population
from .plan import PopulationPlan
from .streams import stream

# Changing either would change the events of a seed, and so break checkpoints.
PART_EVENTS = 65_536  # a shared waveform's events are drawn in parts of this many
PER_EVENT_BATCH_SIZE = 4
_COSTLY_MASS_RATIO = 0.3  # waveforms below this mass ratio may be slow to make


@dataclass(frozen=True)
class SharedBatch:
    """A shared waveform, and how many of its events each realization has.

    The rank that gets it draws those events, so the message stays small and rank 0 free.
    """

    index: int
    waveform: int  # the row in `PopulationPlan.binaries`
    part: int  # the first of the batch's `PopulationPlan.parts_per_batch` parts of its waveform's events
    binary: Binary
    replicate: int
    counts: Array  # [realization]

    @property
    def binaries(self) -> Binaries:
        return Binaries(self.binary.as_row()[None])

    def __len__(self) -> int:
        return int(self.counts.sum())


@dataclass(frozen=True)
class PerEventBatch:
    """A few events that each have their own waveform."""

    index: int
    binaries: Binaries
    events: Events

    def __len__(self) -> int:
        return len(self.events)


Batch = SharedBatch | PerEventBatch


def _ceil_divide(numerator: Array, denominator: int) -> Array:
    return -(-numerator // denominator)


def first_batches(plan: PopulationPlan) -> Array:
    """Return the index of each shared waveform's first batch, followed by the number of batches."""
    return running_sum(_ceil_divide(plan.counts.sum(axis=1, dtype=np.int64), plan.parts_per_batch * PART_EVENTS))


def batch_sizes(config: Config, plan: PopulationPlan) -> Array:
    """Return the number of events in each batch."""
    per_event = config.waveforms.count == "per-event"
    totals = plan.counts[0].astype(np.int64) if per_event else plan.counts.sum(axis=1, dtype=np.int64)
    full_size = PER_EVENT_BATCH_SIZE if per_event else plan.parts_per_batch * PART_EVENTS
    totals = totals[totals > 0]
    batch_counts = _ceil_divide(totals, full_size)
    sizes = np.full(batch_counts.sum(), full_size, np.uint8 if per_event else np.uint32)
    sizes[np.cumsum(batch_counts) - 1] = totals - (batch_counts - 1) * full_size
    return sizes


def _split(counts: Array, size: int) -> Iterator[Array]:
    """Cut all realizations' events into runs of ``size``, and yield each run's number of events by realization."""
    before = running_sum(counts.astype(np.int64))
    for first in range(0, before[-1], size):
        yield np.diff(np.clip(before, first, first + size)).astype(np.int32)


@dataclass(frozen=True)
class EventSource:
    """The tables from which any rank can draw events."""

    config: Config
    interferometers: list[str]  # the names of their duty draws
    population: Population

    def batches(self, plan: PopulationPlan, done: Array) -> Iterator[Batch]:
        """Yield the batches that the mask ``done`` does not mark, each drawn only when it is asked for."""
        if self.config.waveforms.count == "per-event":
            return self._per_event_batches(plan, done)
        return self._shared_batches(plan, done)

    def events_of(self, batch: SharedBatch) -> Events:
        """Draw the events of a shared waveform's batch. Within each part, they are in order of detector-frame mass."""
        parts = enumerate(_split(batch.counts, PART_EVENTS), batch.part)
        return Events.joined(self._part(batch, part, counts) for part, counts in parts)

    def _part(self, batch: SharedBatch, part: int, counts: Array) -> Events:
        key = batch.waveform, part
        rng = stream(self.config.seed, "shared events", *key)
        realization = np.repeat(np.arange(len(counts)), counts)
        mergers = self.population.draw_for_waveform(rng, batch.waveform, batch.binary.mass_ratio, counts)
        order = np.argsort(mergers.mass_1)
        mergers = Mergers(*(column[order] for column in mergers))
        return self._with_angles_and_times(rng, key, mergers, realization[order], np.full(len(order), batch.waveform))

    def _shared_batches(self, plan: PopulationPlan, done: Array) -> Iterator[SharedBatch]:
        """Yield the costly waveforms' batches first, and the rest in the order of the file, which a disk prefers."""
        first_batch = first_batches(plan)
        for waveform in np.argsort(np.minimum(plan.binaries.mass_ratio, _COSTLY_MASS_RATIO), kind="stable").tolist():
            for number, counts in enumerate(_split(plan.counts[waveform], plan.parts_per_batch * PART_EVENTS)):
                index = int(first_batch[waveform]) + number
                if not done[index]:
                    part = number * plan.parts_per_batch
                    replicate = int(plan.replicates[waveform])
                    yield SharedBatch(index, waveform, part, plan.binaries.at(waveform), replicate, counts)

    def _per_event_batches(self, plan: PopulationPlan, done: Array) -> Iterator[PerEventBatch]:
        first_batch = first_event = 0
        for realization, count in enumerate(plan.counts[0].tolist()):
            batch_count = math.ceil(count / PER_EVENT_BATCH_SIZE)
            pending = np.flatnonzero(~done[first_batch : first_batch + batch_count]).tolist()
            if pending:
                binaries, events = self._realization(realization, first_event, count)
                for number in pending:
                    rows = slice(number * PER_EVENT_BATCH_SIZE, (number + 1) * PER_EVENT_BATCH_SIZE)
                    yield PerEventBatch(first_batch + number, binaries[rows], events[rows])
            first_batch += batch_count
            first_event += count

    def _realization(self, index: int, first_event: int, count: int) -> tuple[Binaries, Events]:
        rng = stream(self.config.seed, "own events", index)
        binaries, mergers = self.population.draw_realization(rng, index, count)
        waveform = first_event + np.arange(count)
        return binaries, self._with_angles_and_times(rng, (index,), mergers, np.full(count, index), waveform)

    def _with_angles_and_times(
        self, rng: np.random.Generator, key: tuple[int, ...], mergers: Mergers, realization: Array, waveform: Array
    ) -> Events:
        """Give events their isotropic angles, times and duty draws, in the precision in which they are stored.

        A Poisson number of events at uniform times is a Poisson process.
        """
        count = len(realization)
        uniform = rng.random((5, count), np.float32)
        # Each interferometer has its own stream, so adding or removing another leaves its draws as they are.
        duty_streams = (stream(self.config.seed, f"duty {name}", *key) for name in self.interferometers)
        columns = {
            **mergers._asdict(),
            "iota": np.arccos(2 * uniform[0] - 1),
            "phase": 2 * np.pi * uniform[1],
            "ra": 2 * np.pi * uniform[2],
            "dec": np.arcsin(2 * uniform[3] - 1),
            "psi": np.pi * uniform[4],
            "geocent_time": START_GPS + self.config.years * YEAR_SECONDS * rng.random(count),
            "realization": realization,
            "waveform": waveform,
            "duty": [duty_rng.integers(DUTY_LEVELS, size=count, dtype=np.uint16) for duty_rng in duty_streams],
        }
        return Events(**{name: np.asarray(values, COLUMN_TYPES[name]) for name, values in columns.items()})
