"""The time and disk space that a run will take."""

import shutil
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..population.batches import batch_sizes
from ..storage.columns import EVENTS, WAVEFORMS, columns, row_bytes
from ..tallying.tally import Tally
from .preparation import Start
from .worker import Worker

_SAMPLE_BATCHES, _SAMPLE_SECONDS = 12, 3.0
_OTHER_BYTES = 2_000_000


def size_text(size: float) -> str:
    unit, name = next((pair for pair in ((1e12, "TB"), (1e9, "GB")) if size >= pair[0]), (1e6, "MB"))
    return f"{size / unit:,.1f} {name}"


@dataclass(frozen=True)
class Estimates:
    start: Start
    worker: Worker

    @cached_property
    def batch_sizes(self) -> Array:
        return batch_sizes(self.start.source.config, self.start.manifest.plan)

    @cached_property
    def _sample(self) -> tuple[float, float]:
        """From the first few batches: the seconds that one takes, and the share of events that are kept."""
        tally, seconds, kept, events = Tally(self.worker.rules), [], 0, 0
        done = np.arange(len(self.batch_sizes)) >= _SAMPLE_BATCHES
        for batch in self.start.source.batches(self.start.manifest.plan, done):
            begun = time.perf_counter()
            outcome = self.worker.compute(batch)
            tally.add(outcome.counted, outcome.events, outcome.replicate)
            seconds.append(time.perf_counter() - begun)
            kept, events = kept + outcome.rows.counts[EVENTS], events + len(batch)
            if sum(seconds[1:]) > _SAMPLE_SECONDS:
                break
        # The first batch also fills caches.
        return float(np.mean(seconds[1:] or seconds or [0])), kept / max(events, 1)

    @property
    def cpu_seconds(self) -> float:
        return self._sample[0] * len(self.batch_sizes)

    def file_bytes(self, measure: bool) -> int:
        """If only events of known sign are kept, this is an upper bound unless their share is measured."""
        config, plan = self.start.source.config, self.start.manifest.plan
        share = {"all": 1.0, "none": 0.0}.get(config.output.keep)
        if share is None:
            share = self._sample[1] if measure else 1.0
        layout = columns(self.worker.rules.channels)
        waveforms = plan.event_count if config.waveforms.count == "per-event" else len(plan.binaries)
        rows = waveforms * row_bytes(layout, WAVEFORMS) + share * plan.event_count * row_bytes(layout, EVENTS)
        return int(rows) + Tally(self.worker.rules).buffer.nbytes + _OTHER_BYTES

    def check_disk(self, folder: Path, reusable: int) -> None:
        """The checkpoints and the file exist side by side at the end. ``reusable`` bytes of the former are there."""
        free = shutil.disk_usage(folder).free
        if 2 * self.file_bytes(measure=False) - reusable <= free:
            return
        if (needed := 2 * self.file_bytes(measure=True) - reusable) > free:
            raise InputError(
                f"{folder.absolute()}: the run needs {size_text(needed)} of disk, and {size_text(free)} are free; "
                'choose another folder, or store less with output.keep = "sign-known" or "none"'
            )
