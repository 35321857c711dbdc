"""Writing the result file. docs/files.md describes its layout.

Rank 0 writes everything but the rows of the two tables, and reserves their space. The rows are then copied in from the
pieces, in the order of the batches, either by rank 0 or by all ranks through MPI-IO; or they are in place already, in a
file that reserved the same space. So all writers give the same file.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums
from mpi_forecast.checkpoints.in_place import LINE_TYPE, Target
from mpi_forecast.checkpoints.pieces import Piece, read_rows
from mpi_forecast.config.load import path_without_folders, without_folders
from mpi_forecast.detectors.channels import Channel, Instruments, interferometers_of
from mpi_forecast.files import read_ahead
from mpi_forecast.population.plan import PopulationPlan
from mpi_forecast.stacking.tally import Tally
from mpi_forecast.waveforms.approximants import ORIGINS, Models

from .columns import Column, columns
from .formats import FORMAT_VERSION, RESULT_FORMAT
from .hdf5 import writing
from .identity import OWN_MODEL
from .manifest import Manifest
from .named_axes import write_fitted_sums, write_sums

_SPAN_ROWS = 1 << 16  # about this many rows are copied at once
_UNITS = {"mass_1": "solar masses, detector frame", "luminosity_distance": "Mpc", "geocent_time": "GPS seconds"}
_UNITS |= dict.fromkeys(("iota", "phase", "ra", "dec", "psi"), "radians")


@dataclass(frozen=True)
class Span:
    """Consecutive batches that are copied in one step."""

    first: Array  # the row, in each table, at which they start
    files: list[Path | Target]  # for each batch, the file that holds its rows
    index: Array  # for each batch, its entry in its piece's index: its offset in that file, and its counts of rows


def spans(pieces: list[Piece]) -> tuple[list[Span], Array]:
    """Return all batches of the pieces in order, grouped into spans, and the number of rows in each table."""
    if not pieces:
        return [], np.zeros(2, int)
    index = np.concatenate([piece.index for piece in pieces])
    order = np.argsort(index["batch"])
    index = index[order]
    piece_of_batch = np.repeat(np.arange(len(pieces)), [len(piece.index) for piece in pieces])[order]
    if not np.array_equal(index["batch"], np.arange(len(index))):
        raise RuntimeError("the checkpoints do not hold each batch exactly once")
    starts = running_sum(index["counts"].T).T  # [batch, table], and the totals in a last row
    breaks = np.flatnonzero(np.diff(starts[:-1].sum(axis=1) // _SPAN_ROWS)) + 1
    paths = [piece.target or piece.rows_path for piece in pieces]
    grouped = []
    for batches in np.split(np.arange(len(index)), breaks):
        files = [paths[piece] for piece in piece_of_batch[batches]]
        grouped.append(Span(starts[batches[0]], files, index[batches]))
    return grouped, starts[-1]


def reserve_tables(path: Path, layout: list[Column], rows: Array) -> Target:
    """Create a file with only the space for so many ``rows`` of each table, where `write_all_but_rows` puts it."""
    with writing(path, "x") as file:
        return Target(path, _reserve_all(file, layout, rows))


def write_all_but_rows(
    path: Path,
    manifest: Manifest,
    plan: PopulationPlan,
    instruments: Instruments,
    models: Models,
    tally: Tally,
    fitted_sums: FittedSums | None,
    rows: Array,
) -> Target:
    """Create a result file that lacks only the rows of its tables and its provenance, and is marked as unfinished."""
    assert manifest.identity is not None
    config = without_folders(tally.rules.config)
    inputs = {
        key: entry if key == OWN_MODEL else entry | {"name": path_without_folders(entry["name"])}
        for key, entry in manifest.identity.inputs.items()
    }
    layout = columns(instruments.channels, config.signals)
    with writing(path, "x") as file:
        target = Target(path, _reserve_all(file, layout, rows))
        file.attrs.update(
            format=RESULT_FORMAT,
            format_version=FORMAT_VERSION,
            began_in_format=manifest.began_in_format,
            complete=False,
            run_id=manifest.job_id,
            seed=config.seed,
            event_count=plan.event_count,
        )
        file["config"] = config.model_dump_json(indent=1)
        file["inputs"] = json.dumps(inputs, indent=1)
        _write_realizations(file, plan)
        _write_instruments(file, instruments)
        write_sums(file, list(config.scenarios), tally)
        if fitted_sums:
            write_fitted_sums(file, list(config.scenarios), fitted_sums)
        file["waveforms/replicate"] = plan.replicates.astype(np.uint8)
        _label_columns(file, models, instruments.channels)
    return target


def _write_realizations(file: h5py.File, plan: PopulationPlan) -> None:
    for name in plan.hyperparameters.dtype.names or ():
        file[f"realizations/hyperparameters/{name}"] = plan.hyperparameters[name]
    file["realizations/event_count"] = plan.counts.sum(axis=0, dtype=np.int64)
    file["realizations/effective_waveforms"] = plan.effective_count
    file["realizations/replicate_shares"] = plan.replicate_shares
    if plan.mass_moments.size:
        file["realizations/mass_moments"] = plan.mass_moments


def _label_columns(file: h5py.File, models: Models, channels: list[Channel]) -> None:
    file["waveforms/model"].attrs["names"] = models.names
    file["waveforms/model"].attrs["early_inspiral_from"] = [
        models.early_inspiral_from.get(name, name) for name in models.names
    ]
    file["waveforms/origin"].attrs["names"] = ORIGINS
    file["events/duty"].attrs["interferometers"] = interferometers_of(channels)
    for name, unit in _UNITS.items():
        file[f"events/{name}"].attrs["unit"] = unit


def _write_instruments(file: h5py.File, instruments: Instruments) -> None:
    for name in Channel._fields:
        file[f"channels/{name}"] = [getattr(channel, name) for channel in instruments.channels]
    file["channels/response"] = instruments.tensors
    for index, (name, curve) in enumerate(instruments.curves.items()):
        file[f"noise/{index}"] = np.array([curve.frequency, curve.asd])
        file[f"noise/{index}"].attrs.update(name=name, band=curve.band)


def _reserve_all(file: h5py.File, layout: list[Column], rows: Array) -> Array:
    """Create the tables' datasets, and return where they lie in the file, as the lines of a `Target`.

    They are contiguous, unfiltered and allocated at once, so that ranks can write to them independently.
    """
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    lines = []
    for column in layout:
        count = int(rows[column.table])
        itemsize = column.dtype.itemsize
        dataset = file.create_dataset(column.path, (*column.shape, count), column.dtype, dcpl=properties)
        offset = dataset.id.get_offset() if count else 0
        lines += [(column.table, offset + line * count * itemsize, itemsize) for line in range(prod(column.shape))]
    return np.array(lines, LINE_TYPE)


def copy_rows(path: Path, layout: list[Column], portion: list[Span], comm: Any, stopped: Callable[[], bool]) -> bool:
    """Copy a portion of the spans into the file, and return whether that ended before ``stopped`` was true.

    Given an MPI communicator, this writes through MPI-IO, and all of its ranks must call it.
    """
    if comm is None:
        with writing(path, "r+") as file:
            return _copy_into(file, layout, portion, stopped)
    # Not a `with` block: closing is collective, so after an error on one rank it would wait for ever.
    file = h5py.File(path, "r+", driver="mpio", comm=comm)
    copied = _copy_into(file, layout, portion, stopped)
    file.flush()  # makes each rank's own writes durable
    file.close()
    return copied


def _copy_into(file: h5py.File, layout: list[Column], portion: list[Span], stopped: Callable[[], bool]) -> bool:
    datasets = [file[column.path] for column in layout]
    for span, buffers in read_ahead((span, _read_span(span, layout)) for span in portion):
        if stopped():
            return False
        for column, dataset, buffer in zip(layout, datasets, buffers, strict=True):
            if buffer.size:
                first = span.first[column.table]
                dataset[..., first : first + buffer.shape[-1]] = buffer
    return True


def _read_span(span: Span, layout: list[Column]) -> list[Array]:
    """Return the span's rows, as an array for each column."""
    starts = running_sum(span.index["counts"].T)  # [table, batch], within the span
    buffers = [np.empty((*column.shape, starts[column.table, -1]), column.dtype) for column in layout]
    for batch, source in enumerate(span.files):
        rows = [slice(*bounds[batch : batch + 2]) for bounds in starts]
        views = [buffer[..., rows[column.table]] for column, buffer in zip(layout, buffers, strict=True)]
        if isinstance(source, Target):
            lines = (line for view in views for line in np.atleast_2d(view))
            stored = source.read(span.first + starts[:, batch], span.index["counts"][batch])
            for line, data in zip(lines, stored, strict=True):
                line[:] = np.frombuffer(data, line.dtype)
        else:
            read_rows(source, int(span.index["offset"][batch]), views)
    return buffers


def mark_complete(path: Path, provenance: dict[str, Any]) -> None:
    """Add the provenance to a result file, and mark the file as finished."""
    with writing(path, "r+") as file:
        file["provenance"] = json.dumps(provenance, indent=1)
        file.attrs["complete"] = True


def has_parallel_hdf5() -> bool:
    return bool(h5py.get_config().mpi)
