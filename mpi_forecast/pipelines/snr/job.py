"""The job ``snr``: it writes its table to a file, with checkpoints, or else prints each row as soon as it is known."""

import logging
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.pieces import Piece, read_in_order
from mpi_forecast.errors import InputError
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.progress import Progress
from mpi_forecast.parallel.work import Work
from mpi_forecast.parallel.world import World
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.waveforms.approximants import Models

from . import messages, planning
from .event_files import EventFile, read_events
from .output import published_text, table_for
from .planning import SnrPlan, SnrRequest, Workers, batch_of
from .worker import SnrOutcome, SnrWorker

log = logging.getLogger(__name__)


def connect(arguments: object) -> World:
    """Connect the ranks if all have the same ``arguments``. Copies that a launcher gave different ones work alone."""
    try:
        world = World.connect()
    except InputError as error:
        log.warning("%s. This copy works alone", error)
        return World()
    everyones = world.on_all(lambda: arguments)
    return world if all(theirs == arguments for theirs in everyones) else World()


def compute_snrs(world: World, output: Path | None, read_request: Callable[[], SnrRequest], dry_run: bool) -> None:
    """Do what ``mpi-forecast snr`` does. Call it on every rank; only rank 0 calls ``read_request``."""
    run_job(output, lambda leader: SnrJob(read_request(), leader), SnrWorker, dry_run=dry_run, world=world)


class SnrJob(Job[SnrPlan]):
    """Rank 0's side of ``snr``."""

    def __init__(self, request: SnrRequest, leader: Leader) -> None:
        planning.refuse_repeats(request.paths)
        self._request = request
        self._leader = leader
        self._workers = Workers(request)
        self._inputs = planning.input_files(request, self._workers)
        if leader.output:
            planning.check_output(request, self._inputs, leader.checkpoints)

    def plan(self) -> SnrPlan:
        request = self._request
        common = self._workers.common
        models = common.calculator.models if common else Models.from_config(request.config.waveforms)
        remarks = messages.Remarks(request)
        files = []
        for position, path in enumerate(request.paths):
            files.append(read_events(path, request.options, position, models.check_domain))
            worker, noise_warnings = self._workers.for_file(path)
            remarks.add(files[-1], worker.calculator, noise_warnings)
        if not request.options.are_samples:
            files[0].other_columns()  # which refuses any that cannot be passed on as text

        if self._leader.output:
            identity = planning.identity_of(request, files, self._workers, self._inputs)
            plan = planning.plan_with_checkpoints(request, files, identity, self._leader.checkpoints)
        else:
            plan = SnrPlan(files, identity={}, resumes=False, overwrite=False)
        remarks.announce(files)
        return plan

    def announce_costs(self, plan: SnrPlan) -> None:
        worker, _ = self._workers.for_file(self._request.paths[0])
        messages.announce_costs(worker, plan, self._leader.world.size)

    def compute(self, plan: SnrPlan) -> None:
        if self._leader.output:
            self._write(plan, self._compute_pieces(plan))
        else:
            self._print(plan)

    def announce_result(self, plan: SnrPlan, seconds: float) -> None:
        if self._leader.output:
            messages.announce_result(self._leader.output, plan, seconds)

    def _start_workers(self, file: EventFile) -> SnrWorker:
        """Give all ranks the detectors and noise for this file, and return rank 0's worker."""
        worker, _ = self._workers.for_file(file.table.path)
        self._leader.start_workers(worker.inputs)
        return worker

    def _print(self, plan: SnrPlan) -> None:
        table = table_for(self._request, sys.stdout)

        def consume(outcome: SnrOutcome) -> None:
            table.add(outcome.record, outcome.cause)

        with Progress(plan.event_count, 0) as progress:
            for file, indices in plan.files_with_indices():
                worker = self._start_workers(file)
                table.begin_file(file, worker)
                batches = (batch_of(file, indices, row) for row in range(len(indices)))
                self._leader.stream(batches, indices, worker, consume, progress)
                table.end_file()
        table.finish()

    def _compute_pieces(self, plan: SnrPlan) -> list[Piece]:
        leader = self._leader
        sizes = np.ones(plan.event_count, np.uint8)
        stamp = Stamp(plan.job_id, FORMAT_VERSION)
        work = Work(stamp, sizes, plan.batches, self._request.config.output.checkpoint_seconds)
        old = leader.recover(work)
        plan.save(leader.checkpoints)
        with old.progress(work) as progress:
            for file, indices in plan.files_with_indices():
                worker = self._start_workers(file)
                old = replace(old, pieces=leader.compute_range(work, indices, worker, old, progress).pieces)
        return old.pieces

    def _write(self, plan: SnrPlan, pieces: list[Piece]) -> None:
        with published_text(self._leader.checkpoints, plan.overwrite) as stream:
            table = table_for(self._request, stream)
            for file, indices in plan.files_with_indices():
                worker, _ = self._workers.for_file(file.table.path)
                table.begin_file(file, worker)
                for record in read_in_order(pieces, indices, worker.record_type):
                    table.add(record)
                table.end_file()
            table.finish()
