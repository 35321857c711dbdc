"""A whole run, on every rank: prepare, recover checkpoints, compute, and write the file."""

import logging
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from uuid import uuid4

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from ..config.load import ConfigSource, Settings
from ..detectors.channels import Instruments
from ..errors import InputError, Interrupted, describe
from ..files import publish, syncing, temporary_name
from ..parallel.launcher import user_chose_threads
from ..parallel.schedule import Schedule, Usage
from ..parallel.signals import stop_requests
from ..parallel.world import World
from ..population.batches import Batch, EventSource
from ..runner.progress import Progress
from ..snr.calculator import Calculator
from ..software import versions
from ..storage import writer
from ..storage.checkpoints import Checkpoints
from ..storage.columns import columns
from ..storage.pieces import Piece, PieceWriter, disjoint_pieces, verified_piece
from ..tallying.tally import Tally
from ..waveforms.model import Model
from . import messages, preparation
from .costs import Estimates
from .worker import Recorder, Worker

log = logging.getLogger(__name__)


def run_forecast(
    config: ConfigSource,
    output: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
    model: Model | None = None,
) -> None:
    """Do what ``mpi-forecast run`` does. Under an MPI launcher, call it on every rank.

    ``settings`` maps dotted config keys to values, like ``--set``; ``model`` replaces ``waveforms.model``.
    Raises InputError for bad input, and Interrupted if a signal stopped the run. If one of several ranks fails, it
    ends the whole MPI job.
    """
    request = preparation.Request(config, Path(output), settings, resume, overwrite, model)
    with ExitStack() as stack:
        stopped = stack.enter_context(stop_requests())
        if not user_chose_threads():
            stack.enter_context(threadpool_limits(1))
        _Run(World.connect(), request, stopped, stack).execute(dry_run)


@dataclass(frozen=True)
class _Briefing:
    """What rank 0 tells the others."""

    source: EventSource
    instruments: Instruments
    run_id: str
    token: str
    old_pieces: list[Path]


class _Run:
    """The steps of a run. Only rank 0 has ``_estimates``, and with it the plan."""

    _estimates: Estimates
    _worker: Worker

    def __init__(
        self, world: World, request: preparation.Request, stopped: Callable[[], bool], stack: ExitStack
    ) -> None:
        self._world, self._request, self._stopped, self._stack = world, request, stopped, stack
        self._began = time.perf_counter()
        self._seconds: dict[str, float] = {}

    def execute(self, dry_run: bool) -> None:
        world = self._world
        briefing = world.on_root(lambda: self._prepare(dry_run))
        if briefing is None:
            return
        self._checkpoints = Checkpoints(self._request.output)
        hosts = world.on_all(lambda: self._join(briefing))
        parallel = world.size > 1 and writer.has_parallel_hdf5() and briefing.source.config.output.writer != "serial"
        if world.rank == 0:
            how = "parallel HDF5, all ranks write" if parallel else "serial HDF5, rank 0 gathers and writes"
            log.info("ranks: %d on %d host(s); writer: %s", world.size, len(set(hosts)), how)
        pieces = self._recover(briefing)
        self._lap("prepare")
        new_pieces, usage = self._compute(briefing, pieces)
        self._lap("compute")
        self._write(pieces + new_pieces, usage, parallel)

    def _lap(self, name: str) -> None:
        self._seconds[name] = time.perf_counter() - self._began - sum(self._seconds.values())

    def _prepare(self, dry_run: bool) -> _Briefing | None:
        request = self._request
        inputs = preparation.load_inputs(request)
        checkpoints = Checkpoints(request.output)
        if not dry_run:
            self._stack.enter_context(checkpoints.locked())
        start = preparation.start(inputs, checkpoints)
        if start is None:
            log.info("%s is already finished", request.output)
            if not dry_run:
                checkpoints.clear()
            return None

        self._worker = Worker(start.source, inputs.calculator)
        self._estimates = estimates = Estimates(start, self._worker)
        estimates.check_disk(request.output.parent, sum(path.stat().st_size for path in checkpoints.folder.glob("*")))
        messages.announce_plan(inputs.identity.config, start.manifest.plan, inputs.calculator.models)
        if dry_run:
            messages.announce_estimates(estimates, self._world.size)
            return None

        if not request.resume:
            checkpoints.clear()
        token = uuid4().hex
        checkpoints.token.write_text(token)
        return _Briefing(
            start.source, inputs.calculator.instruments, start.manifest.run_id, token, checkpoints.pieces()
        )

    def _join(self, briefing: _Briefing) -> str:
        host, checkpoints = socket.gethostname(), self._checkpoints
        if self._world.rank > 0:
            if not checkpoints.token.is_file() or checkpoints.token.read_text() != briefing.token:
                raise InputError(
                    f"{checkpoints.folder}: host {host} does not see it; use a file system that all ranks share"
                )
            calculator = Calculator(briefing.source.config, briefing.instruments, self._request.model)
            self._worker = Worker(briefing.source, calculator)
        return host

    def _recover(self, briefing: _Briefing) -> list[Piece]:
        """On rank 0, the sound pieces of earlier attempts. All ranks share the checking."""
        world, checkpoints = self._world, self._checkpoints
        with self._ending_all_on_failure():
            mine = briefing.old_pieces[world.rank :: world.size]
            checked = [piece for share in world.gather([verified_piece(path) for path in mine]) for piece in share]
        sound: list[Piece] = []

        def choose() -> None:
            whole = [piece for piece in checked if piece is not None]
            if any(piece.run_id != briefing.run_id for piece in whole):
                raise InputError(f"cannot resume {checkpoints.folder}: its work is of another config; see --overwrite")
            if len(whole) < len(checked):
                log.warning("%d damaged checkpoint piece(s) will be recomputed", len(checked) - len(whole))
            sound.extend(disjoint_pieces(whole, len(self._estimates.batch_sizes)))
            if sound:
                log.info("resuming: %s events are already done", f"{self._events_in(sound):,}")
            checkpoints.tidy([piece.path for piece in sound])
            checkpoints.save(self._estimates.start.manifest)

        world.on_root(choose)
        return sound

    def _done(self, pieces: list[Piece]) -> Array:
        done = np.zeros(len(self._estimates.batch_sizes), bool)
        for piece in pieces:
            done[piece.index["batch"]] = True
        return done

    def _events_in(self, pieces: list[Piece]) -> int:
        return int(self._estimates.batch_sizes[self._done(pieces)].sum(dtype=int))

    def _compute(self, briefing: _Briefing, old: list[Piece]) -> tuple[list[Piece], list[Usage]]:
        """On rank 0, the new pieces, and how each rank spent its time."""
        world, rules = self._world, self._worker.rules
        with self._ending_all_on_failure():
            pieces = PieceWriter(self._checkpoints.folder, briefing.run_id, columns(rules.channels), Tally(rules))
            recorder = Recorder(self._worker, pieces, rules.config.output.checkpoint_seconds)
            schedule: Schedule[Batch] = Schedule(world, recorder, self._stopped)
            if world.rank == 0:
                plan, done = self._estimates.start.manifest.plan, self._done(old)
                with Progress(plan.event_count, self._events_in(old)) as progress:
                    schedule.lead(briefing.source.batches(plan, done), int((~done).sum()), progress)
            else:
                schedule.follow()
            pieces.commit()
            for piece in pieces.committed if not self._stopped() else ():
                if verified_piece(piece.path) is None:
                    raise OSError(f"{piece.path} was damaged after it was written; --resume will recompute it")
            reports = world.gather((pieces.committed, schedule.usage))
        return [piece for committed, _ in reports for piece in committed], [usage for _, usage in reports]

    def _write(self, pieces: list[Piece], usage: list[Usage], parallel: bool) -> None:
        world, calculator, output = self._world, self._worker.calculator, self._request.output
        interruption = Interrupted(
            f"stopped by a signal; the work so far is in {self._checkpoints.folder}, for --resume"
        )
        spans: list[writer.Span] = []

        def begin() -> Path:
            if not self._done(pieces).all():
                raise interruption
            tally = Tally(self._worker.rules)
            for piece in pieces:
                piece.add_tally_to(tally)
            spans[:], rows = writer.spans(pieces)
            path = temporary_name(self._checkpoints.folder)
            self._stack.callback(path.unlink, missing_ok=True)
            writer.write_frame(
                path, self._estimates.start.manifest, calculator.instruments, calculator.models.names, tally, rows
            )
            return path

        def finish() -> None:
            if not all(copied):
                raise interruption
            self._lap("write")
            manifest = self._estimates.start.manifest
            provenance = {
                "finished": datetime.now(UTC).isoformat(timespec="seconds"),
                "versions": versions(),
                "versions_at_start": manifest.versions,
                "writer": "parallel" if parallel else "serial",
                "seconds": self._seconds,
                "ranks": [asdict(each) for each in usage],
            }
            writer.mark_complete(path, provenance)
            publish(path, output, manifest.overwrite)
            self._checkpoints.clear()
            messages.announce_result(output, time.perf_counter() - self._began)

        path = world.on_root(begin)
        layout = columns(calculator.instruments.channels)
        with self._ending_all_on_failure(), syncing(path) if world.rank == 0 else nullcontext():
            if parallel:
                finished = writer.copy_rows(path, layout, world.deal(spans), world.comm, self._stopped)
            else:
                finished = world.rank > 0 or writer.copy_rows(path, layout, spans, None, self._stopped)
            copied = world.gather(finished)
        world.on_root(finish)

    @contextmanager
    def _ending_all_on_failure(self) -> Iterator[None]:
        """Around steps in which the other ranks would wait for ever for one that has failed."""
        try:
            yield
        except BaseException as error:
            if self._world.size == 1:
                raise
            kept = f"; the checkpoints in {self._checkpoints.folder} are kept for --resume"
            self._world.abort(describe(error) + kept, self._checkpoints.token)
