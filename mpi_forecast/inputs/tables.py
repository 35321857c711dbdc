"""Tables of numbers as people and spreadsheets save them."""

import csv
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .columns import MAX_ROWS, Table, column_key
from .text import is_unicode

_MAX_PREAMBLE_LINES = 1000
# In the order tried. Spaces come before commas, which may be decimal marks.
_DELIMITERS = (";", "\t", "|", " ", ",")
_COMMENT_MARKS = ("#", "%", "//", "!")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORTRAN_AND_TYPESET = str.maketrans({"d": "e", "\N{MINUS SIGN}": "-"})


def _number_text(cell: str) -> str | None:
    text = cell.lower().translate(_FORTRAN_AND_TYPESET)
    return text if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Whether a cell holds a number in one of the accepted spellings."""
    return _number_text(cell) is not None


@dataclass(frozen=True)
class CellTable(Table):
    """Cells as text, with the line that each row came from."""

    rows: list[list[str]]
    lines: list[int]
    whole: "CellTable | None" = None  # the table from which these rows were taken

    def __len__(self) -> int:
        return len(self.rows)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def take(self, rows: Array) -> Self:
        kept, lines = [self.rows[row] for row in rows.tolist()], np.take(self.lines, rows).tolist()
        return replace(self, rows=kept, lines=lines, whole=self.whole or self)

    def numbers(self, column: int, needed: Array | bool = True) -> Array:
        title, cells = self.title(column), [row[column] for row in self.rows]
        if _PLAIN_CHARACTERS.fullmatch("".join(cells)):
            with suppress(ValueError):
                if np.isfinite(values := np.array(cells, float)).all():
                    return values
        values, has_points = np.full(len(cells), np.nan), any("." in cell for cell in cells)
        for index, (cell, is_needed) in enumerate(zip(cells, np.broadcast_to(needed, len(cells)), strict=True)):
            text = _number_text(cell)
            if text is None:
                fault = f"{cell!r}, not a number" if cell else "empty"
            elif "," in text and (has_points or not (self.whole or self)._has_decimal_commas):
                fault = f"{cell!r}, where the comma could mark decimals or thousands; use a decimal point throughout"
            else:
                values[index], fault = float(text.replace(",", ".")), f"{cell}, not a finite number"
            if is_needed and not math.isfinite(values[index]):
                raise self.error(index, f"{title} is {fault}")
        return values

    def texts(self, column: int) -> list[str]:
        cells = [row[column] for row in self.rows]
        for index, cell in enumerate(cells):
            if not is_unicode(cell + self.header[column]):
                raise self.error(index, f"column {column + 1} is in an unknown code page; save it as UTF-8")
        return cells

    @cached_property
    def _has_decimal_commas(self) -> bool:
        cells = (cell for row in self.rows for cell in row if "," in cell)
        return any(is_number(cell) and not _COULD_BE_THOUSANDS.fullmatch(cell) for cell in cells)


def named_table(text: str, path: Path, names: Collection[str], examples: str) -> Table:
    """The table under the first of the lines that hold the most of the expected column ``names``.

    A message gives the ``examples`` of those.
    """
    lines = text.split("\n")
    most, start, delimiter = 0, 0, ""
    for index, line in enumerate(lines[:_MAX_PREAMBLE_LINES]):
        for candidate in _DELIMITERS:
            found = len({column_key(cell) for cell in _header_cells(line, candidate)} & set(names))
            # A comment may list the columns above the real header.
            if found > most or (found == most > 0 and _is_comment(lines[start]) and index > start):
                most, start, delimiter = found, index, candidate
    if most < 2:
        raise InputError(f"{path}: found no header line that names columns such as {examples}")
    return _table(path, _header_cells(lines[start], delimiter), lines, start + 1, delimiter)


def numeric_table(text: str, path: Path) -> Table:
    """The table that starts at the first line of numbers. Its header is blank unless a line above fits."""
    lines = text.split("\n")
    for first, line in enumerate(lines[:_MAX_PREAMBLE_LINES]):
        for delimiter in () if _is_comment(line) else _DELIMITERS:
            cells = _cells(line, delimiter)
            count = sum(map(is_number, cells))
            if count >= 2 and 2 * count >= sum(map(bool, cells)):
                start = first
                while start and _is_damaged_row(lines[start - 1], delimiter, len(cells)):
                    start -= 1
                above = (_header_cells(title, delimiter) for title in reversed(lines[:start]))
                header = next((row for row in above if any(row)), [])
                header = header if len(header) == len(cells) else [""] * len(cells)
                return _table(path, header, lines, start, delimiter)
    raise InputError(f"{path}: found no line with two columns of numbers")


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the index of its last line: a quoted cell may span several."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").partition(" #")[0].strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num - 1, [cell.strip() for cell in cells]) for cells in reader)


def _cells(line: str, delimiter: str) -> list[str]:
    return next(_split([line[: csv.field_size_limit() - 1]], delimiter), (0, []))[1]


def _header_cells(line: str, delimiter: str) -> list[str]:
    return _cells(line.lstrip("#%/! "), delimiter)


def _is_damaged_row(line: str, delimiter: str, width: int) -> bool:
    """Whether a line above the first sound row is data with a bad cell, which must not pass for a title."""
    cells = [] if _is_comment(line) else _cells(line, delimiter)
    numbers = [_number_text(cell) for cell in cells]
    return len(cells) == width and (bool(numbers[0]) or any("e" in text for text in numbers if text))


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """Whether a line that looks like a comment is a row whose first cell is text such as "#1"."""
    if delimiter == " ":
        return False
    cells = _cells(line, delimiter)
    return len(cells) == width and 2 * sum(map(is_number, cells)) > width


def _table(path: Path, header: list[str], lines: list[str], start: int, delimiter: str) -> Table:
    width = len(header)
    body = lines[start:]
    first = next((_cells(line, delimiter) for line in body if line.strip() and not _is_comment(line)), [])
    starts_with_text = bool(header[0]) and not (first and is_number(first[0]))
    body = [
        "" if _is_comment(line) and not (starts_with_text and _is_row(line, delimiter, width)) else line
        for line in body
    ]
    rows, numbers = [], []
    try:
        records = ((at, cells) for at, cells in _split(body, delimiter) if any(cells) and cells != header)
        for index, cells in islice(records, MAX_ROWS + 1):
            numbers.append(start + index + 1)
            if any(cells[width:]) or any(header[len(cells) :]) or len(cells) < 2:
                raise InputError(f"{path}, line {numbers[-1]}: {len(cells)} cells, where {width} are expected")
            rows.append(cells[:width] + [""] * (width - len(cells)))
    except csv.Error as error:
        raise InputError(f"{path}, after line {numbers[-1] if numbers else start}: {error}") from None
    if not rows:
        raise InputError(f"{path}: no rows under the header")
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    return CellTable(path, header, rows, numbers)
