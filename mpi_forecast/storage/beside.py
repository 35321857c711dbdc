"""What the files beside a result have in common: each belongs to one run, and holds tables of records by setup."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.errors import InputError, unreadable
from mpi_forecast.files import publishing
from mpi_forecast.memory.signals import built_in_among, signal_title
from mpi_forecast.readers.trees import open_hdf5
from mpi_forecast.stacking.setups import Setup

from . import earlier_formats
from .formats import FORMAT_VERSION, SYSTEMATICS_FORMAT, check_format
from .hdf5 import writing
from .named_axes import arranged
from .result_file import ResultFile

T = TypeVar("T")
Records = dict[Setup, Array]  # each setup's table, in the order in which its events were drawn
Jobs = list[dict[str, Any]]  # the provenance of each job that added to a file
RecordType = Callable[[Sequence[str]], np.dtype]  # given the signals, which lie along the first axis of their fields


def path_beside(result: Path, suffix: str) -> Path:
    """Return the path of a result's "analysis", "systematics" or "spectrum", for a user who names no other."""
    return result.with_name(f"{result.name}.{suffix}")


@dataclass(frozen=True)
class OpenFile:
    """A file beside a ``result``, while it is being read."""

    file: h5py.File
    attributes: dict[str, Any]
    result: ResultFile
    signals: list[str]  # those of the result that such a file has

    @property
    def jobs(self) -> Jobs:
        return json.loads(self.attributes["provenance"])

    def tables(self, group: h5py.Group, type_of: RecordType) -> Records:
        """Return the tables in a group, with the ``signals`` in their order."""
        stored = {"memories": list(self.attributes["memories"])}
        by_signal = [name for name, (kind, *_) in (type_of([]).fields or {}).items() if kind.shape[:1] == (0,)]
        tables = {}
        for table in (group[str(number)] for number in range(len(group))):
            rows = earlier_formats.with_all_fields(table[()], type_of(stored["memories"]))
            records = np.zeros(len(rows), type_of(self.signals))
            for name in records.dtype.names or ():
                axes = (None, "memories") if name in by_signal else ()
                records[name] = arranged(rows[name], axes, stored, {"memories": self.signals})
            tables[Setup.from_json(table.attrs["setup"])] = records
        return tables


def load_beside(path: Path, result: ResultFile, kind: str, read: Callable[[OpenFile], T]) -> T | None:
    """Return what ``read`` makes of the file, or None if there is no file.

    Raises InputError if the file is unsound, has another format than ``kind``, or does not go with the result.
    """
    try:
        if not path.exists():
            return None
        with open_hdf5(path) as file:
            check_format(file.attrs, path, kind)
            attributes = earlier_formats.attributes_beside(file, list(result.config.scenarios))
            if attributes["run_id"] != result.run_id:
                raise InputError(f"{path}: it is the {kind.partition(' ')[2]} of another run than {result.path.name}")
            signals = _signals_in(kind, result)
            for signal in signals:
                if signal not in attributes["memories"]:
                    raise InputError(f"{path}: its events lack the {signal_title(signal)}")
            return read(OpenFile(file, attributes, result, signals))
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise unreadable(path, kind, error) from None


@contextmanager
def writing_beside(path: Path, result: ResultFile, kind: str, jobs: Jobs) -> Iterator[h5py.File]:
    """Open a new file in the job's folder of checkpoints, which replaces any at ``path`` in one step."""
    with publishing(path, Checkpoints(path).folder, overwrite=True) as temporary, writing(temporary, "x") as file:
        file.attrs.update(format=kind, format_version=FORMAT_VERSION, run_id=result.run_id)
        file.attrs.update(axis_names(result), memories=_signals_in(kind, result), provenance=json.dumps(jobs, indent=1))
        yield file


def write_tables(group: h5py.Group, tables: Mapping[Setup, Array]) -> None:
    """Write each setup's records into a group, under the names 0, 1 and so on."""
    for number, (setup, records) in enumerate(tables.items()):
        group.create_dataset(str(number), data=records, fletcher32=True).attrs["setup"] = setup.as_json()


def _signals_in(kind: str, result: ResultFile) -> list[str]:
    """Return the signals that a file of this ``kind`` has. A user's own get no fits."""
    return built_in_among(result.signals) if kind == SYSTEMATICS_FORMAT else result.signals


def axis_names(result: ResultFile) -> dict[str, list[str]]:
    """Return the result's scenarios and signals, under the titles of their axes."""
    return {"scenarios": list(result.config.scenarios), "memories": result.signals}
