"""The reader of tables in text files, as people and spreadsheets save them.

`named_table` finds a table by the names in its header or the columns that the user numbers, and `numeric_table` by its
first line of numbers.
"""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed, short_repr

from .row_limit import check_row_count
from .table import MAX_ROWS, ColumnMeaning, Table, column_key
from .text import is_unicode
from .units import is_common_unit, is_no_unit, is_unit, split_unit, units_in_yaml
from .vocabulary import Vocabulary, numbered_titles

_MAX_PREAMBLE_LINES = 1000
# In the order tried. Spaces come before commas, which may be decimal marks.
_DELIMITERS = (";", "\t", "|", " ", ",")
_PUNCTUATION = (";", "|", ",")  # the delimiters other than white space
_ANY_DELIMITER = re.compile(r"[\s,;|]+")
_ECSV = re.compile(r"#\s*%ECSV")
_UNITS_WITHIN_LINES = 2  # how far from the header a row of units may be, not counting blank lines
_UNITS_LABEL = re.compile(r"^units?\s*[:=]\s*", re.IGNORECASE)
_COMMENT_MARKS = ("#", "%", "//", "!")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|\.\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)", re.ASCII)
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_PLAIN_CHARACTERS = re.compile(r"[-+.0-9eE]*")
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORTRAN_AND_TYPESET = str.maketrans({"d": "e", "\N{MINUS SIGN}": "-"})


def _number_text(cell: str) -> str | None:
    """Return a number with Python's exponent and minus sign, but with any decimal comma; None if the cell has none."""
    text = cell.lower().translate(_FORTRAN_AND_TYPESET)
    return text if _NUMBER.fullmatch(text) else None


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number. It may have a Fortran exponent, a typeset minus or a decimal comma."""
    return _number_text(cell) is not None


@dataclass(frozen=True)
class CellTable(Table):
    """A table whose cells are text, and are parsed only when a column is asked for."""

    all_cells: Array  # those of the whole file, also after `take`

    def numbers(self, column: int, needed: Array | bool = True) -> Array:
        title = self.title(column)
        cells = self.columns[column].tolist()
        if _PLAIN_CHARACTERS.fullmatch("".join(cells)):  # the usual case, which NumPy parses at once
            with suppress(ValueError):
                values = np.array(cells, float)
                if np.isfinite(values).all():
                    return values
        values = np.full(len(cells), np.nan)
        has_points = any("." in cell for cell in cells)
        for index, (cell, is_needed) in enumerate(zip(cells, np.broadcast_to(needed, len(cells)), strict=True)):
            text = _number_text(cell)
            if text is None:
                continue
            if "," not in text or (not has_points and self._has_decimal_commas):
                values[index] = float(text.replace(",", "."))
            elif is_needed:
                cause = "where the comma could mark decimals or thousands; use a decimal point throughout"
                raise self.error(index, f"{title} is {cell!r}, {cause}")
        self.refuse(~np.isfinite(values) & needed, lambda row: f"{title} is {_fault(cells[row])}")
        return values

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column].tolist()
        for index, cell in enumerate(cells):
            if not is_unicode(cell + self.header[column]):
                raise self.error(index, f"column {column + 1} is in an unknown code page; save it as UTF-8")
        return cells

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some number has a comma that cannot mark thousands, as in 0,5."""
        cells = (cell for cell in self.all_cells.flat if "," in cell)
        return any(is_number(cell) and not _COULD_BE_THOUSANDS.fullmatch(cell) for cell in cells)


def _fault(cell: str) -> str:
    if is_number(cell):
        return f"{cell}, not a finite number"
    return f"{short_repr(cell)}, not a number" if cell else "empty"


class _Line(NamedTuple):
    """A line of the file, split into cells."""

    number: int  # from 0
    delimiter: str
    cells: list[str]


def named_table(text: str, path: Path, vocabulary: Vocabulary) -> Table:
    """Return the table under the line that has the most of the vocabulary's names, with its units and notes.

    It needs no such line if the user has chosen its columns by number.
    """
    lines, ecsv_units = _without_ecsv_header(text.split("\n"), path)
    start, delimiter, header = _find_table(path, lines, vocabulary)
    renamed = [name for name in ecsv_units if name not in header]
    if renamed:
        raise InputError(f"{path}: its ECSV header gives a unit for {renamed[0]}, but no column has that name")
    units = _take_row_of_units(path, lines, start, delimiter, len(header)) or list(map(ecsv_units.get, header))
    table = _parse_rows(path, header, lines, start, delimiter)
    notes = [*lines[:start], *filter(_is_comment, lines[start:_MAX_PREAMBLE_LINES])]
    meanings = vocabulary.meanings(path, header, units)
    return replace(table, meanings=meanings, notes=notes, column_option=vocabulary.column_option)


def _find_table(path: Path, lines: list[str], vocabulary: Vocabulary) -> _Line:
    """Return the header, and blank its line. A table without one gets numbered titles, at its first row."""
    header = _find_header(lines, vocabulary)
    is_doubtful = header is None or _is_comment(lines[header.number])  # a mere remark may name some of the quantities
    row = _first_numbered_row(path, lines, vocabulary.numbered) if is_doubtful else None
    if row and (header is None or _is_ragged(row.cells, header.cells)):
        header = _header_above(lines, row)
        if header is None:
            return row._replace(cells=numbered_titles(len(row.cells)))
    if header:
        lines[header.number] = ""
        return header
    option = vocabulary.column_option
    remedy = f"; {option} can give others, or the columns' numbers from 1" if option else ""
    if len(vocabulary.numbered) > 1:
        remedy = f", and no line with numbers in the columns {listed([str(i + 1) for i in vocabulary.numbered])}"
    cause = f"found no header line that names columns such as {vocabulary.examples}"
    raise InputError(f"{path}: {cause}{remedy}{_likely_header(lines)}")


def _possible_rows(lines: list[str]) -> Iterator[_Line]:
    """Yield each of the file's first lines that is no comment, split at each delimiter in turn."""
    for (number, line), delimiter in product(enumerate(lines[:_MAX_PREAMBLE_LINES]), _DELIMITERS):
        if not _is_comment(line):
            yield _Line(number, delimiter, _cells(line, delimiter))


def _nearest(lines: list[str], numbers: Iterable[int]) -> Iterator[int]:
    """Yield the first few of these lines' numbers, passing over blank lines."""
    return islice((number for number in numbers if lines[number].strip()), _UNITS_WITHIN_LINES)


def _first_numbered_row(path: Path, lines: list[str], columns: list[int]) -> _Line | None:
    """Return the first line with numbers in most of the ``columns``, and in two at least, or None if there is none.

    A line above it that has several numbers is a damaged row, and not a title, so the table then starts there.
    """
    starts: dict[str, int] = {}  # by delimiter, the first line with several numbers
    for number, delimiter, cells in _possible_rows(lines) if len(columns) > 1 else ():
        if sum(map(is_number, cells)) > 1:
            starts.setdefault(delimiter, number)
        if 2 * sum(is_number(cell) for column, cell in enumerate(cells) if column in columns) > len(columns):
            filled = list(filter(None, cells))
            if filled in ([str(title) for title in range(first, first + len(filled))] for first in (0, 1)):
                raise InputError(f"{path}, line {number + 1}: it only numbers the columns; delete it, and count from 1")
            return _Line(starts[delimiter], delimiter, cells)
    return None


def _header_above(lines: list[str], row: _Line) -> _Line | None:
    """Return the line just above the first row that has a title for each column, or else None."""
    for number in _nearest(lines, reversed(range(row.number))):
        titles = _header_cells(lines[number], row.delimiter)
        if len(titles) == len(row.cells) and not any(map(is_common_unit, titles)):
            return _Line(number, row.delimiter, titles)
    return None


def _find_header(lines: list[str], vocabulary: Vocabulary) -> _Line | None:
    """Return the first line that has the most known names, or None if none has two."""
    best = None
    best_score = 1, True
    for (number, line), delimiter in product(enumerate(lines[:_MAX_PREAMBLE_LINES]), _DELIMITERS):
        cells = _header_cells(line, delimiter)
        names = len({cell for cell in cells if not is_number(cell) and vocabulary.knows(cell)})
        # Split at its spaces, "a , b" has as many names as split at its comma, but also has a cell that is a comma.
        is_clean = not any(cell[0] in _PUNCTUATION or cell[-1] in _PUNCTUATION for cell in cells if cell)
        # A comment may list the columns above the real header.
        follows_a_comment = best is not None and number > best.number and _is_comment(lines[best.number])
        if (names, is_clean) > best_score or (names == best_score[0] and follows_a_comment):
            best = _Line(number, delimiter, cells)
            best_score = names, is_clean
    return best


def _likely_header(lines: list[str]) -> str:
    """Return the end of a message, which lists the words of the last line above the first line of numbers."""
    titles: list[str] = []
    for line in lines[:_MAX_PREAMBLE_LINES]:
        if sum(map(is_number, _ANY_DELIMITER.split(line))) >= 2:
            break
        if line.strip():
            titles = _ANY_DELIMITER.split(line.strip("#%/! \t"))
    return f". Its columns seem to be {listed(titles)}" if len(titles) > 1 else ""


def _without_ecsv_header(lines: list[str], path: Path) -> tuple[list[str], dict[str, str]]:
    """Return the lines with an ECSV header, if they have one, made blank; and that header's units by column."""
    first = next((index for index, line in enumerate(lines[:_MAX_PREAMBLE_LINES]) if _ECSV.match(line)), None)
    if first is None:
        return lines, {}
    header = list(takewhile(lambda line: line.startswith("#") or not line.strip(), lines[first:]))
    units = units_in_yaml(path, [line[1:] for line in header[1:] if line.strip() and not line.startswith("##")])
    return lines[:first] + [""] * len(header) + lines[first + len(header) :], units


def _take_row_of_units(path: Path, lines: list[str], header_line: int, delimiter: str, width: int) -> list[str | None]:
    """Return the units in a line near the header, as COMPAS writes them, and blank that line; [] if there is none."""
    for index in (*_nearest(lines, range(header_line + 1, len(lines))), *_nearest(lines, reversed(range(header_line)))):
        line = _UNITS_LABEL.sub("", lines[index].lstrip("#%/! "))
        for candidate in (delimiter, *_DELIMITERS):
            cells = _cells(line, candidate)
            common_units = sum(map(is_common_unit, cells))
            if not common_units or any(is_number(cell) and not is_no_unit(cell) for cell in cells):
                continue
            are_all_units = common_units + sum(map(is_no_unit, cells)) == len(cells)
            if len(cells) == width and (are_all_units or common_units > 1 or 2 * sum(map(is_unit, cells)) > width):
                lines[index] = ""
                return list(cells)
            if are_all_units:
                raise InputError(f"{path}, line {index + 1}: {len(cells)} units for {width} columns; write - for none")
    return []


def numeric_table(text: str, path: Path) -> Table:
    """Return the table that starts at the first line of numbers. Its header is blank unless the line above fits."""
    lines, ecsv_units = _without_ecsv_header(text.split("\n"), path)
    first_good_row = next((row for row in _possible_rows(lines) if _is_mostly_numbers(row.cells)), None)
    if first_good_row is None:
        raise InputError(f"{path}: found no line with two columns of numbers")
    start, delimiter, cells = first_good_row
    width = len(cells)
    while start and _is_damaged_row(lines[start - 1], delimiter, width):
        start -= 1
    above = (_header_cells(line, delimiter) for line in reversed(lines[:start]))
    header = next((cells for cells in above if any(cells)), [])
    if len(header) != width:
        header = [""] * width
    table = _parse_rows(path, header, lines, start, delimiter)
    table.check_cells()
    meanings = [ColumnMeaning(column_key(title), _units_of_title(title, ecsv_units)) for title in header]
    return replace(table, meanings=meanings)


def _is_mostly_numbers(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    return numbers >= 2 and 2 * numbers >= sum(map(bool, cells))


def _units_of_title(title: str, ecsv_units: dict[str, str]) -> tuple[str, ...]:
    """Return a column's unit from the ECSV header, or else a common unit that is its title or ends its title."""
    if ecsv_units.get(title):
        return (ecsv_units[title],)
    return tuple(filter(is_common_unit, (title, split_unit(title)[1] or "")))


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def _split(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the index of each record's last line, and its cells. A quoted cell may span several lines."""
    if delimiter == " ":
        lines = [line.replace("\t", " ").partition(" #")[0].strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num - 1, [cell.strip() for cell in cells]) for cells in reader)


def _cells(line: str, delimiter: str) -> list[str]:
    _, cells = next(_split([line[: csv.field_size_limit() - 1]], delimiter), (0, []))
    return cells


def _header_cells(line: str, delimiter: str) -> list[str]:
    """Split a header, which may be a comment. A unit in brackets stays with its name, even after a space."""
    cells = _cells(line.lstrip("#%/! "), delimiter)
    if delimiter != " ":
        return cells
    joined: list[str] = []
    for cell in cells:
        if joined and (_has_open_bracket(joined[-1]) or cell.startswith(("[", "("))):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _has_open_bracket(text: str) -> bool:
    return text.count("[") + text.count("(") > text.count("]") + text.count(")")


def _is_damaged_row(line: str, delimiter: str, width: int) -> bool:
    """Return whether a line above the first good row is data with a bad cell, which must not pass for a header."""
    cells = [] if _is_comment(line) else _cells(line, delimiter)
    numbers = [_number_text(cell) for cell in cells]
    return len(cells) == width and (bool(numbers[0]) or any("e" in text for text in numbers if text))


def _is_row(line: str, delimiter: str, width: int) -> bool:
    """Return whether a line that looks like a comment is a row whose first cell is text such as "#1"."""
    if delimiter == " ":
        return False
    cells = _cells(line, delimiter)
    return len(cells) == width and 2 * sum(map(is_number, cells)) > width


def _is_ragged(cells: list[str], header: list[str]) -> bool:
    """Return whether a row has too many cells or too few. Empty ones at the end of it or the header do not count."""
    return any(cells[len(header) :]) or any(header[len(cells) :]) or len(cells) < 2


def _parse_rows(path: Path, header: list[str], lines: list[str], start: int, delimiter: str) -> Table:
    """Return the table of the rows from ``lines[start]`` on, without comments, blank lines or repeats of the header.

    The rows have the header's ``delimiter``, unless that does not split the first one and another does so to fit.
    """
    width = len(header)
    first = next((line for line in lines[start:] if line.strip() and not _is_comment(line)), "")
    if len(_cells(first, delimiter)) < 2:
        delimiter = next((other for other in _DELIMITERS if len(_cells(first, other)) == width), delimiter)
    starts_with_text = bool(header[0]) and not any(map(is_number, _cells(first, delimiter)[:1]))
    body = [
        "" if _is_comment(line) and not (starts_with_text and _is_row(line, delimiter, width)) else line
        for line in lines[start:]
    ]
    kept: list[str] = []  # the cells of all rows, in one list, which takes the least memory
    places = []
    ragged = {}
    try:
        records = ((index, cells) for index, cells in _split(body, delimiter) if any(cells) and cells != header)
        for index, cells in islice(records, MAX_ROWS + 1):
            places.append(start + index)
            if _is_ragged(cells, header):
                ragged[start + index] = len(cells)
                cells = []
            kept += cells[:width] + [""] * (width - len(cells))
    except csv.Error as error:
        raise InputError(f"{path}, after line {(places[-1] if places else start) + 1}: {error}") from None
    if not places:
        raise InputError(f"{path}: no rows under the header")
    check_row_count(path, len(places))
    all_cells = np.array(kept, object).reshape(-1, width)
    return CellTable(path, header, list(all_cells.T), np.array(places), all_cells, row_name="line", ragged=ragged)
