"""What the benchmarks of `analyse` share: a run, and the events that an analysis would draw from it."""

from pathlib import Path

from common import Bench

# isort: split
from mpi_forecast.pipelines.analyse.planning import AnalyseRequest, ChainPlan, batches_of
from mpi_forecast.pipelines.analyse.population import population_of
from mpi_forecast.pipelines.analyse.worker import ChainBatch, ChainWorker
from mpi_forecast.storage.analysis_file import analysis_path
from mpi_forecast.storage.result_file import ResultFile


def study(bench: Bench, name: str = "gwtc3", *settings: str) -> Path:
    """The `gwtc3` config. A finished file in the folder is used as it is."""
    path, flags = bench.folder / f"{name}.h5", [part for setting in settings for part in ("--set", setting)]
    bench.command("run", "gwtc3", "-o", path, "--resume", *flags, ranks=2)
    return path


def drawn(path: Path, network: str, events: int) -> tuple[ChainWorker, list[ChainBatch]]:
    file = ResultFile(path)
    request = AnalyseRequest(events=events, networks=[network], overwrite=True)
    population, _ = population_of(file, {})
    return ChainWorker.of(file), batches_of(file, ChainPlan.of(file, analysis_path(path), request), population)
