"""The analysis file, in which `analyse` keeps its chains. It is a separate file, so the result never changes."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Self

import h5py

from mpi_forecast.bayesian.chains.chain_sums import ChainSums
from mpi_forecast.bayesian.chains.records import Chains, chain_type
from mpi_forecast.files import publishing
from mpi_forecast.stacking.setups import Setup

from .beside import load_beside
from .formats import ANALYSIS_FORMAT, FORMAT_VERSION
from .hdf5 import writing
from .named_axes import arranged, with_signals
from .result_file import ResultFile

_SUMS_AXES = ("scenarios", "memories")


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
        return load_beside(path, result, ANALYSIS_FORMAT, partial(cls._read, result))

    @classmethod
    def _read(cls, result: ResultFile, file: h5py.File, memories: list[str]) -> Self:
        wanted = _axis_names(result)
        stored = {"scenarios": list(file.attrs.get("scenarios", wanted["scenarios"])), "memories": memories}
        chains = {}
        for index in range(len(file["chains"])):
            table = file[f"chains/{index}"]
            setup = Setup.from_json(table.attrs["setup"])
            records = with_signals(table[()], memories, result.signals, chain_type)
            chains[setup] = Chains(int(table.attrs["steps"]), result.signals, records)
        stacked = {name: arranged(dataset[()], _SUMS_AXES, stored, wanted) for name, dataset in file["stacked"].items()}
        sums = ChainSums(result.signals, stacked["information"], stacked["optimal"])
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
            for name in ("information", "optimal"):
                file.create_dataset(f"stacked/{name}", data=getattr(self.sums, name), fletcher32=True)


def _axis_names(result: ResultFile) -> dict[str, list[str]]:
    return {"scenarios": list(result.identity.config.scenarios), "memories": result.signals}
