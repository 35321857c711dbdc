"""The units that an HDF5 or JSON file states beside a table."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .columns import as_text
from .trees import Tree, attributes, branch, leaf
from .units import units_in_yaml

_NAMES = ("unit", "units")
_OF_ASTROPY = ".__table_column_meta__"


def units_in(path: Path, tree: Tree, where: tuple[str, ...], header: list[str]) -> dict[str, str]:
    """By column, for the table at ``where``.

    astropy has them in a dataset beside the table, and COMPAS in an attribute of each column. An entry ``units`` of the
    table or the file may have them by name, or in the order of the columns.
    """
    node = branch(tree, *where)
    units: dict[str, str] = {}
    for holder in (tree, node):
        for name, value in _entries(holder).items():
            if name.casefold() in _NAMES:
                units |= _by_column(value, header)
    for title in header if hasattr(node, "attrs") else ():
        stated = attributes(branch(node, title))
        if unit := next((leaf(stated[name]) for name in stated if name.casefold() in _NAMES), None):
            units[title] = unit
    if where and (yaml := branch(tree, *where[:-1], where[-1] + _OF_ASTROPY)) is not None:
        units |= units_in_yaml(path, [as_text(line) for line in yaml[()]])
    return units


def notes_in(tree: Tree, where: tuple[str, ...]) -> list[str]:
    """The entries of the file and the table that are text, each after its name, as in "distance unit: Gpc"."""
    entries = _entries(tree) | _entries(branch(tree, *where))
    texts = {name: as_text(value) for name, value in entries.items() if isinstance(value, str | bytes)}
    return [f"{name.replace('_', ' ')}: {line}" for name, text in texts.items() for line in text.splitlines()]


def _entries(node: Any) -> dict[str, Any]:
    """The attributes of HDF5, or the members of JSON."""
    return dict(node if isinstance(node, dict) else attributes(node))


def _by_column(value: Any, header: list[str]) -> dict[str, str]:
    if isinstance(value, str | bytes):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, Mapping):
        return {name: unit for name in header if (unit := leaf(value.get(name)))}
    return dict(zip(header, map(as_text, value), strict=True)) if np.shape(value) == (len(header),) else {}
