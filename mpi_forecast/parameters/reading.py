"""A table of mergers, by the quantities that it holds."""

from collections.abc import Callable, Collection

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..inputs.columns import Table, column_key
from ..population.events import EVENT_COLUMNS
from .names import ALL_NAMES, CONVERSIONS, GWFAST_MARKS, KINDS, ONLY_GWFAST, SPELLINGS, Kind

_SHORT = 4  # letters, in a name that could be anything


class Reading:
    """``reading[name]`` is a quantity of `names`, checked. What is guessed or left out is added to ``warnings``.

    The user's ``option`` names the columns that are ``ignored``. A table ``is_plain`` if it has all of our own columns.
    Such a one needs no other, so there short names are not taken for quantities.
    """

    def __init__(
        self, table: Table, ignored: Collection[str] = (), option: str = "", is_posterior: bool = False
    ) -> None:
        self.table, self._option = table, option
        self.warnings: list[str] = []
        self._keys = {column_key(title) for title in table.header} - set(map(column_key, ignored))
        self.is_plain = self._keys >= set(EVENT_COLUMNS) and not is_posterior
        self.is_gwfast = bool(self._keys & GWFAST_MARKS) and not self.is_plain
        usable = self._keys - (set() if self.is_gwfast else ONLY_GWFAST)
        if self.is_plain:
            usable = {key for key in usable if len(key) > _SHORT or key in EVENT_COLUMNS or "_" in key or key == "fref"}
        self._spellings = {name: [key for key in keys if key in usable] for name, keys in SPELLINGS.items()}
        self._columns = {key: column for key in usable & ALL_NAMES if (column := table.find(key)) is not None}
        self._parsed: dict[str, Array] = {}  # by spelling, before any conversion
        self._values: dict[str, Array] = {}

    def __len__(self) -> int:
        return len(self.table)

    def __contains__(self, name: str) -> bool:
        return bool(self._spellings[name]) or name in self._values

    def __getitem__(self, name: str) -> Array:
        if name not in self._values:
            key = self._spellings[name][0]
            values = self._column(key, True)
            self.refuse(np.isnan(values), lambda row: f"{self._cell(key, row)}, which is no cosine")
            if key in CONVERSIONS:
                self.require(KINDS[name], values, f"{self.title(name)} gives a {name} that")
            else:
                self.require(KINDS[name], values, self.title(name))
            self.check(name, values, self.title(name))
            self._values[name] = values
        return self._values[name]

    def __setitem__(self, name: str, values: Array) -> None:
        """Supply a quantity that no column holds."""
        self._values[name] = values

    def get(self, name: str, default: Array) -> Array:
        return self[name] if name in self else default  # noqa: SIM401

    def spelling(self, name: str) -> str:
        return self._spellings[name][0] if self._spellings[name] else name

    def title(self, name: str) -> str:
        """Its column's name, as the user wrote it."""
        column = self.table.find(self.spelling(name))
        return name if column is None else self.table.header[column]

    def rename(self, name: str, as_name: str, unless: Callable[[str], bool] = lambda _: False) -> None:
        """Take the columns of one quantity for another."""
        keys = self._spellings[name]
        self._spellings[name] = [key for key in keys if unless(key)]
        self._spellings[as_name] += [key for key in keys if not unless(key)]

    def loosely(self, name: str) -> Array:
        """A quantity that is not needed: NaN where it is not given."""
        return self._column(self.spelling(name), False) if self._spellings[name] else np.full(len(self), np.nan)

    def text(self, name: str) -> str | None:
        """That of the first row."""
        column = self._columns.get(self.spelling(name))
        return None if column is None else self.table.take(np.zeros(1, int)).texts(column)[0]

    def check(self, name: str, expected: Array, source: str, where: Array | bool = True) -> None:
        """Refuse any column of this quantity that contradicts the values which follow from ``source``."""
        for key in self._spellings[name]:
            values = self._column(key, False)
            with np.errstate(invalid="ignore"):
                wrong = np.isfinite(values + expected) & ~KINDS[name].agree(values, expected) & where
            if wrong.any() and f"{key}_lower" in self._keys:  # medians, as in GWOSC's lists, which need not agree
                self.warn(f"{key} is a median that differs from what {source} would give, and is not used")
            elif wrong.any():
                row = int(wrong.argmax())
                raise self.contradiction(row, f"{self._cell(key, row)}, but {name} is {expected[row]:.6g} by {source}")

    def contradiction(self, row: int, cause: str) -> InputError:
        remedy = f"; name the wrong column in {self._option}" if self._option else ""
        return self.table.error(row, f"{cause}: they contradict each other{remedy}")

    def require(self, kind: Kind, values: Array, subject: str) -> None:
        self.refuse(
            (values < kind.low - kind.slack) | (values > kind.high + kind.slack),
            lambda row: f"{subject} is {values[row]:g}, outside {kind.low:.4g} to {kind.high:.4g}{kind.advice}",
        )

    def refuse(self, wrong: Array, cause: Callable[[int], str]) -> None:
        """The first of the rows that are ``wrong``, if any is."""
        if wrong.any():
            row = int(wrong.argmax())
            raise self.table.error(row, cause(row))

    def refusal(self, cause: str) -> InputError:
        return InputError(f"{self.table.path}: {cause}")

    def warn(self, doubt: str) -> None:
        if (message := f"{self.table.path}: {doubt}") not in self.warnings:
            self.warnings.append(message)

    def _numbers(self, key: str, needed: bool) -> Array:
        """A column is parsed again only to be refused, if it is needed after all and has a bad cell."""
        if key not in self._parsed or (needed and not np.isfinite(self._parsed[key]).all()):
            self._parsed[key] = self.table.numbers(self._columns[key], needed)
        return self._parsed[key]

    def _column(self, key: str, needed: bool) -> Array:
        values = self._numbers(key, needed)
        with np.errstate(invalid="ignore", divide="ignore"):
            return CONVERSIONS[key](values) if key in CONVERSIONS else values

    def _cell(self, key: str, row: int) -> str:
        return f"{self.table.header[self._columns[key]]} is {self._numbers(key, False)[row]:.10g}"
