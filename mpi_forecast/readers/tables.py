"""Tables of numbers as people and spreadsheets save them."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, takewhile
from pathlib import Path
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, brief, listed

from .columns import MAX_ROWS, Meaning, Table, column_key
from .text import is_unicode
from .units import is_common_unit, is_no_unit, is_unit, split_unit, units_in_yaml
from .vocabulary import Vocabulary

_MAX_PREAMBLE_LINES = 1000
# In the order tried. Spaces come before commas, which may be decimal marks.
_DELIMITERS = (";", "\t", "|", " ", ",")
_MARKS = (";", "|", ",")
_ECSV = re.compile(r"#\s*%ECSV")
_UNITS_WITHIN = 2  # lines of the header
_UNITS_LABEL = re.compile(r"^units?\s*[:=]\s*", re.IGNORECASE)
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
    ragged: Mapping[int, int] = field(default_factory=dict)  # by line, the cells of a row that has the wrong number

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
                continue
            if "," not in text or (not has_points and (self.whole or self)._has_decimal_commas):
                values[index] = float(text.replace(",", "."))
            elif is_needed:
                cause = "where the comma could mark decimals or thousands; use a decimal point throughout"
                raise self.error(index, f"{title} is {cell!r}, {cause}")
        self.refuse(~np.isfinite(values) & needed, lambda row: f"{title} is {_fault(cells[row])}")
        return values

    def check_cells(self) -> None:
        if self.ragged:
            wrong, width = np.isin(self.lines, list(self.ragged)), len(self.header)
            self.refuse(wrong, lambda row: f"{self.ragged[self.lines[row]]} cells, where {width} are expected")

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


def _fault(cell: str) -> str:
    if is_number(cell):
        return f"{cell}, not a finite number"
    return f"{brief(cell)}, not a number" if cell else "empty"


def named_table(text: str, path: Path, vocabulary: Vocabulary) -> Table:
    """The table under the first of the lines that hold the most of the vocabulary's names."""
    lines, described = _without_yaml(text.split("\n"), path)
    most, start, delimiter = (0, True), 0, ""
    for index, line in enumerate(lines[:_MAX_PREAMBLE_LINES]):
        for candidate in _DELIMITERS:
            cells = _header_cells(line, candidate)
            # Split at its padding, a line of commas has as many names, but has cells that are commas too.
            is_clean = not any(cell[:1] in _MARKS or cell[-1:] in _MARKS for cell in cells if cell)
            found = len({cell for cell in cells if not is_number(cell) and vocabulary.knows(cell)}), is_clean
            # A comment may list the columns above the real header.
            if found > most or (found[0] == most[0] > 0 and _is_comment(lines[start]) and index > start):
                most, start, delimiter = found, index, candidate
    if most[0] < 2:
        remedy = f"; {vocabulary.column_option} can give others" if vocabulary.column_option else ""
        cause = f"found no header line that names columns such as {vocabulary.examples}"
        raise InputError(f"{path}: {cause}{remedy}{_likely_header(lines)}")
    header = _header_cells(lines[start], delimiter)
    if renamed := [name for name in described if name not in header]:
        raise InputError(f"{path}: its ECSV header gives a unit for {renamed[0]}, but no column has that name")
    units = _take_row_of_units(path, lines, start, delimiter, len(header)) or list(map(described.get, header))
    table = _table(path, header, lines, start + 1, _delimiter_of_rows(lines[start + 1 :], delimiter, len(header)))
    notes = [*lines[:start], *(line for line in lines[start + 1 : _MAX_PREAMBLE_LINES] if _is_comment(line))]
    meanings = vocabulary.meanings(path, header, units)
    return replace(table, meanings=meanings, notes=notes, column_option=vocabulary.column_option)


def _likely_header(lines: list[str]) -> str:
    """For a message: the last line of text above the first that has numbers."""
    above = takewhile(lambda line: sum(map(is_number, re.split(r"[\s,;|]+", line))) < 2, lines[:_MAX_PREAMBLE_LINES])
    titles = [re.split(r"[\s,;|]+", line.strip("#%/! \t")) for line in above if line.strip()]
    return f". Its columns seem to be {listed(titles[-1])}" if titles and len(titles[-1]) > 1 else ""


def _without_yaml(lines: list[str], path: Path) -> tuple[list[str], dict[str, str]]:
    """The lines of an ECSV file with its header blank, and that header's units by column. Others stay as they are."""
    first = next((index for index, line in enumerate(lines[:_MAX_PREAMBLE_LINES]) if _ECSV.match(line)), None)
    if first is None:
        return lines, {}
    header = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines[first:]))
    units = units_in_yaml(path, [line[1:] for line in header[1:] if line.strip() and not line.startswith("##")])
    return lines[:first] + [""] * len(header) + lines[first + len(header) :], units


def _take_row_of_units(path: Path, lines: list[str], header: int, delimiter: str, width: int) -> list[str | None]:
    """Those in a line next to the ``header``, as COMPAS writes them. The line is made blank. Empty if there is none."""
    below = islice((at for at in range(header + 1, len(lines)) if lines[at].strip()), _UNITS_WITHIN)
    above = islice((at for at in range(header - 1, -1, -1) if lines[at].strip()), _UNITS_WITHIN)
    for index in (*below, *above):
        line = _UNITS_LABEL.sub("", lines[index].lstrip("#%/! "))
        for candidate in (delimiter, *_DELIMITERS):
            cells = _cells(line, candidate)
            units = sum(map(is_common_unit, cells))
            if not units or any(is_number(cell) and not is_no_unit(cell) for cell in cells):
                continue
            are_all_units = units + sum(map(is_no_unit, cells)) == len(cells)
            if len(cells) == width and (are_all_units or units > 1 or 2 * sum(map(is_unit, cells)) > width):
                lines[index] = ""
                return list(cells)
            if are_all_units:
                raise InputError(f"{path}, line {index + 1}: {len(cells)} units for {width} columns; write - for none")
    return []


def _delimiter_of_rows(body: list[str], delimiter: str, width: int) -> str:
    """The header's, unless only another one splits the first row, and does so into the header's columns."""
    first = next((line for line in body if line.strip() and not _is_comment(line)), "")
    if len(_cells(first, delimiter)) > 1:
        return delimiter
    return next((other for other in _DELIMITERS if len(_cells(first, other)) == width), delimiter)


def numeric_table(text: str, path: Path) -> Table:
    """The table that starts at the first line of numbers. Its header is blank unless a line above fits."""
    lines, described = _without_yaml(text.split("\n"), path)
    for first, line in enumerate(lines[:_MAX_PREAMBLE_LINES]):
        for delimiter in () if _is_comment(line) else _DELIMITERS:
            cells = _cells(line, delimiter)
            count = sum(map(is_number, cells))
            if count >= 2 and 2 * count >= sum(map(bool, cells)):
                return _table_from(path, lines, first, delimiter, described)
    raise InputError(f"{path}: found no line with two columns of numbers")


def _table_from(path: Path, lines: list[str], start: int, delimiter: str, described: dict[str, str]) -> Table:
    """The one whose first sound row is at ``start``. ``described`` has the units of an ECSV header."""
    width = len(_cells(lines[start], delimiter))
    while start and _is_damaged_row(lines[start - 1], delimiter, width):
        start -= 1
    above = (_header_cells(title, delimiter) for title in reversed(lines[:start]))
    header = next((row for row in above if any(row)), [])
    header = header if len(header) == width else [""] * width
    table = _table(path, header, lines, start, delimiter)
    table.check_cells()
    stated = ((described.get(title), title, split_unit(title)[1] or "") for title in header)
    units = [(first,) if first else tuple(filter(is_common_unit, others)) for first, *others in stated]
    meanings = [Meaning(column_key(title), each) for title, each in zip(header, units, strict=True)]
    return replace(table, meanings=meanings)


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
    cells = _cells(line.lstrip("#%/! "), delimiter)
    if delimiter != " ":
        return cells
    joined: list[str] = []
    for cell in cells:
        is_open = bool(joined) and sum(map(joined[-1].count, "[(")) > sum(map(joined[-1].count, "])"))
        if joined and (is_open or cell.startswith(("[", "("))):  # the unit of the name before it
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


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
    rows, numbers, ragged = [], [], {}
    try:
        records = ((at, cells) for at, cells in _split(body, delimiter) if any(cells) and cells != header)
        for index, cells in islice(records, MAX_ROWS + 1):
            numbers.append(start + index + 1)
            if any(cells[width:]) or any(header[len(cells) :]) or len(cells) < 2:
                ragged[numbers[-1]], cells = len(cells), []
            rows.append(cells[:width] + [""] * (width - len(cells)))
    except csv.Error as error:
        raise InputError(f"{path}, after line {numbers[-1] if numbers else start}: {error}") from None
    if not rows:
        raise InputError(f"{path}: no rows under the header")
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    return CellTable(path, header, rows, numbers, ragged=ragged)
