"""The analysis file, in which `analyse` keeps its chains. It is a separate file, so the result never changes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import CHAIN_TYPE, MEMORY_COLUMNS, Chains
from mpi_forecast.bayesian.chains.sums import ChainSums
from mpi_forecast.bayesian.setups import Setup
from mpi_forecast.errors import InputError, unreadable
from mpi_forecast.files import publishing
from mpi_forecast.readers.trees import open_hdf5
from mpi_forecast.snr.kinds import MEMORIES

from .formats import ANALYSIS_FORMAT, FORMAT_VERSION, MEMORIES_IN_FORMAT_2, check_format
from .hdf5 import writing
from .result_file import ResultFile
from .sums import AxisNames, arranged


def analysis_path(result: Path) -> Path:
    """Return the path of a result's analysis file, for a user who names no other."""
    return result.with_name(result.name + ".analysis")


@dataclass(frozen=True)
class AnalysisFile:
    """The contents of an analysis file."""

    chains: dict[Setup, Chains]  # those of every question that was analysed
    sums: ChainSums  # for the run's own scenarios, which so need no pass over the events
    jobs: list[dict[str, Any]]  # the provenance of each job that added chains
    format_version: int = FORMAT_VERSION

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """Read the file, or return None if there is none. Raises InputError if it is unsound, or of another run."""
        try:
            if not path.exists():
                return None
            with open_hdf5(path) as file:
                _check_header(file, path, result)
                return cls._read(file, path, result)
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            raise unreadable(path, "mpi-forecast analysis", error) from None

    @classmethod
    def _read(cls, file: h5py.File, path: Path, result: ResultFile) -> Self:
        wanted = _axis_names(result)
        stored = file.attrs if "memories" in file.attrs else wanted | {"memories": MEMORIES_IN_FORMAT_2}
        for memory in result.memories:
            if memory not in stored["memories"]:
                raise InputError(f"{path}: its chains lack the {memory} memory")
        chains = {}
        for index in range(len(file["chains"])):
            table = file[f"chains/{index}"]
            setup = Setup.from_json(table.attrs["setup"])
            chains[setup] = Chains(int(table.attrs["steps"]), _records(table, stored))
        stacked = {
            name: arranged(dataset[()], ("scenarios", "memories"), stored, wanted)
            for name, dataset in file["stacked"].items()
        }
        sums = ChainSums(stacked["information"], stacked["optimal"])
        return cls(chains, sums, json.loads(file.attrs["provenance"]), int(file.attrs["format_version"]))

    def save(self, path: Path, result: ResultFile, scratch: Path) -> None:
        """Write the file, replacing any at ``path`` in one step. ``scratch`` is a folder on the same file system."""
        with publishing(path, scratch, overwrite=True) as temporary, writing(temporary, "x") as file:
            file.attrs.update(format=ANALYSIS_FORMAT, format_version=FORMAT_VERSION, run_id=result.run_id)
            file.attrs.update(_axis_names(result), provenance=json.dumps(self.jobs, indent=1))
            tables = file.create_group("chains")
            for index, (setup, chains) in enumerate(self.chains.items()):
                table = tables.create_dataset(str(index), data=chains.records, fletcher32=True)
                table.attrs.update(setup=setup.as_json(), steps=chains.steps)
            for name, values in vars(self.sums).items():
                file.create_dataset(f"stacked/{name}", data=values, fletcher32=True)


def _check_header(file: h5py.File, path: Path, result: ResultFile) -> None:
    check_format(file.attrs, path, ANALYSIS_FORMAT)
    if file.attrs["run_id"] != result.run_id:
        raise InputError(f"{path}: it is the analysis of another run than {result.path.name}")


def _axis_names(result: ResultFile) -> dict[str, list[str]]:
    return {"scenarios": list(result.identity.config.scenarios), "memories": list(MEMORIES)}


def _records(table: h5py.Dataset, stored: AxisNames) -> Array:
    """Return a table of chains as `CHAIN_TYPE`, with the memories in this release's order."""
    rows = table[()]
    records = np.zeros(len(rows), CHAIN_TYPE)
    for name in CHAIN_TYPE.names or ():
        axes = (None, "memories") if name in MEMORY_COLUMNS else ()
        records[name] = arranged(rows[name], axes, stored, {"memories": MEMORIES})
    return records
