"""Opening the table in a file of any format, with the meanings of its columns and the weights of its rows."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed

from .bad_rows import RowFilter
from .columns import MAX_ROWS, ArrayTable, Meaning, Table, column_key
from .layouts import POSTERIORS, names_in, tables_in
from .ligo_lw import injections, is_ligo_lw
from .tables import named_table
from .tree_units import notes_in, units_in
from .trees import Tree, attributes, branch, opened
from .vocabulary import Vocabulary

_WEIGHTS, _LOG_WEIGHTS = ("weight", "weights"), ("log_weight", "log_weights", "ln_weight", "ln_weights")
WEIGHT_NAMES = _WEIGHTS + _LOG_WEIGHTS


@dataclass(frozen=True)
class Found:
    """A table in an open file. Of a large one, only the rows that are asked for are ever held."""

    path: Path
    header: list[str]
    meanings: Sequence[Meaning]
    count: int
    rows: Callable[[Array, Collection[str] | None], Table]  # given titles, only those columns need be read
    tree: Tree = field(default_factory=dict)  # the whole file; empty for text
    where: tuple[str, ...] = ()  # the names that lead to the table
    warnings: Sequence[str] = ()

    @property
    def is_posterior(self) -> bool:
        return bool(set(self.where) & set(POSTERIORS))

    @property
    def label(self) -> str:
        return _label(self.where)

    def titles(self, keys: Collection[str]) -> list[str]:
        """Those of the columns that mean one of these."""
        return [title for title, each in zip(self.header, self.meanings, strict=True) if each.key in keys]

    @property
    def log_weight_titles(self) -> list[str]:
        return self.titles(_LOG_WEIGHTS)

    def weights(self, bad_rows: RowFilter) -> Array | None:
        """Those of the rows, if a column holds them: 0 for one that is left out. Logarithms give at most 1."""
        if not (titles := self.titles(WEIGHT_NAMES)):
            return None
        found, kept = bad_rows.read(self.rows(np.arange(self.count), titles), _weights)
        weights = np.zeros(self.count)
        weights[kept] = found
        return weights


def _weights(table: Table) -> Array:
    columns = [index for index, each in enumerate(table.meanings) if each.key in WEIGHT_NAMES]
    found = [_weights_in(table, column) for column in columns]
    if not all(np.allclose(each / each.max(), found[0] / found[0].max(), atol=1e-3) for each in found):
        raise InputError(f"{table.path}: {' and '.join(map(table.title, columns))} contradict each other; keep one")
    return found[0]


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
def open_table(path: Path, vocabulary: Vocabulary, labels: Sequence[str] = (), option: str = "") -> Iterator[Found]:
    """The table that has columns of the vocabulary's names.

    Among several tables, the first of the ``labels`` that fits one chooses it. The user gives them with ``option``.
    """
    with opened(path) as tree:
        if not isinstance(tree, str):
            yield _in_tree(path, tree, vocabulary, labels, option)
        elif is_ligo_lw(tree):
            yield _in_tree(path, injections(path, tree), vocabulary, labels, option)
        else:
            table = named_table(tree, path, vocabulary)
            yield Found(path, table.header, table.meanings, len(table), lambda rows, _: table.take(rows))


def _in_tree(path: Path, tree: Tree, vocabulary: Vocabulary, labels: Sequence[str], option: str) -> Found:
    layouts = dict(tables_in(path, tree, (), vocabulary))
    if not layouts:
        remedy = f"; {vocabulary.column_option} can give others" if vocabulary.column_option else ""
        names = f". It has {listed(names_in(tree))}" if len(tree) else ""
        raise InputError(f"{path}: found no table with columns such as {vocabulary.examples}{remedy}{names}")
    where, warnings = _chosen(path, list(layouts), labels, option)
    layout = layouts[where]
    if not 0 < layout.count <= MAX_ROWS:
        raise InputError(f"{path}: its table has {layout.count:,} rows; the limits are 1 and {MAX_ROWS:,}")
    if layout.pickled:
        warnings.append(f"{path}: pandas pickled the columns {', '.join(layout.pickled)}, so they are not read")
    # pycbc and LALInference keep the parameters that all rows share as attributes.
    shared = {**attributes(tree), **attributes(branch(tree, *where))}
    constants = {
        name: value
        for name, value in shared.items()
        if vocabulary.knows(name) and name not in layout.header and np.ndim(value) == 0
        if column_key(name) not in WEIGHT_NAMES
        and not (column_key(name) in vocabulary.loose and isinstance(value, str))
    }
    header = [*layout.header, *constants]
    units = units_in(path, tree, where, layout.header)
    meanings = vocabulary.meanings(path, header, [units.get(title) for title in header])
    by_title = dict(zip(header, meanings, strict=True))
    notes = notes_in(tree, where)

    def rows(wanted: Array, only: Collection[str] | None) -> Table:
        columns = layout.read(wanted, only) | {name: np.full(len(wanted), x) for name, x in constants.items()}
        own = [by_title[title] for title in columns]
        return ArrayTable(
            path,
            list(columns),
            list(columns.values()),
            wanted,
            meanings=own,
            notes=notes,
            column_option=vocabulary.column_option,
        )

    return Found(path, header, meanings, layout.count, rows, tree, where, warnings)


def _label(where: tuple[str, ...]) -> str:
    return "/".join(name for name in where if name not in (*POSTERIORS, "content"))


def _chosen(
    path: Path, places: list[tuple[str, ...]], labels: Sequence[str], option: str
) -> tuple[tuple[str, ...], list[str]]:
    """With a warning if it is not the user's first choice."""
    if len(places) == 1 and not (labels and places[0][-1:] == ("posterior_samples",)):
        return places[0], []
    for index, label in enumerate(labels):
        fitting = _fitting(places, label)
        if len(fitting) > 1:
            raise InputError(f"{path}: {label} fits {' and '.join(map(_label, fitting))}; choose one with {option}")
        if fitting:
            passed = f"{path}: it has no {' or '.join(labels[:index])}, so {_label(fitting[0])} is used"
            return fitting[0], [passed] if index else []
    wanted = f"none that is just {' or '.join(labels)}; " if labels else ""
    remedy = f"choose one with {option}" if option else "save the one to use in a file of its own"
    raise InputError(f"{path}: it holds {', '.join(map(_label, places))}; {wanted}{remedy}")


def _fitting(places: list[tuple[str, ...]], label: str) -> list[tuple[str, ...]]:
    """Those with just this label; or else with a prefix, as C01:IMRPhenomXPHM has; or else with a suffix too."""
    for pattern in ("{}", ".*:{}", "(.*:)?{}([-:+].*|_posterior)"):
        fits = re.compile(pattern.format(re.escape(label)), re.IGNORECASE).fullmatch
        if fitting := [where for where in places if fits(_label(where))]:
            return fitting
    return []
