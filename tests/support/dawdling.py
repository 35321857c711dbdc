"""The command, but that each rank's third batch never ends, unless SLURM has restarted the job."""

import itertools
import os
import time

from mpi_forecast.cli import entry_point
from mpi_forecast.pipelines.run.worker import RunWorker

compute, calls = RunWorker.compute, itertools.count()


def dawdle(worker, batch, *pauses):
    while pauses and next(calls) >= 2:  # a dry run has no pauses
        time.sleep(0.05)
        pauses[0].pause(0, dict)
    return compute(worker, batch, *pauses)


if __name__ == "__main__":
    if not os.environ.get("SLURM_RESTART_COUNT"):
        RunWorker.compute = dawdle
    entry_point()
