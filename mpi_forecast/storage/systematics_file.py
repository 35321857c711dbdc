"""The file beside a result in which `systematics` keeps its fits. docs/files.md describes its layout."""

import json
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.checkpoints.pieces import Piece, read_rows
from mpi_forecast.files import publishing
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.systematics.records import Case, CaseFits, fit_type

from .beside import load_beside
from .formats import FIRST_FORMAT_WITH_RINGDOWN, FORMAT_VERSION, SYSTEMATICS_FORMAT
from .hdf5 import writing
from .named_axes import with_signals
from .result_file import ResultFile


def systematics_path(result: Path) -> Path:
    """Return the path of a result's file of fits, for a user who names no other."""
    return result.with_name(result.name + ".systematics")


@dataclass(frozen=True)
class SystematicsFile:
    """The contents of a file of fits."""

    cases: list[CaseFits]
    jobs: list[dict[str, Any]]  # the provenance of each job that added fits

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """Read the file, or return None if there is none. Raises InputError if it is unsound, or of another run."""
        return load_beside(path, result, SYSTEMATICS_FORMAT, partial(cls._read, result))

    @classmethod
    def _read(cls, result: ResultFile, file: h5py.File, memories: list[str]) -> Self:
        cases = [_read_case(file[f"cases/{index}"], memories, result.signals) for index in range(len(file["cases"]))]
        return cls(cases, json.loads(file.attrs["provenance"]))

    def save(self, path: Path, result: ResultFile, scratch: Path) -> None:
        """Write the file, replacing any at ``path`` in one step. ``scratch`` is a folder on the same file system."""
        with publishing(path, scratch, overwrite=True) as temporary, writing(temporary, "x") as file:
            file.attrs.update(format=SYSTEMATICS_FORMAT, format_version=FORMAT_VERSION, run_id=result.run_id)
            file.attrs.update(memories=result.signals, provenance=json.dumps(self.jobs, indent=1))
            for index, fits in enumerate(self.cases):
                group = file.create_group(f"cases/{index}")
                header = {name: value for name, value in vars(fits).items() if name != "records"}
                header["case"] = asdict(fits.case)
                group.attrs.update({name: json.dumps(value) for name, value in header.items()})
                for number, (setup, records) in enumerate(fits.records.items()):
                    group.create_dataset(str(number), data=records, fletcher32=True).attrs["setup"] = setup.as_json()


def _read_case(group: h5py.Group, stored: list[str], wanted: list[str]) -> CaseFits:
    case, digests, first_failure = (json.loads(group.attrs[name]) for name in ("case", "digests", "first_failure"))
    records = {}
    for number in range(len(group)):
        table = group[str(number)]
        records[Setup.from_json(table.attrs["setup"])] = with_signals(table[()], stored, wanted, fit_type)
    return CaseFits(Case(**case), digests, records, first_failure, json.loads(group.attrs.get("warnings", "[]")))


def fits_in_piece(piece: Piece, signals: list[str]) -> Array:
    """Return the record of each batch in a checkpoint of any format, as `fit_type`."""
    lacking = () if piece.stamp.format_version >= FIRST_FORMAT_WITH_RINGDOWN else ("ringdown_shift",)
    rows = np.zeros(len(piece.index), [field for field in fit_type(signals).descr if field[0] not in lacking])
    read_rows(piece.rows_path, 0, [rows])
    return with_signals(rows, signals, signals, fit_type)
