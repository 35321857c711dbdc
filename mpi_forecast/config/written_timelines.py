"""Timelines as users write them: one may extend another, and a setting may change a single stage.

These functions work on a config's table ``scenarios`` before it is checked. They leave to the schema whatever has the
wrong form.
"""

from copy import deepcopy
from typing import Any

from mpi_forecast.errors import InputError, listed, short_repr, spelled_as, suggestion

Scenarios = dict[str, Any]

_EXTENDS = "extends"


def written_out(scenarios: Scenarios) -> Scenarios:
    """Return a copy in which each scenario has the stages of the one that it extends, and its ``start_snr``."""
    return {name: _in_full(scenarios, [name]) for name in scenarios}


def before_replacing(scenarios: Scenarios, parts: list[str]) -> None:
    """Write out the scenarios that extend one whose whole timeline a setting is about to replace.

    So that setting changes only the scenario that it names. ``parts`` are those of its key, after "scenarios".
    """
    if parts and [part.casefold() for part in parts[1:]] in ([], ["timeline"]):
        replaced = spelled_as(parts[0], scenarios)
        for name in scenarios:
            if _extended_by(scenarios, name) == replaced and _stages(scenarios.get(replaced)):
                scenarios[name] = _in_full(scenarios, [name])


def stage_to_change(scenarios: Scenarios, parts: list[str], key: str) -> dict[str, Any]:
    """Return the stage that a ``key`` names. Its ``parts`` are a scenario, "timeline", the stage, and a key of that.

    The stage is named by its network, or by its number from 1 in the whole timeline. One that the scenario has from
    another is first copied, so that the other stays as it is.
    """
    name = spelled_as(parts[0], scenarios)
    if name not in scenarios:
        raise InputError(f"{key}: unknown scenario {short_repr(name)}; {suggestion(name, scenarios)}")
    if len(parts) < 4:
        raise InputError(f"{key}: name a stage by its network or number, and then its key, as in timeline.2.network")
    whole = _in_full(scenarios, [name])
    stages = _stages(whole)
    from_the_end = _index_of(parts[2], stages, key) - len(stages)
    if _extended_by(scenarios, name) is not None and -from_the_end >= len(_stages(scenarios[name])):
        scenarios[name] = whole
    return _stages(scenarios[name])[from_the_end]


def _index_of(stage: str, stages: list[dict[str, Any]], key: str) -> int:
    networks = [str(each.get("network") or "a gap") for each in stages]
    matches = [index for index, network in enumerate(networks) if network.casefold() == stage.casefold()]
    if len(matches) == 1:
        return matches[0]
    if not matches and stage.isdecimal() and 1 <= int(stage) <= len(stages):
        return int(stage) - 1
    numbered = listed(f"{index + 1} ({networks[index]})" for index in matches or range(len(stages)))
    cause = f"several stages have the network {stage}" if matches else f"the timeline has no stage {short_repr(stage)}"
    raise InputError(f"{key}: {cause}; name one by its number: {numbered}")


def _stages(scenario: Any) -> list[dict[str, Any]]:
    stages = scenario.get("timeline") if isinstance(scenario, dict) else None
    return stages if isinstance(stages, list) and all(isinstance(stage, dict) for stage in stages) else []


def _extended_by(scenarios: Scenarios, name: str) -> str | None:
    """Return the name of the scenario that this one extends, if any."""
    stages = _stages(scenarios[name])
    if not any(_EXTENDS in stage for stage in stages):
        return None
    if list(stages[0]) != [_EXTENDS] or any(_EXTENDS in stage for stage in stages[1:]):
        raise InputError(f'scenarios.{name}.timeline: {{ extends = "NAME" }} has to come first, and with no other key')
    return spelled_as(str(stages[0][_EXTENDS]), scenarios)


def _in_full(scenarios: Scenarios, chain: list[str]) -> Any:
    """Return a copy of the last scenario in the ``chain``, written out. Each before it extends the next."""
    name = chain[-1]
    scenario = deepcopy(scenarios[name])
    other = _extended_by(scenarios, name)
    if other is None:
        return scenario
    where = f"scenarios.{name}.timeline"
    if other not in scenarios:
        advice = suggestion(other, scenarios)
        raise InputError(f"{where}: it extends the unknown scenario {short_repr(other)}; {advice}")
    if other in chain:
        raise InputError(f"{where}: {' extends '.join([*chain[chain.index(other) :], other])}, in a circle")
    earlier = _in_full(scenarios, [*chain, other])
    if not _stages(earlier):
        raise InputError(f"{where}: it extends {other}, which has no list of stages as its timeline")
    past = {key: value for key, value in earlier.items() if key == "start_snr"}
    return past | scenario | {"timeline": _stages(earlier) + _stages(scenario)[1:]}
