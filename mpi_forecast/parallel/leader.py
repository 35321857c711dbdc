"""Rank 0: the steps of which a job is made."""

import logging
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from uuid import uuid4

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.drafts import draft_path, read_draft
from mpi_forecast.checkpoints.in_place import Placement
from mpi_forecast.checkpoints.pieces import Piece, batches_in, disjoint_pieces, verified_piece
from mpi_forecast.errors import InputError, Interrupted
from mpi_forecast.files import syncing

from .orders import Compute, Join, Share
from .progress import Progress
from .rank import Rank
from .recorder import Recorder
from .scheduler import Dealer, Usage
from .work import B, Work, Worker
from .world import raised

log = logging.getLogger(__name__)

_SYNC_SECONDS = 1.0  # long enough for neighbouring batches to reach the disk together

Item = TypeVar("Item")
T = TypeVar("T")


@dataclass(frozen=True)
class Recovered:
    """What earlier attempts left."""

    pieces: list[Piece]
    drafts: dict[int, int]  # by batch, the events done

    def events(self, work: Work[Any]) -> int:
        return int(work.sizes[batches_in(self.pieces, len(work.sizes))].sum(dtype=int)) + sum(self.drafts.values())


@dataclass(frozen=True)
class Finished:
    pieces: list[Piece]  # each batch is in one of them
    usage: list[Usage]  # of each rank, in this attempt


class Leader(Rank):
    """With the checkpoints locked, call `brief`, `recover` and `compute`, then make the output from the pieces."""

    def brief(self, briefing: object) -> None:
        """Have the other ranks make their workers from ``briefing``."""
        token = uuid4().hex
        self.checkpoints.token.write_text(token)
        self.check_token(token)
        self.world.tell(Join(briefing, token))
        for outcome in self.world.gather(None):
            raised(outcome)

    def recover(self, work: Work[Any]) -> Recovered:
        """The sound pieces and drafts. The rest are removed."""
        checkpoints = self.checkpoints
        checked = [piece for share in self.share_out(_verify, checkpoints.pieces()) for piece in share]
        whole = [piece for piece in checked if piece is not None]
        if any(piece.stamp.run_id != work.stamp.run_id for piece in whole):
            raise InputError(f"cannot resume {checkpoints.folder}: its work is of another config; see --overwrite")
        pieces, draft_paths = disjoint_pieces(whole, len(work.sizes)), checkpoints.drafts()
        drafts = [each for share in self.share_out(partial(_drafted, work.stamp), draft_paths) for each in share]
        if damaged := len(checked) - len(whole) + len(draft_paths) - len(drafts):
            log.warning("%d damaged checkpoint piece(s) will be recomputed", damaged)
        done = batches_in(pieces, len(work.sizes))
        old = Recovered(pieces, {batch: events for batch, events in drafts if not done[batch]})
        if old.pieces or old.drafts:
            begun = f", and {len(old.drafts):,} unfinished batch(es) go on where they stopped" if old.drafts else ""
            log.info("resuming: %s events are already done%s", f"{old.events(work):,}", begun)
        keep = [piece.path for piece in pieces] + [piece.target.path for piece in pieces if piece.target]
        checkpoints.tidy(keep + [draft_path(checkpoints.folder, batch) for batch in old.drafts])
        return old

    def compute(self, work: Work[B], worker: Worker[B], old: Recovered, placement: Placement | None = None) -> Finished:
        """Have all ranks do the batches that the ``old`` pieces lack. Raises Interrupted if a signal comes first."""
        done = batches_in(old.pieces, len(work.sizes))
        order = Compute(work.stamp, work.checkpoint_seconds, old.drafts, placement)
        self.world.tell(order)
        with self.ending_all_on_failure():
            recorder = Recorder(self, worker, order)
            with (
                syncing(placement.target.path, _SYNC_SECONDS) if placement else nullcontext(),
                Progress(int(work.sizes.sum(dtype=int)), old.events(work)) as progress,
            ):
                dealer = Dealer(self.world, recorder, self.stopped, progress)
                usage = dealer.deal(work.batches(done), int((~done).sum()))
                reports = self.world.gather((recorder.finish(), usage))
        pieces = old.pieces + [piece for new, _ in reports for piece in new]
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


def _drafted(stamp: Stamp, _: Rank, paths: list[Path]) -> list[tuple[int, int]]:
    return [(draft.batch, draft.events) for path in paths if (draft := read_draft(path, stamp))]
