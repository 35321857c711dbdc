"""Handing out batches as they are needed, with rank 0 computing too.

Rank 0 can answer only between the steps of its own work, and one waveform may take as long as forty others. So each
other rank holds a backlog. It grows with the batches that the rank has finished, so that the costly ones at the start
are spread evenly; and it shrinks with the work that is left, so that all ranks finish together.
"""

import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .world import POLL_SECONDS, World

B = TypeVar("B")
# A batch calls this between its steps and at its end, with the events done since. It answers whether to stop.
Poll = Callable[[int], bool]

_FIRST_BACKLOG, _BACKLOG_GROWTH, _MOST_BACKLOG = 3, 2, 64
_BACKLOG_SHARE = 3  # a backlog is at most a third of a rank's even share of what is left
_REPORT_SECONDS = 10.0  # within a batch
# To a rank, apart from batches; and from it, apart from the events done and whether they finish a batch.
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
    """A rank's place in the schedule.

    ``compute`` does a batch, and says whether it finished. ``stopped`` says if this rank was asked to stop.
    """

    def __init__(self, world: World, compute: Callable[[B, Poll], bool], stopped: Callable[[], bool]) -> None:
        self._world, self._compute, self._stopped = world, compute, stopped
        self._sends: deque[Any] = deque()
        self._began = time.perf_counter()
        self._usage = Usage()
        self._stopping = False

    def _finish(self) -> Usage:
        for request in self._sends:
            request.wait()
        self._usage.elapsed_seconds = time.perf_counter() - self._began
        return self._usage

    def _do(self, batch: B, poll: Poll) -> bool:
        start, served = time.perf_counter(), self._usage.serve_seconds
        finished = self._compute(batch, poll)
        self._usage.batches += finished
        self._usage.compute_seconds += time.perf_counter() - start - (self._usage.serve_seconds - served)
        return finished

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
    """Rank 0. ``progress`` is told of the events that any rank has done."""

    def __init__(
        self,
        world: World,
        compute: Callable[[B, Poll], bool],
        stopped: Callable[[], bool],
        progress: Callable[[int], None],
    ) -> None:
        super().__init__(world, compute, stopped)
        self._progress = progress
        self._backlog = dict.fromkeys(range(1, world.size), 0)  # of each rank that has not left
        self._allowed = dict.fromkeys(self._backlog, _FIRST_BACKLOG)
        self._batches: Iterator[B] = iter(())
        self._left = 0

    def deal(self, batches: Iterator[B], left: int) -> Usage:
        """See that the next ``left`` batches are done, unless a rank is asked to stop."""
        self._batches, self._left = batches, left
        while self._left and not self._stopping:
            start = time.perf_counter()
            own = self._next()
            self._fill_backlogs()
            self._usage.serve_seconds += time.perf_counter() - start
            self._do(own, self._poll)

        # A rank leaves only when told to, so that no message is sent to one that has gone.
        self._wait_until(lambda: self._stopping or not any(self._backlog.values()))
        for rank in self._backlog:
            self._send(rank, _STOP)
        self._wait_until(lambda: not self._backlog)
        return self._finish()

    def _next(self) -> B:
        self._left -= 1
        return next(self._batches)

    def _poll(self, events: int) -> bool:
        self._progress(events)
        start = time.perf_counter()
        self._take_reports()
        if not self._stopping:
            self._fill_backlogs()
        self._usage.serve_seconds += time.perf_counter() - start
        return self._stopping

    def _fill_backlogs(self) -> None:
        depth = min(max(-(-self._left // (_BACKLOG_SHARE * self._world.size)), 1), _MOST_BACKLOG)
        while self._left and (
            hungry := [rank for rank, held in self._backlog.items() if held < min(depth, self._allowed[rank])]
        ):
            for rank in hungry[: self._left]:
                self._send(rank, self._next())
                self._backlog[rank] += 1
                self._usage.sent_batches += 1

    def _take_reports(self) -> None:
        for rank, report in self._received():
            if report == _LEFT:
                del self._backlog[rank]
            elif report == _WANT_STOP:
                self._stopping = True
            else:
                events, finished = report
                self._backlog[rank] -= finished
                self._allowed[rank] += _BACKLOG_GROWTH * finished
                self._progress(events)
        self._stopping |= self._stopped()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            time.sleep(POLL_SECONDS)
            self._take_reports()


class Taker(_Seat[B]):
    """Every other rank."""

    def __init__(self, world: World, compute: Callable[[B, Poll], bool], stopped: Callable[[], bool]) -> None:
        super().__init__(world, compute, stopped)
        self._queue: deque[B] = deque()
        self._dismissed = False
        self._unreported, self._last_report = 0, time.monotonic()

    def take(self) -> Usage:
        """Do the batches that rank 0 sends, until it says to stop."""
        while not self._dismissed:
            if not self._poll(0) and self._queue:
                self._report(self._do(self._queue.popleft(), self._poll))
            else:
                time.sleep(POLL_SECONDS)
        self._send(0, _LEFT)
        return self._finish()

    def _poll(self, events: int) -> bool:
        self._unreported += events
        if self._unreported and time.monotonic() - self._last_report > _REPORT_SECONDS:
            self._report(finished=False)
        for _, message in self._received():
            if message == _STOP:
                self._stopping = self._dismissed = True
            else:
                self._queue.append(message)
        if self._stopped() and not self._stopping:
            self._stopping = True
            self._send(0, _WANT_STOP)
        return self._stopping

    def _report(self, finished: bool) -> None:
        self._send(0, (self._unreported, finished))
        self._unreported, self._last_report = 0, time.monotonic()
