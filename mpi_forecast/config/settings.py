"""Settings: values under dotted keys, such as "population.z_max", as ``--set KEY=VALUE`` gives them."""

import csv
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from mpi_forecast.errors import InputError, short_repr, spelled_as

from .written_timelines import before_replacing, stage_to_change

Settings = Mapping[str, Any]

# Values that TOML rejects but whose meaning is plain: True, FALSE, 1.5D0.
_LOOSE_VALUE = re.compile(r"(?i)(=\s*)(true|false|[-+]?\d+\.?\d*d[-+]?\d+)(?=\s*([,}#]|$))", re.MULTILINE)


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the settings in KEY=VALUE strings. A value is read as TOML, or as a number like ".5", or else as text."""
    pairs = (_key_and_text(assignment, "--set", "KEY=VALUE") for assignment in assignments)
    return {key: _value_of(text) for key, text in pairs}


def parse_sweeps(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the settings that add KEY=V1,V2,... strings to the table ``sweep``. Values are as in `parse_settings`."""
    settings: dict[str, Any] = {}
    for assignment in assignments:
        key, text = _key_and_text(assignment, "--sweep", "KEY=V1,V2,...")
        if f"sweep.{key}" in settings:
            raise InputError(f"--sweep {key} is given twice; give all its values at once, with commas between them")
        values = _value_of(f"[{text}]")
        if isinstance(values, str):  # names without quotes
            parts = [part.strip() for part in text.removeprefix("[").removesuffix("]").split(",")]
            if not all(parts):
                raise InputError(f"--sweep {assignment}: a value is missing beside a comma")
            values = list(map(_value_of, parts))
        is_in_brackets = len(values) == 1 and isinstance(values[0], list)
        settings[f"sweep.{key}"] = values[0] if is_in_brackets else values
    return settings


def _key_and_text(assignment: str, flag: str, form: str) -> tuple[str, str]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise InputError(f"{flag} {assignment}: expected {form}")
    return key, text


def _value_of(text: str) -> Any:
    try:
        return tomllib.loads(tidy(f"value = {text}"))["value"]
    except tomllib.TOMLDecodeError:
        return float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)", text) else text


def tidy(text: str) -> str:
    """Return the text with values such as True and 1.5D0 spelled as TOML wants them."""
    return _LOOSE_VALUE.sub(lambda match: match[1] + match[2].lower().replace("d", "e"), text)


def parts_of(key: str) -> list[str]:
    """Return the names between a key's dots. A name in quotes may have dots."""
    return next(csv.reader([key], delimiter=".")) or [""]


def key_of(parts: Iterable[str]) -> str:
    """Return the dotted key that has these `parts_of`."""
    return ".".join('"{}"'.format(part.replace('"', '""')) if "." in part else part for part in parts)


def assign(data: dict[str, Any], key: str, value: Any) -> None:
    """Put a copy of the value into a config's tables. After "timeline" in a key comes a stage's network or number."""
    *sections, last = parts = parts_of(key)
    table = data
    if parts[0].casefold() == "scenarios" and isinstance(data.get("scenarios"), dict):
        before_replacing(data["scenarios"], parts[1:])
        if len(parts) > 3 and parts[2].casefold() == "timeline":
            table = stage_to_change(data["scenarios"], parts[1:], key)
            sections = sections[4:]
    for section in sections:
        table = table.setdefault(spelled_as(section, table), {})
        if not isinstance(table, dict):
            raise InputError(f"unknown config key {key}: {section} holds a value, not keys")
    table[spelled_as(last, table)] = as_toml_value(value)


def as_toml_value(value: Any) -> Any:
    """Return a copy of a script's value as TOML would give it, with no path, tuple, range or NumPy number in it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list | range):
        return list(map(as_toml_value, value))
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"the config key {short_repr(odd[0])} is not text")
        return {key: as_toml_value(part) for key, part in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def table_under(data: Any, key: str) -> dict[str, Any]:
    """Return the table that a config has under a key before it is checked, or an empty one if there is none."""
    table = data.get(key) if isinstance(data, dict) else None
    return table if isinstance(table, dict) else {}
