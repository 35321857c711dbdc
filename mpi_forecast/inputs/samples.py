"""Finding the table in a file, as the field's tools lay it out.

bilby has it under "posterior", pycbc under "samples", and PESummary one for each analysis. Catalogues have a dataset
for each column, or one array of records.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .columns import MAX_ROWS, ArrayTable, Table, as_text, column_key
from .tables import named_table
from .trees import Tree, attributes, branch, opened

_BLOCK_ROWS = 8192
_DEEPEST = 3
_POSTERIORS = ("posterior", "samples", "posterior_samples")
_WEIGHTS, _LOG_WEIGHTS = ("weight", "weights"), ("log_weight", "log_weights", "ln_weight", "ln_weights")
WEIGHT_NAMES = _WEIGHTS + _LOG_WEIGHTS

# From the rows that are wanted, in order, to the columns. Given names, only those columns need be read.
Read = Callable[[Array, Collection[str] | None], dict[str, Array]]


@dataclass(frozen=True)
class _Layout:
    header: list[str]
    count: int
    read: Read


@dataclass(frozen=True)
class Found:
    """A table in an open file. Of a large one, only the rows that are asked for are ever held."""

    path: Path
    header: list[str]
    count: int
    rows: Callable[[Array, Collection[str] | None], Table]
    tree: Tree = field(default_factory=dict)  # the whole file; empty for text
    where: tuple[str, ...] = ()  # the names that lead to the table

    @property
    def is_posterior(self) -> bool:
        return bool(set(self.where) & set(_POSTERIORS))

    @property
    def label(self) -> str:
        return _label(self.where)

    def weight_titles(self, ignored: Collection[str]) -> list[str]:
        names = set(WEIGHT_NAMES) - set(map(column_key, ignored))
        return [title for title in self.header if column_key(title) in names]

    def weights(self, ignored: Collection[str] = ()) -> Array | None:
        """Those of the rows, if a column holds them. Logarithms give weights whose largest is 1."""
        titles = self.weight_titles(ignored)
        if not titles:
            return None
        table = self.rows(np.arange(self.count), titles)
        found = []
        for title in titles:
            column = table.header.index(title)
            if column_key(title) in _LOG_WEIGHTS:
                values = table.numbers(column, table.numbers(column, False) != -np.inf)
                values = np.exp(values - max(values.max(), -np.finfo(float).max))
            elif ((values := table.numbers(column)) < 0).any():
                raise table.error(int(values.argmin()), f"{title} is {values.min():g}; a weight cannot be negative")
            if not values.any():
                raise InputError(f"{self.path}: {title} gives every row the weight 0")
            found.append(values)
        if not all(np.allclose(each / each.max(), found[0] / found[0].max(), atol=1e-3) for each in found):
            raise InputError(f"{self.path}: {' and '.join(titles)} contradict each other; keep one")
        return found[0]


@contextmanager
def open_table(
    path: Path, names: Collection[str], examples: str, labels: Sequence[str] = (), option: str = ""
) -> Iterator[Found]:
    """The table that has columns of these ``names``, of which a message gives ``examples``.

    Among several tables, the first of the ``labels`` that fits one chooses it. The user gives them with ``option``.
    """
    with opened(path) as tree:
        if isinstance(tree, str):
            table = named_table(tree, path, names, examples)
            yield Found(path, table.header, len(table), lambda rows, _: table.take(rows))
            return
        layouts = dict(_tables(path, tree, (), names))
        if not layouts:
            raise InputError(f"{path}: found no table with columns such as {examples}")
        where = _chosen(path, list(layouts), labels, option)
        layout = layouts[where]
        if not 0 < layout.count <= MAX_ROWS:
            raise InputError(f"{path}: its table has {layout.count:,} rows; the limits are 1 and {MAX_ROWS:,}")
        # pycbc keeps the parameters that all rows share as attributes.
        shared = {**attributes(tree), **attributes(branch(tree, *where))}
        constants = {
            name: value
            for name, value in shared.items()
            if column_key(name) in names and name not in layout.header and np.ndim(value) == 0
        }

        def rows(wanted: Array, only: Collection[str] | None) -> Table:
            columns = layout.read(wanted, only) | {name: np.full(len(wanted), x) for name, x in constants.items()}
            return ArrayTable(path, list(columns), list(columns.values()), wanted)

        yield Found(path, [*layout.header, *constants], layout.count, rows, tree, where)


def _label(where: tuple[str, ...]) -> str:
    return "/".join(name for name in where if name not in (*_POSTERIORS, "content"))


def _chosen(path: Path, places: list[tuple[str, ...]], labels: Sequence[str], option: str) -> tuple[str, ...]:
    """A label may leave out what comes before a colon, as in C01:IMRPhenomXPHM."""
    if len(places) == 1 and not (labels and places[0][-1:] == ("posterior_samples",)):
        return places[0]
    for label in labels:
        for spelling in (_label, lambda where: _label(where).rpartition(":")[2]):
            if len(fitting := [where for where in places if spelling(where).casefold() == label.casefold()]) == 1:
                return fitting[0]
    wanted = f"none that is just {' or '.join(labels)}; " if labels else ""
    remedy = f"choose one with {option}" if option else "save the one to use in a file of its own"
    raise InputError(f"{path}: it holds {', '.join(map(_label, places))}; {wanted}{remedy}")


def _tables(
    path: Path, node: Any, where: tuple[str, ...], names: Collection[str]
) -> Iterator[tuple[tuple[str, ...], _Layout]]:
    least = 1 if "posterior" in where else 2  # elsewhere, one name may fit by chance
    if (layout := _layout(path, node, names)) and sum(column_key(title) in names for title in layout.header) >= least:
        yield where, layout
    elif isinstance(node, Mapping) and len(where) < _DEEPEST:
        # Beside a posterior lie priors, injections and nested samples, with the same columns.
        for name in [name for name in _POSTERIORS if name in node][:1] or node:
            yield from _tables(path, node.get(name), (*where, name), names)


def _layout(path: Path, node: Any, names: Collection[str]) -> _Layout | None:
    if getattr(getattr(node, "dtype", None), "names", None):
        return _records(node) if node.ndim == 1 else None
    if not isinstance(node, Mapping):
        return None
    if "hyperparameter_samples" in node and hasattr(node, "file"):  # popsummary
        return _matrix(node.file.attrs["hyperparameters"], node["hyperparameter_samples"])
    if "parameter_names" in node and "samples" in node:  # PESummary's JSON
        return _matrix(node["parameter_names"], node["samples"])
    if "block0_items" in node:  # pandas, in its fixed format; text is pickled there
        blocks = ((node[name], node[name.replace("_items", "_values")]) for name in node if name.endswith("_items"))
        node = {
            as_text(title): values
            for titles, block in blocks
            if block.ndim == 2
            for title, values in zip(titles, block[()].T, strict=True)
        }
    columns = {name: each for name, each in node.items() if isinstance(each, list) or getattr(each, "ndim", 0) == 1}
    lengths = {len(each) for name, each in columns.items() if column_key(name) in names}
    if len(lengths) > 1:
        raise InputError(f"{path}: its columns differ in length")
    if not lengths:
        return None
    (count,) = lengths
    columns = {name: each for name, each in columns.items() if len(each) == count}

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        return {name: _rows_of(each, rows) for name, each in columns.items() if only is None or name in only}

    return _Layout(list(columns), count, read)


def _records(node: Any) -> _Layout:
    header = [name for name in node.dtype.names if not node.dtype[name].shape]

    def read(rows: Array, only: Collection[str] | None) -> dict[str, Array]:
        titles = [name for name in header if only is None or name in only]
        records = _rows_of(node.fields(titles) if hasattr(node, "fields") else node, rows)
        return {name: records[name] for name in titles}

    return _Layout(header, len(node), read)


def _matrix(titles: Any, samples: Any) -> _Layout:
    header = [as_text(title) for title in titles]
    return _Layout(header, len(samples), lambda rows, _: dict(zip(header, _rows_of(samples, rows).T, strict=True)))


def _rows_of(array: Any, rows: Array) -> Array:
    if isinstance(array, list):
        return np.array([array[row] for row in rows.tolist()], object)
    groups = np.split(rows, np.flatnonzero(np.diff(rows // _BLOCK_ROWS)) + 1)
    return np.concatenate([array[group[0] : group[-1] + 1][group - group[0]] for group in groups])
