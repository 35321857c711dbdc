"""The time and disk space that a run will take."""

import shutil
import time
from collections import defaultdict
from dataclasses import astuple, dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..population.batches import Batch
from ..population.streams import stream
from ..storage.columns import EVENTS, WAVEFORMS, row_bytes
from .preparation import Start
from .worker import Worker

_SURVEYED_BATCHES = 4096
_SAMPLE_BATCHES, _SAMPLE_SECONDS = 12, 3.0  # for each group of batches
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
    start: Start
    worker: Worker

    def _survey(self) -> list[Batch]:
        """Batches that stand for all: shared ones go by mass ratio, but per-event ones are in no order."""
        source, plan, count = self.start.source, self.start.manifest.plan, len(self.start.batch_sizes)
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
        self.worker.compute(max(groups.values(), key=len)[0]).add_to(sums)  # which fills the caches
        means = [astuple(self._timed(group, sums)) for group in groups.values()]
        return _Mean(*np.average(means, axis=0, weights=[len(group) for group in groups.values()]).tolist())

    def _timed(self, group: list[Batch], sums: Array) -> _Mean:
        samples, began = [], time.perf_counter()
        for index in stream(self.start.source.config.seed, "timing").permutation(len(group))[:_SAMPLE_BATCHES]:
            before, batch = time.perf_counter(), group[index]
            outcome = self.worker.compute(batch)
            outcome.add_to(sums)
            samples.append((time.perf_counter() - before, len(batch), outcome.rows.counts[EVENTS]))
            if time.perf_counter() - began > _SAMPLE_SECONDS:
                break
        return _Mean(*np.mean(samples, axis=0))

    @property
    def cpu_seconds(self) -> float:
        return self._mean.seconds * len(self.start.batch_sizes)

    def file_bytes(self, measure: bool) -> int:
        """If only some events are kept, this is an upper bound unless their share is measured."""
        config, plan = self.start.source.config, self.start.manifest.plan
        share = {"all": 1.0, "none": 0.0}.get(config.output.keep)
        if share is None:
            share = self._mean.kept_events / max(self._mean.events, 1) if measure else 1.0
        layout = self.worker.layout
        waveforms = plan.event_count if config.waveforms.count == "per-event" else len(plan.binaries)
        rows = waveforms * row_bytes(layout, WAVEFORMS) + share * plan.event_count * row_bytes(layout, EVENTS)
        return int(rows) + self.worker.sum_count * np.dtype(float).itemsize + _OTHER_BYTES

    def check_disk(self, folder: Path, reusable: int) -> None:
        """The checkpoints and the file exist side by side at the end. ``reusable`` bytes of the former are there."""
        free = shutil.disk_usage(folder).free
        if 2 * self.file_bytes(measure=False) - reusable <= free:
            return
        if (needed := 2 * self.file_bytes(measure=True) - reusable) > free:
            raise InputError(
                f"{folder.absolute()}: the run needs {size_text(needed)} of disk, and {size_text(free)} are free; "
                'choose another folder, or store less with output.keep = "detectable", "sign-known" or "none"'
            )
