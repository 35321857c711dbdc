"""Rank 0, which gives the orders and computes too."""

import logging
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.drafts import draft_path, read_draft
from mpi_forecast.checkpoints.in_place import Placement
from mpi_forecast.checkpoints.pieces import Piece, batches_in, disjoint_pieces, verified_piece
from mpi_forecast.errors import InputError, Interrupted
from mpi_forecast.files import syncing

from .orders import Compute, Scatter, StartWorker, Stream
from .progress import Progress
from .rank import Rank
from .recorder import Recorder
from .scheduler import Scheduler, Usage
from .streaming import InOrder, numbered_outcome
from .work import B, Work, Worker
from .world import result_of

log = logging.getLogger(__name__)

_SYNC_SECONDS = 1.0  # long enough for neighbouring batches to reach the disk together

Item = TypeVar("Item")
T = TypeVar("T")


@dataclass(frozen=True)
class Recovered:
    """The sound work that earlier attempts left."""

    pieces: list[Piece]
    drafts: dict[int, int]  # for each batch that has a draft, the events done in it

    def progress(self, work: Work[Any]) -> Progress:
        """Return a display of the job's progress that starts from this work."""
        return Progress(int(work.sizes.sum(dtype=int)), self.event_count(work))

    def event_count(self, work: Work[Any]) -> int:
        done = batches_in(self.pieces, len(work.sizes))
        return int(work.sizes[done].sum(dtype=int)) + sum(self.drafts.values())


@dataclass(frozen=True)
class Finished:
    """The work of all attempts, once no batch is missing."""

    pieces: list[Piece]  # every batch is in exactly one
    usage: list[Usage]  # how each rank spent this attempt


class Leader(Rank):
    """Rank 0. A job calls `start_workers`, `recover` and `compute`, and then makes its output from the pieces."""

    def start_workers(self, inputs: object) -> None:
        """Have every other rank make its worker from ``inputs``, which are pickled."""
        token = None
        if self.output:
            token = uuid4().hex
            self.checkpoints.token.write_text(token)
            self.check_token(token)
        self.world.broadcast(StartWorker(inputs, token))
        for report in self.world.gather(None):
            result_of(report)

    def recover(self, work: Work[Any]) -> Recovered:
        """Verify the checkpoints on all ranks, remove the damaged ones, and return the rest."""
        checkpoints = self.checkpoints
        checked = [piece for portion in self.scatter(_verify, checkpoints.pieces()) for piece in portion]
        sound = [piece for piece in checked if piece is not None]
        if any(piece.stamp.run_id != work.stamp.run_id for piece in sound):
            raise InputError(f"cannot resume {checkpoints.folder}: its work is of another config; see --overwrite")
        pieces = disjoint_pieces(sound, len(work.sizes))

        draft_paths = checkpoints.drafts()
        drafts = [draft for portion in self.scatter(partial(_drafted, work.stamp), draft_paths) for draft in portion]
        damaged = len(checked) - len(sound) + len(draft_paths) - len(drafts)
        if damaged:
            log.warning("%d damaged checkpoint piece(s) will be recomputed", damaged)

        done = batches_in(pieces, len(work.sizes))
        old = Recovered(pieces, {batch: events for batch, events in drafts if events and not done[batch]})
        if old.pieces or old.drafts:
            begun = f", and {len(old.drafts):,} unfinished batch(es) go on where they stopped" if old.drafts else ""
            log.info("resuming: %s events are already done%s", f"{old.event_count(work):,}", begun)

        keep = [piece.path for piece in pieces]
        keep += [piece.target.path for piece in pieces if piece.target]
        keep += [draft_path(checkpoints.folder, batch) for batch in old.drafts]
        checkpoints.tidy(keep)
        return old

    def compute(self, work: Work[B], worker: Worker[B], old: Recovered, placement: Placement | None = None) -> Finished:
        """Have all ranks compute the batches that earlier attempts did not. Raises Interrupted after a signal."""
        with old.progress(work) as progress:
            return self.compute_range(work, range(len(work.sizes)), worker, old, progress, placement)

    def compute_range(
        self,
        work: Work[B],
        indices: range,
        worker: Worker[B],
        old: Recovered,
        progress: Progress,
        placement: Placement | None = None,
    ) -> Finished:
        """Do as `compute` does, for these batches only. A job can so change its workers between batches."""
        skipped = np.ones(len(work.sizes), bool)
        skipped[indices.start : indices.stop] = False
        skipped |= batches_in(old.pieces, len(work.sizes))

        order = Compute(work.stamp, work.checkpoint_seconds, old.drafts, placement)
        self.world.broadcast(order)
        flushing = syncing(placement.target.path, _SYNC_SECONDS) if placement else nullcontext()
        with self.ending_all_on_failure(), flushing:
            recorder = Recorder(self, worker, order)
            scheduler = Scheduler(self.world, recorder, self.stopped, progress)
            usage = scheduler.run(work.batches(skipped), int((~skipped).sum()))
            reports = self.world.gather((recorder.finish(), usage))

        new = [piece for pieces, _ in reports for piece in pieces]
        if not (skipped | batches_in(new, len(work.sizes))).all():
            raise self.interruption()
        return Finished(old.pieces + new, [usage for _, usage in reports])

    def stream(
        self,
        batches: Iterator[B],
        indices: range,
        worker: Worker[B],
        consume: Callable[[Any], None],
        progress: Progress,
    ) -> None:
        """Have all ranks compute the batches of these ``indices``, and call ``consume`` with each outcome in order.

        Nothing is checkpointed. A batch's exception is raised here, once all batches before it are consumed.
        """
        in_order = InOrder(indices.start, consume)
        self.world.broadcast(Stream())
        with self.ending_all_on_failure():
            compute = partial(numbered_outcome, self.world, worker)
            scheduler = Scheduler(self.world, compute, lambda: in_order.error is not None, progress, in_order.add)
            scheduler.run(batches, len(indices))
        if in_order.error:
            raise in_order.error

    def scatter(self, step: Callable[[Rank, list[Item]], T], items: list[Item]) -> list[T]:
        """Have every rank call ``step`` with its portion of the items, and return all results. ``step`` is pickled."""
        self.world.broadcast(Scatter(step))
        with self.ending_all_on_failure():
            return self.world.gather(step(self, self.world.scatter(items)))

    def interruption(self) -> Interrupted:
        """Return the exception for a job that a signal has stopped."""
        return Interrupted(f"stopped by a signal; the work so far is in {self.checkpoints.folder}, for --resume")


def _verify(_: Rank, paths: list[Path]) -> list[Piece | None]:
    return [verified_piece(path) for path in paths]


def _drafted(stamp: Stamp, _: Rank, paths: list[Path]) -> list[tuple[int, int]]:
    """Return the batch and the events done, for each of these drafts that is sound."""
    drafts = [read_draft(path, stamp) for path in paths]
    return [(draft.batch, draft.events) for draft in drafts if draft]
