"""Rows that ranks write straight into the file that will be the output, so that nothing has to copy them there.

This is only for ranks on one host. A network file system may lose bytes when two hosts write to the same page.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array

from .reading import CutShort

# A line is one number for each row of a table. A column has one line or several.
LINE_TYPE = np.dtype([("table", "<i8"), ("offset", "<i8"), ("itemsize", "<i8")])


@dataclass(frozen=True)
class Target:
    """A file with room for all rows. A batch's ``first`` row and its ``counts`` are given for each table."""

    path: Path
    lines: Array  # of `LINE_TYPE`, in the order of the columns

    def extents(self, first: Array, counts: Array) -> list[tuple[int, int]]:
        """The offset and size in bytes of those rows, in each line."""
        table, itemsize = self.lines["table"], self.lines["itemsize"]
        offsets, sizes = self.lines["offset"] + first[table] * itemsize, counts[table] * itemsize
        return list(zip(offsets.tolist(), sizes.tolist(), strict=True))

    def write(self, first: Array, counts: Array, columns: Sequence[Array]) -> None:
        lines = (line for column in columns for line in np.atleast_2d(column))
        with self._opened(os.O_WRONLY) as descriptor:
            for line, (offset, size) in zip(lines, self.extents(first, counts), strict=True):
                data = np.ascontiguousarray(line).view(np.uint8)
                if len(data) != size:
                    raise RuntimeError("a batch does not have the rows that were planned for it")
                written = 0
                while written < size:
                    written += os.pwrite(descriptor, data[written:].data, offset + written)

    def read(self, first: Array, counts: Array) -> Iterator[bytes]:
        """Each line in turn."""
        with self._opened(os.O_RDONLY) as descriptor:
            for offset, size in self.extents(first, counts):
                if len(data := os.pread(descriptor, size, offset)) != size:
                    raise CutShort(f"{self.path} is cut short; --resume will recompute it")
                yield data

    def take_frame(self, frame: Path, rows: Array) -> None:
        """Become a copy of ``frame``, but for the tables, which have so many ``rows``. It can be done again."""
        end, position = frame.stat().st_size, 0
        with frame.open("rb") as source, self.path.open("r+b") as file:
            for offset, size in [*sorted(each for each in self.extents(0 * rows, rows) if each[1]), (end, 0)]:
                source.seek(position)
                file.seek(position)
                while position < offset:
                    position += file.write(source.read(min(offset - position, 1 << 24)))
                position = offset + size
            file.truncate(end)

    @contextmanager
    def _opened(self, flags: int) -> Iterator[int]:
        descriptor = os.open(self.path, flags)
        try:
            yield descriptor
        finally:
            os.close(descriptor)


@dataclass(frozen=True)
class Placement:
    """Where each batch of a job goes."""

    target: Target
    starts: Array  # [batch, table]: its first row; and, after the last batch, the number of rows

    def write(self, batch: int, columns: Sequence[Array]) -> None:
        self.target.write(self.starts[batch], self.starts[batch + 1] - self.starts[batch], columns)
