"""Computing a rank's batches into checkpoints."""

import time
from collections.abc import Callable
from typing import Generic

import numpy as np

from mpi_forecast.checkpoints.contents import State
from mpi_forecast.checkpoints.drafts import Draft, draft_path, read_draft
from mpi_forecast.checkpoints.pieces import Piece, PieceWriter, verified_piece

from .orders import Compute
from .rank import Rank
from .scheduler import Poll
from .signals import at_a_stop_request
from .work import B, Outcome, Pauses, Worker


class _Abandoned(Exception):
    """Leaves a batch from one of its pauses: because the job is stopping, or with a failure as its ``__cause__``."""


class Recorder(Generic[B]):
    """Computes batches for the scheduler, and saves them at every checkpoint interval and when the job is to stop."""

    def __init__(self, rank: Rank, worker: Worker[B], order: Compute) -> None:
        self._rank = rank
        self._worker = worker
        self._order = order
        self._folder = rank.checkpoints.folder
        self._pieces = PieceWriter(self._folder, order.stamp, np.zeros(worker.sum_count), order.placement)
        self._last_commit = time.monotonic()
        self._drafted = set(order.drafts)  # the batches that have a draft
        self._outdated: list[int] = []  # the batches whose draft the open piece replaces
        self._in_worker = False
        self._failure: OSError | None = None  # of a commit inside the signal handler

    def __call__(self, batch: B, poll: Poll) -> int | None:
        """Compute a batch and return its index, or None if the job stops first."""
        reported = self._order.drafts.get(batch.index, 0)  # the batch's events that progress has counted

        def pause(events: int, state: Callable[[], State] | None) -> None:
            nonlocal reported
            self._in_worker = False
            try:
                stopping = poll(max(events - reported, 0))
                reported = max(events, reported)
                if stopping or self._is_due():
                    self._commit()
                    if state is not None:
                        Draft(batch.index, events, state()).save(self._folder, self._order.stamp)
                        self._drafted.add(batch.index)
            except Exception as error:  # the worker might take it for one of its own
                raise _Abandoned from error
            if stopping:
                raise _Abandoned
            self._in_worker = True

        try:
            outcome = self._compute(batch, Pauses(self._saved_state(batch.index), pause))
        except Exception as error:
            self._commit()  # the batches before this one are sound
            if not isinstance(error, _Abandoned):
                raise
            if error.__cause__:
                raise error.__cause__ from None
            return None

        if outcome.failure:
            self._rank.checkpoints.note_failure(outcome.failure)
        self._pieces.append(batch.index, outcome.rows)
        outcome.add_to(self._pieces.sums)
        if batch.index in self._drafted:
            self._outdated.append(batch.index)
        if poll(len(batch) - reported) or self._is_due():
            self._commit()
        return batch.index

    def finish(self) -> list[Piece]:
        """Return this rank's pieces. They are read back and verified, unless the job is in a hurry to stop."""
        self._commit()
        if not self._rank.stopped():
            for piece in self._pieces.committed:
                if verified_piece(piece.path) is None:
                    raise OSError(f"{piece.path} was damaged after it was written; --resume will recompute it")
        return self._pieces.committed

    def _compute(self, batch: B, pauses: Pauses) -> Outcome:
        try:
            with at_a_stop_request(self._commit_at_once):
                self._in_worker = True
                outcome = self._worker.compute(batch, pauses)
        finally:
            self._in_worker = False
        if self._failure:
            raise self._failure
        return outcome

    def _commit_at_once(self) -> None:
        """Save the finished batches from the signal handler: a launcher may kill the rank before its next pause."""
        if self._in_worker:
            self._in_worker = False
            try:
                self._commit()
            except OSError as error:  # the worker might take it for one of its own
                self._failure = error

    def _saved_state(self, batch: int) -> State | None:
        if batch not in self._drafted:
            return None
        draft = read_draft(draft_path(self._folder, batch), self._order.stamp)
        return draft.state if draft else None

    def _is_due(self) -> bool:
        return time.monotonic() - self._last_commit >= self._order.checkpoint_seconds

    def _commit(self) -> None:
        if self._failure:
            raise self._failure
        outdated = self._outdated
        self._outdated = []
        self._pieces.commit()
        for batch in outdated:
            draft_path(self._folder, batch).unlink(missing_ok=True)
        self._last_commit = time.monotonic()
