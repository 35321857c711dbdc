"""The three ways in which a run's rows reach its result, and the choice among them."""

import logging
from typing import Literal

import numpy as np

from mpi_forecast.arrays import running_sum
from mpi_forecast.checkpoints.in_place import Placement, Target
from mpi_forecast.checkpoints.pieces import Piece, read_piece
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import InputError
from mpi_forecast.files import has_range_locks
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.pipelines.kept_warnings import OPERATIONAL
from mpi_forecast.population.batches import first_batches
from mpi_forecast.storage.columns import EVENTS, WAVEFORMS, Column
from mpi_forecast.storage.writer import has_parallel_hdf5, reserve_tables

from .planning import RunPlan

log = logging.getLogger(__name__)

Writer = Literal["parallel", "serial", "in place"]
DESCRIPTIONS: dict[Writer, str] = {
    "parallel": "parallel HDF5, all ranks write",
    "serial": "serial HDF5, rank 0 gathers and writes",
    "in place": "serial HDF5, with the events written in place",
}


def choose_writer(leader: Leader, config: Config, resume: bool) -> Writer:
    """Return the writer that the config, h5py, the ranks and the file system allow. See docs/cluster.md."""
    asked = config.output.writer
    folder = leader.checkpoints.output.parent
    if asked == "serial":
        return "serial"
    if not has_parallel_hdf5():
        # Only then is the place of each batch known beforehand, and are the rows a large part of the cost.
        planned = config.output.keep == "all" and config.waveforms.count != "per-event"
        if not planned or len(set(leader.hosts)) > 1:
            return "serial"
        old = [piece for piece in map(read_piece, leader.checkpoints.pieces()) if piece] if resume else []
        return "in place" if not old or common_target(old) else "serial"
    if leader.world.size == 1:
        return "serial"
    if has_range_locks(folder):
        return "parallel"
    cause = f"{folder.absolute()} has no file locks, without which MPI-IO may abort"
    if asked == "parallel":
        raise InputError(f'output.writer: {cause}; choose "serial"')
    log.warning("%s; rank 0 will write the result", cause, extra=OPERATIONAL)
    return "serial"


def common_target(pieces: list[Piece]) -> Target | None:
    """Return the one file into which all these pieces wrote their rows in place, if there is one."""
    paths = {piece.target.path if piece.target else None for piece in pieces}
    return pieces[0].target if len(paths) == 1 else None


def placement(leader: Leader, plan: RunPlan, layout: list[Column], old: list[Piece]) -> Placement:
    """Return where each batch's rows go, for the writer "in place": in the ``old`` pieces' file, or a new one."""
    counts = np.zeros((2, len(plan.batch_sizes)), np.int64)
    counts[EVENTS] = plan.batch_sizes
    counts[WAVEFORMS, first_batches(plan.draws)[:-1]] = 1
    starts = running_sum(counts).T
    target = common_target(old) or reserve_tables(leader.checkpoints.new_target(), layout, starts[-1])
    return Placement(target, starts)
