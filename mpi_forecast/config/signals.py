"""Users' own signals in a config.

A user lists them among the ``signals``, as import paths or, from Python, as `Signal` objects. A loaded config lists
only names there, and says under ``own_signals`` where each one came from. So a result is read without running its code.
"""

import json
import shlex
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mpi_forecast import user_code
from mpi_forecast.errors import InputError, short_repr
from mpi_forecast.memory.own_signals import OwnRecipe, Signal
from mpi_forecast.memory.signals import SIGNALS, Recipe

from .schema import FROM_PYTHON, Config, name_objection

KEY = "signals"


def entries_of(value: Any) -> Any:
    """Return the value of ``signals`` as a new list. A single one of the user's own may stand for a list of one."""
    if isinstance(value, Signal) or user_code.names_code(value):
        return [value]
    return list(value) if isinstance(value, list | tuple) else value


def replace_by_names(data: dict[str, Any]) -> None:
    """Move the user's own signals from ``signals`` to ``own_signals``, and leave their names. This imports them."""
    entries = data.get(KEY)
    if not isinstance(entries, list):
        return
    found: dict[str, Signal] = {}
    origins = {}
    for index, entry in enumerate(entries):
        if isinstance(entry, str) and not user_code.names_code(entry):
            continue
        signal = _checked(user_code.load(entry, KEY), entry) if isinstance(entry, str) else _checked(entry)
        if found.setdefault(signal.name.casefold(), signal) is not signal:
            raise InputError(f"{KEY}: two of them have the name {signal.name}; rename one")
        entries[index] = signal.name
        origins[signal.name] = entry if isinstance(entry, str) else FROM_PYTHON
    stated = data.get("own_signals", {})
    if isinstance(stated, dict) and (origins or stated):
        data["own_signals"] = {name: origin for name, origin in (stated | origins).items() if name in entries}


def _checked(signal: Any, import_path: str | None = None) -> Signal:
    """Return what the user gave as a signal, if it is one and has a name that is free."""
    if not isinstance(signal, Signal):
        given = user_code.without_folder(import_path) if import_path else short_repr(signal)
        raise InputError(
            f"{KEY}: {given} is a {type(signal).__name__}, not a Signal; "
            f'{"name a variable that holds" if import_path else "give a name, or"} mpi_forecast.Signal("NAME", compute)'
        )
    if objection := name_objection(signal.name):
        raise InputError(f"{KEY}: {objection}")
    if not callable(signal.compute):
        raise InputError(f"{KEY}: the compute of {signal.name} is a {type(signal.compute).__name__}, not a function")
    return signal


def passed_signals(*sources: object) -> list[Signal]:
    """Return the `Signal` objects in settings, and in a config that is a dictionary. Give the one that wins first.

    They may not survive being sent, so each rank takes its own.
    """
    items = [item for source in sources if isinstance(source, Mapping) for item in source.items()]
    values = [entries_of(value) for key, value in items if str(key).casefold() == KEY]
    return [entry for value in values if isinstance(value, list) for entry in value if isinstance(entry, Signal)]


def without_naming(config: Config, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings without one that only names a run's own signals again. This imports nothing."""
    names = {origin: name for name, origin in config.own_signals.items()}

    def name_of(entry: Any) -> Any:
        return entry.name if isinstance(entry, Signal) else names.get(user_code.without_folder(str(entry)), entry)

    def only_names_them(entries: Any) -> bool:
        if not isinstance(entries, list) or not all(name_of(entry) in config.signals for entry in entries):
            return False
        return any(name_of(entry) in config.own_signals for entry in entries)

    return {
        key: value for key, value in settings.items() if key.casefold() != KEY or not only_names_them(entries_of(value))
    }


def recipes_of(config: Config, passed: Sequence[Signal] = ()) -> list[Recipe]:
    """Return the recipes of a config's signals. This runs the code that it names, so it must be the user's config."""
    return [
        SIGNALS.get(name) or OwnRecipe(_own_signal(name, config.own_signals[name], passed)) for name in config.signals
    ]


def _own_signal(name: str, origin: str, passed: Sequence[Signal]) -> Signal:
    candidates = passed if origin == FROM_PYTHON else [_checked(user_code.load(origin, KEY), origin)]
    for signal in candidates:
        if signal.name == name:
            return signal
    if origin == FROM_PYTHON:
        raise InputError(f"{KEY}: {name} was passed from Python; pass it again, or name it as {user_code.FORM}")
    raise InputError(f"own_signals.{name}: {user_code.without_folder(origin)} has the name {candidates[0].name}")


def naming_setting(origins: Iterable[str]) -> str:
    """Return the KEY=VALUE that names signals again, given where they came from."""
    paths = ["module:name" if origin == FROM_PYTHON else origin for origin in origins]
    return f"{KEY}={json.dumps(paths, separators=(',', ':'), ensure_ascii=False)}"


def naming_option(origins: Iterable[str]) -> str:
    """Return `naming_setting` as an option, as it is typed in a shell."""
    return f"--set {shlex.quote(naming_setting(origins))}"
