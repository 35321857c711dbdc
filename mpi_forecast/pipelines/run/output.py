"""From the pieces of a run to its result file. Rank 0 runs all of this; the others run only `_copy_portion`."""

import time
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from mpi_forecast.files import publish, syncing, temporary_name
from mpi_forecast.parallel.leader import Finished, Leader
from mpi_forecast.parallel.rank import Rank
from mpi_forecast.population.plan import PopulationPlan
from mpi_forecast.software import versions
from mpi_forecast.storage import writer
from mpi_forecast.storage.columns import Column
from mpi_forecast.storage.earlier_formats import whole_sums
from mpi_forecast.storage.manifest import Manifest

from .worker import RunWorker
from .writers import Writer, common_target


class StepTimer:
    """The seconds that each step of a run took."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._began = time.perf_counter()

    def mark(self, step: str) -> None:
        """Note that a step ends now."""
        self.seconds[step] = time.perf_counter() - self._began - sum(self.seconds.values())


def write_result(
    leader: Leader,
    manifest: Manifest,
    draws: PopulationPlan,
    worker: RunWorker,
    finished: Finished,
    way: Writer,
    timer: StepTimer,
) -> None:
    """Write the sums and the rows of all pieces into one file, and give it the output's name once it is complete."""
    sums = np.zeros(worker.sum_count)
    for piece in finished.pieces:
        piece.add_sums_to(sums)
    tally, fitted_sums = worker.tallies_in(sums)
    tally.sums, fitted_sums = whole_sums(tally.sums, fitted_sums)
    spans, rows = writer.spans(finished.pieces)
    path = temporary_name(leader.checkpoints.folder)
    try:
        calculator = worker.calculator
        frame = writer.write_all_but_rows(
            path, manifest, draws, calculator.instruments, calculator.models, tally, fitted_sums, rows
        )
        # Another version of HDF5 may have reserved other places. The rows are then copied like any others.
        target = common_target(finished.pieces)
        if target is None or not np.array_equal(target.lines, frame.lines):
            target = None
            way = "parallel" if way == "parallel" else "serial"
            if not _copy(leader, path, worker.layout, spans, way == "parallel"):
                raise leader.interruption()
        timer.mark("write")
        provenance = {
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions(),
            "versions_at_start": manifest.versions,
            "writer": "in place" if target else way,
            "seconds": timer.seconds,
            "ranks": [asdict(usage) for usage in finished.usage],
            "first_failure": leader.checkpoints.first_failure(),
            "warnings": manifest.kept["warnings"],
        }
        writer.mark_complete(path, provenance)
        if target:
            target.copy_all_but_rows(path, rows)
        publish(target.path if target else path, leader.checkpoints.output, manifest.overwrite)
    finally:
        path.unlink(missing_ok=True)


def _copy(leader: Leader, path: Path, layout: list[Column], spans: list[writer.Span], parallel: bool) -> bool:
    """Copy the rows from the pieces into the file, and say whether that was done before any signal came."""
    with leader.ending_all_on_failure(), syncing(path):
        if parallel:
            return all(leader.scatter(partial(_copy_portion, path, layout), spans))
        return writer.copy_rows(path, layout, spans, None, leader.stopped)


def _copy_portion(path: Path, layout: list[Column], rank: Rank, portion: list[writer.Span]) -> bool:
    return writer.copy_rows(path, layout, portion, rank.world.comm, rank.stopped)
