"""The variants of a sweep: each scenario once for each point of the grid, as if it had been written out by hand.

A variant is named like "ET-2L:f_min=5". It gets its own stacking settings, and copies of the networks, detectors and
noise curves that the point changes, under names of the same form. So all later steps see an ordinary config.
"""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any
from zlib import crc32

from mpi_forecast.errors import InputError, listed

from .built_in import complete_definitions
from .checking import checked, with_schema_case
from .schema import MAX_NAME, Config, OwnAnalysis, ScenarioConfig
from .settings import assign, key_of, parts_of
from .sweep import SWEPT_SECTIONS, Sweep, check_sweep, labels_of, matches, with_short_paths

_DEFINITIONS = {"networks": "network", "detectors": "detector", "noise": "noise curve"}
_MARK = ":"  # between a name and the labels of a point

Definition = tuple[str, str]  # a section, and a name in it


@dataclass(frozen=True)
class _Choice:
    """One value of one swept key."""

    key: str
    value: Any
    shown: Any  # the value as answers give it
    label: str  # such as "f_min=5"

    @property
    def section(self) -> str:
        return parts_of(self.key)[0].casefold()


def with_variants(config: Config, data: dict[str, Any], sweep: Sweep) -> Config:
    """Return the config with the variants in place of its scenarios. ``data`` are the tables that it was made from."""
    check_sweep(sweep, len(config.scenarios))
    shown = with_short_paths(sweep)
    labels = labels_of(shown)
    axes = [[_Choice(key, *each) for each in zip(sweep[key], shown[key], labels[key], strict=True)] for key in sweep]
    points = [_Point(data, choices) for choices in product(*axes)]
    for key in sweep:
        _require_use(key, points)

    tables: dict[str, Any] = {section: dict(getattr(config, section)) for section in _DEFINITIONS}
    for point in points:
        for (section, name), definition in point.copies().items():
            stored = tables[section].get(name)
            if section == "noise" and stored and stored.file == Path(definition.file).name:
                definition = definition.model_copy(update={"file": stored.file})  # a result has no folders
            tables[section][name] = definition
    tables["scenarios"] = dict(point.variant(name) for name in config.scenarios for point in points)
    stated = {key: getattr(config, key) for key in config.model_fields_set}
    return checked(stated | tables, "sweep: ")


def _require_use(key: str, points: list["_Point"]) -> None:
    section, name, *_ = parts_of(key)
    section = section.casefold()
    if section in _DEFINITIONS and not any(key in keys for point in points for keys in point.changed.values()):
        in_use = dict.fromkeys(each for point in points for each in _in_use(point.config)[section])
        raise InputError(
            f"sweep of {key}: it changes nothing, since no scenario uses the {_DEFINITIONS[section]} {name}; "
            f"they use {listed(in_use)}"
        )


def _in_use(config: Config) -> dict[str, list[str]]:
    """Return the names of the definitions that the scenarios use, by section."""
    networks = [stage.network for each in config.scenarios.values() for stage in each.timeline if stage.network]
    members = [member for name in networks for member in config.networks[name].items()]
    return {"networks": networks, "detectors": [name for name, _ in members], "noise": [name for _, name in members]}


class _Point:
    """A point of the grid: the ``config`` with its values set, and the keys that have ``changed`` each definition."""

    def __init__(self, data: dict[str, Any], choices: tuple[_Choice, ...]) -> None:
        self._choices = choices
        self.changed: dict[Definition, list[str]] = {}
        data = deepcopy(data)
        try:
            for section in SWEPT_SECTIONS:  # the earlier ones decide which of a later one's definitions are in use
                if in_section := [choice for choice in choices if choice.section == section]:
                    self._set(data, in_section, _in_use(_config_of(data)).get(section))
            self.config = _config_of(data)
        except InputError as error:
            raise InputError(f"sweep, at {', '.join(choice.label for choice in choices)}: {error}") from None
        for network, members in self.config.networks.items():
            for detector, noise in members.items():
                if keys := self.changed.get(("detectors", detector), []) + self.changed.get(("noise", noise), []):
                    self.changed.setdefault(("networks", network), []).extend(keys)

    def _set(self, data: dict[str, Any], choices: list[_Choice], in_use: list[str] | None) -> None:
        """Set the values of one section. If that has definitions, only those ``in_use`` are changed."""
        for choice in choices:
            if in_use is None:
                assign(data, choice.key, choice.value)
                continue
            _, pattern, *rest = parts_of(choice.key)
            for name in dict.fromkeys(name for name in in_use if matches(name, pattern)):
                assign(data, key_of([choice.section, name, *rest]), choice.value)
                self.changed.setdefault((choice.section, name), []).append(choice.key)

    def copies(self) -> dict[Definition, Any]:
        """Return the definitions that this point changes, under their new names."""
        config = self.config
        in_use = _in_use(config)
        copies: dict[Definition, Any] = {}
        for section, name in self.changed:
            definition = getattr(config, section)[name]
            if section == "detectors":
                definition = definition.model_copy(update={"up_with": definition.up_with or name})
            if section == "networks":
                definition = self._by_detector({each: self._name("noise", noise) for each, noise in definition.items()})
            if name in in_use[section]:
                copies[section, self._name(section, name)] = definition
        return copies

    def variant(self, name: str) -> tuple[str, ScenarioConfig]:
        """Return the name and the table of a scenario's variant."""
        scenario = self.config.scenarios[name]
        timeline = [
            stage.model_copy(
                update={
                    "network": stage.network and self._name("networks", stage.network),
                    "duty_cycles": self._by_detector(stage.duty_cycles),
                }
            )
            for stage in scenario.timeline
        ]
        values = {choice.key: choice.shown for choice in self._choices}
        update = {"timeline": timeline, "analysis": self._analysis(name), "variant_of": name, "sweep": values}
        return self._labelled(name, values), scenario.model_copy(update=update)

    def _analysis(self, scenario: str) -> OwnAnalysis | None:
        """Return the stacking settings that a scenario states, that are swept, or that name a changed detector."""
        settings = self.config.analysis_of(scenario).model_dump()
        renamed: dict[str, Any] = {
            "duty_cycles": self._by_detector(settings["duty_cycles"]),
            "detectors": settings["detectors"] and [self._name("detectors", name) for name in settings["detectors"]],
        }
        own = self.config.scenarios[scenario].analysis
        keys = {parts_of(choice.key)[1].casefold() for choice in self._choices if choice.section == "analysis"}
        keys |= {key for key, value in renamed.items() if value != settings[key]}
        keys |= own.model_fields_set if own else set()
        return OwnAnalysis(**{key: (settings | renamed)[key] for key in keys}) if keys else None

    def _by_detector(self, values: Mapping[str, Any]) -> dict[str, Any]:
        return {self._name("detectors", name): value for name, value in values.items()}

    def _name(self, section: str, name: str) -> str:
        keys = self.changed.get((section, name))
        return self._labelled(name, keys) if keys else name

    def _labelled(self, name: str, keys: Collection[str]) -> str:
        """Return the name with the labels of these keys. If that is too long, a checksum replaces its end."""
        whole = name + _MARK + ",".join(choice.label for choice in self._choices if choice.key in keys)
        return whole if len(whole) <= MAX_NAME else f"{whole[: MAX_NAME - 9]}~{crc32(whole.encode()):08x}"


def _config_of(data: dict[str, Any]) -> Config:
    data = with_schema_case(data)
    complete_definitions(data)
    return checked(data)
