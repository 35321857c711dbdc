"""A known function of each event that stands in for its chain, so that the right answers follow from a plain loop.

As a script, this is the command with such chains, and their `scatter`.
"""

import numpy as np
import pytest

from mpi_forecast.bayesian.chains.records import chain_type
from mpi_forecast.cli import entry_point
from mpi_forecast.parallel.work import OneRecord
from mpi_forecast.pipelines.analyse.worker import ChainWorker


def true_share(total_snr):
    return total_snr**2 / (total_snr**2 + 30**2)


class Tasks(list):
    """Those that were computed. ``tamper`` may change each record."""

    def tamper(self, record, rng):
        pass


def stand_in_for_chains(monkeypatch):
    tasks = Tasks()

    def compute(worker, task, *_):
        tasks.append(task)
        count = len(worker.config.signals)
        record, rng = (
            np.zeros(1, chain_type(worker.config.signals)),
            np.random.default_rng([worker.config.seed, task.number, task.pick.row]),
        )
        record["event"], record["total_snr"], record["weight"] = task.pick.row, task.pick.total_snr, task.pick.weights
        record["overlap"] = (
            true_share(task.pick.total_snr) + rng.normal(0, 0.1, (count, 1)) + rng.normal(0, 0.1, (count, 16))
        )
        record["square"], record["detected"], record["independent_draws"] = 1, True, 50
        tasks.tamper(record, rng)
        return OneRecord(record)

    monkeypatch.setattr(ChainWorker, "compute", compute)
    monkeypatch.setattr(ChainWorker, "warm_up", lambda *_: None)
    return tasks


def scatter(record, rng):
    """A ``tamper`` that gives about the scatter of real chains."""
    record["overlap"] += rng.normal(0, 0.3, (3, 1))


def sidecar(path):
    return path.with_name(path.name + ".analysis")


if __name__ == "__main__":
    stand_in_for_chains(pytest.MonkeyPatch()).tamper = scatter
    entry_point()
