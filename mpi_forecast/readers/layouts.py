"""Finding the tables in a file of nested arrays, as the field's tools lay them out.

bilby has its table under "posterior", pycbc under "samples", and PESummary one for each analysis. Catalogues have a
dataset for each column, or one array of records.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .columns import as_text, column_key
from .vocabulary import Vocabulary

POSTERIORS = ("posterior", "samples", "posterior_samples")
_BLOCK_ROWS = 8192
_DEEPEST = 3

# From the rows that are wanted, in order, to the columns. Given names, only those columns need be read.
Read = Callable[[Array, Collection[str] | None], dict[str, Array]]


@dataclass(frozen=True)
class Layout:
    header: list[str]
    count: int
    read: Read
    pickled: tuple[str, ...] = ()  # the columns that cannot be read


def tables_in(
    path: Path, node: Any, where: tuple[str, ...], vocabulary: Vocabulary
) -> Iterator[tuple[tuple[str, ...], Layout]]:
    least = 1 if "posterior" in where else 2  # elsewhere, one name may fit by chance
    if (layout := _layout(path, node, vocabulary)) and sum(vocabulary.knows(title) for title in layout.header) >= least:
        yield where, layout
    elif isinstance(node, Mapping) and len(where) < _DEEPEST:
        # Beside a posterior lie priors, injections and nested samples, with the same columns.
        for name in [name for name in POSTERIORS if name in node][:1] or node:
            yield from tables_in(path, node.get(name), (*where, name), vocabulary)


def names_in(node: Any, depth: int = 0) -> Iterator[str]:
    """Those of its arrays and of their fields, for a message."""
    for name, child in node.items():
        if isinstance(child, Mapping) and depth < _DEEPEST:
            yield from names_in(child, depth + 1)
        else:
            yield from getattr(getattr(child, "dtype", None), "names", None) or [name]


def _layout(path: Path, node: Any, vocabulary: Vocabulary) -> Layout | None:
    if getattr(getattr(node, "dtype", None), "names", None):
        return _records(node) if node.ndim == 1 else None
    if not isinstance(node, Mapping):
        return None
    if "hyperparameter_samples" in node and hasattr(node, "file"):  # popsummary
        return _matrix(node.file.attrs["hyperparameters"], node["hyperparameter_samples"])
    if "parameter_names" in node and "samples" in node:  # PESummary's JSON
        return _matrix(node["parameter_names"], node["samples"])
    pickled: tuple[str, ...] = ()
    if "block0_items" in node:  # pandas, in its fixed format; text is pickled there
        blocks = [(node[name], node[name.replace("_items", "_values")]) for name in node if name.endswith("_items")]
        pickled = tuple(as_text(title) for titles, block in blocks if block.ndim != 2 for title in titles)
        node = {
            as_text(title): values
            for titles, block in blocks
            if block.ndim == 2
            for title, values in zip(titles, block[()].T, strict=True)
        }
    columns = {name: each for name, each in node.items() if isinstance(each, list) or getattr(each, "ndim", 0) == 1}
    known = [name for name in columns if vocabulary.knows(name)]
    certain = [name for name in known if column_key(name) not in vocabulary.loose]
    lengths = {len(columns[name]) for name in certain or known}
    if len(lengths) > 1:
        raise InputError(f"{path}: its columns differ in length")
    if not lengths:
        return None
    (count,) = lengths
    columns = {name: each for name, each in columns.items() if len(each) == count}

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        return {name: _rows_of(each, rows) for name, each in columns.items() if only is None or name in only}

    return Layout(list(columns), count, read, pickled)


def _records(node: Any) -> Layout:
    header = [name for name in node.dtype.names if not node.dtype[name].shape]

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        titles = [name for name in header if only is None or name in only]
        records = _rows_of(node.fields(titles) if hasattr(node, "fields") else node, rows)
        return {name: records[name] for name in titles}

    return Layout(header, len(node), read)


def _matrix(titles: Any, samples: Any) -> Layout:
    header = [as_text(title) for title in titles]
    return Layout(header, len(samples), lambda rows, _: dict(zip(header, _rows_of(samples, rows).T, strict=True)))


def _rows_of(array: Any, rows: Array) -> Array:
    if isinstance(array, list):
        return np.array([array[row] for row in rows.tolist()], object)
    groups = np.split(rows, np.flatnonzero(np.diff(rows // _BLOCK_ROWS)) + 1)
    return np.concatenate([array[group[0] : group[-1] + 1][group - group[0]] for group in groups])
