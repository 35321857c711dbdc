"""Progress with the time remaining: a bar on a terminal, and plain lines in a log file."""

import logging
import sys
import time
from typing import Self

from tqdm import tqdm

log = logging.getLogger(__name__)

_SHORTEST_GAP_SECONDS = 3.0  # between lines in a log file
_LONGEST_GAP_SECONDS = 300.0


def duration(seconds: float) -> str:
    """Return a length of time as text, in seconds, minutes, hours or days."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def announce_time(cpu_seconds: float, ranks: int, batches: int) -> None:
    """Log a dry run's estimate of the time on one core, and on the job's ranks."""
    on_all = f", {duration(cpu_seconds / min(ranks, max(batches, 1)))} on {ranks}" if ranks > 1 else ""
    log.info("time: about %s on one core%s", duration(cpu_seconds), on_all)


class Progress:
    """The progress through ``total`` events, of which earlier attempts have ``done`` some. Call it with each gain."""

    def __init__(self, total: int, done: int) -> None:
        self._total = total
        self._done_before = done
        self._done = done
        self._began = time.monotonic()
        self._next_line_seconds = _SHORTEST_GAP_SECONDS
        self._bar = None
        if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            self._bar = tqdm(total=total, initial=done, unit=" events", unit_scale=True, smoothing=0.02)

    def __call__(self, events: int) -> None:
        self._done += events
        elapsed = time.monotonic() - self._began
        if self._bar is not None:
            self._bar.update(events)
        elif events and elapsed >= self._next_line_seconds:
            self._next_line_seconds = elapsed + min(max(elapsed / 4, _SHORTEST_GAP_SECONDS), _LONGEST_GAP_SECONDS)
            left = elapsed * (self._total - self._done) / (self._done - self._done_before)
            percent = 100 * self._done // self._total
            log.info("%3d%%  %s of %s events, %s left", percent, f"{self._done:,}", f"{self._total:,}", duration(left))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
