"""The table [sweep]: which keys it may vary, and the short labels of their values. variants.py makes its scenarios."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from fnmatch import fnmatchcase
from math import prod
from pathlib import Path
from typing import Any

from mpi_forecast.errors import InputError, short_repr, spelled_as, suggestion

from .schema import MAX_SCENARIOS, Config
from .settings import Settings, as_toml_value, key_of, parts_of

SWEEP = "sweep"
Sweep = dict[str, list[Any]]  # the values of each dotted key

# The sections that leave the events as they are. A key's value is set in this order.
SWEPT_SECTIONS = ("scenarios", "analysis", "networks", "detectors", "noise")
_SECTIONS_OF_EVENTS = ("seed", "realizations", "population", "waveforms", "snr")
_LONGEST_LABEL = 24


def sweep_after(stated: Any, settings: Settings) -> Sweep:
    """Return a config's sweep after the settings. One under "sweep.KEY" replaces what varied the same thing."""
    sweep = _by_key(stated)
    added: Sweep = {}
    for key, value in settings.items():
        section, _, rest = key.partition(".")
        if section.casefold() == SWEEP and not rest:
            sweep = _by_key(value)
        elif section.casefold() == SWEEP:
            whole_key, *more = parts_of(rest)  # which may be in quotes, as in a file
            added |= _by_key({rest if more else whole_key: value})
    return {key: values for key, values in sweep.items() if not _overlapping(key, added)} | added


def _by_key(table: Any, above: tuple[str, ...] = ()) -> Sweep:
    """Return the lists in a table by dotted key. TOML makes nested tables of a dotted key that is not in quotes."""
    if not isinstance(table, dict):
        raise InputError(f"{SWEEP}: should be a table of keys, but is {short_repr(table)}")
    sweep: Sweep = {}
    for name, values in as_toml_value(table).items():
        parts = (*above, name) if above else tuple(parts_of(name))
        if isinstance(values, dict):
            sweep |= _by_key(values, parts)
        elif isinstance(values, list) and values:
            sweep[key_of(parts)] = [value.isoformat() if type(value) is date else value for value in values]
        else:
            raise InputError(f"sweep of {key_of(parts)}: expected a list of values, but it is {short_repr(values)}")
    return sweep


def matches(name: str, pattern: str) -> bool:
    """Return whether a name is the pattern, in any letter case. A * in that stands for any text."""
    return fnmatchcase(name.casefold(), pattern.casefold().replace("[", "[[]").replace("?", "[?]"))


def _overlapping(key: str, others: Iterable[str]) -> list[str]:
    """Return those of the other keys that set the same as this one, or a part of it, or a table that holds it."""

    def overlaps(other: str) -> bool:
        pairs = zip(parts_of(key), parts_of(other), strict=False)
        return all(matches(one, two) or matches(two, one) for one, two in pairs)

    return list(filter(overlaps, others))


def refuse_swept(settings: Settings, sweep: Sweep) -> None:
    """Refuse a setting that the sweep would undo."""
    for key in settings:
        for swept in _overlapping(key, sweep):
            if len(parts_of(swept)) <= len(parts_of(key)):
                raise InputError(
                    f"{key} is set, but the sweep of {swept} would undo that; sweep it too, or add --set sweep={{}}"
                )


def check_sweep(sweep: Sweep, scenarios: int) -> None:
    """Refuse a key that cannot be swept or is there twice, a repeated value, and too large a grid."""
    for place, (key, values) in enumerate(sweep.items()):
        section = parts_of(key)[0].casefold()
        if section not in Config.model_fields:
            raise InputError(f"sweep of {key}: unknown config key; {suggestion(section, SWEPT_SECTIONS)}")
        if section in _SECTIONS_OF_EVENTS:
            raise InputError(
                f"sweep of {key}: it would change the events, which the variants of a sweep share. Make a run for each "
                f"value, with --set {key}=VALUE, and then give the results to mpi-forecast compare"
            )
        if section not in SWEPT_SECTIONS or len(parts_of(key)) < 2:
            raise InputError(f"sweep of {key}: a sweep varies a key under one of {', '.join(SWEPT_SECTIONS)}")
        if twice := _overlapping(key, list(sweep)[:place]):
            raise InputError(f"sweep of {key}: {twice[0]} varies the same thing")
        if len(values) <= MAX_SCENARIOS and (repeated := [each for each in values if values.count(each) > 1]):
            raise InputError(f"sweep of {key}: it has the value {short_repr(repeated[0])} twice")
    sizes = [len(values) for values in sweep.values()]
    if not scenarios:
        raise InputError(f"{SWEEP}: there is no scenario to repeat")
    if scenarios * prod(sizes) > MAX_SCENARIOS:
        raise InputError(
            f"{SWEEP}: {' x '.join(f'{size:,}' for size in sizes)} values of {' and '.join(sweep)}, for {scenarios} "
            f"scenario(s), make {scenarios * prod(sizes):,} variants, over the limit of {MAX_SCENARIOS}"
        )


def file_slots(sweep: Sweep) -> list[tuple[Any, Any]]:
    """Return the list or table, and the index or key, of each place in a sweep that holds a noise file's path."""
    return [slot for key, values in sweep.items() for slot in _file_slots(key, values)]


def _file_slots(key: str, values: list[Any]) -> list[tuple[Any, Any]]:
    parts = [part.casefold() for part in parts_of(key)]
    if parts[0] != "noise":
        return []
    slots: list[tuple[Any, Any]] = [(values, index) for index in range(len(values))] if parts[2:] == ["file"] else []
    slots += [(table, name) for table in values if isinstance(table, dict) for name in table if name.lower() == "file"]
    return [(table, place) for table, place in slots if isinstance(table[place], str)]


def with_short_paths(sweep: Sweep) -> Sweep:
    """Return a copy of a sweep whose paths have only the folders in which they differ, so that it may be published."""
    short = as_toml_value(sweep)
    for key, values in short.items():
        slots = [(table, place) for table, place in _file_slots(key, values) if Path(table[place]).is_absolute()]
        paths = [Path(table[place]) for table, place in slots]
        has_namesakes = len({path.name for path in paths}) < len(set(paths))
        for (table, place), path in zip(slots, paths, strict=True):
            table[place] = os.path.relpath(path, os.path.commonpath(paths)) if has_namesakes else path.name
    return short


def labels_of(sweep: Sweep) -> dict[str, list[str]]:
    """Return a label for each value of each key, such as "f_min=5"."""
    short = _short_keys(sweep)
    return {key: [f"{short[key]}={label}" for label in _value_labels(values)] for key, values in sweep.items()}


def _short_keys(keys: Iterable[str]) -> dict[str, str]:
    """Return, for each key, as few of its last parts as tell it from the others: "f_min" for "noise.ET-D.f_min"."""
    parts = {key: parts_of(key) for key in keys}

    def shortest(own: list[str]) -> list[str]:
        others = [other for other in parts.values() if other != own]
        endings = (own[-count:] for count in range(1, len(own) + 1))
        return next((end for end in endings if all(other[-len(end) :] != end for other in others)), own)

    return {key: ".".join(shortest(own)) for key, own in parts.items()}


def _value_labels(values: list[Any]) -> list[str]:
    """Return a short text for each value of one key. If those would be long or alike, the values are numbered."""
    labels = list(map(_label, values))
    is_clear = len({label.casefold() for label in labels}) == len(labels) and max(map(len, labels)) <= _LONGEST_LABEL
    return labels if is_clear else [f"#{number}" for number in range(1, len(values) + 1)]


def marks_of(config: Config) -> dict[str, dict[str, str]]:
    """Return what sets each scenario apart: under "scenario" the one that it repeats, and a label under each swept key.

    A label is as in a variant's name, such as "f_min=5".
    """
    sweep: Sweep = {}
    for key, value in (item for scenario in config.scenarios.values() for item in scenario.sweep.items()):
        if value not in sweep.setdefault(key, []):
            sweep[key].append(value)
    labels = labels_of(sweep)
    return {
        name: {"scenario": scenario.variant_of or name}
        | {key: labels[key][sweep[key].index(value)] for key, value in scenario.sweep.items()}
        for name, scenario in config.scenarios.items()
    }


def marked(name: str, marks: Mapping[str, Mapping[str, str]]) -> list[str]:
    """Return the scenario of this name; or else all that have it among their `marks_of`, if any has."""
    if (spelled := spelled_as(name, marks)) in marks:
        return [spelled]
    return [scenario for scenario, own in marks.items() if name.casefold() in map(str.casefold, own.values())]


def _label(value: Any) -> str:
    if isinstance(value, dict | list):
        return "+".join(map(_label, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value).removeprefix("built-in:noise/")
