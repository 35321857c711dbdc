"""Handing out batches as they are needed, with rank 0 computing too.

Rank 0 can answer only between its own batches, and one of those may take as long as forty others. So each other
rank holds a backlog. It grows with the batches that the rank has finished, so that the costly ones at the start are
spread evenly; and it shrinks with the work that is left, so that all ranks finish together.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .world import POLL_SECONDS, World

B = TypeVar("B", bound=Sized)

_FIRST_BACKLOG, _BACKLOG_GROWTH, _MOST_BACKLOG = 3, 2, 64
_BACKLOG_SHARE = 3  # a backlog is at most a third of a rank's even share of what is left
# To a rank, apart from batches; and from it, apart from the sizes of finished batches.
_STOP = "stop"
_WANT_STOP, _LEFT = "want stop", "left"


@dataclass
class Usage:
    """How one rank spent its part of a run."""

    batches: int = 0
    compute_seconds: float = 0.0
    serve_seconds: float = 0.0  # rank 0: drawing and sending batches, and taking reports
    elapsed_seconds: float = 0.0
    sent_batches: int = 0
    sent_bytes: int = 0


class _Seat(Generic[B]):
    """A rank's place in the schedule. ``compute`` does a batch; ``stopped`` says if this rank was asked to stop."""

    def __init__(self, world: World, compute: Callable[[B], None], stopped: Callable[[], bool]) -> None:
        self._world, self._compute, self._stopped = world, compute, stopped
        self._sends: deque[Any] = deque()
        self._began = time.perf_counter()
        self._usage = Usage()

    def _finish(self) -> Usage:
        for request in self._sends:
            request.wait()
        self._usage.elapsed_seconds = time.perf_counter() - self._began
        return self._usage

    def _do(self, batch: B) -> None:
        start = time.perf_counter()
        self._compute(batch)
        self._usage.batches += 1
        self._usage.compute_seconds += time.perf_counter() - start

    def _send(self, rank: int, message: object) -> None:
        data = pickle.dumps((self._world.rank, message), pickle.HIGHEST_PROTOCOL)
        self._usage.sent_bytes += len(data)
        self._sends.append(self._world.comm.isend(data, rank))
        while self._sends and self._sends[0].Test():
            self._sends.popleft()

    def _received(self) -> Iterator[tuple[int, Any]]:
        comm = self._world.comm
        # Some MPI libraries only fetch a message on one probe, and show it on the next.
        while comm is not None and (message := comm.improbe() or comm.improbe()):
            yield pickle.loads(message.recv())


class Dealer(_Seat[B]):
    """Rank 0. ``progress`` is told the size of each batch that any rank finishes."""

    def __init__(
        self, world: World, compute: Callable[[B], None], stopped: Callable[[], bool], progress: Callable[[int], None]
    ) -> None:
        super().__init__(world, compute, stopped)
        self._progress = progress
        self._backlog = dict.fromkeys(range(1, world.size), 0)  # of each rank that has not left
        self._allowed = dict.fromkeys(self._backlog, _FIRST_BACKLOG)
        self._stopping = False

    def deal(self, batches: Iterator[B], left: int) -> Usage:
        """See that the next ``left`` batches are done, unless a rank is asked to stop."""
        while left and not self._stopping:
            with self._serving():
                own = next(batches)
                left = self._fill_backlogs(batches, left - 1)
            self._do(own)
            self._progress(len(own))
            with self._serving():
                self._take_reports()

        # A rank leaves only when told to, so that no message is sent to one that has gone.
        self._wait_until(lambda: self._stopping or not any(self._backlog.values()))
        for rank in self._backlog:
            self._send(rank, _STOP)
        self._wait_until(lambda: not self._backlog)
        return self._finish()

    def _fill_backlogs(self, batches: Iterator[B], left: int) -> int:
        """Returns how many batches are left afterwards."""
        depth = min(max(-(-left // (_BACKLOG_SHARE * self._world.size)), 1), _MOST_BACKLOG)
        while hungry := [rank for rank, held in self._backlog.items() if held < min(depth, self._allowed[rank])][:left]:
            for rank in hungry:
                self._send(rank, next(batches))
                self._backlog[rank] += 1
            left -= len(hungry)
            self._usage.sent_batches += len(hungry)
        return left

    def _take_reports(self) -> None:
        for rank, report in self._received():
            if report == _LEFT:
                del self._backlog[rank]
            elif report == _WANT_STOP:
                self._stopping = True
            else:
                self._backlog[rank] -= 1
                self._allowed[rank] += _BACKLOG_GROWTH
                self._progress(report)
        self._stopping |= self._stopped()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            time.sleep(POLL_SECONDS)
            self._take_reports()

    @contextmanager
    def _serving(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self._usage.serve_seconds += time.perf_counter() - start


class Taker(_Seat[B]):
    """Every other rank."""

    def take(self) -> Usage:
        """Do the batches that rank 0 sends, until it says to stop."""
        queue: deque[B] = deque()
        asked = False
        while True:
            for _, message in self._received():
                if message == _STOP:
                    self._send(0, _LEFT)
                    return self._finish()
                queue.append(message)
            if self._stopped() and not asked:
                asked = True
                self._send(0, _WANT_STOP)
            if queue and not asked:
                batch = queue.popleft()
                self._do(batch)
                self._send(0, len(batch))
            else:
                time.sleep(POLL_SECONDS)
