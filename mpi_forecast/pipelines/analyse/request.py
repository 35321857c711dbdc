"""Which setups a user's names choose, for the jobs that draw from a run's events."""

from collections.abc import Iterable
from pathlib import Path

from mpi_forecast.config.names import look_up
from mpi_forecast.detectors.channels import networks_in_use
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, distinct_setups, scenario_setups
from mpi_forecast.storage.result_file import ResultFile


def names_or_none(names: Iterable[str] | None) -> list[str] | None:
    """Return the names as a list. A single name may stand for a list of one."""
    if names is None:
        return None
    return [names] if isinstance(names, str) else list(names)


def require_detected(file: ResultFile) -> None:
    """Refuse a run that did not keep all its detected events."""
    config = file.identity.config
    if not config.output.keeps_detected:
        raise InputError(
            f'{file.path} was run with output.keep = "{config.output.keep}"; '
            'an analysis draws from all detected events, and so needs a run with "all" or "detectable"'
        )


def scenarios_named(rules: Rules, names: list[str] | None, where: Path) -> list[int]:
    """Return the indices of the scenarios with these names, or of all."""
    known = list(rules.config.scenarios)
    if names == []:
        raise InputError("scenarios: the list is empty; leave it out to analyse all")
    return sorted({known.index(look_up(name, known, "scenario", f"--scenario, in {where}")) for name in names or known})


def setups_named(rules: Rules, scenarios: list[int], networks: list[str] | None, where: Path) -> list[Setup]:
    """Return the setups of these scenarios; if ``networks`` are named, only theirs."""
    if networks == []:
        raise InputError("networks: the list is empty; leave it out to analyse all")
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
