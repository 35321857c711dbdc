"""The time and disk space that a run will take."""

import time
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.population.batches import Batch, EventSource, SharedBatch, batch_sizes
from mpi_forecast.population.plan import Plan
from mpi_forecast.population.streams import stream
from mpi_forecast.storage.columns import EVENTS, WAVEFORMS, row_bytes

from .worker import Worker

_SURVEYED_BATCHES = 4096
_SAMPLE_BATCHES, _SAMPLE_SECONDS = 12, 3.0  # for each group of batches
_SAMPLE_EVENTS = 4
_OTHER_BYTES = 2_000_000


def size_text(size: float) -> str:
    unit, name = next((pair for pair in ((1e12, "TB"), (1e9, "GB")) if size >= pair[0]), (1e6, "MB"))
    return f"{size / unit:,.1f} {name}"


@dataclass(frozen=True)
class _Mean:
    """Of a batch."""

    seconds: float
    events: float
    kept_events: float


@dataclass(frozen=True)
class Costs:
    source: EventSource
    plan: Plan
    worker: Worker

    @cached_property
    def _batch_sizes(self) -> Array:
        return batch_sizes(self.source.config, self.plan)

    def _survey(self) -> list[Batch]:
        """Batches that stand for all: shared ones go by mass ratio, but per-event ones are in no order."""
        source, plan, count = self.source, self.plan, len(self._batch_sizes)
        if source.config.waveforms.count == "per-event":
            return list(islice(source.batches(plan, np.zeros(count, bool)), _SURVEYED_BATCHES))
        order = stream(source.config.seed, "survey").permutation(count)
        return list(source.batches(plan, order >= _SURVEYED_BATCHES))

    @cached_property
    def _mean(self) -> _Mean:
        """One model may cost forty times as much as another, so batches are grouped by their models and timed apart."""
        groups: dict[tuple[str, ...], list[Batch]] = defaultdict(list)
        for batch in self._survey():
            groups[tuple(sorted(map(self.worker.calculator.models.first_choice, batch.binaries)))].append(batch)
        if not groups:
            return _Mean(0, 0, 0)
        sums = np.zeros(self.worker.sum_count)
        self._timed(max(groups.values(), key=len)[:1], sums)  # which fills the caches
        means = [astuple(self._timed(group, sums)) for group in groups.values()]
        return _Mean(*np.average(means, axis=0, weights=[len(group) for group in groups.values()]).tolist())

    def _timed(self, group: list[Batch], sums: Array) -> _Mean:
        samples, began = [], time.perf_counter()
        for index in stream(self.source.config.seed, "timing").permutation(len(group))[:_SAMPLE_BATCHES]:
            batch, sample = group[index], self._sample(group[index])
            before = time.perf_counter()
            outcome = self.worker.compute(sample)
            outcome.add_to(sums)
            seconds, scale = time.perf_counter() - before, len(batch) / len(sample)
            if scale > 1:  # its events take so much longer, but its one waveform does not
                before = time.perf_counter()
                self.worker.calculator.waveform(batch.binaries.at(0))
                seconds += (scale - 1) * max(seconds - (time.perf_counter() - before), 0)
            samples.append((seconds, len(batch), scale * outcome.rows.counts[EVENTS]))
            if time.perf_counter() - began > _SAMPLE_SECONDS:
                break
        return _Mean(*np.mean(samples, axis=0))

    def _sample(self, batch: Batch) -> Batch:
        """The batch, or a few of its events if it would take hours."""
        if not (isinstance(batch, SharedBatch) and self.worker.calculator.by_the_paper):
            return batch
        counts = np.diff(np.minimum(running_sum(batch.counts), _SAMPLE_EVENTS))
        return replace(batch, counts=counts)

    @property
    def cpu_seconds(self) -> float:
        return self._mean.seconds * len(self._batch_sizes)

    def event_bytes(self, measure: bool) -> float:
        """For each that is drawn. If only some are kept, this is an upper bound unless their share is measured."""
        config, layout = self.source.config, self.worker.layout
        share = {"all": 1.0, "none": 0.0}.get(config.output.keep)
        if share is None:
            share = self._mean.kept_events / max(self._mean.events, 1) if measure else 1.0
        own_waveform = row_bytes(layout, WAVEFORMS) if config.waveforms.count == "per-event" else 0
        return own_waveform + share * row_bytes(layout, EVENTS)

    def file_bytes(self, measure: bool) -> int:
        """See `event_bytes`."""
        shared = len(self.plan.binaries) * row_bytes(self.worker.layout, WAVEFORMS)
        sums = self.worker.sum_count * np.dtype(float).itemsize
        return int(self.plan.event_count * self.event_bytes(measure)) + shared + sums + _OTHER_BYTES
