"""`open_table` finds the table in a file of any format, with the meanings of its columns and its rows' weights."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed

from .bad_rows import RowFilter
from .layouts import POSTERIOR_GROUPS, names_in, tables_in
from .ligo_lw import injections, is_ligo_lw
from .row_limit import check_row_count
from .table import ColumnMeaning, Table, column_key
from .text_tables import named_table
from .tree_units import notes_in, units_in
from .trees import Tree, attributes, branch, opened
from .vocabulary import Vocabulary

_WEIGHTS = ("weight", "weights")
_LOG_WEIGHTS = ("log_weight", "log_weights", "ln_weight", "ln_weights")
WEIGHT_NAMES = _WEIGHTS + _LOG_WEIGHTS
# The patterns by which a user's label may fit a table's, in the order tried.
_LABEL_PATTERNS = (
    "{}",
    ".*:{}",  # with a prefix, as in C01:IMRPhenomXPHM
    "(.*:)?{}([-:+].*|_posterior|/table)",  # with a suffix, as in C01:IMRPhenomXPHM:HighSpin
)


@dataclass(frozen=True)
class TableFile:
    """An open file and the table in it.

    ``read_rows(indices, titles)`` returns a `Table` of the rows with these ascending indices. Unless ``titles`` is
    None, it may leave out the other columns. A large HDF5 table can thus be sampled without being held whole.
    """

    path: Path
    header: list[str]
    meanings: Sequence[ColumnMeaning]
    count: int  # the number of rows
    read_rows: Callable[[Array, Collection[str] | None], Table]
    tree: Tree = field(default_factory=dict)  # the whole file; empty for a text file
    where: tuple[str, ...] = ()  # the names of the groups that lead to the table
    warnings: Sequence[str] = ()

    @property
    def is_posterior(self) -> bool:
        """Whether the table lies where bilby, pycbc or PESummary keep posterior samples."""
        return bool(set(self.where) & set(POSTERIOR_GROUPS))

    @property
    def label(self) -> str:
        """The name that tells the table from others in its file, such as the PE run's "C01:IMRPhenomXPHM"."""
        return _label(self.where)

    def titles(self, keys: Collection[str]) -> list[str]:
        """Return the titles of the columns whose key is one of ``keys``."""
        return [title for title, meaning in zip(self.header, self.meanings, strict=True) if meaning.key in keys]

    @property
    def log_weight_titles(self) -> list[str]:
        """The titles of the columns that hold logarithms of weights."""
        return self.titles(_LOG_WEIGHTS)

    def weights(self, bad_rows: RowFilter) -> Array | None:
        """Return each row's weight, or None if no column holds weights.

        A row that is left out has the weight 0. A column of logarithms gives exp(ln w - max ln w).
        """
        titles = self.titles(WEIGHT_NAMES)
        if not titles:
            return None
        kept_weights, kept = bad_rows.read(self.read_rows(np.arange(self.count), titles), _weights)
        weights = np.zeros(self.count)
        weights[kept] = kept_weights
        return weights


def _weights(table: Table) -> Array:
    """Return the weights in the first column that has any. Other such columns must agree with it up to a factor."""
    columns = [index for index, meaning in enumerate(table.meanings) if meaning.key in WEIGHT_NAMES]
    by_column = [_weights_in(table, column) for column in columns]
    first = by_column[0]
    if not all(np.allclose(weights / weights.max(), first / first.max(), atol=1e-3) for weights in by_column):
        raise InputError(f"{table.path}: {' and '.join(map(table.title, columns))} contradict each other; keep one")
    return first


def _weights_in(table: Table, column: int) -> Array:
    title = table.title(column)
    if table.meanings[column].key in _LOG_WEIGHTS:
        logarithms = table.values(column, needed=table.numbers(column, False) != -np.inf)
        weights = np.exp(logarithms - max(logarithms.max(), -np.finfo(float).max))
    else:
        weights = table.values(column)
        table.refuse(weights < 0, lambda row: f"{title} is {weights[row]:g}; a weight cannot be negative")
    if not weights.any():
        raise InputError(f"{table.path}: {title} gives every row the weight 0")
    return weights


@contextmanager
def open_table(path: Path, vocabulary: Vocabulary, labels: Sequence[str] = (), option: str = "") -> Iterator[TableFile]:
    """Open a file, and find the table whose columns have the vocabulary's names.

    Among several tables, the first of the ``labels`` that fits one chooses it. ``option`` is the flag with which the
    user gives labels, for messages.
    """
    with opened(path) as contents:
        if not isinstance(contents, str):
            yield _table_in_tree(path, contents, vocabulary, labels, option)
        elif is_ligo_lw(contents):
            yield _table_in_tree(path, injections(path, contents), vocabulary, labels, option)
        else:
            table = named_table(contents, path, vocabulary)
            yield TableFile(path, table.header, table.meanings, len(table), lambda rows, _: table.take(rows))


def _table_in_tree(path: Path, tree: Tree, vocabulary: Vocabulary, labels: Sequence[str], option: str) -> TableFile:
    layouts = dict(tables_in(path, tree, (), vocabulary))
    if not layouts:
        remedy = f"; {vocabulary.column_option} can give others" if vocabulary.column_option else ""
        names = f". It has {listed(names_in(tree))}" if len(tree) else ""
        raise InputError(f"{path}: found no table with columns such as {vocabulary.examples}{remedy}{names}")
    where, warnings = _choose_table(path, list(layouts), labels, option)
    layout = layouts[where]
    if not layout.row_count:
        raise InputError(f"{path}: its table has no rows")
    check_row_count(path, layout.row_count)
    if layout.encoded:
        titles = ", ".join(layout.encoded)
        warnings.append(f"{path}: pandas saved the columns {titles} as pickles or categories, so they are not read")
    constants = _constant_columns(tree, where, layout.header, vocabulary)
    header = [*layout.header, *constants]
    units = units_in(path, tree, where, layout.header)
    meanings = vocabulary.meanings(path, header, [units.get(title) for title in header])
    meaning_of = dict(zip(header, meanings, strict=True))
    notes = notes_in(tree, where)

    def read_rows(rows: Array, only: Collection[str] | None) -> Table:
        columns = layout.read(rows, only) | {name: np.full(len(rows), value) for name, value in constants.items()}
        return Table(
            path,
            list(columns),
            list(columns.values()),
            rows,
            meanings=[meaning_of[title] for title in columns],
            notes=notes,
            column_option=vocabulary.column_option,
        )

    return TableFile(path, header, meanings, layout.row_count, read_rows, tree, where, warnings)


def _constant_columns(tree: Tree, where: tuple[str, ...], header: list[str], vocabulary: Vocabulary) -> dict[str, Any]:
    """Return the parameters that are the same in all rows, which pycbc and LALInference keep as attributes."""
    constants = {}
    for name, value in {**attributes(tree), **attributes(branch(tree, *where))}.items():
        if vocabulary.knows(name) and name not in header and np.ndim(value) == 0:
            key = column_key(name)
            is_remark = key in vocabulary.loose and isinstance(value, str)
            if key not in WEIGHT_NAMES and not is_remark:
                constants[name] = value
    return constants


def _label(where: tuple[str, ...]) -> str:
    return "/".join(name for name in where if name not in (*POSTERIOR_GROUPS, "content"))


def _choose_table(
    path: Path, places: list[tuple[str, ...]], labels: Sequence[str], option: str
) -> tuple[tuple[str, ...], list[str]]:
    """Return the place of the table to read, and a warning if that table is not the user's first choice."""
    # A release with a single PE run must still fit one of the labels.
    if len(places) == 1 and not (labels and places[0][-1:] == ("posterior_samples",)):
        return places[0], []
    for index, label in enumerate(labels):
        fitting = _places_that_fit(places, label)
        if len(fitting) > 1:
            raise InputError(f"{path}: {label} fits {' and '.join(map(_label, fitting))}; choose one with {option}")
        if fitting:
            warning = f"{path}: it has no {' or '.join(labels[:index])}, so {_label(fitting[0])} is used"
            return fitting[0], [warning] if index else []
    wanted = f"none that is just {' or '.join(labels)}; " if labels else ""
    remedy = f"choose one with {option}" if option else "save the one to use in a file of its own"
    raise InputError(f"{path}: it holds {', '.join(map(_label, places))}; {wanted}{remedy}")


def _places_that_fit(places: list[tuple[str, ...]], label: str) -> list[tuple[str, ...]]:
    for template in _LABEL_PATTERNS:
        pattern = re.compile(template.format(re.escape(label)), re.IGNORECASE)
        fitting = [where for where in places if pattern.fullmatch(_label(where))]
        if fitting:
            return fitting
    return []
