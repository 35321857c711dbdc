"""The time and disk space that a run will take."""

import time
from collections import defaultdict
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.population.batches import Batch, EventSource, SharedBatch
from mpi_forecast.population.plan import PopulationPlan
from mpi_forecast.population.streams import stream
from mpi_forecast.storage.columns import EVENTS, WAVEFORMS, row_bytes

from .worker import RunWorker

_SURVEYED_BATCHES = 4096
_SAMPLE_BATCHES = 12  # the most that are timed, for each group of batches
_SAMPLE_SECONDS = 3.0  # the longest that this goes on
_SAMPLE_EVENTS = 4  # of one batch, with the paper's method
_OTHER_BYTES = 2_000_000  # for the config, the noise curves and HDF5's own records


def size_text(size: float) -> str:
    """Return a number of bytes as text, in MB, GB or TB."""
    for unit, name in ((1e12, "TB"), (1e9, "GB")):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{size / 1e6:,.1f} MB"


@dataclass(frozen=True)
class _MeanBatch:
    """The cost of the average batch."""

    seconds: float
    events: float
    kept_events: float


@dataclass(frozen=True)
class Costs:
    """Estimates of a run's time and size, from a few of its batches that are computed when first needed."""

    source: EventSource
    plan: PopulationPlan
    batch_sizes: Array
    worker: RunWorker

    def _survey(self) -> list[Batch]:
        """Return batches that stand for all: shared ones go by mass ratio, but per-event ones are in no order."""
        source = self.source
        count = len(self.batch_sizes)
        if source.config.waveforms.count == "per-event":
            return list(islice(source.batches(self.plan, np.zeros(count, bool)), _SURVEYED_BATCHES))
        order = stream(source.config.seed, "survey").permutation(count)
        return list(source.batches(self.plan, order >= _SURVEYED_BATCHES))

    @cached_property
    def _mean(self) -> _MeanBatch:
        """The average batch. One model may cost forty times as much as another, so each is timed apart."""
        groups: dict[tuple[str, ...], list[Batch]] = defaultdict(list)
        for batch in self._survey():
            models = sorted(self.worker.calculator.models.first_choice(binary) for binary in batch.binaries)
            groups[tuple(models)].append(batch)
        if not groups:
            return _MeanBatch(0, 0, 0)
        sums = np.zeros(self.worker.sum_count)
        self._timed(max(groups.values(), key=len)[:1], sums)  # which fills the caches
        means = [astuple(self._timed(group, sums)) for group in groups.values()]
        return _MeanBatch(*np.average(means, axis=0, weights=[len(group) for group in groups.values()]).tolist())

    def _timed(self, group: list[Batch], sums: Array) -> _MeanBatch:
        samples = []
        began = time.perf_counter()
        for index in stream(self.source.config.seed, "timing").permutation(len(group))[:_SAMPLE_BATCHES]:
            batch = group[index]
            sample = self._sample(batch)
            before = time.perf_counter()
            outcome = self.worker.compute(sample)
            outcome.add_to(sums)
            seconds = time.perf_counter() - before
            scale = len(batch) / len(sample)
            if scale > 1:  # its events take so much longer, but its one waveform does not
                before = time.perf_counter()
                self.worker.calculator.waveform(batch.binaries.at(0))
                seconds += (scale - 1) * max(seconds - (time.perf_counter() - before), 0)
            samples.append((seconds, len(batch), scale * outcome.rows.counts[EVENTS]))
            if time.perf_counter() - began > _SAMPLE_SECONDS:
                break
        return _MeanBatch(*np.mean(samples, axis=0))

    def _sample(self, batch: Batch) -> Batch:
        """Return the batch, or a few of its events if it would take hours."""
        if not (isinstance(batch, SharedBatch) and self.worker.calculator.by_the_paper):
            return batch
        counts = np.diff(np.minimum(running_sum(batch.counts), _SAMPLE_EVENTS))
        return replace(batch, counts=counts)

    @property
    def cpu_seconds(self) -> float:
        """The time that the whole run would take on one core."""
        return self._mean.seconds * len(self.batch_sizes)

    def event_bytes(self, measure: bool) -> float:
        """Return the bytes stored for each event drawn: an upper bound, unless the fraction kept is to be measured."""
        config = self.source.config
        layout = self.worker.layout
        kept = {"all": 1.0, "none": 0.0}.get(config.output.keep)
        if kept is None:
            kept = self._mean.kept_events / max(self._mean.events, 1) if measure else 1.0
        own_waveform = row_bytes(layout, WAVEFORMS) if config.waveforms.count == "per-event" else 0
        return own_waveform + kept * row_bytes(layout, EVENTS)

    def file_bytes(self, measure: bool) -> int:
        """Return the size of the result, with ``measure`` as in `event_bytes`."""
        shared = len(self.plan.binaries) * row_bytes(self.worker.layout, WAVEFORMS)
        sums = self.worker.sum_count * np.dtype(float).itemsize
        return int(self.plan.event_count * self.event_bytes(measure)) + shared + sums + _OTHER_BYTES
