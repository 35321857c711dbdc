"""Rank 0's side of ``spectrum``."""

import logging
import os
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mpi_forecast.api.spectrum import Spectrum
from mpi_forecast.bayesian.chains.records import FEW_EVENTS
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals
from mpi_forecast.errors import InputError, listed
from mpi_forecast.files import file_path
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.pipelines.sampled.job import SampledJob
from mpi_forecast.pipelines.sampled.own_signals import with_own_signals
from mpi_forecast.pipelines.sampled.request import Request, names_or_none
from mpi_forecast.report.selection import some_of
from mpi_forecast.report.spectrum_text import band_edges, spectrum_sentences, spectrum_warnings
from mpi_forecast.results.spectrum import InformationSpectrum, Makeup
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.storage.beside import Jobs, Records, path_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.spectrum_file import Cells, SpectrumFile
from mpi_forecast.waveforms.model import Model

from .own_model import waveforms_of
from .worker import SpectrumWorker

log = logging.getLogger(__name__)

_DEFAULT_EVENTS = 1500  # which give each fraction to about 0.015


def measure_spectrum(
    result: str | os.PathLike[str],
    scenario: str | None = None,
    settings: Settings | None = None,
    *,
    events: int | None = None,
    signals: Iterable[str] | None = None,
    bands: Iterable[float] | None = None,
    model: Model | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> Spectrum | None:
    """Do what ``mpi-forecast spectrum`` does. Under an MPI launcher, call it on every rank.

    Parameters
    ----------
    result
        A finished run that kept all detected events. It is only read.
    scenario
        Its name. It may be left out if there is only one.
    settings
        A new question, as for `Result.stack`. A signal, a waveform model or a surrogate's file of your own has to be
        named here again.
    events
        How many to draw, those of earlier calls included. The default is 1,500. The scenario's networks share them by
        what they add, but each gets at least 24.
    signals
        The names of those to show. The default is all.
    bands
        The frequencies in Hz at which the table's bands are to meet, such as ``[10, 20]``. Each has to be 1, 1.2, 1.5,
        2, 2.5, 3, 4, 5, 6, 7 or 8 times a power of ten. The default is all of those.
    model
        The run's own `Model`, if it had one.
    output
        The file that keeps the events' spectra for later calls. The default is the result's name and ".spectrum".
    resume
        Continue from the checkpoints, if there are any. What is left out here is as it was then.
    overwrite
        Replace these networks' earlier events, and discard checkpoints that are not resumed.
    dry_run
        Check everything, and log the time that the job would take.

    Returns
    -------
    The `Spectrum` on rank 0. On any other rank, and in a dry run, None.

    Examples
    --------
    With the file that the example of `run_forecast` writes, and too few events for a real answer:

    >>> import mpi_forecast as mf
    >>> table = mf.measure_spectrum("small.h5", "2CE", events=4, bands=[20]).table()
    >>> print(*table["f_high"][:2], round(table["fraction"][table["signal"] == "spin"].sum(), 6))
    20.0 5000.0 1.0
    """
    path = file_path(result)
    output = path_beside(path, SpectrumJob.suffix) if output is None else file_path(output)
    request = Request(dict(settings or {}), events, scenarios=names_or_none(scenario))
    jobs: list[SpectrumJob] = []

    def make_job(leader: Leader) -> SpectrumJob:
        jobs.append(SpectrumJob(leader, ResultFile(path), request, signals, bands, model, resume, overwrite))
        return jobs[0]

    passed = passed_signals(settings)
    run_job(output, make_job, lambda worker: replace(worker, model=model, passed=passed), dry_run=dry_run)
    return jobs[0].spectrum if jobs and not dry_run else None


class SpectrumJob(SampledJob[Request]):
    """It draws events for the setups of one scenario, and leaves what they show as its ``spectrum``."""

    command = suffix = "spectrum"
    worker: SpectrumWorker

    def __init__(
        self,
        leader: Leader,
        file: ResultFile,
        request: Request,
        signals: Iterable[str] | None,
        bands: Iterable[float] | None,
        model: Model | None,
        resume: bool,
        overwrite: bool,
    ) -> None:
        waveforms, question = waveforms_of(file, request.settings or {}, model)
        passed = passed_signals(question)
        config, question = with_own_signals(file, question)
        instruments = file.instruments()
        self._cells = Cells.of(instruments)
        self._signals = some_of(signals, file.signals, "signal")
        self._edges = band_edges(bands, self._cells.edges)
        config = config.model_copy(update={"waveforms": waveforms})
        self.worker = SpectrumWorker(config, instruments, self._cells, model, passed)
        super().__init__(leader, file, replace(request, settings=dict(question) or None), resume, overwrite)

    def prepare(self) -> None:
        names = [list(self.rules.config.scenarios)[index] for index in self.scenarios]
        if len(names) > 1:
            raise InputError(f"--scenario: a spectrum is of one scenario; choose from {listed(names)}")
        self._makeup = Makeup.of(self.file, self.rules, bool(self.changed), self.scenarios[0])
        whole = dict(zip(self.file.signals, np.sum(list(self._makeup.fractions.values()), axis=0), strict=True))
        if lacking := [signal for signal in self._signals if not whole[signal]]:
            title = signal_title(lacking[0])
            raise InputError(f"{self.file.path}: {names[0]} detects no event with a {title}, so that has no spectrum")
        self.record_type = self._cells.record_type(self.file.signals)
        for warning in self.worker.models.warnings():  # which loads the models, and so checks them
            log.warning("%s", warning)

    def read(self, replaces: bool) -> tuple[Records, Jobs]:
        earlier = self.load_output(SpectrumFile.load, replaces)
        return (earlier.records, earlier.jobs) if earlier else ({}, [])

    def events_wanted(self) -> dict[Setup, int]:
        events = self.request.events or _DEFAULT_EVENTS
        first = self.file.signals.index(self._signals[0])
        wanted = {}
        for owner, setups in self.owners.items():
            fraction = sum(self._makeup.fractions[setup][first] for setup in setups)
            wanted[owner] = max(round(events * fraction), min(events, FEW_EVENTS))
        return wanted

    def start_workers(self) -> None:
        self.leader.start_workers(replace(self.worker, model=None, passed=()))

    def save(self, records: Records, jobs: Jobs) -> None:
        SpectrumFile(self._cells, records, jobs).save(self.output, self.file)

    def use(self) -> str:
        return "later spectra reuse its events"

    def announce_findings(self) -> None:
        spectra = SpectrumFile(self._cells, self.kept, [])
        found = InformationSpectrum.of(self.file, self._makeup, spectra, self.owners, self._signals)
        self.spectrum = Spectrum(found, self._edges)
        for sentence in spectrum_sentences(found):
            log.info("%s", sentence)
        for warning in spectrum_warnings(found):
            log.warning("%s", warning)
