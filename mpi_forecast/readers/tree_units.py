"""The units and the notes that an HDF5 or JSON file has beside a table."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .table import as_text
from .trees import Tree, attributes, branch, single_text
from .units import units_in_yaml

_UNIT_ENTRIES = ("unit", "units")
_ASTROPY_HEADER_SUFFIX = ".__table_column_meta__"


def units_in(path: Path, tree: Tree, where: tuple[str, ...], header: list[str]) -> dict[str, str]:
    """Return the units that a file states for the table at ``where``, by the title of the column.

    An entry ``units`` of the file or the table may have them by name, or in the order of the columns. COMPAS has them
    in an attribute of each column, and astropy in a dataset beside the table. The later of these sources prevails.
    """
    node = branch(tree, *where)
    units: dict[str, str] = {}
    for holder in (tree, node):
        for name, value in _entries(holder).items():
            if name.casefold() in _UNIT_ENTRIES:
                units |= _units_by_title(value, header)
    if hasattr(node, "attrs"):
        for title in header:
            stated = attributes(branch(node, title))
            unit = next((single_text(stated[name]) for name in stated if name.casefold() in _UNIT_ENTRIES), None)
            if unit:
                units[title] = unit
    yaml = branch(tree, *where[:-1], where[-1] + _ASTROPY_HEADER_SUFFIX) if where else None
    if yaml is not None:
        units |= units_in_yaml(path, [as_text(line) for line in yaml[()]])
    return units


def notes_in(tree: Tree, where: tuple[str, ...]) -> list[str]:
    """Return the text entries of a file and of its table at ``where``, as lines such as "distance unit: Gpc"."""
    entries = _entries(tree) | _entries(branch(tree, *where))
    texts = {name: as_text(value) for name, value in entries.items() if isinstance(value, str | bytes)}
    return [f"{name.replace('_', ' ')}: {line}" for name, text in texts.items() for line in text.splitlines()]


def _entries(node: Any) -> dict[str, Any]:
    """Return the attributes of an HDF5 node, or the members of a JSON object."""
    return dict(node if isinstance(node, dict) else attributes(node))


def _units_by_title(value: Any, header: list[str]) -> dict[str, str]:
    """Read an entry ``units``, which is a mapping by title, a list with a unit for each column, or either as JSON."""
    if isinstance(value, str | bytes):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, Mapping):
        return {name: unit for name in header if (unit := single_text(value.get(name)))}
    return dict(zip(header, map(as_text, value), strict=True)) if np.shape(value) == (len(header),) else {}
