"""A third job over sampled events: the SNR of each event's odd modes. Usage: odd_snrs.py OUT.h5 EVENTS"""

import logging
import sys
from pathlib import Path

import numpy as np

from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.work import OneRecord
from mpi_forecast.pipelines.sampled.job import SampledJob
from mpi_forecast.pipelines.sampled.request import Request
from mpi_forecast.pipelines.sampled.worker import EventWorker
from mpi_forecast.storage.beside import load_beside, path_beside, write_tables, writing_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.strain.instruments import interferometers

FORMAT = "mpi-forecast file of odd SNRs"


def record_type(signals):
    return np.dtype([("event", "<i8"), ("total_snr", "<f8"), ("weight", "<f8", (len(signals),)), ("odd_snr", "<f8")])


def load(path, result):
    return load_beside(path, result, FORMAT, lambda opened: (opened.tables(opened.file, record_type), opened.jobs))


class OddWorker(EventWorker):
    def compute(self, batch, pauses):
        record = batch.new_record(record_type(self.config.signals))
        record["odd_snr"] = self.observation(batch.pick).odd_snr
        return OneRecord(record)


class OddJob(SampledJob):
    command = suffix = "odd"

    def prepare(self):
        self.worker = OddWorker(self.file.config, interferometers(self.file.config, self.file.instruments()))
        self.record_type = record_type(self.file.signals)

    def read(self, replaces):
        return self.load_output(load, replaces) or ({}, [])

    def save(self, records, jobs):
        with writing_beside(self.output, self.file, FORMAT, jobs) as file:
            write_tables(file, records)

    def announce_findings(self):
        for owner in self.owners:
            logging.info("%s: the median is %.3g", owner.network, np.median(self.kept[owner]["odd_snr"]))


def measure(path, resume=False, **options):
    output = path_beside(path, OddJob.suffix)
    run_job(output, lambda leader: OddJob(leader, ResultFile(path), Request(**options), resume, overwrite=False))


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    measure(Path(sys.argv[1]), events=int(sys.argv[2]), networks=["O5"])
