"""The file in which `analyse` keeps its chains. It is apart from the result, which therefore never changes."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.records import CHAIN_TYPE, MEMORY_COLUMNS, Chains
from mpi_forecast.bayesian.chains.sums import Surviving
from mpi_forecast.bayesian.setups import Setup
from mpi_forecast.errors import InputError, unreadable
from mpi_forecast.files import publish, temporary_name
from mpi_forecast.readers.trees import open_hdf5
from mpi_forecast.snr.kinds import MEMORIES

from .formats import ANALYSIS_FORMAT, FORMAT_VERSION, MEMORIES_IN_FORMAT_2
from .hdf5 import writing
from .result_file import ResultFile
from .sums import Names, arranged


def analysis_path(result: Path) -> Path:
    """Where it is, unless the user names another place."""
    return result.with_name(result.name + ".analysis")


@dataclass(frozen=True)
class AnalysisFile:
    chains: dict[Setup, Chains]
    sums: Surviving  # for the run's own scenarios, which so need no pass over the events
    jobs: list[dict[str, Any]]  # the provenance of each job that added chains
    format_version: int = FORMAT_VERSION

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """None if there is no such file. Raises InputError if it is not a sound analysis of this very run."""
        try:
            if not path.exists():
                return None
            with open_hdf5(path) as file:
                if file.attrs.get("format") != ANALYSIS_FORMAT:
                    raise InputError(f"{path}: not an mpi-forecast analysis")
                if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    raise InputError(f"{path}: format version {version} needs a newer mpi-forecast")
                if file.attrs["run_id"] != result.run_id:
                    raise InputError(f"{path}: it is the analysis of another run than {result.path.name}")
                wanted = _names(result)
                stored = file.attrs if "memories" in file.attrs else wanted | {"memories": MEMORIES_IN_FORMAT_2}
                if lacking := [memory for memory in result.memories if memory not in stored["memories"]]:
                    raise InputError(f"{path}: its chains lack the {lacking[0]} memory")
                tables = (file[f"chains/{index}"] for index in range(len(file["chains"])))
                chains = {
                    Setup.from_json(each.attrs["setup"]): Chains(int(each.attrs["steps"]), _records(each, stored))
                    for each in tables
                }
                sums = {
                    name: arranged(values[()], ("scenarios", "memories"), stored, wanted)
                    for name, values in file["stacked"].items()
                }
                surviving = Surviving(sums["information"], sums["optimal"])
                return cls(chains, surviving, json.loads(file.attrs["provenance"]), int(version))
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            raise unreadable(path, "mpi-forecast analysis", error) from None

    def save(self, path: Path, result: ResultFile, scratch: Path) -> None:
        """Replace the file in one step. ``scratch`` is a folder on its file system."""
        temporary = temporary_name(scratch)
        try:
            with writing(temporary, "x") as file:
                file.attrs.update(format=ANALYSIS_FORMAT, format_version=FORMAT_VERSION, run_id=result.run_id)
                file.attrs.update(_names(result), provenance=json.dumps(self.jobs, indent=1))
                tables = file.create_group("chains")
                for index, (setup, chains) in enumerate(self.chains.items()):
                    table = tables.create_dataset(str(index), data=chains.records, fletcher32=True)
                    table.attrs.update(setup=setup.as_json(), steps=chains.steps)
                for name, values in vars(self.sums).items():
                    file.create_dataset(f"stacked/{name}", data=values, fletcher32=True)
            publish(temporary, path, overwrite=True)
        finally:
            temporary.unlink(missing_ok=True)


def _names(result: ResultFile) -> dict[str, list[str]]:
    return {"scenarios": list(result.identity.config.scenarios), "memories": list(MEMORIES)}


def _records(table: h5py.Dataset, stored: Names) -> Array:
    rows = table[()]
    records = np.zeros(len(rows), CHAIN_TYPE)
    for name in CHAIN_TYPE.names or ():
        axes = (None, "memories") if name in MEMORY_COLUMNS else ()
        records[name] = arranged(rows[name], axes, stored, {"memories": MEMORIES})
    return records
