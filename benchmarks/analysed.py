"""What the benchmarks of `analyse` share: a run, and the events that an analysis would draw from it."""

from pathlib import Path

from common import Bench

# isort: split
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.world import World
from mpi_forecast.pipelines.analyse.job import AnalyseJob
from mpi_forecast.pipelines.analyse.request import AnalyseRequest
from mpi_forecast.pipelines.analyse.worker import ChainBatch, ChainWorker
from mpi_forecast.storage.beside import path_beside
from mpi_forecast.storage.result_file import ResultFile


def study(bench: Bench, name: str = "gwtc3", *settings: str) -> Path:
    """The `gwtc3` config. A finished file in the folder is used as it is."""
    path, flags = bench.folder / f"{name}.h5", [part for setting in settings for part in ("--set", setting)]
    bench.command("run", "gwtc3", "-o", path, "--resume", *flags, ranks=2)
    return path


def drawn(path: Path, network: str, events: int) -> tuple[ChainWorker, list[ChainBatch]]:
    leader = Leader(World(), ["here"], path_beside(path, AnalyseJob.suffix), lambda: False)
    request = AnalyseRequest(events=events, networks=[network])
    job = AnalyseJob(leader, ResultFile(path), request, resume=False, overwrite=True)  # which only plans
    return job.worker, job.batches
