"""The file in which `analyse` keeps its chains. It lies beside the result, which therefore never changes."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

from ..errors import InputError, describe
from ..files import publish, temporary_name
from ..inputs.trees import open_hdf5
from ..tallying.chains import CHAIN_TYPE, Chains
from ..tallying.setups import Setup
from ..tallying.surviving import Surviving
from .formats import ANALYSIS_FORMAT, FORMAT_VERSION
from .hdf5 import writing
from .reader import ResultFile


def analysis_path(result: Path) -> Path:
    return result.with_name(result.name + ".analysis")


@dataclass(frozen=True)
class Analysis:
    chains: dict[Setup, Chains]
    sums: Surviving  # for the run's own scenarios, which so need no pass over the events
    jobs: list[dict[str, Any]]  # the provenance of each job that added chains

    @classmethod
    def beside(cls, result: ResultFile) -> Self | None:
        """None if there is no such file. Raises InputError if it is not a sound analysis of this very run."""
        path = analysis_path(result.path)
        if not path.exists():
            return None
        try:
            with open_hdf5(path) as file:
                if file.attrs.get("format") != ANALYSIS_FORMAT:
                    raise InputError(f"{path}: not an mpi-forecast analysis")
                if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                    raise InputError(f"{path}: format version {version} needs a newer mpi-forecast")
                if file.attrs["run_id"] != result.run_id:
                    raise InputError(f"{path}: it is the analysis of another run than {result.path.name}")
                tables = (file[f"chains/{index}"] for index in range(len(file["chains"])))
                chains = {
                    Setup.from_json(each.attrs["setup"]): Chains(int(each.attrs["steps"]), each[()].astype(CHAIN_TYPE))
                    for each in tables
                }
                sums = Surviving(**{field.name: file[f"stacked/{field.name}"][()] for field in fields(Surviving)})
                return cls(chains, sums, json.loads(file.attrs["provenance"]))
        except InputError:
            raise
        except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
            raise InputError(f"{path}: not a readable mpi-forecast analysis ({describe(error)})") from None

    def save(self, result: ResultFile, scratch: Path) -> None:
        """Replace the file in one step. ``scratch`` is a folder on its file system."""
        path = temporary_name(scratch)
        try:
            with writing(path, "x") as file:
                file.attrs.update(format=ANALYSIS_FORMAT, format_version=FORMAT_VERSION, run_id=result.run_id)
                file.attrs["provenance"] = json.dumps(self.jobs, indent=1)
                tables = file.create_group("chains")
                for index, (setup, chains) in enumerate(self.chains.items()):
                    table = tables.create_dataset(str(index), data=chains.records, fletcher32=True)
                    table.attrs.update(setup=setup.as_json(), steps=chains.steps)
                for name, values in vars(self.sums).items():
                    file.create_dataset(f"stacked/{name}", data=values, fletcher32=True)
            publish(path, analysis_path(result.path), overwrite=True)
        finally:
            path.unlink(missing_ok=True)
