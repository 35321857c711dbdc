"""The job ``systematics``: one case's fits, added to the file beside the result."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from mpi_forecast.config.settings import Settings
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.detectors.platforms import Space
from mpi_forecast.errors import InputError, listed
from mpi_forecast.files import check_outputs, file_path
from mpi_forecast.memory.signals import built_in_among
from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import mean_seconds
from mpi_forecast.pipelines.sampled.job import SampledJob
from mpi_forecast.pipelines.sampled.request import Request, names_or_none
from mpi_forecast.pipelines.sampled.worker import EventBatch
from mpi_forecast.report.caveats import no_bias_text
from mpi_forecast.stacking.setups import Setup
from mpi_forecast.storage.beside import Jobs, Records, path_beside
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile
from mpi_forecast.systematics.records import CaseFits, fit_type
from mpi_forecast.waveforms.model import Model

from . import messages
from .inputs import CalibrationFiles, load_case, split_settings
from .worker import FitWorker

_TIMED_EVENTS = 6

_NOT_IN_SPACE = (
    "systematics cannot give its bias: at such SNRs, what today's waveform models get wrong is louder than the memory, "
    "and over half of the fits do not converge"
)


def measure_systematics(
    result: str | os.PathLike[str],
    truth: str | Model,
    settings: Settings | None = None,
    *,
    calibration: Mapping[str, str | os.PathLike[str]] | None = None,
    events: int | None = None,
    networks: Iterable[str] | None = None,
    scenarios: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Do what ``mpi-forecast systematics`` does. Under an MPI launcher, call it on every rank.

    It finds the bias on each memory's amplitude if nature follows ``truth`` and observers fit IMRPhenomXPHM.
    Afterwards, `Answers.as_dict` has that under each scenario and memory, in the list "systematics". Only a truth
    with a (2,0) mode, such as "NRSur7dq2", shows the displacement memory's largest bias. A `Signal` of your own gets
    no bias.

    Parameters
    ----------
    result
        A finished run that kept all detected events, and is not for a detector in space. It is only read.
    truth
        Any value of ``waveforms.model``, or a `Model`.
    settings
        A new question, as for `Result.stack`; and the truth's ``waveforms.files`` and ``waveforms.length``.
    calibration
        For each detector that has a calibration error, the file of its envelope.
    events
        How many each network is to have in all, those of earlier calls included. By default 500.
    networks, scenarios
        Their names. By default, all.
    output
        The file for the fits, which `open_result` then needs as its ``systematics``. By default, it is the result's
        name with ".systematics" added. One file holds the fits of many truths.
    resume
        Continue from the checkpoints, if there are any. The truth and the calibration errors have to be given again;
        what else is left out is as it was then.
    overwrite
        Replace these networks' earlier fits for this truth and calibration, and discard checkpoints that are not
        resumed.
    dry_run
        Check everything, and log the time that the fits would take.

    Raises
    ------
    InputError, Interrupted
        But if one of several ranks fails, it ends the whole MPI job.

    Examples
    --------
    With the file that the example of `run_forecast` writes, and the fit's own model as the truth:

    >>> import mpi_forecast as mf
    >>> mf.measure_systematics("small.h5", "IMRPhenomXPHM", events=2, networks=["3CE"])
    >>> (entry,) = mf.open_result("small.h5").stack().as_dict()["scenarios"]["3CE"]["spin"]["systematics"]
    >>> print(entry["truth"], f"{abs(entry['bias']):.2f}")
    IMRPhenomXPHM 0.00
    """
    path = file_path(result)
    truth_settings, question = split_settings(settings or {})
    asked = _AskedCase(truth, dict(calibration or {}), truth_settings)
    request = Request(dict(question) or None, events, names_or_none(networks), names_or_none(scenarios))
    run_job(
        path_beside(path, SystematicsJob.suffix) if output is None else file_path(output),
        lambda leader: SystematicsJob(leader, ResultFile(path), request, asked, resume, overwrite),
        lambda recipe: recipe(truth if isinstance(truth, Model) else None),
        dry_run=dry_run,
    )


@dataclass(frozen=True)
class _AskedCase:
    """The arguments of `load_case`."""

    truth: str | Model
    calibration: CalibrationFiles
    settings: Settings


class SystematicsJob(SampledJob[Request]):
    """Rank 0's side of ``systematics``."""

    command = suffix = "systematics"
    worker: FitWorker

    def __init__(
        self, leader: Leader, file: ResultFile, request: Request, asked: _AskedCase, resume: bool, overwrite: bool
    ) -> None:
        self._asked = asked
        super().__init__(leader, file, request, resume, overwrite)

    def prepare(self) -> None:
        asked = self._asked
        if isinstance(platform_in_use(self.file.config), Space):
            raise InputError(f"{self.file.path} is for a detector in space, and {_NOT_IN_SPACE}")
        if not built_in_among(self.file.signals):
            raise InputError(f"{self.file.path} has no built-in signal, and {no_bias_text(self.file.signals)}")
        check_outputs([self.output], overwrite=True, inputs=map(Path, asked.calibration.values()))
        self._loaded = load_case(self.file, self.setups, asked.truth, asked.calibration, asked.settings)
        self.worker = self._loaded.worker
        self.record_type = fit_type(self.worker.signals)

    def read(self, replaces: bool) -> tuple[Records, Jobs]:
        """Return the earlier fits of this case. None of them stay if its model or a calibration error has changed."""
        loaded = self._loaded
        self._earlier = self.load_output(SystematicsFile.load, replaces) or SystematicsFile([], [])
        none = CaseFits(loaded.case, loaded.digests, {})
        self._fits = next((fits for fits in self._earlier.cases if fits.case == loaded.case), none)
        old = self._fits.digests
        changes = [name for name in old | loaded.digests if old.get(name) != loaded.digests.get(name)]
        if changes and not replaces:
            raise InputError(
                f"{self.output} has fits for {loaded.case.title}, but {listed(changes)} has changed since; "
                "give the new one another name, or add --overwrite to replace all those fits"
            )
        return {} if changes else self._fits.records, self._earlier.jobs

    def job_id(self, work: list[tuple[str, int, int]]) -> str:
        identity = [self.file.run_id, self.file.signals, asdict(self._loaded.case), self._loaded.digests, work]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    def description(self) -> str:
        return f"{self._loaded.case.title}; {super().description()}"

    def announce_plan(self) -> None:
        """Also refuse a truth that covers none of the first events."""
        if self.batches and not any(self.counts[owner] for owner in self.wanted) and not self._covered():
            domain = self.worker.truth.models.chosen[0].domain
            cause = domain.objection(self.batches[0].pick.binary) or "it cannot give their spins at M f = 0.03"
            none = f"none of the {len(self.batches):,} events that were drawn"
            raise InputError(f"--truth: {self._loaded.case.truth} has {none}: {cause}")
        messages.announce_case(self._loaded)
        super().announce_plan()

    def detail(self, owner: Setup) -> str:
        return f", of which {sum(batch.setup == owner for batch in self._covered()):,} are inside the truth's domain"

    def cpu_seconds(self) -> float:
        covered = self._covered()
        return len(covered) * mean_seconds(self.worker, covered, _TIMED_EVENTS)

    def start_workers(self) -> None:
        self.leader.start_workers(self.worker.recipe(self._loaded.waveforms))

    def save(self, records: Records, jobs: Jobs) -> None:
        loaded = self._loaded
        old = self._fits if self.kept else CaseFits(loaded.case, loaded.digests, {})
        first_failure = old.first_failure or jobs[-1]["first_failure"]
        warnings = list(dict.fromkeys([*old.warnings, *loaded.warnings]))
        fits = replace(old, records=records, first_failure=first_failure, warnings=warnings)
        by_title = {each.case.title: each for each in (*self._earlier.cases, fits)}
        SystematicsFile(list(by_title.values()), jobs).save(self.output, self.file)

    def announce_findings(self) -> None:
        titles = {owner: " and ".join(self.titles(owner)) for owner in self.owners}
        messages.announce_biases(self._fits, titles, self.worker.signals)

    def _covered(self) -> list[EventBatch]:
        """Return the batches whose events the truth can make."""
        return [batch for batch in self.batches if self.worker.truth.covers(batch.pick.binary)]
