"""The two tables of a run, waveforms and events, as columns whose last axis is the row."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import BINARY_COLUMNS, Binaries
from mpi_forecast.checkpoints.contents import Rows
from mpi_forecast.detectors.channels import Channel, interferometers_of
from mpi_forecast.population.events import COLUMN_TYPES, Events
from mpi_forecast.snr.kinds import Snrs, kinds_of

WAVEFORMS, EVENTS = range(2)  # the index of each table, as in every pair of row counts


@dataclass(frozen=True)
class Column:
    """One dataset of a table."""

    path: str  # in the result file
    table: int  # WAVEFORMS or EVENTS
    shape: tuple[int, ...]  # of one row
    dtype: np.dtype


def columns(channels: list[Channel], signals: Sequence[str]) -> list[Column]:
    """Return the layout: the columns of both tables, for a run of these signals, in the order of the checkpoints."""
    layout = [Column(f"waveforms/{name}", WAVEFORMS, (), np.dtype("<f8")) for name in BINARY_COLUMNS]
    layout += [Column(f"waveforms/{name}", WAVEFORMS, (), np.dtype("u1")) for name in ("model", "origin")]
    for name, dtype in COLUMN_TYPES.items():
        shape = (len(interferometers_of(channels)),) if name == "duty" else ()
        layout.append(Column(f"events/{name}", EVENTS, shape, np.dtype(dtype).newbyteorder("<")))
    layout += [Column(f"events/snr/{kind}", EVENTS, (len(channels),), np.dtype("<f4")) for kind in kinds_of(signals)]
    return layout


def row_bytes(layout: list[Column], table: int) -> int:
    """Return the size in bytes of one row of a table."""
    return sum(prod(column.shape) * column.dtype.itemsize for column in layout if column.table == table)


def rows_of(
    layout: list[Column], binaries: Binaries, models: Array, origins: Array, events: Events, snrs: Snrs
) -> Rows:
    """Return these binaries and events as rows of the two tables, in the order and the types of the layout."""
    data = {f"waveforms/{name}": values for name, values in binaries.columns.items()}
    data |= {"waveforms/model": models, "waveforms/origin": origins}
    data |= {f"events/{name}": getattr(events, name) for name in COLUMN_TYPES}
    data |= {f"events/snr/{kind}": values for kind, values in snrs.items()}
    return Rows((len(binaries), len(events)), [np.asarray(data[column.path], column.dtype) for column in layout])
