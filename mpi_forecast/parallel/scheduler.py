"""Handing out batches as they are needed, with rank 0 computing too.

Rank 0 can answer only between the steps of its own work, and one waveform may take as long as forty others. So each
other rank holds a backlog. It grows with the batches that the rank has finished, so that the costly ones at the start
are spread evenly; and it shrinks with the work that is left, so that all ranks finish together.
"""

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from .world import POLL_SECONDS, World

B = TypeVar("B")  # a batch
R = TypeVar("R")  # what rank 0 is told of a finished batch
# A batch calls this between its steps and at its end, with the events done since. It answers whether to stop.
Poll = Callable[[int], bool]

_FIRST_BACKLOG = 12  # enough to last while rank 0 loads its compiled code, in its own first batch
_BACKLOG_GROWTH = 2  # for each batch that a rank finishes
_MOST_BACKLOG = 64
_BACKLOGS_IN_A_PORTION = 3  # a backlog is at most a third of a rank's even portion of what is left
_REPORT_SECONDS = 10.0  # between reports of progress within a batch

# Rank 0 sends batches, and at last _STOP. The others send pairs of the events done and a result or None; _WANT_STOP
# after a signal; and at last _LEFT.
_STOP = "stop"
_WANT_STOP = "want stop"
_LEFT = "left"


@dataclass
class Usage:
    """How one rank spent its time. A result's provenance holds these fields."""

    batches: int = 0
    compute_seconds: float = 0.0
    serve_seconds: float = 0.0  # rank 0: drawing and sending batches, and taking reports
    elapsed_seconds: float = 0.0
    sent_batches: int = 0
    sent_bytes: int = 0


class _Endpoint(Generic[B, R]):
    """The sending, receiving and timing that both sides of the scheduler do.

    ``compute`` does a batch, and returns None if it did not finish. ``stopped`` says if this rank was asked to stop.
    """

    def __init__(self, world: World, compute: Callable[[B, Poll], R | None], stopped: Callable[[], bool]) -> None:
        self._world = world
        self._compute = compute
        self._stopped = stopped
        self._sends: deque[Any] = deque()
        self._began = time.perf_counter()
        self._usage = Usage()
        self._stopping = False

    def _finish(self) -> Usage:
        for request in self._sends:
            request.wait()
        self._usage.elapsed_seconds = time.perf_counter() - self._began
        return self._usage

    def _timed_compute(self, batch: B, poll: Poll) -> R | None:
        began = time.perf_counter()
        served_before = self._usage.serve_seconds
        result = self._compute(batch, poll)
        served_meanwhile = self._usage.serve_seconds - served_before
        self._usage.compute_seconds += time.perf_counter() - began - served_meanwhile
        if result is not None:
            self._usage.batches += 1
        return result

    def _send(self, rank: int, message: object) -> None:
        data = pickle.dumps((self._world.rank, message), pickle.HIGHEST_PROTOCOL)
        self._usage.sent_bytes += len(data)
        self._sends.append(self._world.comm.isend(data, rank))
        while self._sends and self._sends[0].Test():
            self._sends.popleft()

    def _received(self) -> Iterator[tuple[int, Any]]:
        """Yield the sender and the content of each message that has come."""
        comm = self._world.comm
        # Some MPI libraries only fetch a message on one probe, and show it on the next.
        while comm is not None and (message := comm.improbe() or comm.improbe()):
            yield pickle.loads(message.recv())


class Scheduler(_Endpoint[B, R]):
    """Rank 0's side. ``progress`` is told of the events that any rank has done, and ``collect`` of every result."""

    def __init__(
        self,
        world: World,
        compute: Callable[[B, Poll], R | None],
        stopped: Callable[[], bool],
        progress: Callable[[int], None],
        collect: Callable[[R], None] = lambda result: None,
    ) -> None:
        super().__init__(world, compute, stopped)
        self._progress = progress
        self._collect = collect
        self._backlog = dict.fromkeys(range(1, world.size), 0)  # the batches held by each rank that has not left
        self._allowed = dict.fromkeys(self._backlog, _FIRST_BACKLOG)
        self._batches: Iterator[B] = iter(())
        self._remaining = 0

    def run(self, batches: Iterator[B], count: int) -> Usage:
        """See that the next ``count`` batches are done, unless a rank is asked to stop."""
        self._batches = batches
        self._remaining = count
        while self._remaining and not self._stopping:
            began = time.perf_counter()
            own = self._next()
            self._fill_backlogs()
            self._usage.serve_seconds += time.perf_counter() - began
            result = self._timed_compute(own, self._poll)
            if result is not None:
                self._collect(result)
            self._stopping |= self._stopped()

        # A rank leaves only when told to, so that no message is sent to one that has gone.
        self._wait_until(lambda: self._stopping or not any(self._backlog.values()))
        for rank in self._backlog:
            self._send(rank, _STOP)
        self._wait_until(lambda: not self._backlog)
        return self._finish()

    def _next(self) -> B:
        self._remaining -= 1
        return next(self._batches)

    def _poll(self, events: int) -> bool:
        self._progress(events)
        began = time.perf_counter()
        self._take_reports()
        if not self._stopping:
            self._fill_backlogs()
        self._usage.serve_seconds += time.perf_counter() - began
        return self._stopping

    def _fill_backlogs(self) -> None:
        depth = math.ceil(self._remaining / (_BACKLOGS_IN_A_PORTION * self._world.size))
        depth = min(depth, _MOST_BACKLOG)
        while self._remaining:
            short = [rank for rank, held in self._backlog.items() if held < min(depth, self._allowed[rank])]
            if not short:
                return
            for rank in short[: self._remaining]:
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
                events, result = report
                self._progress(events)
                if result is not None:
                    self._backlog[rank] -= 1
                    self._allowed[rank] += _BACKLOG_GROWTH
                    self._collect(result)
        self._stopping |= self._stopped()

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            time.sleep(POLL_SECONDS)
            self._take_reports()


class SchedulerClient(_Endpoint[B, R]):
    """The side of every rank above 0."""

    def __init__(self, world: World, compute: Callable[[B, Poll], R | None], stopped: Callable[[], bool]) -> None:
        super().__init__(world, compute, stopped)
        self._queue: deque[B] = deque()
        self._dismissed = False
        self._unreported_events = 0
        self._last_report = time.monotonic()

    def run(self) -> Usage:
        """Do the batches that rank 0 sends, until it says to stop."""
        while not self._dismissed:
            if not self._poll(0) and self._queue:
                self._report(self._timed_compute(self._queue.popleft(), self._poll))
            else:
                time.sleep(POLL_SECONDS)
        self._send(0, _LEFT)
        return self._finish()

    def _poll(self, events: int) -> bool:
        self._unreported_events += events
        if self._unreported_events and time.monotonic() - self._last_report > _REPORT_SECONDS:
            self._report(None)
        for _, message in self._received():
            if message == _STOP:
                self._stopping = True
                self._dismissed = True
            else:
                self._queue.append(message)
        if self._stopped() and not self._stopping:
            self._stopping = True
            self._send(0, _WANT_STOP)
        return self._stopping

    def _report(self, result: R | None) -> None:
        self._send(0, (self._unreported_events, result))
        self._unreported_events = 0
        self._last_report = time.monotonic()
