"""A job that draws events from a finished run, makes a record of each, and adds those to a file beside the result.

It works in rounds, each of which ends with that file saved. Unless the number of events that it needs depends on the
records so far, the first round is the only one.
"""

import logging
import shlex
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from mpi_forecast.bayesian.chains.records import DEFAULT_EVENTS, MOST_EVENTS, checked_count
from mpi_forecast.checkpoints.contents import Stamp
from mpi_forecast.errors import InputError, SystemReadError, listed
from mpi_forecast.files import check_outputs
from mpi_forecast.parallel.job import Job
from mpi_forecast.parallel.leader import Leader
from mpi_forecast.parallel.progress import announce_time, duration
from mpi_forecast.parallel.work import Work, Worker, mean_seconds
from mpi_forecast.pipelines.resuming import Attempt
from mpi_forecast.results.questions import as_question, new_rules
from mpi_forecast.software import versions
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups, title_of
from mpi_forecast.storage.beside import Jobs, Records, path_beside
from mpi_forecast.storage.earlier_formats import records_in
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.identity import Identity, digest
from mpi_forecast.storage.result_file import ResultFile

from .request import Request, require_detected, scenarios_named, setups_by_owner, setups_named
from .selection import draw_events
from .worker import EventBatch

log = logging.getLogger(__name__)

R = TypeVar("R", bound=Request)
T = TypeVar("T")

_TIMED_EVENTS = 6


class SampledJob(Job, Generic[R]):
    """Rank 0's side of such a job. A subclass supplies the abstract methods, and may replace the others before them."""

    command: ClassVar[str]
    suffix: ClassVar[str]  # of the file's default name. It is also the flag by which `stack` takes another file

    worker: Worker[Any]  # `prepare` sets these two
    record_type: np.dtype

    def __init__(self, leader: Leader, file: ResultFile, request: R, resume: bool, overwrite: bool) -> None:
        require_detected(file)
        self.leader = leader
        self.file = file
        self.output = leader.checkpoints.output
        check_outputs([self.output], overwrite=True, inputs=[file.path])
        self._attempt = attempt = Attempt.of(self.command, leader.checkpoints, resume, overwrite)
        attempt.check(Identity.of_result(file.run_id))

        request = request.filled_from(attempt.kept.get("request", {}))
        if request.events is not None:
            request = replace(request, events=checked_count("--events", request.events, 2, MOST_EVENTS))
        self.rules, self.changed = new_rules(file, request.settings)
        self.request = replace(request, settings=as_question(self.rules.config))
        self.scenarios = scenarios_named(self.rules, request.scenarios, file.path)
        self.setups = setups_named(self.rules, self.scenarios, request.networks, file.path)
        self.prepare()

        self._plan_round(is_later=attempt.kept.get("is_later_round", False))
        self.resumes = resume and self._attempt.earlier is attempt.earlier
        self._adds_any = bool(self.wanted)
        self.announce_plan()

    def events_wanted(self) -> dict[Setup, int]:
        """Return how many events each of the ``owners`` is to have after the next round."""
        return dict.fromkeys(self.owners, self.request.events or DEFAULT_EVENTS)

    def job_id(self, work: list[tuple[str, int, int]]) -> str:
        """Return a digest of all that decides a round's records. Its ``work`` is each setup, and its events' range."""
        return digest([self.file.run_id, self.file.signals, work])

    def batch(self, batch: EventBatch) -> EventBatch:
        """Return the batch with whatever else the worker needs for it."""
        return batch

    def start_workers(self) -> None:
        """Give the other ranks their workers."""
        self.leader.start_workers(self.worker)

    def cpu_seconds(self) -> float:
        """Return the time that the job would take on one core."""
        return len(self.batches) * mean_seconds(self.worker, self.batches, _TIMED_EVENTS)

    def description(self) -> str:
        """Return what was asked for in a few words, for a later attempt that asks for something else."""
        events = f"{self.request.events:,} events in " if self.request.events else ""
        return events + listed(dict.fromkeys(setup.network for setup in self.setups))

    def detail(self, owner: Setup) -> str:
        """Return the words that follow the number of a setup's new events in the log."""
        return ""

    def use(self) -> str:
        """Return the words that tell a user what the output is for."""
        is_default = self.output == path_beside(self.file.path, self.suffix)
        flag = "" if is_default else f" --{self.suffix} {shlex.quote(str(self.output))}"
        return f"stack{flag} now uses it"

    @abstractmethod
    def prepare(self) -> None:
        """Check the rest of the ``request``, and set the ``worker`` and the ``record_type``."""

    @abstractmethod
    def read(self, replaces: bool) -> tuple[Records, Jobs]:
        """Return this job's records in the output, and the jobs that made that file. See `load_output`."""

    @abstractmethod
    def save(self, records: Records, jobs: Jobs) -> None:
        """Replace the output by one with these records in place of those that `read` gave."""

    @abstractmethod
    def announce_findings(self) -> None:
        """Log what the records show."""

    def load_output(self, load: Callable[[Path, ResultFile], T | None], replaces: bool) -> T | None:
        """Return what the output holds already, if anything. Another file there is refused, unless it is replaced."""
        try:
            return load(self.output, self.file)
        except SystemReadError:
            raise
        except InputError as error:
            if not replaces:
                raise InputError(f"{error}; move it, or add --overwrite") from None
            return None

    def titles(self, owner: Setup) -> list[str]:
        """Return the titles of the requested setups that use the records of ``owner``."""
        return [title_of(setup, distinct_setups(self.rules)) for setup in self.owners[owner]]

    def announce_plan(self) -> None:
        """Log the events of the first round, and why any requested setup gets none."""
        growing = self._announce_round()
        for owner in self.owners:
            title = " and ".join(self.titles(owner))
            if owner in growing:
                continue
            if not self.counts[owner]:
                log.warning("%s detects none of the run's events, and so adds nothing", title)
            else:
                log.info("%s has %s events already; a larger --events adds more", title, f"{self.counts[owner]:,}")

    def announce_costs(self) -> None:
        if self.batches:
            announce_time(self.cpu_seconds(), self.leader.world.size, len(self.batches))

    def compute(self) -> None:
        if self.wanted:
            self.start_workers()
            log.info("ranks: %d on %d host(s)", len(self.leader.hosts), len(set(self.leader.hosts)))
        while self.wanted:
            self._run_round()
            self.leader.checkpoints.tidy([])  # the manifest stays, since it holds the options
            self._plan_round(is_later=True)
            self._announce_round()

    def announce_result(self, seconds: float) -> None:
        self.announce_findings()
        if self._adds_any:
            log.info("wrote %s in %s; %s", self.output, duration(seconds), self.use())

    def _plan_round(self, is_later: bool) -> None:
        """Find the records that are ``kept``, their ``owners``, the events ``wanted``, and the ``batches``."""
        replaces = self._attempt.overwrite and not is_later  # though a requeued job repeats the flag
        records, self._jobs = self.read(replaces)
        curves = self.file.instruments().curves
        twins = self.setups if self.request.owner == "itself" else chain_owners(list(records), self.setups, curves)
        self.kept = {setup: table for setup, table in records.items() if not (replaces and setup in twins)}
        self.owners = setups_by_owner(self.rules, self.request, self.setups, list(self.kept), curves)
        self.counts = {owner: len(self.kept.get(owner, ())) for owner in self.owners}
        self.wanted = {
            owner: range(self.counts[owner], events)
            for owner, events in self.events_wanted().items()
            if owner not in self.kept or 0 < self.counts[owner] < events  # with none, the setup detects nothing
        }

        job_id = self.job_id([(owner.as_json(), numbers.start, numbers.stop) for owner, numbers in self.wanted.items()])
        earlier = self._attempt.earlier
        if earlier and earlier.job_id != job_id and self._jobs and earlier.job_id == self._jobs[-1]["id"]:
            self._attempt = replace(self._attempt, earlier=None)  # its round is in the output
        kept = {"request": asdict(self.request), "is_later_round": is_later}
        identity = Identity.of_result(self.file.run_id)
        self._manifest = self._attempt.manifest(identity, job_id, kept=kept, description=self.description())

        self.batches: list[Any] = []
        for owner, picks in (draw_events(self.file, self.rules, self.wanted) if self.wanted else {}).items():
            for number, pick in enumerate(picks, self.counts[owner]):
                self.batches.append(self.batch(EventBatch(len(self.batches), owner, number, pick)))

    def _announce_round(self) -> Counter[Setup]:
        """Log how many events each setup gets in the round, and return those numbers."""
        added = Counter(batch.setup for batch in self.batches)
        for owner, count in added.items():
            events = f"{count:,} events more" if self.counts[owner] else f"{count:,} events"
            log.info("%s: %s%s", " and ".join(self.titles(owner)), events, self.detail(owner))
        return added

    def _run_round(self) -> None:
        leader = self.leader
        batches = self.batches
        work = Work(
            Stamp(self._manifest.job_id, FORMAT_VERSION),
            np.ones(len(batches), np.uint8),
            lambda skipped: (batch for batch in batches if not skipped[batch.index]),
            self.file.config.output.checkpoint_seconds,
        )
        old = leader.recover(work)
        self._manifest.save(leader.checkpoints)
        rows = np.zeros(len(batches), self.record_type)
        for piece in leader.compute(work, self.worker, old).pieces:
            rows[piece.index["batch"]] = records_in(piece, self.record_type)

        records = dict(self.kept)
        for owner in self.wanted:
            new = rows[[batch.index for batch in batches if batch.setup == owner]]
            records[owner] = np.concatenate([records.get(owner, new[:0]), new])
        this_job = {
            "id": self._manifest.job_id,
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "versions": versions(),
            "ranks": leader.world.size,
            "events": len(batches),
            "first_failure": leader.checkpoints.first_failure(),
        }
        self.save(records, [*self._jobs, this_job])
