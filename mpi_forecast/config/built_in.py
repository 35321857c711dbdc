"""The detectors, noise curves and networks that come with the package."""

import logging
import tomllib
from typing import Any

from mpi_forecast.readers.text import DATA_FOLDER

from .names import spelled_as

log = logging.getLogger(__name__)


def _read(name: str) -> dict[str, Any]:
    return tomllib.loads((DATA_FOLDER / name).read_text())


def starting_definitions() -> dict[str, Any]:
    """Those that a config file replaces, and of which ``--set`` changes single keys."""
    return _read("built_in.toml")


def complete_definitions(data: dict[str, Any]) -> None:
    """Give a noise table that has no file the rest of the built-in one of its name, and add the observing runs.

    Those come last, and only under names that are still free: a config that is older than they are may well define
    its own "O3" key by key, and must get no detector or scaling from ours.
    """
    runs = _read("observing_runs.toml")
    curves, networks = data["noise"], data["networks"]
    if not (isinstance(curves, dict) and isinstance(networks, dict)):
        return  # the schema refuses it
    known = starting_definitions()["noise"] | runs["noise"]
    for name, table in curves.items():
        if isinstance(table, dict) and "file" not in table:
            curves[name] = known.get(spelled_as(name, known), {}) | table
    for section, tables in runs.items():
        own = data[section]
        own |= {name: table for name, table in tables.items() if spelled_as(name, own) not in own}


def warn_of_replaced_runs(before: set[str], networks: dict[str, Any]) -> None:
    """A setting that seems to change one detector of an observing run makes a new network, unless it was ``before``."""
    runs = _read("observing_runs.toml")["networks"]
    for name, members in networks.items():
        ours = runs.get(spelled_as(name, runs), ()) if name not in before and isinstance(members, dict) else ()
        if left_out := [each for each in ours if spelled_as(each, members) not in members]:
            log.warning("networks.%s is set anew, and so lacks the built-in one's %s", name, ", ".join(left_out))
