"""Rank 0's work before the first chain: check the request, and see which chains it lacks."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from mpi_forecast.bayesian.chains.records import (
    DEFAULT_EVENTS,
    DEFAULT_STEPS,
    MOST_EVENTS,
    Chains,
    checked_count,
    checked_steps,
)
from mpi_forecast.bayesian.inference.prior import require_model
from mpi_forecast.bayesian.precision import Served, chains_needed, next_round, steps_for
from mpi_forecast.bayesian.setups import Setup, chain_owners, distinct_setups, scenario_setups
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.config.names import look_up
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.errors import InputError, Unreadable
from mpi_forecast.files import atomic_write, check_outputs
from mpi_forecast.results.questions import new_rules
from mpi_forecast.results.stacks import Stacks
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.formats import FIRST_FORMAT_THAT_SHARES_CHAINS, FORMAT_VERSION
from mpi_forecast.storage.manifest import read_manifest
from mpi_forecast.storage.result_file import ResultFile

_QUESTION = ("analysis", "scenarios", "networks")
_PRECISIONS = (0.001, 0.5)


@dataclass(frozen=True)
class Request:
    """None stands for what the user left out."""

    settings: dict[str, Any] | None = None
    events: int | None = None
    networks: list[str] | None = None
    steps: int | None = None
    overwrite: bool = False
    scenarios: list[str] | None = None
    precision: float | None = None
    twins_apart: bool = False  # whether setups that differ in names alone get chains of their own, as they once did


@dataclass(frozen=True)
class Plan:
    """One round of chains. Without a precision to reach, it is the only one."""

    request: Request  # with all of its question spelled out in its settings
    rules: Rules
    scenarios: list[int]  # the indices of those that were asked for
    earlier: AnalysisFile | None
    kept: dict[Setup, Chains]  # the earlier chains that stay
    served: Served  # the setups that were asked for
    wanted: dict[Setup, range]  # the numbers of the events to add
    foreseen: dict[Setup, int]  # how many each is expected to have after the last round
    steps: dict[Setup, int]
    job_id: str
    run_id: str

    @classmethod
    def of(cls, file: ResultFile, output: Path, request: Request) -> Self:
        request = _checked(file, request)
        rules, changed = new_rules(file.path, Rules(file.identity.config, file.channels), request.settings)
        scenarios = _scenarios(rules, request.scenarios, str(file.path))
        setups = _setups(rules, scenarios, request.networks, str(file.path))
        earlier = _earlier(file, output, request.overwrite)
        kept, served = _kept_and_served(file, rules, setups, earlier.chains if earlier else {}, request)

        counts = {owner: len(kept[owner].records) if owner in kept else 0 for owner in served}
        steps = dict.fromkeys(served, DEFAULT_STEPS)
        foreseen = after_round = dict.fromkeys(served, request.events or 0)
        if request.precision is not None:
            bayesian = Stacks.of(file, rules, bool(changed), earlier).bayesian
            steps = {owner: steps_for(bayesian, scenarios, each) for owner, each in served.items()}
            needed = chains_needed(bayesian, scenarios, served, counts, request.precision)
            after_round = {owner: max(next_round(counts[owner], needed[owner]), foreseen[owner]) for owner in served}
            foreseen = {owner: max(needed[owner], foreseen[owner]) for owner in served}

        wanted = {}
        for owner in served:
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
        job_id = hashlib.sha256(json.dumps([file.run_id, work]).encode()).hexdigest()
        whole = replace(request, settings=rules.config.model_dump(include=set(_QUESTION)))
        return cls(whole, rules, scenarios, earlier, kept, served, wanted, foreseen, steps, job_id, file.run_id)

    def save(self, checkpoints: Checkpoints) -> None:
        header = json.dumps({"job_id": self.job_id, "run_id": self.run_id, "request": asdict(self.request)})
        with atomic_write(checkpoints.manifest) as file:
            np.savez(file, format_version=FORMAT_VERSION, header=header)


def _checked(file: ResultFile, request: Request) -> Request:
    """The request with plain numbers, and with the default number of events unless it asks for a precision."""
    config, events, precision = file.identity.config, request.events, request.precision
    require_model(config, str(file.path))
    if not config.output.keeps_detected:
        raise InputError(
            f'{file.path} was run with output.keep = "{config.output.keep}"; '
            'an analysis draws from all detected events, and so needs a run with "all" or "detectable"'
        )
    if precision is None:
        events = DEFAULT_EVENTS if events is None else events
    elif not (isinstance(precision, Real) and _PRECISIONS[0] <= precision <= _PRECISIONS[1]):
        raise InputError(
            f"--precision is {precision!r}; it is the relative error of an SNR, from {_PRECISIONS[0]} to "
            f"{_PRECISIONS[1]}, such as 0.03 for 3%"
        )
    return replace(
        request,
        events=None if events is None else checked_count("--events", events, 2, MOST_EVENTS),
        steps=None if request.steps is None else checked_steps("--steps", request.steps),
        precision=None if precision is None else float(precision),
    )


def _scenarios(rules: Rules, names: list[str] | None, where: str) -> list[int]:
    """The indices of those that were asked for."""
    known = list(rules.config.scenarios)
    if names == []:
        raise InputError("scenarios: the list is empty; leave it out to analyse all")
    return sorted({known.index(look_up(name, known, "scenario", f"--scenario, in {where}")) for name in names or known})


def _setups(rules: Rules, scenarios: list[int], networks: list[str] | None, where: str) -> list[Setup]:
    """Those of these scenarios, or just of these networks among them."""
    if networks == []:
        raise InputError("networks: the list is empty; leave it out to analyse all")
    by_scenario = scenario_setups(rules)
    stages = [(rules.networks[index].name, setup) for each in scenarios for index, setup in by_scenario[each].items()]
    known = [name for name in networks_in_use(rules.config) if name in dict(stages)]
    names = {
        look_up(name, known, "network", f"--network, among the scenarios of {where}") for name in networks or known
    }
    asked = {setup for name, setup in stages if name in names}
    return [setup for setup in distinct_setups(rules) if setup in asked]


def _earlier(file: ResultFile, output: Path, overwrite: bool) -> AnalysisFile | None:
    """The analysis that is at ``output`` already. Anything else there needs leave to be replaced."""
    check_outputs([output], overwrite=True, inputs=[file.path])
    try:
        return AnalysisFile.load(output, file)
    except Unreadable:
        raise
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}; move it, or add --overwrite") from None
        return None


def _kept_and_served(
    file: ResultFile, rules: Rules, setups: list[Setup], chains: dict[Setup, Chains], request: Request
) -> tuple[dict[Setup, Chains], Served]:
    """The earlier chains that stay; and which setups get chains, to serve the ``setups`` that were asked for."""
    curves = file.instruments().curves
    if request.twins_apart:
        kept = {setup: each for setup, each in chains.items() if not (request.overwrite and setup in setups)}
        return kept, {setup: [setup] for setup in setups}
    replaced = chain_owners(list(chains), setups, curves) if request.overwrite else {}
    kept = {setup: each for setup, each in chains.items() if setup not in replaced}
    owners = chain_owners(setups, kept, curves)
    served: dict[Setup, list[Setup]] = {}
    for setup in setups:
        first_twin = next(each for each in distinct_setups(rules) if each.is_twin(setup, curves))
        served.setdefault(owners.get(setup, first_twin), []).append(setup)
    return kept, served


class _Unfinished(NamedTuple):
    """What the manifest of an unfinished analysis says."""

    job_id: str
    run_id: str | None  # format 2 does not give it
    request: Request


def plan_for(file: ResultFile, request: Request, resume: bool, checkpoints: Checkpoints) -> tuple[Plan, bool]:
    """And whether it goes on from the checkpoints; if not, they are to be discarded. This changes nothing."""
    output = checkpoints.output
    if not checkpoints.hold_work or (request.overwrite and not resume):
        return Plan.of(file, output, request), False
    saved = _unfinished(checkpoints)
    of_another_run = InputError(
        f"{checkpoints.folder} holds an unfinished analysis of another run than {file.path} now is; "
        "put that result back to finish it, or give --overwrite without --resume to discard it"
    )
    if saved and saved.run_id not in (None, file.run_id):
        raise of_another_run
    if not resume:
        raise InputError(
            f"{checkpoints.folder} holds an unfinished analysis; add --resume to finish it, or --overwrite"
        )
    if saved is None:  # the pieces name their job, so they cannot be mistaken for another's
        return Plan.of(file, output, request), True
    given = {name: value for name, value in vars(request).items() if value is not None and value is not False}
    if saved.request.precision is not None:
        given.pop("overwrite", None)  # only its first round replaces chains, though a requeued job repeats the flag
    plan = Plan.of(file, output, replace(saved.request, **given))
    was_finished = plan.earlier is not None and plan.earlier.jobs[-1]["id"] == saved.job_id
    if plan.job_id == saved.job_id or was_finished:
        return plan, plan.job_id == saved.job_id
    if Plan.of(file, output, saved.request).job_id == saved.job_id:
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
    """None if the manifest is lost or damaged."""
    content, version = read_manifest(checkpoints)
    try:
        header = json.loads(str(content["header"]))
        request = Request(**{"twins_apart": version < FIRST_FORMAT_THAT_SHARES_CHAINS} | header["request"])
        return _Unfinished(header["job_id"], header.get("run_id"), request)
    except (KeyError, TypeError, ValueError):
        return None
