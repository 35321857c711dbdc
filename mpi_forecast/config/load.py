"""A checked `Config` is made here from the built-in definitions, a TOML file and settings, in that order."""

import fnmatch
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

from mpi_forecast import user_code
from mpi_forecast.distributions.cosmology import DEFAULT_COSMOLOGY, cosmology_named
from mpi_forecast.distributions.mass_models import MASS_MODELS
from mpi_forecast.distributions.own_masses import gwpopulation_model
from mpi_forecast.errors import InputError, short_repr, spelled_as
from mpi_forecast.readers.text import DATA_FOLDER, read_text

from .built_in import complete_definitions, starting_definitions, warn_of_replaced_runs
from .checking import checked, with_schema_case
from .schema import AS_WRITTEN, Config
from .settings import Settings, as_toml_value, assign, flatten, parts_of, table_under, tidy
from .shipped import shipped_configs
from .signals import entries_of, replace_by_names
from .sweep import SWEEP, file_slots, refuse_swept, sweep_after, with_short_paths
from .variants import with_variants

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]  # a file, a shipped name, or what a file would hold

# Patterns of the keys that may name a user's code, in a loaded config.
CODE_KEYS = ("waveforms.model", "waveforms.fallback", "population.mass_model", "own_signals.*")

_MAX_CONFIG_BYTES = 1 << 20
_BUILT_IN = "built-in:"
_DEFINITIONS = ("detectors", "noise", "networks")


def load_config(source: ConfigSource | None = None, settings: Settings | None = None) -> Config:
    """Return the config of a file, a shipped name or a dictionary, with the settings applied. None gives the defaults.

    Paths in a file are relative to that file; all others are relative to the working folder. A module
    that either names is looked for there first, and then in the other folder. Those of ``signals`` are imported.
    """
    settings = settings or {}
    data = starting_definitions()
    path = None if source is None or isinstance(source, Mapping) else _find(source)
    stated = _read_config_file(path) if path else _read_dictionary(source if isinstance(source, Mapping) else {})
    stated.pop(AS_WRITTEN, None)  # the config of a result has its scenarios written out already
    for key, value in stated.items():
        if key in _DEFINITIONS and isinstance(value, dict):
            data[key] |= {spelled_as(name, data[key]): entry for name, entry in value.items()}
        else:
            data[key] = value
    networks_before = set(table_under(data, "networks"))
    data = _assigned(data, settings)
    warn_of_replaced_runs(networks_before, table_under(data, "networks"))
    complete_definitions(data)
    _spell_as_libraries_do(table_under(data, "population"))
    _make_paths_absolute(data, Path())
    if path:
        _locate_modules(data, path.parent)
    replace_by_names(data)
    return _finished(data, settings, f"{source}: " if path else "")


def with_settings(config: Config, settings: Settings) -> Config:
    """Return a copy of a config with the settings applied to it as it was written. Paths stay as they are."""
    if not settings:
        return config
    data = config.model_dump()
    data |= data.pop(AS_WRITTEN, {})
    return _finished(_assigned(data, settings), settings)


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
        table[key] = path_without_folders(table[key])
    for table, key in _code_slots(data):
        table[key] = user_code.without_folder(table[key])
    return Config.model_validate(data)


def differences(old: Config, new: Config) -> dict[str, tuple[Any, Any]]:
    """Return the old and the new value of each dotted key in which two configs differ. An absent key has None."""
    before, after = (flatten(config.model_dump(exclude={AS_WRITTEN})) for config in (old, new))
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
    data = _assigned(with_schema_case(data), {})
    _make_paths_absolute(data, path.parent)
    return data


def _read_dictionary(source: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a script's config. Its outer keys may be dotted, as in a file."""
    stated = as_toml_value(source)
    for earlier, later in combinations(stated, 2):
        if f"{earlier}.".casefold().startswith(f"{later}.".casefold()):
            raise InputError(f"the config key {later} would replace {earlier}; give them in one table")
    return _assigned({}, stated)


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        try:
            return tomllib.loads(tidy(text.replace("\N{NO-BREAK SPACE}", " ")))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: not valid TOML: {error}") from None


def _path_slots(data: dict[str, Any]) -> list[tuple[Any, Any]]:
    """Return the table or list, and the key or index, of each place in a config that holds a path."""
    files = table_under(table_under(data, "waveforms"), "files")
    curves = table_under(data, "noise")
    slots = [(table_under(data, "population"), key) for key in ("posterior", "catalogue")]
    slots += [(files, name) for name in files]
    slots += [(table_under(curves, name), "file") for name in curves]
    return [(table, key) for table, key in slots if key in table] + file_slots(data.get(SWEEP, {}))


def _code_slots(data: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Yield the table or list, and the key or index, of each place in a config that names a user's code."""
    for section, pattern in (dotted.split(".") for dotted in CODE_KEYS):
        table = table_under(data, section)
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
        value = table[key]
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


def _assigned(data: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """Return the tables with the settings in them, and with the sweep under whole dotted keys."""
    sweep = sweep_after(data.pop(SWEEP, {}), settings)
    for key, value in settings.items():
        if parts_of(key)[0].casefold() != SWEEP:
            assign(data, key, value)
    return with_schema_case(data) | {SWEEP: sweep}


def _finished(data: dict[str, Any], settings: Settings, origin: str = "") -> Config:
    """Return the checked config with its scenarios written out, and with a record of how they were written."""
    sweep = data.pop(SWEEP)
    config = checked(data, origin, settings)
    if config.as_written:
        raise InputError(f"{AS_WRITTEN} is filled in by the program; set the keys under scenarios or sweep")
    refuse_swept(settings, sweep)
    if sweep:
        config = with_variants(config, data, sweep)
    elif not any("extends" in each["timeline"][0] for each in data.get("scenarios", {}).values()):
        return config
    written = {"scenarios": data["scenarios"], SWEEP: with_short_paths(sweep)}
    return config.model_copy(update={AS_WRITTEN: json.loads(json.dumps(written, default=str))})
