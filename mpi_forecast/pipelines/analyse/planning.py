"""Rank 0's work before the first chain: check the request, and see which chains it lacks."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Self

from mpi_forecast.bayesian.chains.records import (
    DEFAULT_EVENTS,
    DEFAULT_STEPS,
    MOST_EVENTS,
    Chains,
    checked_count,
    checked_steps,
)
from mpi_forecast.bayesian.precision import SetupsByOwner, chains_needed, next_round, steps_for
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.names import look_up
from mpi_forecast.errors import InputError
from mpi_forecast.files import check_outputs
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.results.questions import new_rules
from mpi_forecast.results.stacks import QuestionSums
from mpi_forecast.snr.kinds import later_kinds
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.beside import load_to_add_to
from mpi_forecast.storage.formats import FIRST_FORMAT_THAT_SHARES_CHAINS
from mpi_forecast.storage.manifest import read_manifest, write_manifest
from mpi_forecast.storage.result_file import ResultFile

from .population import realization_of
from .request import require_detected, scenarios_named, setups_named
from .selection import draw_events
from .worker import ChainBatch

_QUESTION = ("analysis", "scenarios", "networks")
_BEST_PRECISION = 0.001
_WORST_PRECISION = 0.5


@dataclass(frozen=True)
class AnalyseRequest:
    """The options of `analyse_result`, as the manifest stores them. None stands for what the user left out."""

    settings: dict[str, Any] | None = None
    events: int | None = None
    networks: list[str] | None = None
    steps: int | None = None
    overwrite: bool = False
    scenarios: list[str] | None = None
    precision: float | None = None
    memories: list[str] | None = None  # those that the precision is for
    twins_apart: bool = False  # whether setups that differ in names alone get chains of their own, as in format 2


@dataclass(frozen=True)
class ChainPlan:
    """One round of chains. Without a precision to reach, it is the only one."""

    request: AnalyseRequest  # with the whole question spelled out in its settings
    rules: Rules
    scenarios: list[int]  # the indices of the scenarios that were asked for
    earlier: AnalysisFile | None  # the file that this round adds to
    kept: dict[Setup, Chains]  # the earlier chains that stay
    setups_by_owner: SetupsByOwner  # under each setup that gets chains, the requested setups that use them
    wanted: dict[Setup, range]  # the numbers of the events to add
    foreseen: dict[Setup, int]  # the number of chains that each setup is expected to have after the last round
    alone: dict[str, int]  # if the user named no memory: the chains in all that the precision would take for each alone
    steps: dict[Setup, int]  # the length of each setup's chains
    job_id: str  # a digest of the run and of the chains to add
    run_id: str
    resumes: bool = False

    @classmethod
    def of(cls, file: ResultFile, output: Path, request: AnalyseRequest) -> Self:
        """Return the round that brings the analysis file ``output`` nearer to the request."""
        request = _checked(file, request)
        rules, changed = new_rules(file.path, Rules(file.identity.config, file.channels), request.settings)
        scenarios = scenarios_named(rules, request.scenarios, file.path)
        setups = setups_named(rules, scenarios, request.networks, file.path)
        check_outputs([output], overwrite=True, inputs=[file.path])
        earlier = load_to_add_to(AnalysisFile.load, output, file, request.overwrite)
        kept, setups_by_owner = _kept_and_served(file, rules, setups, earlier.chains if earlier else {}, request)

        counts = {owner: len(kept[owner].records) if owner in kept else 0 for owner in setups_by_owner}
        steps = dict.fromkeys(setups_by_owner, DEFAULT_STEPS)
        foreseen = dict.fromkeys(setups_by_owner, request.events or 0)
        after_round = foreseen
        alone = {}
        if request.precision is not None:
            bayesian = QuestionSums.of(file, rules, bool(changed), earlier).bayesian
            steps = {owner: steps_for(bayesian, scenarios, each) for owner, each in setups_by_owner.items()}
            needed_for = partial(chains_needed, bayesian, scenarios, setups_by_owner, counts, request.precision)
            needed = needed_for(request.memories or file.signals)
            if not request.memories:
                alone = {memory: sum(needed_for([memory]).values()) for memory in file.signals}
            after_round = {
                owner: max(next_round(counts[owner], needed[owner]), foreseen[owner]) for owner in setups_by_owner
            }
            foreseen = {owner: max(needed[owner], foreseen[owner]) for owner in setups_by_owner}

        wanted = {}
        for owner in setups_by_owner:
            steps[owner] = request.steps or (kept[owner].steps if owner in kept else steps[owner])
            if owner not in kept:
                wanted[owner] = range(after_round[owner])
            elif kept[owner].steps != steps[owner]:
                raise InputError(
                    f"--steps is {steps[owner]}, but the chains of {owner.network} have {kept[owner].steps}; "
                    "leave it out to add to them, or add --overwrite to replace them"
                )
            elif 0 < counts[owner] < after_round[owner]:  # with none, the setup detects nothing
                wanted[owner] = range(counts[owner], after_round[owner])

        work = [(setup.as_json(), numbers.start, numbers.stop, steps[setup]) for setup, numbers in wanted.items()]
        job_id = hashlib.sha256(json.dumps([file.run_id, work, *later_kinds(file.signals)]).encode()).hexdigest()
        whole = replace(request, settings=rules.config.model_dump(include=set(_QUESTION)))
        return cls(
            whole, rules, scenarios, earlier, kept, setups_by_owner, wanted, foreseen, alone, steps, job_id, file.run_id
        )

    def save(self, checkpoints: Checkpoints) -> None:
        """Write the manifest, from which --resume alone recovers the options."""
        write_manifest(checkpoints, {"job_id": self.job_id, "run_id": self.run_id, "request": asdict(self.request)})


def batches_of(file: ResultFile, plan: ChainPlan, population: PopulationModel) -> list[ChainBatch]:
    """Draw the events that a round adds, and return a batch for each."""
    if not plan.wanted:
        return []
    batches: list[ChainBatch] = []
    for setup, picks in draw_events(file, plan.rules, plan.wanted).items():
        for number, pick in enumerate(picks, plan.wanted[setup].start):
            hyper, masses = realization_of(file, population, pick.event.realization[0])
            batches.append(ChainBatch(len(batches), setup, number, pick, hyper, masses, plan.steps[setup]))
    return batches


def _checked(file: ResultFile, request: AnalyseRequest) -> AnalyseRequest:
    """Return the request with plain numbers, and with the default number of events unless it asks for a precision."""
    events = request.events
    precision = request.precision
    require_detected(file)
    if precision is None:
        events = DEFAULT_EVENTS if events is None else events
    elif not (isinstance(precision, Real) and _BEST_PRECISION <= precision <= _WORST_PRECISION):
        raise InputError(
            f"--precision is {precision!r}; it is the relative error of an SNR, from {_BEST_PRECISION} to "
            f"{_WORST_PRECISION}, such as 0.03 for 3%"
        )
    return replace(
        request,
        events=None if events is None else checked_count("--events", events, 2, MOST_EVENTS),
        steps=None if request.steps is None else checked_steps("--steps", request.steps),
        precision=None if precision is None else float(precision),
        memories=_memories_named(file, request),
    )


def _memories_named(file: ResultFile, request: AnalyseRequest) -> list[str] | None:
    """Return the memories that the request names, in the file's order and spelling."""
    if request.memories is None:
        return None
    if request.precision is None:
        raise InputError(
            "--memory says which SNRs --precision is for; give that too. Every chain measures all memories"
        )
    if not request.memories:
        raise InputError("memories: the list is empty; leave it out to reach the precision in all")
    named = {look_up(name, file.signals, "memory", f"--memory, in {file.path}") for name in request.memories}
    return [memory for memory in file.signals if memory in named]


def _kept_and_served(
    file: ResultFile, rules: Rules, setups: list[Setup], chains: dict[Setup, Chains], request: AnalyseRequest
) -> tuple[dict[Setup, Chains], SetupsByOwner]:
    """Return the earlier chains that stay, and the setups that get chains on behalf of the requested ``setups``."""
    curves = file.instruments().curves
    if request.twins_apart:
        kept = {setup: each for setup, each in chains.items() if not (request.overwrite and setup in setups)}
        return kept, {setup: [setup] for setup in setups}
    replaced = chain_owners(list(chains), setups, curves) if request.overwrite else {}
    kept = {setup: each for setup, each in chains.items() if setup not in replaced}
    owners = chain_owners(setups, kept, curves)
    setups_by_owner: dict[Setup, list[Setup]] = {}
    for setup in setups:
        first_twin = next(each for each in distinct_setups(rules) if each.is_twin(setup, curves))
        setups_by_owner.setdefault(owners.get(setup, first_twin), []).append(setup)
    return kept, setups_by_owner


class _Unfinished(NamedTuple):
    """What the manifest of an unfinished analysis says."""

    job_id: str
    run_id: str | None  # format 2 does not give it
    request: AnalyseRequest


def plan_for(file: ResultFile, request: AnalyseRequest, resume: bool, checkpoints: Checkpoints) -> ChainPlan:
    """Return the first round, which goes on from the checkpoints if it is to and can. No file changes."""
    output = checkpoints.output
    if not checkpoints.hold_work or (request.overwrite and not resume):
        return ChainPlan.of(file, output, request)
    saved = _unfinished(checkpoints)
    of_another_run = InputError(
        f"{checkpoints.folder} holds an unfinished analysis of another run than {file.path} now is; "
        "put that result back to finish it, or give --overwrite without --resume to discard it"
    )
    if saved and saved.run_id not in (None, file.run_id):
        raise of_another_run
    checkpoints.refuse_unasked("analysis", resume, request.overwrite)
    if saved is None:  # the pieces name their job, so they cannot be mistaken for another's
        return replace(ChainPlan.of(file, output, request), resumes=True)
    given = {name: value for name, value in vars(request).items() if value is not None and value is not False}
    if saved.request.precision is not None:
        given.pop("overwrite", None)  # only its first round replaces chains, though a requeued job repeats the flag
    plan = ChainPlan.of(file, output, replace(saved.request, **given))
    was_finished = plan.earlier is not None and plan.earlier.jobs[-1]["id"] == saved.job_id
    if plan.job_id == saved.job_id or was_finished:
        return replace(plan, resumes=plan.job_id == saved.job_id)
    if ChainPlan.of(file, output, saved.request).job_id == saved.job_id:
        raise InputError(
            f"cannot resume {checkpoints.folder}: it was begun with other options; "
            "give --resume alone to finish it, or --overwrite without --resume to discard it"
        )
    if saved.run_id is None:
        raise of_another_run
    raise InputError(
        f"cannot resume {checkpoints.folder}: it adds to other chains than {output} now has; "
        "put that file back to finish it, or give --overwrite without --resume to discard it"
    )


def _unfinished(checkpoints: Checkpoints) -> _Unfinished | None:
    """Return what the manifest says, or None if it is lost or damaged."""
    content, version = read_manifest(checkpoints)
    try:
        header = json.loads(str(content["header"]))
        request = AnalyseRequest(**{"twins_apart": version < FIRST_FORMAT_THAT_SHARES_CHAINS} | header["request"])
        return _Unfinished(header["job_id"], header.get("run_id"), request)
    except (KeyError, TypeError, ValueError):
        return None
