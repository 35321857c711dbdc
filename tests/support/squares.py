"""A job that is no forecast. Usage: squares.py OUTPUT EVENT, where EVENT is what goes wrong."""

import logging
import os
import signal
import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import mpi_forecast as mf
from mpi_forecast.checkpoints.contents import Rows, Stamp
from mpi_forecast.checkpoints.pieces import read_in_order
from mpi_forecast.parallel.job import Job, run_job
from mpi_forecast.parallel.work import Work

BATCHES, SIZE = 40, 3


@dataclass
class Batch:
    index: int

    def __len__(self):
        return SIZE


@dataclass
class Outcome:
    rows: Rows
    failure = None

    def add_to(self, sums):
        sums += self.rows.columns[0].sum()


@dataclass
class Worker:
    event: str
    sum_count = 1

    def compute(self, batch, pauses):
        time.sleep(0.01)
        if batch.index == 15 and self.event == "signal":
            os.kill(os.getpid(), signal.SIGUSR1)
        if batch.index == 15 and self.event == "fault":
            raise ArithmeticError("out of luck")
        return Outcome(Rows((SIZE,), [(SIZE * batch.index + np.arange(SIZE)) ** 2]))


def make_worker(event):
    if event == "no worker":
        raise mf.InputError("no worker here")
    return Worker(event)


class Squares(Job):
    resumes = True

    def __init__(self, event, leader):
        self.event, self.leader = event, leader

    def announce_costs(self):
        pass

    def compute(self):
        leader = self.leader
        work = Work(Stamp("squares", 1), np.full(BATCHES, SIZE), lambda done: map(Batch, np.flatnonzero(~done)), 0)
        leader.start_workers(self.event)
        pieces = leader.compute(work, Worker(self.event), leader.recover(work)).pieces
        total = np.zeros(1)
        for piece in pieces:
            piece.add_sums_to(total)
        np.savetxt(leader.output, np.concatenate([*read_in_order(pieces, range(BATCHES), int), total]), "%d")

    def announce_result(self, seconds):
        pass


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    try:
        run_job(Path(sys.argv[1]), partial(Squares, sys.argv[2]), make_worker)
    except mf.InputError as error:
        print(f"refused: {error}")
    except mf.Interrupted:
        sys.exit(75)
