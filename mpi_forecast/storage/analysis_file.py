"""The analysis file, in which `analyse` keeps its chains. It is a separate file, so the result never changes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mpi_forecast.bayesian.chains.chain_sums import ChainSums
from mpi_forecast.bayesian.chains.records import Chains, chain_type
from mpi_forecast.stacking.setups import Setup

from .beside import Jobs, OpenFile, axis_names, load_beside, write_tables, writing_beside
from .formats import ANALYSIS_FORMAT
from .named_axes import arranged
from .result_file import ResultFile

_SUMS = ("information", "optimal")


@dataclass(frozen=True)
class AnalysisFile:
    """The contents of an analysis file."""

    chains: dict[Setup, Chains]  # those of every question that was analysed
    sums: ChainSums | None  # for the run's own scenarios, which so need no pass over the events
    jobs: Jobs

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """Read the file, or return None if there is none. Raises InputError if it is unsound, or of another run."""
        return load_beside(path, result, ANALYSIS_FORMAT, cls._read)

    @classmethod
    def _read(cls, opened: OpenFile) -> Self:
        group = opened.file["chains"]
        signals = opened.result.signals
        chains = {
            setup: Chains(int(group[str(number)].attrs["steps"]), signals, records)
            for number, (setup, records) in enumerate(opened.tables(group, chain_type).items())
        }
        wanted = axis_names(opened.result)
        sums = [arranged(opened.file["stacked"][name][()], list(wanted), opened.attributes, wanted) for name in _SUMS]
        return cls(chains, ChainSums(signals, *sums) if opened.attributes["has_sums"] else None, opened.jobs)

    def save(self, path: Path, result: ResultFile) -> None:
        """Write the file, replacing any at ``path`` in one step."""
        with writing_beside(path, result, ANALYSIS_FORMAT, self.jobs) as file:
            write_tables(file.create_group("chains"), {setup: each.records for setup, each in self.chains.items()})
            for number, chains in enumerate(self.chains.values()):
                file[f"chains/{number}"].attrs["steps"] = chains.steps
            for name in _SUMS:
                file.create_dataset(f"stacked/{name}", data=getattr(self.sums, name), fletcher32=True)
