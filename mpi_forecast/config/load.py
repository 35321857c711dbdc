"""From a TOML file, the built-in definitions and KEY=VALUE overrides to a checked Config."""

import csv
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from mpi_forecast.errors import InputError, brief, shortened, suggestion
from mpi_forecast.readers.text import DATA_FOLDER, read_text

from .built_in import complete_definitions, starting_definitions, warn_of_replaced_runs
from .names import resolve_names, spelled_as
from .schema import Config, Section
from .shipped import shipped_configs

Settings = Mapping[str, Any]
ConfigSource = str | os.PathLike[str]

_MAX_CONFIG_BYTES = 1 << 20
_BUILT_IN = "built-in:"
_DEFINITIONS = ("detectors", "noise", "networks")
# Values that TOML rejects but whose meaning is plain: True, FALSE, 1.5D0.
_LOOSE_VALUE = re.compile(r"(?i)(=\s*)(true|false|[-+]?\d+\.?\d*d[-+]?\d+)(?=\s*([,}#]|$))", re.MULTILINE)


def load_config(source: ConfigSource | None = None, settings: Settings | None = None) -> Config:
    """Read a file, a shipped config by name, or the defaults (None), then apply dotted-key settings.

    Paths in a file are relative to that file; paths in ``settings`` are relative to the working folder.
    """
    data = starting_definitions()
    if source is not None:
        path = _find(source)
        own = _parse(read_text(path, _MAX_CONFIG_BYTES), path)
        own = _with_schema_case(own, Config, "")
        _anchor_paths(own, path.parent)
        for key, value in own.items():
            if key in _DEFINITIONS and isinstance(value, dict):
                data[key] |= {spelled_as(name, data[key]): entry for name, entry in value.items()}
            else:
                data[key] = value
    networks = set(_tables_under(data, "networks"))
    data = _assigned(data, settings or {})
    warn_of_replaced_runs(networks, _tables_under(data, "networks"))
    complete_definitions(data)
    _anchor_paths(data, Path())
    return _validated(data, settings or {}, "" if source is None else f"{source}: ")


def with_settings(config: Config, settings: Settings) -> Config:
    """A copy of a config with dotted-key settings applied. Paths stay as they are."""
    return _validated(_assigned(config.model_dump(), settings), settings, "")


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Settings from KEY=VALUE strings. A value is read as TOML, or else as plain text."""
    settings = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set {assignment}: expected KEY=VALUE")
        try:
            settings[key] = tomllib.loads(_tidy(f"value = {text}"))["value"]
        except tomllib.TOMLDecodeError:
            settings[key] = float(text) if re.fullmatch(r"[-+]?(\d+\.|\.\d+)", text) else text
    return settings


def data_path(reference: str) -> Path:
    """The file that a path in a loaded config stands for."""
    if reference.startswith(_BUILT_IN):
        return DATA_FOLDER / reference.removeprefix(_BUILT_IN)
    return Path(reference)


def shareable(path: str) -> str:
    """A file's name without the folders, which are no business of those with whom a result is shared."""
    if Path(path).is_relative_to(DATA_FOLDER):
        return f"{_BUILT_IN}{Path(path).relative_to(DATA_FOLDER)}"
    return path if path.startswith(_BUILT_IN) else Path(path).name


def without_folders(config: Config) -> Config:
    data = config.model_dump()
    for table, key in _path_slots(data):
        if key in table:
            table[key] = shareable(table[key])
    return Config.model_validate(data)


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def differences(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    """The old and new value of each dotted key that differs."""
    before, after = flatten(old.model_dump()), flatten(new.model_dump())
    return {key: (before.get(key), after.get(key)) for key in before | after if before.get(key) != after.get(key)}


def shipped_name(source: ConfigSource) -> str | None:
    """That of the shipped config which ``source`` stands for, if it does."""
    name = spelled_as(str(source), shipped_configs())
    return name if name in shipped_configs() and not Path(source).is_file() else None


def _find(source: ConfigSource) -> Path:
    shipped = shipped_configs()
    if name := shipped_name(source):
        return shipped[name]
    if not Path(source).exists():
        raise InputError(f"{source}: no such config file, and no shipped config ({', '.join(shipped)})")
    return Path(source)


def _tidy(text: str) -> str:
    return _LOOSE_VALUE.sub(lambda match: match[1] + match[2].lower().replace("d", "e"), text)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        try:
            return tomllib.loads(_tidy(text.replace("\N{NO-BREAK SPACE}", " ")))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None


def _with_schema_case(value: Any, annotation: Any, where: str) -> Any:
    """``value`` with the keys of its sections in lower case; unknown keys are refused."""
    if isinstance(value, list) and get_origin(annotation) is list:
        return [_with_schema_case(item, get_args(annotation)[0], where) for item in value]
    if not isinstance(value, dict):
        return value
    if len({key.casefold() for key in value}) < len(value):
        raise InputError(f"{where.rstrip('.') or 'the config'}: two keys differ only in letter case")
    if get_origin(annotation) is dict:
        inner = get_args(annotation)[1]
        return {key: _with_schema_case(item, inner, f"{where}{key}.") for key, item in value.items()}
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        return value
    fields, cased = annotation.model_fields, {}
    for key, item in value.items():
        name = key.casefold()
        if name not in fields:
            raise InputError(f"unknown config key {where}{key}{_first_key(item)}; {suggestion(key, fields)}")
        cased[name] = _with_schema_case(item, fields[name].annotation, f"{where}{name}.")
    return cased


def _first_key(value: Any) -> str:
    return f".{next(iter(flatten(value)), '')}".rstrip(".") if isinstance(value, dict) else ""


def _tables_under(data: Any, key: str) -> dict[str, Any]:
    table = data.get(key) if isinstance(data, dict) else None
    return table if isinstance(table, dict) else {}


def _path_slots(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    yield from ((_tables_under(data, "population"), key) for key in ("posterior", "catalogue"))
    files = _tables_under(_tables_under(data, "waveforms"), "files")
    yield from ((files, name) for name in files)
    curves = _tables_under(data, "noise")
    yield from ((_tables_under(curves, name), "file") for name in curves)


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    for table, key in _path_slots(data):
        value = table.get(key)
        if not isinstance(value, str) or value.startswith(_BUILT_IN):
            continue
        shipped = key == "posterior" and value.casefold() == "gwtc3"
        table[key] = "gwtc3" if shipped else str((folder / Path(value).expanduser()).absolute())


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    *sections, last = next(csv.reader([key], delimiter="."))
    table = data
    for section in sections:
        table = table.setdefault(spelled_as(section, table), {})
        if not isinstance(table, dict):
            raise InputError(f"unknown config key {key}: {section} holds a value, not keys")
    table[spelled_as(last, table)] = _plain(value)


def _plain(value: Any) -> Any:
    """What TOML would give for a value that a script passed: a path, a tuple or a NumPy number."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _assigned(data: dict[str, Any], settings: Settings) -> dict[str, Any]:
    for key, value in settings.items():
        _assign(data, key, value)
    return _with_schema_case(data, Config, "")


def _validated(data: dict[str, Any], settings: Settings, origin: str) -> Config:
    try:
        return resolve_names(Config.model_validate(data))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(shortened(str(part)) for part in first["loc"] if part != "[key]")
        key = re.sub(r"\.timeline\.(\d+)\.?", lambda m: f".timeline, stage {int(m[1]) + 1}, ", key).removesuffix(", ")
        if first["type"] == "value_error":
            cause = first["msg"].removeprefix("Value error, ")
        elif first["type"] == "missing":
            cause = "is required"
        elif first["type"] in ("model_type", "dict_type"):
            cause = f"should be a table of keys, but is {brief(first['input'])}"
        elif first["type"] == "too_long":
            cause = f"has {len(first['input']):,} entries, over the limit of {first['ctx']['max_length']}"
        elif first["type"] == "less_than_equal":
            cause = f"should be less than or equal to {first['ctx']['le']:g}, but is {brief(first['input'])}"
        else:
            cause = f"{first['msg'].removeprefix('Input ').lower()}, but is {brief(first['input'])}"
        origin = "" if key.partition(", stage")[0] in settings else origin
        raise InputError(f"{origin}{key}{': ' if key else ''}{cause}") from None
