"""Rank 0's work before the first chain: check the request, and see which chains it lacks."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from ..answering.questions import new_rules
from ..config.names import look_up
from ..detectors.channels import networks_in_use
from ..errors import InputError
from ..files import atomic_write, check_outputs
from ..inference.prior import require_model
from ..runner.checkpoints import Checkpoints
from ..storage.analysis import Analysis, analysis_path
from ..storage.formats import FORMAT_VERSION
from ..storage.reader import ResultFile
from ..tallying.chains import DEFAULT_EVENTS, DEFAULT_STEPS, Chains, checked_count, checked_steps
from ..tallying.rules import Rules
from ..tallying.setups import Setup, distinct_setups, scenario_setups

_MOST_EVENTS = 100_000
_QUESTION = ("analysis", "scenarios", "networks")


@dataclass(frozen=True)
class Request:
    """None stands for what the user left out."""

    settings: dict[str, Any] | None
    events: int | None
    networks: list[str] | None
    steps: int | None
    overwrite: bool


@dataclass(frozen=True)
class Plan:
    request: Request  # with all of its question spelled out in its settings
    rules: Rules
    earlier: Analysis | None
    kept: dict[Setup, Chains]  # the earlier chains that stay
    setups: list[Setup]  # that were asked for
    wanted: dict[Setup, range]  # the numbers of the events to add
    steps: dict[Setup, int]
    job_id: str

    @classmethod
    def of(cls, file: ResultFile, request: Request) -> Self:
        config = file.identity.config
        require_model(config, str(file.path))
        if not config.output.keeps_detected:
            raise InputError(
                f'{file.path} was run with output.keep = "{config.output.keep}"; '
                'an analysis draws from all detected events, and so needs a run with "all" or "detectable"'
            )
        events = checked_count(
            "--events", DEFAULT_EVENTS if request.events is None else request.events, 2, _MOST_EVENTS
        )
        asked_steps = None if request.steps is None else checked_steps("--steps", request.steps)
        rules, _ = new_rules(file.path, Rules(config, file.channels), request.settings)
        setups = _setups(rules, request.networks, str(file.path))
        check_outputs([analysis_path(file.path)], overwrite=True, inputs=[file.path])
        try:
            earlier = Analysis.beside(file)
        except InputError as error:
            if not request.overwrite:
                raise InputError(f"{error}; move it, or add --overwrite") from None
            earlier = None

        kept = {s: c for s, c in (earlier.chains if earlier else {}).items() if not (request.overwrite and s in setups)}
        steps = {setup: asked_steps or (kept[setup].steps if setup in kept else DEFAULT_STEPS) for setup in setups}
        wanted = {}
        for setup in setups:
            if setup not in kept:
                wanted[setup] = range(events)
            elif kept[setup].steps != steps[setup]:
                raise InputError(
                    f"--steps is {steps[setup]}, but the chains of {setup.network} have {kept[setup].steps}; "
                    "leave it out to add to them, or add --overwrite to replace them"
                )
            elif 0 < len(kept[setup].records) < events:  # with none, the setup detects nothing
                wanted[setup] = range(len(kept[setup].records), events)

        work = [(setup.as_json(), numbers.start, numbers.stop, steps[setup]) for setup, numbers in wanted.items()]
        job_id = hashlib.sha256(json.dumps([file.run_id, work]).encode()).hexdigest()
        question = rules.config.model_dump(include=set(_QUESTION))
        networks = [setup.network for setup in setups]
        whole = Request(question, events, networks, asked_steps, request.overwrite)
        return cls(whole, rules, earlier, kept, setups, wanted, steps, job_id)

    def save(self, checkpoints: Checkpoints) -> None:
        header = json.dumps({"job_id": self.job_id, "request": asdict(self.request)})
        with atomic_write(checkpoints.manifest) as file:
            np.savez(file, format_version=FORMAT_VERSION, header=header)


def _setups(rules: Rules, networks: list[str] | None, where: str) -> list[Setup]:
    if networks is None:
        return distinct_setups(rules)
    if not networks:
        raise InputError("networks: the list is empty; leave it out to analyse all")
    known = networks_in_use(rules.config)
    names = {look_up(name, known, "network", f"--network, among the scenarios of {where}") for name in networks}
    asked = {setup for stages in scenario_setups(rules) for setup in stages.values() if setup.network in names}
    return [setup for setup in distinct_setups(rules) if setup in asked]


def plan_for(file: ResultFile, request: Request, resume: bool, checkpoints: Checkpoints) -> tuple[Plan, bool]:
    """And whether it goes on from the checkpoints; if not, they are to be discarded. This changes nothing."""
    if not checkpoints.hold_work or (request.overwrite and not resume):
        return Plan.of(file, request), False
    if not resume:
        raise InputError(
            f"{checkpoints.folder} holds an unfinished analysis; add --resume to finish it, or --overwrite"
        )
    saved = _saved(checkpoints)
    if saved is None:  # the pieces name their job, so they cannot be mistaken for another's
        return Plan.of(file, request), True
    job_id, began = saved
    given = {name: value for name, value in vars(request).items() if value is not None and value is not False}
    plan = Plan.of(file, replace(began, **given))
    was_finished = plan.earlier is not None and plan.earlier.jobs[-1]["id"] == job_id
    if plan.job_id != job_id and not was_finished:
        raise InputError(
            f"cannot resume {checkpoints.folder}: it was begun with other options, or for another run; "
            "give --resume alone to finish it, or --overwrite without --resume to discard it"
        )
    return plan, plan.job_id == job_id


def _saved(checkpoints: Checkpoints) -> tuple[str, Request] | None:
    """The id and request of the unfinished job; None if its manifest is missing or damaged."""
    try:
        with checkpoints.manifest.open("rb") as stream, np.load(stream) as file:
            version, header = int(file["format_version"]), json.loads(str(file["header"]))
        saved = header["job_id"], Request(**header["request"])
    except PermissionError:
        raise
    except Exception:  # a damaged archive can fail in many ways
        return None
    if version > FORMAT_VERSION:
        raise InputError(f"{checkpoints.folder} was written by a newer mpi-forecast; upgrade to resume it")
    return saved
