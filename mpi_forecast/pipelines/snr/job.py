"""The job ``snr``: it writes its table to a file, with checkpoints, or else prints each row as soon as it is known."""

import logging
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.checkpoints.pieces import read_in_order
from mpi_forecast.detectors.platforms import GROUND
from mpi_forecast.errors import InputError
from mpi_forecast.files import publishing
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.progress import Progress
from mpi_forecast.parallel.work import OneRecord, Work
from mpi_forecast.parallel.world import World
from mpi_forecast.pipelines.resuming import Attempt
from mpi_forecast.snr.single_event import NetworkCalculator
from mpi_forecast.waveforms.approximants import Models

from . import messages, planning
from .event_files import EventFile, read_events
from .output import SnrTable, table_for
from .planning import SnrPlan, SnrRequest, batch_of, calculator_for
from .worker import SnrInputs, SnrWorker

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
    run_job(output, lambda leader: SnrJob(read_request(), leader), SnrWorker.of, dry_run=dry_run, world=world)


class SnrJob(Job):
    """Rank 0's side of ``snr``."""

    def __init__(self, request: SnrRequest, leader: Leader) -> None:
        self.resumes = request.resume
        self._leader = leader
        planning.refuse_repeats(request.paths)
        attempt = Attempt.of("snr", leader.checkpoints, request.resume, request.overwrite) if leader.output else None
        asked = request.config
        self._request = request = replace(request, config=attempt.began.with_defaults(asked) if attempt else asked)
        self._common = common = (
            None if request.network is None else NetworkCalculator.of(request.config, request.network)
        )
        if attempt:
            planning.check_output([leader.checkpoints.output], request, common, attempt.overwrite)

        models = common.models if common else Models.from_config(request.config.waveforms)
        platform = common.instruments.platform if common else GROUND
        remarks = messages.Remarks(request)
        files = []
        detectors = set()
        for position, path in enumerate(request.paths):
            files.append(read_events(path, request.options, position, models.check_domain, platform))
            calculator, noise_warnings = calculator_for(path, request, common)
            remarks.add(files[-1], calculator, noise_warnings + planning.try_own_signals(files[-1], calculator))
            detectors |= {channel.detector for channel in calculator.instruments.channels}
        if not request.options.are_samples:
            files[0].other_columns()  # which refuses any that cannot be passed on as text
        self._plan = SnrPlan(files)

        if attempt:
            identity = planning.identity_of(request, files, common, models, detectors)
            attempt.check(identity)
            self._manifest = attempt.manifest(identity, attempt.began.snr_id(identity))
            attempt.began.warn(leader.checkpoints.output, asked, identity)
        remarks.announce(files)

    def announce_costs(self) -> None:
        calculator, _ = calculator_for(self._request.paths[0], self._request, self._common)
        messages.announce_costs(SnrWorker(calculator), self._plan, self._leader.world.size)

    def compute(self) -> None:
        if self._leader.output:
            self._write(self._plan)
        else:
            self._print(self._plan)

    def announce_result(self, seconds: float) -> None:
        if self._leader.output:
            messages.announce_result(self._leader.output, self._plan, seconds)

    def _each_file(self, plan: SnrPlan, table: SnrTable) -> Iterator[tuple[EventFile, range, SnrWorker]]:
        """Yield each file with its batches' indices and rank 0's worker, once all ranks and the table are ready for it.

        The caller adds the file's events to the table.
        """
        for file, indices in plan.files_with_indices():
            calculator, _ = calculator_for(file.table.path, self._request, self._common)
            self._leader.start_workers(SnrInputs(self._request.config, calculator.instruments))
            worker = SnrWorker(calculator)
            table.begin_file(file, worker)
            yield file, indices, worker
            table.end_file()

    def _print(self, plan: SnrPlan) -> None:
        table = table_for(self._request, sys.stdout)

        def consume(outcome: OneRecord) -> None:
            table.add(outcome.record, outcome.failure)

        with Progress(plan.event_count, 0) as progress:
            for file, indices, worker in self._each_file(plan, table):
                batches = (batch_of(file, indices, row) for row in range(len(indices)))
                self._leader.stream(batches, indices, worker, consume, progress)
        table.finish()

    def _write(self, plan: SnrPlan) -> None:
        leader = self._leader
        checkpoints = leader.checkpoints
        sizes = np.ones(plan.event_count, np.uint8)
        stamp = Stamp(self._manifest.job_id, self._manifest.began_in_format)
        work = Work(stamp, sizes, plan.batches, self._request.config.output.checkpoint_seconds)
        old = leader.recover(work)
        self._manifest.save(checkpoints)
        with (
            publishing(checkpoints.output, checkpoints.folder, self._manifest.overwrite) as temporary,
            temporary.open("x", encoding="utf-8", newline="") as stream,
        ):
            table = table_for(self._request, stream)
            with old.progress(work) as progress:
                for _, indices, worker in self._each_file(plan, table):
                    pieces = leader.compute_range(work, indices, worker, old, progress).pieces
                    for record in read_in_order(pieces, indices, worker.record_type):
                        table.add(record)
            table.finish()
