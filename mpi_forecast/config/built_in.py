"""The detectors, noise curves and networks that come with the package."""

import logging
import tomllib
from typing import Any

from mpi_forecast.errors import spelled_as
from mpi_forecast.readers.text import DATA_FOLDER

log = logging.getLogger(__name__)


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA_FOLDER / name).read_text())


def _optional_definitions(with_lisa: bool = True) -> dict[str, Any]:
    """Return those of the observing runs and of LISA, as TOML tables."""
    runs = _read("observing_runs.toml")
    lisa = _read("space.toml")
    return {section: runs.get(section, {}) | (lisa[section] if with_lisa else {}) for section in lisa}


def starting_definitions() -> dict[str, Any]:
    """Return the built-in definitions that every config starts from, as TOML tables.

    A config file replaces whole definitions among them, while ``--set`` changes single keys.
    """
    return _read("built_in.toml")


def complete_definitions(data: dict[str, Any]) -> None:
    """Give a noise table that has no file the rest of the built-in one of its name, and add the optional ones.

    ``data`` is changed in place. Those are added only under names that are still free: a config may
    define its own "O3" key by key, and must then get no detector or scaling from ours.
    """
    if not all(isinstance(data[section], dict) for section in ("detectors", "noise", "networks")):
        return  # the schema refuses it
    own_lisa = data["detectors"].get(spelled_as("LISA", data["detectors"]))
    runs = _optional_definitions(with_lisa=own_lisa is None or (isinstance(own_lisa, dict) and "platform" in own_lisa))
    curves = data["noise"]
    known = starting_definitions()["noise"] | runs["noise"]
    for name, table in curves.items():
        if isinstance(table, dict) and "file" not in table:
            curves[name] = known.get(spelled_as(name, known), {}) | table
    for section, tables in runs.items():
        own = data[section]
        own |= {name: table for name, table in tables.items() if spelled_as(name, own) not in own}


def warn_of_replaced_runs(before: set[str], networks: dict[str, Any]) -> None:
    """Warn where a setting that seems to change one detector of an observing run has made a new, smaller network.

    ``before`` has the names of the networks that were defined before the settings were applied.
    """
    runs = _optional_definitions()["networks"]
    for name, members in networks.items():
        if name in before or not isinstance(members, dict):
            continue
        built_in = runs.get(spelled_as(name, runs), ())
        left_out = [detector for detector in built_in if spelled_as(detector, members) not in members]
        if left_out:
            log.warning("networks.%s is set anew, and so lacks the built-in one's %s", name, ", ".join(left_out))
