"""The limit on a table's rows, which is checked before the table can fill the memory."""

import re
from collections.abc import Generator, Iterable
from contextlib import closing
from itertools import chain
from pathlib import Path

from mpi_forecast.errors import InputError

from .table import MAX_ROWS
from .text import read_blocks

# The start of a file whose rows are not in its text: HDF5, NumPy's, a pickle, or XML with arrays in place of tables.
_NO_TEXT_TABLE = re.compile(rb"[\x89\x93\x80]|PK\x03|.*<Array", re.DOTALL)
_JSON = re.compile(rb"[\s\[]*\{")
_MARKS_AND_PADDING = b"\xef\xbb\xbf\xfe\xff\0"  # the byte order marks, and the zeros of UTF-16 and UTF-32
_ALL_BUT_PUNCTUATION = bytes(set(range(256)) - set(b"[]{},:"))
# The start of a line that is no comment or XML tag, up to a cell that begins with a digit.
_LINE_OF_NUMBERS = re.compile(rb"""\n(?![ \t]*[#%/!<])(?:[^\n]*?[ \t,;|])??["+-]*\.?\d""")


def check_row_count(path: Path, count: int) -> None:
    """Refuse a table that has more rows than the limit."""
    if count > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")


def check_text_length(path: Path) -> None:
    """Refuse a text, XML or JSON file that has too many rows, without parsing or holding it.

    A pipe is passed over, since it can be read only once.
    """
    if not path.is_file():
        return
    with closing(_ascii_blocks(path)) as blocks:
        head = next(blocks, b"")
        if _JSON.match(head):
            _check_json(path, chain([head], blocks))
        elif not _NO_TEXT_TABLE.match(head):
            _check_lines(path, chain([head], blocks))


def _ascii_blocks(path: Path) -> Generator[bytes, None, None]:
    """Yield a file in blocks, with its digits and punctuation as in ASCII, and with Unix line ends."""
    return (block.translate(None, _MARKS_AND_PADDING).replace(b"\r", b"\n") for block in read_blocks(path))


def _check_json(path: Path, blocks: Iterable[bytes]) -> None:
    """Refuse too many records, or a list with too many values. The punctuation alone shows both."""
    punctuation = b"".join(block.translate(None, _ALL_BUT_PUNCTUATION) for block in blocks)
    check_row_count(path, punctuation.count(b"},{") + 1)
    if b"," * MAX_ROWS in punctuation:
        check_row_count(path, MAX_ROWS + 1)


def _check_lines(path: Path, blocks: Iterable[bytes]) -> None:
    """Refuse too many lines of numbers. They are counted only if there are too many lines of any kind."""
    if sum(block.count(b"\n") for block in blocks) < MAX_ROWS:
        return
    count = 0
    unfinished = b"\n"
    for block in chain(_ascii_blocks(path), [b"\n"]):
        lines, line_end, rest = (unfinished + block).rpartition(b"\n")
        unfinished = line_end + rest
        count += len(_LINE_OF_NUMBERS.findall(lines))
        check_row_count(path, count)
