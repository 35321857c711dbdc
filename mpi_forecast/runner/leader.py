"""Rank 0: the steps of which a job is made."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from ..errors import InputError, Interrupted
from ..parallel.schedule import Dealer, Usage
from ..parallel.world import raised
from .orders import Compute, Join, Share
from .pieces import Piece, batches_in, disjoint_pieces, verified_piece
from .progress import Progress
from .rank import Rank, Recorder
from .work import B, Work, Worker

log = logging.getLogger(__name__)

Item = TypeVar("Item")
T = TypeVar("T")


@dataclass(frozen=True)
class Finished:
    pieces: list[Piece]  # each batch is in one of them
    usage: list[Usage]  # of each rank, in this attempt


class Leader(Rank):
    """With the checkpoints locked, call `brief`, `recover` and `compute`, then make the output from the pieces."""

    def brief(self, briefing: object) -> list[str]:
        """Have the other ranks make their workers from ``briefing``. Returns every rank's host."""
        token = uuid4().hex
        self.checkpoints.token.write_text(token)
        host = self.checked_host(token)
        self.world.tell(Join(briefing, token))
        return [raised(each) for each in self.world.gather(host)]

    def recover(self, work: Work[Any]) -> list[Piece]:
        """The sound pieces of earlier attempts. The rest are removed."""
        checked = [piece for share in self.share_out(_verify, self.checkpoints.pieces()) for piece in share]
        whole = [piece for piece in checked if piece is not None]
        if any(piece.stamp.run_id != work.stamp.run_id for piece in whole):
            raise InputError(f"cannot resume {self.checkpoints.folder}: its work is of another config; see --overwrite")
        if len(whole) < len(checked):
            log.warning("%d damaged checkpoint piece(s) will be recomputed", len(checked) - len(whole))
        sound = disjoint_pieces(whole, len(work.sizes))
        if sound:
            log.info("resuming: %s events are already done", f"{_events_in(sound, work):,}")
        self.checkpoints.tidy([piece.path for piece in sound])
        return sound

    def compute(self, work: Work[B], worker: Worker[B], old: list[Piece]) -> Finished:
        """Have all ranks do the batches that the ``old`` pieces lack. Raises Interrupted if a signal comes first."""
        done = batches_in(old, len(work.sizes))
        self.world.tell(Compute(work.stamp, work.checkpoint_seconds))
        with self.ending_all_on_failure():
            recorder = Recorder(self, worker, work.stamp, work.checkpoint_seconds)
            with Progress(int(work.sizes.sum(dtype=int)), _events_in(old, work)) as progress:
                usage = Dealer(self.world, recorder, self.stopped, progress).deal(
                    work.batches(done), int((~done).sum())
                )
            reports = self.world.gather((recorder.finish(), usage))
        pieces = old + [piece for new, _ in reports for piece in new]
        if not batches_in(pieces, len(work.sizes)).all():
            raise self.interruption()
        return Finished(pieces, [usage for _, usage in reports])

    def share_out(self, step: Callable[[Rank, list[Item]], T], items: list[Item]) -> list[T]:
        """Have every rank, this one too, call ``step`` with its share of the items. ``step`` is pickled."""
        self.world.tell(Share(step))
        with self.ending_all_on_failure():
            return self.world.gather(step(self, self.world.deal(items)))

    def interruption(self) -> Interrupted:
        return Interrupted(f"stopped by a signal; the work so far is in {self.checkpoints.folder}, for --resume")


def _verify(_: Rank, paths: list[Path]) -> list[Piece | None]:
    return [verified_piece(path) for path in paths]


def _events_in(pieces: list[Piece], work: Work[Any]) -> int:
    return int(work.sizes[batches_in(pieces, len(work.sizes))].sum(dtype=int))
