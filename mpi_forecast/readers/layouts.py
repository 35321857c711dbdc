"""The ways in which the field's tools lay out a table in a file of nested arrays.

bilby has its table under "posterior", pycbc under "samples", and PESummary one for each PE run. Catalogues have a
dataset for each column, or one array of records.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .table import as_text, column_key
from .trees import Tree, field_names
from .vocabulary import Vocabulary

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
    pickled: tuple[str, ...] = ()  # the titles of the columns that pandas pickled, which are not read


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
    """Yield the name of each array below ``node``, or the names of its fields if it holds records."""
    for name, child in node.items():
        if isinstance(child, Mapping) and depth < _MAX_DEPTH:
            yield from names_in(child, depth + 1)
        else:
            yield from field_names(child) or [name]


def _layout(path: Path, node: Any, vocabulary: Vocabulary) -> Layout | None:
    if field_names(node):
        return _record_layout(node) if node.ndim == 1 else None
    if not isinstance(node, Mapping):
        return None
    if "hyperparameter_samples" in node and hasattr(node, "file"):  # popsummary
        return _matrix_layout(node.file.attrs["hyperparameters"], node["hyperparameter_samples"])
    if "parameter_names" in node and "samples" in node:  # PESummary's JSON
        return _matrix_layout(node["parameter_names"], node["samples"])
    if "block0_items" in node:  # pandas, in its fixed format
        columns, pickled = _pandas_columns(node)
        return _column_layout(path, columns, vocabulary, pickled)
    return _column_layout(path, node, vocabulary)


def _pandas_columns(node: Tree) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Return a frame's numeric columns by title, and the titles of its columns of text, which pandas pickles."""
    blocks = [(node[name], node[name.replace("_items", "_values")]) for name in node if name.endswith("_items")]
    columns: dict[str, Array] = {}
    pickled: list[str] = []
    for titles, block in blocks:
        if block.ndim == 2:
            columns.update(zip(map(as_text, titles), block[()].T, strict=True))
        else:
            pickled.extend(map(as_text, titles))
    return columns, tuple(pickled)


def _column_layout(path: Path, node: Tree, vocabulary: Vocabulary, pickled: tuple[str, ...] = ()) -> Layout | None:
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

    return Layout(list(columns), row_count, read, pickled)


def _record_layout(node: Any) -> Layout:
    header = [name for name in node.dtype.names if not node.dtype[name].shape]

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        titles = [name for name in header if only is None or name in only]
        records = _rows_of(node.fields(titles) if hasattr(node, "fields") else node, rows)
        return {name: records[name] for name in titles}

    return Layout(header, len(node), read)


def _matrix_layout(titles: Any, samples: Any) -> Layout:
    header = [as_text(title) for title in titles]
    return Layout(header, len(samples), lambda rows, _: dict(zip(header, _rows_of(samples, rows).T, strict=True)))


def _rows_of(array: Any, rows: Array) -> Array:
    """Return the given rows, which ascend. A dataset is read in slices, so that only one block is held at a time."""
    if isinstance(array, list):
        return np.array([array[row] for row in rows.tolist()], object)
    groups = np.split(rows, np.flatnonzero(np.diff(rows // _BLOCK_ROWS)) + 1)
    return np.concatenate([array[group[0] : group[-1] + 1][group - group[0]] for group in groups])
