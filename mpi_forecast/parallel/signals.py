"""Turning a batch system's warning, or Ctrl-C, into an orderly stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
_received: list[int] = []
_listeners: list[Callable[[], None]] = []


def _note(number: int, _: object) -> None:
    if number == signal.SIGINT and number in _received:
        raise KeyboardInterrupt
    _received.append(number)
    for listener in _listeners:
        listener()


@contextmanager
def at_a_stop_request(listener: Callable[[], None]) -> Iterator[None]:
    """Have the handler of `stop_requests` call ``listener`` at once, if a signal comes during the block."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def ignore_stop_requests() -> None:
    """Protect the exit status of a process that is ending: when one rank fails, a launcher signals the rest."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """Catch SIGUSR1, SIGTERM and SIGINT, and yield a function that says whether one has come. This may be nested."""
    # Only the main thread may handle signals.
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield lambda: bool(_received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if previous and _note not in previous.values():
            _received.clear()
