"""The ways in which the field's tools lay out a table in a file of nested arrays.

bilby has its table under "posterior", pycbc under "samples", and PESummary one for each PE run. Catalogues have a
dataset for each column, or one array of records. pandas keeps the columns of each type together, in a block.
"""

import math
import pickletools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .table import as_text, column_key
from .trees import Tree, attributes, field_names
from .vocabulary import Vocabulary, numbered_titles

POSTERIOR_GROUPS = ("posterior", "samples", "posterior_samples")
_BLOCK_ROWS = 8192
_MAX_DEPTH = 3


@dataclass(frozen=True)
class Layout:
    """A table that has been located in a file, but not yet read.

    ``read(rows, titles)`` returns the columns by title, for ascending row indices. Unless ``titles`` is None, it may
    leave out the other columns.
    """

    header: list[str]
    row_count: int
    read: Callable[[Array, Collection[str] | None], dict[str, Array]]
    encoded: tuple[str, ...] = ()  # the titles of pandas' pickled or categorical columns, which are not read


def tables_in(
    path: Path, node: Any, where: tuple[str, ...], vocabulary: Vocabulary
) -> Iterator[tuple[tuple[str, ...], Layout]]:
    """Yield each table of known columns at or below ``node``, after the names of the groups that lead to it.

    ``where`` has the names that lead to ``node`` itself.
    """
    least_known = 1 if "posterior" in where else 2  # outside a posterior, one name may fit by chance
    layout = _layout(path, node, vocabulary)
    if layout and sum(vocabulary.knows(title) for title in layout.header) >= least_known:
        yield where, layout
    elif isinstance(node, Mapping) and len(where) < _MAX_DEPTH:
        # Beside a posterior lie priors, injections and nested samples, with the same columns.
        posteriors = [name for name in POSTERIOR_GROUPS if name in node]
        for name in posteriors[:1] or node:
            yield from tables_in(path, node.get(name), (*where, name), vocabulary)


def names_in(node: Any, depth: int = 0) -> Iterator[str]:
    """Yield the name of each array below ``node``, or the titles of its columns if it holds records or is pandas'."""
    for name, child in node.items():
        if field_names(child):
            yield from _record_layout(child).header
        elif not isinstance(child, Mapping) or depth == _MAX_DEPTH:
            yield name
        elif "block0_items" in child:
            yield from _pandas_fixed_layout(child).header
        elif not name.startswith("_i_"):  # PyTables' index of a table
            yield from names_in(child, depth + 1)


def _layout(path: Path, node: Any, vocabulary: Vocabulary) -> Layout | None:
    if field_names(node):
        return _record_layout(node) if node.ndim == 1 else None
    if not isinstance(node, Mapping):
        return None
    if "hyperparameter_samples" in node and hasattr(node, "file"):  # popsummary
        return _matrix_layout([(node.file.attrs["hyperparameters"], node["hyperparameter_samples"])])
    if "parameter_names" in node and "samples" in node:  # PESummary's JSON
        return _matrix_layout([(node["parameter_names"], node["samples"])])
    if "block0_items" in node:
        return _pandas_fixed_layout(node)
    if vocabulary.numbered and len(node) == 1 and getattr(matrix := next(iter(node.values())), "ndim", 0) == 2:
        return _matrix_layout([(numbered_titles(matrix.shape[1]), matrix)])
    return _column_layout(path, node, vocabulary)


def _column_layout(path: Path, node: Tree, vocabulary: Vocabulary) -> Layout | None:
    """Return the layout of a group with an array for each column. The known columns set the number of rows."""
    arrays = {name: child for name, child in node.items() if isinstance(child, list) or getattr(child, "ndim", 0) == 1}
    known = [name for name in arrays if vocabulary.knows(name)]
    certain = [name for name in known if column_key(name) not in vocabulary.loose]
    lengths = {len(arrays[name]) for name in certain or known}
    if len(lengths) > 1:
        raise InputError(f"{path}: its columns differ in length")
    if not lengths:
        return None
    (row_count,) = lengths
    columns = {name: array for name, array in arrays.items() if len(array) == row_count}

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        return {name: _rows_of(column, rows) for name, column in columns.items() if only is None or name in only}

    return Layout(list(columns), row_count, read)


def _record_layout(node: Any) -> Layout:
    """Return the layout of an array of records. In pandas' "table" format, a field holds several columns."""
    titles_by_field = {}
    encoded: list[str] = []
    for name in node.dtype.names:
        titles = _pandas_texts(node, f"{name}_kind") if name.startswith("values_block_") else [name]
        if "category" in _pandas_texts(node, f"{name}_meta"):
            encoded += titles
        elif len(titles) == math.prod(node.dtype[name].shape):
            titles_by_field[name] = titles

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        fields = [name for name, titles in titles_by_field.items() if only is None or set(titles) & set(only)]
        if not fields:
            return {}
        records = _rows_of(node.fields(fields) if hasattr(node, "fields") else node, rows)
        return {
            title: column
            for name in fields
            for title, column in zip(titles_by_field[name], records[name].reshape(len(rows), -1).T, strict=True)
        }

    header = [title for titles in titles_by_field.values() for title in titles]
    return Layout(header, len(node), read, tuple(encoded))


def _pandas_fixed_layout(node: Tree) -> Layout:
    """Return the layout of a frame in pandas' "fixed" format, which pickles a block of text."""
    blocks = [(node[name], node[name.replace("_items", "_values")]) for name in node if name.endswith("_items")]
    pickled = tuple(as_text(title) for titles, block in blocks if block.ndim != 2 for title in titles)
    return _matrix_layout([(titles, block) for titles, block in blocks if block.ndim == 2], pickled)


def _pandas_texts(node: Any, attribute: str) -> list[str]:
    """Return the texts in an attribute that pandas wrote. A pickled list is only disassembled, and never loaded."""
    value = attributes(node).get(attribute)
    if not isinstance(value, bytes) or not value.endswith(b"."):  # every pickle ends so
        return [as_text(value)] if value else []
    items = pickletools.genops(value)
    return [str(item) for code, item, _ in items if isinstance(item, str) or code.name in ("INT", "LONG")]


def _matrix_layout(blocks: Sequence[tuple[Any, Any]], encoded: tuple[str, ...] = ()) -> Layout:
    """Return the layout of matrices [row, column] that stand side by side. Each comes after its columns' titles."""
    header = [as_text(title) for titles, _ in blocks for title in titles]

    def read(rows: Array, _: Collection[str] | None) -> dict[str, Array]:
        return dict(zip(header, (column for _, matrix in blocks for column in _rows_of(matrix, rows).T), strict=True))

    return Layout(header, len(blocks[0][1]) if blocks else 0, read, encoded)


def _rows_of(array: Any, rows: Array) -> Array:
    """Return the given rows, which ascend. A dataset is read in slices, so that only one block is held at a time."""
    if isinstance(array, list):
        return np.array([array[row] for row in rows.tolist()], object)
    groups = np.split(rows, np.flatnonzero(np.diff(rows // _BLOCK_ROWS)) + 1)
    return np.concatenate([array[group[0] : group[-1] + 1][group - group[0]] for group in groups])
