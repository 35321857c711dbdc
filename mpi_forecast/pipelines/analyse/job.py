"""The job ``analyse``: a Markov chain for each of a sample of a run's events."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from mpi_forecast.bayesian.chains.chain_sums import ChainSums, ChainTally
from mpi_forecast.bayesian.chains.records import DEFAULT_STEPS, LEAST_STEPS, Chains, chain_type
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.bayesian.precision import chains_needed, next_round, steps_for
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import passed_signals
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.errors import InputError
from mpi_forecast.files import file_path, read_ahead
from mpi_forecast.parallel.job import run_job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.work import mean_seconds
from mpi_forecast.pipelines.sampled.job import SampledJob
from mpi_forecast.pipelines.sampled.own_signals import with_own_signals
from mpi_forecast.pipelines.sampled.request import names_or_none
from mpi_forecast.pipelines.sampled.worker import EventBatch
from mpi_forecast.results.stacks import QuestionSums
from mpi_forecast.snr.kinds import later_kinds
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import Jobs, Records, path_beside
from mpi_forecast.storage.identity import digest
from mpi_forecast.storage.result_file import ResultFile

from . import messages
from .own_signals import model_warnings
from .population import population_of, realization_of
from .request import AnalyseRequest
from .worker import ChainBatch, ChainWorker

_TIMED_EVENTS = 4
_TIMED_STEPS = 250


def analyse_result(
    result: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    events: int | None = None,
    networks: Iterable[str] | None = None,
    steps: int | None = None,
    precision: float | None = None,
    memories: Iterable[str] | None = None,
    scenarios: Iterable[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    dry_run: bool = False,
) -> None:
    """Do what ``mpi-forecast analyse`` does. Under an MPI launcher, call it on every rank.

    Afterwards, `Result.stack` takes the estimate "bayesian" from the chains, and says whether the fitted curve agrees.

    Parameters
    ----------
    result
        A finished run that kept all detected events. It is only read.
    settings
        A new question, as for `Result.stack`. If the run had a ``population.mass_model`` that is not built in, that key
        has to name it again, and ``signals`` has to name or hold each `Signal` of your own.
    events
        How many each network is to have in all, those of earlier calls included. By default 500, unless there is a
        ``precision``.
    networks
        Their names. By default, all of those in the scenarios.
    steps
        The length of each chain, in moves of the masses and spins.
    precision
        Add chains, where they do the most, until the SNRs of the scenarios have at most this relative error.
    memories
        The names of those whose SNRs are to reach the ``precision``. By default, all. Each chain still measures all.
    scenarios
        Their names. By default, all.
    output
        The file for the chains, which `open_result` then needs as its ``analysis``. By default, it is the result's
        name with ".analysis" added.
    resume
        Continue from the checkpoints, if there are any. What is left out here is as it was then.
    overwrite
        Replace these networks' earlier chains, and discard checkpoints that are not resumed.
    dry_run
        Check everything, and log the time that the chains would take.

    Raises
    ------
    InputError, Interrupted
        But if one of several ranks fails, it ends the whole MPI job.

    Examples
    --------
    With the file that the example of `run_forecast` writes, and far too few events and steps for a real answer:

    >>> import mpi_forecast as mf
    >>> mf.analyse_result("small.h5", events=2, networks=["3CE"], steps=32)
    >>> mf.open_result("small.h5").stack().bayesian_source("3CE")
    'chains'
    """
    path = file_path(result)
    request = AnalyseRequest(
        settings=dict(settings or {}),
        events=events,
        networks=names_or_none(networks),
        scenarios=names_or_none(scenarios),
        steps=steps,
        precision=precision,
        memories=names_or_none(memories),
    )
    output = path_beside(path, AnalyseJob.suffix) if output is None else file_path(output)
    run_job(
        output,
        lambda leader: AnalyseJob(leader, ResultFile(path), request, resume, overwrite),
        lambda worker: replace(worker, passed=passed_signals(settings)),
        dry_run=dry_run,
    )


class AnalyseJob(SampledJob[AnalyseRequest]):
    """Rank 0's side of ``analyse``. With a precision to reach, each round's chains decide how many the next has."""

    command = "analyse"
    suffix = "analysis"
    worker: ChainWorker

    def __init__(
        self, leader: Leader, file: ResultFile, request: AnalyseRequest, resume: bool, overwrite: bool
    ) -> None:
        self._population, question = population_of(file, request.settings or {})
        self._passed = passed_signals(question)
        self._config, question = with_own_signals(file, question)
        super().__init__(leader, file, replace(request, settings=dict(question) or None), resume, overwrite)

    def prepare(self) -> None:
        self.request = self.request.checked(self.file)
        self.worker = ChainWorker.of(self.file, self._config, self._passed)
        self.record_type = chain_type(self.file.signals)

    def read(self, replaces: bool) -> tuple[Records, Jobs]:
        self._earlier = self.load_output(AnalysisFile.load, replaces) or AnalysisFile({}, None, [])
        return {setup: chains.records for setup, chains in self._earlier.chains.items()}, self._earlier.jobs

    def events_wanted(self) -> dict[Setup, int]:
        """Also choose the ``_steps`` of each setup's chains, and the number ``_foreseen`` after the last round."""
        request = self.request
        self._steps = {setup: self._earlier.chains[setup].steps for setup in self.kept}
        if request.precision is None:
            self._foreseen = wanted = super().events_wanted()
            usual_steps = dict.fromkeys(self.owners, DEFAULT_STEPS)
        else:
            bayesian = self._bayesian()
            self._needed = partial(chains_needed, bayesian, self.scenarios, self.owners, self.counts, request.precision)
            needed = self._needed(request.memories or self.file.signals)
            least = request.events or 0
            self._foreseen = {owner: max(needed[owner], least) for owner in self.owners}
            wanted = {owner: max(next_round(self.counts[owner], needed[owner]), least) for owner in self.owners}
            usual_steps = {owner: steps_for(bayesian, self.scenarios, each) for owner, each in self.owners.items()}
        platform_steps = platform_in_use(self.file.config).chain_steps
        for owner in self.owners:
            steps = self._steps.setdefault(owner, request.steps or platform_steps or usual_steps[owner])
            if request.steps not in (None, steps):
                raise InputError(
                    f"--steps is {request.steps}, but the chains of {owner.network} have {steps}; "
                    "leave it out to add to them, or add --overwrite to replace them"
                )
        return wanted

    def job_id(self, work: list[tuple[str, int, int]]) -> str:
        with_steps = [(*events, self._steps[owner]) for events, owner in zip(work, self.wanted, strict=True)]
        return digest([self.file.run_id, with_steps, *later_kinds(self.file.signals)])

    def batch(self, batch: EventBatch) -> ChainBatch:
        hyper, masses = realization_of(self.file, self._population, batch.pick.event.realization[0])
        return ChainBatch(**vars(batch), hyper=hyper, masses=masses, steps=self._steps[batch.setup])

    def start_workers(self) -> None:
        if self.batches:
            self.worker.warm_up(self.batches[0])  # so that the other ranks find the compiled code on disk
        self.leader.start_workers(replace(self.worker, passed=()))

    def cpu_seconds(self) -> float:
        """Return the time of all rounds, from short chains of two lengths for a few of the events."""
        shortest, longer = (
            mean_seconds(self.worker, [replace(batch, steps=steps) for batch in self.batches], _TIMED_EVENTS)
            for steps in (LEAST_STEPS, _TIMED_STEPS)
        )
        a_step = max(longer - shortest, 0) / (_TIMED_STEPS - LEAST_STEPS)
        return sum(
            (self._foreseen[owner] - self.counts[owner]) * (shortest + a_step * (self._steps[owner] - LEAST_STEPS))
            for owner in {batch.setup for batch in self.batches}
        )

    def detail(self, owner: Setup) -> str:
        return f", with {self._steps[owner]:,} steps each"

    def announce_plan(self) -> None:
        """Also try a user's signals on the first events."""
        self._warnings = model_warnings(self.worker, self.batches)
        super().announce_plan()
        if self.batches and self.request.precision is not None:
            foreseen = sum(self._foreseen[owner] for owner in {batch.setup for batch in self.batches})
            signals = [] if self.request.memories else self.file.signals
            messages.announce_rounds(foreseen, {name: sum(self._needed([name]).values()) for name in signals})
        if self.batches:
            messages.announce_model(self._warnings)

    def save(self, records: Records, jobs: Jobs) -> None:
        chains = {setup: Chains(self._steps[setup], self.file.signals, table) for setup, table in records.items()}
        jobs[-1]["warnings"] = self._warnings
        AnalysisFile(chains, _sums_of_the_run(self.file, chains), jobs).save(self.output, self.file)

    def announce_findings(self) -> None:
        bayesian = self._bayesian()
        asked = {title for owner in self.owners for title in self.titles(owner)}
        messages.announce_shares(bayesian, asked)
        if self.request.precision is not None:
            signals = self.request.memories or self.file.signals
            messages.announce_errors(bayesian, self.scenarios, signals, self.request.precision)

    def _bayesian(self) -> BayesianEstimate:
        """Return the estimate from the chains that the output had when the last round was planned."""
        return QuestionSums.of(self.file, self.rules, bool(self.changed), self._earlier).bayesian


def _sums_of_the_run(file: ResultFile, chains: dict[Setup, Chains]) -> ChainSums:
    """Apply the chains' shares to all events under the run's own settings, so that `stack` need not read them."""
    rules = Rules(file.config, file.channels)
    tally = ChainTally(rules, chains, chain_owners(distinct_setups(rules), chains, file.instruments().curves))
    for counted, events in read_ahead((rules.apply(events, snrs), events) for events, snrs in file.chunks()):
        tally.add(counted, events)
    return tally.sums
