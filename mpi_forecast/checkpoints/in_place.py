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

# A line is a run of bytes in the file with one number for each row of a table. A column [channel, row] has several.
LINE_TYPE = np.dtype([("table", "<i8"), ("offset", "<i8"), ("itemsize", "<i8")])
_COPY_BYTES = 1 << 24


@dataclass(frozen=True)
class Target:
    """A file with room for all rows. Its methods take a batch's ``first`` row and ``counts`` of rows, by table."""

    path: Path
    lines: Array  # of `LINE_TYPE`, in the order of the columns

    def extents(self, first: Array, counts: Array) -> list[tuple[int, int]]:
        """Return the offset and the size in bytes of a batch's rows, for each line."""
        table = self.lines["table"]
        itemsize = self.lines["itemsize"]
        offsets = self.lines["offset"] + first[table] * itemsize
        sizes = counts[table] * itemsize
        return list(zip(offsets.tolist(), sizes.tolist(), strict=True))

    def write(self, first: Array, counts: Array, columns: Sequence[Array]) -> None:
        """Write a batch's columns to their places."""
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
        """Yield the bytes of a batch's rows, line by line."""
        with self._opened(os.O_RDONLY) as descriptor:
            for offset, size in self.extents(first, counts):
                data = os.pread(descriptor, size, offset)
                if len(data) != size:
                    raise CutShort(f"{self.path} is cut short; --resume will recompute it")
                yield data

    def copy_all_but_rows(self, skeleton: Path, rows: Array) -> None:
        """Copy in every byte of ``skeleton`` that lies outside the tables, which have so many ``rows`` each.

        ``skeleton`` is the finished output with empty tables. A copy that was interrupted can be repeated.
        """
        end = skeleton.stat().st_size
        tables = sorted((offset, size) for offset, size in self.extents(np.zeros_like(rows), rows) if size)
        position = 0
        with skeleton.open("rb") as source, self.path.open("r+b") as file:
            for offset, size in [*tables, (end, 0)]:
                source.seek(position)
                file.seek(position)
                while position < offset:
                    position += file.write(source.read(min(offset - position, _COPY_BYTES)))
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
    """The place of every batch of a job in a `Target`."""

    target: Target
    starts: Array  # [batch, table]: the first row; after the last batch, the number of rows

    def write(self, batch: int, columns: Sequence[Array]) -> None:
        self.target.write(self.starts[batch], self.starts[batch + 1] - self.starts[batch], columns)
