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
    """The job is stopping, and the batch has its draft; or else the cause is what went wrong in a pause."""


class Recorder(Generic[B]):
    """Saves the work so far whenever the order's interval has passed, and as soon as the job is to stop."""

    def __init__(self, rank: Rank, worker: Worker[B], order: Compute) -> None:
        self._rank, self._worker, self._order, self._folder = rank, worker, order, rank.checkpoints.folder
        self._pieces = PieceWriter(self._folder, order.stamp, np.zeros(worker.sum_count), order.placement)
        self._last_commit = time.monotonic()
        self._drafted = set(order.drafts)  # the batches that have a draft
        self._outdated: list[int] = []  # those whose draft the open piece replaces
        self._in_worker = False
        self._failure: OSError | None = None

    def __call__(self, batch: B, poll: Poll) -> bool:
        """Whether the batch was finished."""
        told = self._order.drafts.get(batch.index, 0)

        def pause(events: int, state: Callable[[], State] | None) -> None:
            nonlocal told
            self._in_worker = False
            try:
                stopping, told = poll(max(events - told, 0)), max(events, told)
                if stopping or self._is_due():
                    self._commit()
                    if state is not None:
                        self._save(Draft(batch.index, events, state()))
            except Exception as error:  # the worker might take it for one of its own
                raise _Abandoned from error
            if stopping:
                raise _Abandoned
            self._in_worker = True

        try:
            outcome = self._compute(batch, Pauses(self._saved(batch.index), pause))
        except Exception as error:
            self._commit()  # the batches before this one are sound
            if not isinstance(error, _Abandoned):
                raise
            if error.__cause__:
                raise error.__cause__ from None
            return False
        if outcome.failure:
            self._rank.checkpoints.note_failure(outcome.failure)
        self._pieces.append(batch.index, outcome.rows)
        outcome.add_to(self._pieces.sums)
        if batch.index in self._drafted:
            self._outdated.append(batch.index)
        if poll(len(batch) - told) or self._is_due():
            self._commit()
        return True

    def finish(self) -> list[Piece]:
        """All of its pieces; read back and verified, unless the job is in a hurry to stop."""
        self._commit()
        for piece in self._pieces.committed if not self._rank.stopped() else ():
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
        """A launcher may kill the rank before its worker's next pause. This runs in the midst of the worker's code."""
        if self._in_worker:
            self._in_worker = False
            try:
                self._commit()
            except OSError as error:  # the worker might take it for one of its own
                self._failure = error

    def _saved(self, batch: int) -> State | None:
        draft = read_draft(draft_path(self._folder, batch), self._order.stamp) if batch in self._drafted else None
        return draft.state if draft else None

    def _save(self, draft: Draft) -> None:
        draft.save(self._folder, self._order.stamp)
        self._drafted.add(draft.batch)

    def _is_due(self) -> bool:
        return time.monotonic() - self._last_commit >= self._order.checkpoint_seconds

    def _commit(self) -> None:
        if self._failure:
            raise self._failure
        outdated, self._outdated = self._outdated, []
        self._pieces.commit()
        for batch in outdated:
            draft_path(self._folder, batch).unlink(missing_ok=True)
        self._last_commit = time.monotonic()
