"""A checked `Config` is made here from the built-in definitions, a TOML file and settings, in that order.

A *setting* is a value under a dotted key, such as "population.z_max", as ``--set KEY=VALUE`` gives it.
"""

import csv
import fnmatch
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import ValidationError

from mpi_forecast import user_code
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY, cosmology_named
from mpi_forecast.distributions.mass_models import MASS_MODELS
from mpi_forecast.distributions.own_masses import gwpopulation_model
from mpi_forecast.errors import InputError, short_repr, shortened, spelled_as, suggestion
from mpi_forecast.readers.text import DATA_FOLDER, read_text

from .built_in import complete_definitions, starting_definitions, warn_of_replaced_runs
from .names import resolve_names
from .schema import Config, Section
from .shipped import shipped_configs
from .signals import entries_of, replace_by_names

Settings = Mapping[str, Any]
ConfigSource = str | os.PathLike[str] | Mapping[str, Any]  # a file, a shipped name, or what a file would hold

# Patterns of the keys that may name a user's code, in a loaded config.
CODE_KEYS = ("waveforms.model", "waveforms.fallback", "population.mass_model", "own_signals.*")

_MAX_CONFIG_BYTES = 1 << 20
_BUILT_IN = "built-in:"
_DEFINITIONS = ("detectors", "noise", "networks")
# Values that TOML rejects but whose meaning is plain: True, FALSE, 1.5D0.
_LOOSE_VALUE = re.compile(r"(?i)(=\s*)(true|false|[-+]?\d+\.?\d*d[-+]?\d+)(?=\s*([,}#]|$))", re.MULTILINE)


def load_config(source: ConfigSource | None = None, settings: Settings | None = None) -> Config:
    """Return the config of a file, a shipped name or a dictionary, with the settings applied. None gives the defaults.

    Paths in a file are relative to that file; all others are relative to the working folder. A module
    that either names is looked for there first, and then in the other folder. Those of ``signals`` are imported.
    """
    settings = settings or {}
    data = starting_definitions()
    path = None if source is None or isinstance(source, Mapping) else _find(source)
    stated = _read_config_file(path) if path else _read_dictionary(source if isinstance(source, Mapping) else {})
    for key, value in stated.items():
        if key in _DEFINITIONS and isinstance(value, dict):
            data[key] |= {spelled_as(name, data[key]): entry for name, entry in value.items()}
        else:
            data[key] = value
    networks_before = set(_table_under(data, "networks"))
    data = _assigned(data, settings)
    warn_of_replaced_runs(networks_before, _table_under(data, "networks"))
    complete_definitions(data)
    _spell_as_libraries_do(_table_under(data, "population"))
    _make_paths_absolute(data, Path())
    if path:
        _locate_modules(data, path.parent)
    replace_by_names(data)
    return _validated(data, settings, f"{source}: " if path else "")


def with_settings(config: Config, settings: Settings) -> Config:
    """Return a copy of a config with the settings applied. Paths stay as they are."""
    return _validated(_assigned(config.model_dump(), settings), settings, "")


def parse_settings(assignments: Iterable[str]) -> dict[str, Any]:
    """Return the settings in KEY=VALUE strings. A value is read as TOML, or as a number like ".5", or else as text."""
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


def data_path(path: str) -> Path:
    """Return the file that a path in a loaded config stands for. "built-in:NAME" is in the package's data folder."""
    if path.startswith(_BUILT_IN):
        return DATA_FOLDER / path.removeprefix(_BUILT_IN)
    return Path(path)


def path_without_folders(path: str) -> str:
    """Return a path as a result may publish it: "built-in:NAME" for a shipped file, or else without its folders."""
    if Path(path).is_relative_to(DATA_FOLDER):
        return f"{_BUILT_IN}{Path(path).relative_to(DATA_FOLDER)}"
    return path if path.startswith(_BUILT_IN) else Path(path).name


def without_folders(config: Config) -> Config:
    """Return a copy of a config in which no path shows the user's folders."""
    data = config.model_dump()
    for table, key in _path_slots(data):
        if key in table:
            table[key] = path_without_folders(table[key])
    for table, key in _code_slots(data):
        table[key] = user_code.without_folder(table[key])
    return Config.model_validate(data)


def flatten(data: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested tables as one table with dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def differences(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    """Return the old and the new value of each dotted key in which two configs differ. An absent key has None."""
    before, after = flatten(old.model_dump()), flatten(new.model_dump())
    return {key: (before.get(key), after.get(key)) for key in before | after if before.get(key) != after.get(key)}


def shipped_name(source: ConfigSource) -> str | None:
    """Return the name of the shipped config that ``source`` stands for, or None. A file of that name comes first."""
    if isinstance(source, Mapping):
        return None
    name = spelled_as(str(source), shipped_configs())
    return name if name in shipped_configs() and not Path(source).is_file() else None


def _find(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"config: expected a file, a shipped config's name or a dictionary, not {short_repr(source)}")
    shipped = shipped_configs()
    if name := shipped_name(source):
        return shipped[name]
    if not Path(source).exists():
        raise InputError(f"{source}: no such config file, and no shipped config ({', '.join(shipped)})")
    return Path(source)


def _read_config_file(path: Path) -> dict[str, Any]:
    data = _parse(read_text(path, _MAX_CONFIG_BYTES), path)
    data = _with_schema_case(data, Config, "")
    _make_paths_absolute(data, path.parent)
    return data


def _read_dictionary(source: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a script's config. Its outer keys may be dotted, as in a file."""
    stated = _as_toml_value(source)
    for earlier, later in combinations(stated, 2):
        if f"{earlier}.".casefold().startswith(f"{later}.".casefold()):
            raise InputError(f"the config key {later} would replace {earlier}; give them in one table")
    return _assigned({}, stated)


def _tidy(text: str) -> str:
    """Return the text with values such as True and 1.5D0 spelled as TOML wants them."""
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
    """Return ``value`` with the keys of its sections in lower case, and refuse unknown keys.

    ``annotation`` is the value's type in the schema, and ``where`` is its dotted key with a final dot, for messages.
    """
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
    fields = annotation.model_fields
    cased = {}
    for key, item in value.items():
        name = key.casefold()
        if name not in fields:
            raise InputError(f"unknown config key {where}{key}{_first_key(item)}; {suggestion(key, fields)}")
        cased[name] = _with_schema_case(item, fields[name].annotation, f"{where}{name}.")
    return cased


def _first_key(value: Any) -> str:
    """Return a table's first dotted key after a dot, so that a message shows an unknown key in full."""
    return f".{next(iter(flatten(value)), '')}".rstrip(".") if isinstance(value, dict) else ""


def _table_under(data: Any, key: str) -> dict[str, Any]:
    table = data.get(key) if isinstance(data, dict) else None
    return table if isinstance(table, dict) else {}


def _path_slots(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Yield the table and the key of each place in a config that may hold a path. The key may be absent."""
    for key in ("posterior", "catalogue"):
        yield _table_under(data, "population"), key
    files = _table_under(_table_under(data, "waveforms"), "files")
    for name in files:
        yield files, name
    curves = _table_under(data, "noise")
    for name in curves:
        yield _table_under(curves, name), "file"


def _code_slots(data: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield the table or list, and the key or index, of each place in a config that names a user's code."""
    for section, pattern in (dotted.split(".") for dotted in CODE_KEYS):
        table = _table_under(data, section)
        yield from ((table, key) for key in fnmatch.filter(table, pattern) if user_code.names_code(table[key]))
    if isinstance(signals := data.get("signals"), list):
        yield from ((signals, index) for index, entry in enumerate(signals) if user_code.names_code(entry))


def _locate_modules(data: dict[str, Any], folder: Path) -> None:
    if "signals" in data:
        data["signals"] = entries_of(data["signals"])
    for table, key in _code_slots(data):
        table[key] = user_code.located(table[key], folder)


def _make_paths_absolute(data: dict[str, Any], folder: Path) -> None:
    _locate_modules(data, folder)
    for table, key in _path_slots(data):
        value = table.get(key)
        if not isinstance(value, str) or value.startswith(_BUILT_IN):
            continue
        is_shipped = key == "posterior" and value.casefold() == "gwtc3"
        table[key] = "gwtc3" if is_shipped else str((folder / Path(value).expanduser()).absolute())


def _spell_as_libraries_do(population: dict[str, Any]) -> None:
    """Look up a cosmology in astropy, and the bare name of a mass model in gwpopulation. Each loads only if needed."""
    cosmology = population.get("cosmology", DEFAULT_COSMOLOGY)
    if isinstance(cosmology, str) and cosmology != DEFAULT_COSMOLOGY:
        population["cosmology"] = cosmology_named(cosmology)
    masses = population.get("mass_model")
    if isinstance(masses, str) and masses.isidentifier() and masses.casefold() not in MASS_MODELS:
        population["mass_model"] = gwpopulation_model(masses)


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    *sections, last = next(csv.reader([key], delimiter="."))  # a name in quotes may have dots
    table = data
    for section in sections:
        table = table.setdefault(spelled_as(section, table), {})
        if not isinstance(table, dict):
            raise InputError(f"unknown config key {key}: {section} holds a value, not keys")
    table[spelled_as(last, table)] = _as_toml_value(value)


def _as_toml_value(value: Any) -> Any:
    """Return a copy of a script's value as TOML would give it, with no path, tuple or NumPy number in it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, tuple | list):
        return list(map(_as_toml_value, value))
    if isinstance(value, Mapping):
        if odd := [key for key in value if not isinstance(key, str)]:
            raise InputError(f"the config key {short_repr(odd[0])} is not text")
        return {key: _as_toml_value(part) for key, part in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def _assigned(data: dict[str, Any], settings: Settings) -> dict[str, Any]:
    for key, value in settings.items():
        _assign(data, key, value)
    return _with_schema_case(data, Config, "")


def _validated(data: dict[str, Any], settings: Settings, origin: str) -> Config:
    """Return the checked config, or refuse its first fault. ``origin`` starts the message unless a setting is wrong."""
    try:
        return resolve_names(Config.model_validate(data))
    except ValidationError as error:
        fault = error.errors()[0]
        key = _key_at_fault(fault)
        if key.partition(", stage")[0] in settings:
            origin = ""
        raise InputError(f"{origin}{key}{': ' if key else ''}{_cause_of(fault)}") from None


def _key_at_fault(fault: Mapping[str, Any]) -> str:
    """Return the dotted key of one of pydantic's errors, with no place in a list but a stage's, counted from 1."""
    key = ""
    for part in fault["loc"]:
        if isinstance(part, int) and key.endswith(".timeline."):
            key = f"{key[:-1]}, stage {part + 1}, "
        elif isinstance(part, str) and part != "[key]":
            key += f"{shortened(part)}."
    return key.removesuffix(".").removesuffix(", ")


def _cause_of(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "value_error":
        return fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "missing":
        return "is required"
    if fault["type"] in ("model_type", "dict_type"):
        return f"should be a table of keys, but is {short_repr(fault['input'])}"
    if fault["type"] == "too_long":
        return f"has {len(fault['input']):,} entries, over the limit of {fault['ctx']['max_length']}"
    if fault["type"] == "less_than_equal":
        return f"should be less than or equal to {fault['ctx']['le']:g}, but is {short_repr(fault['input'])}"
    return f"{fault['msg'].removeprefix('Input ').lower()}, but is {short_repr(fault['input'])}"
