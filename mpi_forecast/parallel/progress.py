"""Progress with the time remaining: a bar on a terminal, and plain lines in a log file."""

import logging
import sys
import time
from typing import Self

from tqdm import tqdm

log = logging.getLogger(__name__)

_FIRST_LINE_SECONDS, _LONGEST_GAP_SECONDS = 3.0, 300.0


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


class Progress:
    def __init__(self, total: int, done: int) -> None:
        self._total, self._first, self._done = total, done, done
        self._start, self._next_line = time.monotonic(), _FIRST_LINE_SECONDS
        self._bar = None
        if sys.stderr.isatty() and log.isEnabledFor(logging.INFO):
            self._bar = tqdm(total=total, initial=done, unit=" events", unit_scale=True, smoothing=0.02)

    def __call__(self, events: int) -> None:
        self._done += events
        elapsed = time.monotonic() - self._start
        if self._bar is not None:
            self._bar.update(events)
        elif events and elapsed >= self._next_line:
            self._next_line = elapsed + min(max(elapsed / 4, _FIRST_LINE_SECONDS), _LONGEST_GAP_SECONDS)
            left = elapsed * (self._total - self._done) / (self._done - self._first)
            done, total = f"{self._done:,}", f"{self._total:,}"
            log.info("%3d%%  %s of %s events, %s left", 100 * self._done // self._total, done, total, duration(left))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
