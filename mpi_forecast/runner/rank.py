"""What rank 0 and the other ranks do alike."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..errors import InputError, describe
from ..parallel.world import World
from .checkpoints import Checkpoints
from .pieces import Piece, PieceWriter, verified_piece
from .work import B, Stamp, Worker


@dataclass(frozen=True)
class Rank:
    """One process of a job."""

    world: World
    checkpoints: Checkpoints
    stopped: Callable[[], bool]  # whether a signal has come

    def checked_host(self, token: str) -> str:
        """The name of this host, which has to see the token that rank 0 left among the checkpoints."""
        host, path = socket.gethostname(), self.checkpoints.token
        if not path.is_file() or path.read_text() != token:
            raise InputError(f"{path.parent}: host {host} does not see it; use a file system that all ranks share")
        return host

    @contextmanager
    def ending_all_on_failure(self) -> Iterator[None]:
        """Around steps in which the other ranks would wait for ever for one that has failed."""
        try:
            yield
        except BaseException as error:
            if self.world.size == 1:
                raise
            kept = f"; the checkpoints in {self.checkpoints.folder} are kept for --resume"
            self.world.abort(describe(error) + kept, self.checkpoints.token)


class Recorder(Generic[B]):
    """Computes a rank's batches into pieces, and commits one whenever ``interval`` seconds have passed."""

    def __init__(self, rank: Rank, worker: Worker[B], stamp: Stamp, interval: float) -> None:
        self._rank, self._worker, self._interval = rank, worker, interval
        self._pieces = PieceWriter(rank.checkpoints.folder, stamp, np.zeros(worker.sum_count))
        self._last_commit = time.monotonic()

    def __call__(self, batch: B) -> None:
        try:
            outcome = self._worker.compute(batch)
        except Exception:
            self._pieces.commit()  # the batches before this one are sound
            raise
        self._pieces.append(batch.index, outcome.rows)
        outcome.add_to(self._pieces.sums)
        if time.monotonic() - self._last_commit >= self._interval:
            self._pieces.commit()
            self._last_commit = time.monotonic()

    def finish(self) -> list[Piece]:
        """All of its pieces; read back and verified, unless the job is in a hurry to stop."""
        self._pieces.commit()
        for piece in self._pieces.committed if not self._rank.stopped() else ():
            if verified_piece(piece.path) is None:
                raise OSError(f"{piece.path} was damaged after it was written; --resume will recompute it")
        return self._pieces.committed
