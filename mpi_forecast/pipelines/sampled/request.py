"""What a user asks of a sampled job, and which setups that chooses."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self

from mpi_forecast.config.names import look_up
from mpi_forecast.config.sweep import marked, marks_of
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups, scenario_setups
from mpi_forecast.storage.result_file import ResultFile


@dataclass(frozen=True)
class Request:
    """The options that a job keeps in its manifest. None stands for what the user left out."""

    settings: dict[str, Any] | None = None  # a new question
    events: int | None = None  # for each setup, in all
    networks: list[str] | None = None
    scenarios: list[str] | None = None
    owner: Literal["itself", "first twin asked for"] | None = None  # see `setups_by_owner`

    def filled_from(self, earlier: Mapping[str, Any]) -> Self:
        """Return the request with what it leaves out as it was in an ``earlier`` attempt."""
        return replace(self, **{name: value for name, value in earlier.items() if getattr(self, name) is None})


def names_or_none(names: Iterable[str] | None) -> list[str] | None:
    """Return the names as a list. A single name may stand for a list of one."""
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def require_detected(file: ResultFile) -> None:
    """Refuse a run that did not keep all its detected events."""
    config = file.config
    if not config.output.keeps_detected:
        raise InputError(
            f'{file.path} was run with output.keep = "{config.output.keep}"; '
            'this command draws from all detected events, and so needs a run with "all" or "detectable"'
        )


def scenarios_named(rules: Rules, names: list[str] | None, where: Path) -> list[int]:
    """Return the indices of the scenarios with these names, or of all."""
    known = list(rules.config.scenarios)
    if names == []:
        raise InputError("scenarios: the list is empty; leave it out to have all")
    marks = marks_of(rules.config)
    names = names and [each for name in names for each in marked(name, marks) or [name]]
    return sorted({known.index(look_up(name, known, "scenario", f"--scenario, in {where}")) for name in names or known})


def setups_named(rules: Rules, scenarios: list[int], networks: list[str] | None, where: Path) -> list[Setup]:
    """Return the setups of these scenarios; if ``networks`` are named, only theirs."""
    if networks == []:
        raise InputError("networks: the list is empty; leave it out to have all")
    by_scenario = scenario_setups(rules)
    stages = [
        (rules.networks[index].name, setup) for scenario in scenarios for index, setup in by_scenario[scenario].items()
    ]
    known = [name for name in networks_in_use(rules.config) if name in dict(stages)]
    names = {
        look_up(name, known, "network", f"--network, among the scenarios of {where}") for name in networks or known
    }
    asked = {setup for name, setup in stages if name in names}
    return [setup for setup in distinct_setups(rules) if setup in asked]


def setups_by_owner(
    rules: Rules, request: Request, setups: list[Setup], kept: list[Setup], curves: Mapping[str, NoiseCurve]
) -> dict[Setup, list[Setup]]:
    """Return each setup that is to hold records, with those of the requested ``setups`` that use them.

    Twins use the same records: those that are ``kept`` or, by default, new ones under the first twin of all.
    """
    if request.owner == "itself":
        return {setup: [setup] for setup in setups}
    owners = chain_owners(setups, kept, curves)
    candidates = setups if request.owner else distinct_setups(rules)
    by_owner: dict[Setup, list[Setup]] = {}
    for setup in setups:
        first_twin = next(each for each in candidates if each.is_twin(setup, curves))
        by_owner.setdefault(owners.get(setup, first_twin), []).append(setup)
    return by_owner
