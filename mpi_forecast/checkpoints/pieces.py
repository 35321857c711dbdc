"""Pieces: what one rank finished in one checkpoint interval.

NAME.rows holds the rows of its batches, appended as they finish, and then the non-zero entries of their sums.
NAME.npz holds the index and checksum of that file. It is written last, by renaming, so a piece either exists whole
or does not exist. If the rows were written in place, NAME.rows has only the sums, and the checksum still covers both.
"""

import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.files import atomic_write

from .contents import Rows, Stamp
from .in_place import Placement, Target
from .reading import CutShort, is_lost, naming_failure, read_archive

_ENTRY_TYPE = np.dtype([("cell", "<u4"), ("value", "<f8")])
_ENTRIES_AT_ONCE = 1 << 19
_READ_BYTES = 1 << 22
_BUFFERS_A_READ = 512  # below every system's limit for preadv


@dataclass(frozen=True)
class Piece:
    """The index of one piece."""

    path: Path  # NAME.npz
    stamp: Stamp
    index: Array  # for each batch: its number ("batch"), "offset" in NAME.rows, and "counts" of rows by table
    sums_offset: int  # where the sums begin in NAME.rows
    checksum: int  # the CRC-32 of the rows, and then the sums
    target: Target | None = None  # the file that has the rows, if they were written in place
    first: Array | None = None  # [batch, table]: the first row in that file

    @property
    def rows_path(self) -> Path:
        return self.path.with_suffix(".rows")

    def add_sums_to(self, sums: Array) -> None:
        """Add the sums of this piece's batches to the job's."""
        with naming_failure(self.rows_path), self.rows_path.open("rb") as file:
            file.seek(self.sums_offset)
            while block := file.read(_ENTRIES_AT_ONCE * _ENTRY_TYPE.itemsize):  # np.fromfile would hide a failure
                entries = np.frombuffer(block, _ENTRY_TYPE)
                sums[entries["cell"]] += entries["value"]


def read_piece(path: Path) -> Piece | None:
    """Return the piece of an index file, or None if that is damaged. The rows are not looked at."""
    content = read_archive(path) or {}
    try:
        stamp = Stamp(str(content["run_id"]), int(content["format_version"]))
        piece = Piece(path, stamp, content["index"], int(content["tally_offset"]), int(content["checksum"]))
        if not {"target", "lines", "first"} & set(content):
            return piece
        target = Target(path.with_name(str(content["target"])), content["lines"])
        return replace(piece, target=target, first=content["first"])
    except KeyError:
        return None


def verified_piece(path: Path) -> Piece | None:
    """Return the piece of an index file, or None if any byte is damaged or lost. A failed read raises OSError."""
    piece = read_piece(path)
    if piece is None:
        return None
    try:
        return piece if _checksum_on_disk(piece) == piece.checksum else None
    except CutShort:
        return None
    except FileNotFoundError as error:
        if is_lost(Path(error.filename)):
            return None
        raise


def _checksum_on_disk(piece: Piece) -> int:
    checksum = 0
    if piece.target is not None and piece.first is not None:
        with naming_failure(piece.target.path):
            for first, counts in zip(piece.first, piece.index["counts"], strict=True):
                for line in piece.target.read(first, counts):
                    checksum = zlib.crc32(line, checksum)
    with naming_failure(piece.rows_path), piece.rows_path.open("rb") as rows:
        while block := rows.read(_READ_BYTES):
            checksum = zlib.crc32(block, checksum)
    return checksum


def batches_in(pieces: list[Piece], batches: int) -> Array:
    """Return a mask over a job's ``batches`` of those that the pieces hold."""
    done = np.zeros(batches, bool)
    for piece in pieces:
        done[piece.index["batch"]] = True
    return done


def disjoint_pieces(pieces: list[Piece], batches: int) -> list[Piece]:
    """Drop each piece that repeats a batch of an earlier one. Ranks that outlived a killed rank 0 can write such."""
    done = np.zeros(batches, bool)
    kept = []
    for piece in pieces:
        if not done[piece.index["batch"]].any():
            done[piece.index["batch"]] = True
            kept.append(piece)
    return kept


class PieceWriter:
    """Collects a rank's batches into one piece after another. ``sums`` are those of the open piece."""

    def __init__(self, folder: Path, stamp: Stamp, sums: Array, placement: Placement | None) -> None:
        self.committed: list[Piece] = []
        self.sums = sums
        self._folder = folder
        self._stamp = stamp
        self._placement = placement
        self._file: IO[bytes] | None = None
        self._index: list[tuple[int, int, tuple[int, ...]]] = []
        self._checksum = 0

    def append(self, batch: int, rows: Rows) -> None:
        """Add a batch's rows to the open piece, or begin a piece with them."""
        if self._file is None:
            self._file = (self._folder / f"piece-{uuid4().hex}.rows").open("xb")
            self._index = []
            self._checksum = 0
        self._index.append((batch, self._file.tell(), rows.counts))
        if self._placement:
            self._placement.write(batch, rows.columns)
        for column in rows.columns:
            data = self._checksummed(column)
            if not self._placement:
                self._file.write(data)

    def commit(self) -> None:
        """Finish the open piece. If that fails, the piece is lost, and the writer must not be given more batches."""
        rows = self._file
        self._file = None
        if rows is None:
            return
        with rows:
            sums_offset = rows.tell()
            for first in range(0, len(self.sums), _ENTRIES_AT_ONCE):
                cells = first + np.flatnonzero(self.sums[first : first + _ENTRIES_AT_ONCE])
                rows.write(self._checksummed(np.rec.fromarrays([cells, self.sums[cells]], dtype=_ENTRY_TYPE)))
                self.sums[cells] = 0
        *_, counts = self._index[0]
        index = np.array(self._index, [("batch", "<i8"), ("offset", "<i8"), ("counts", "<i8", (len(counts),))])
        piece = Piece(Path(rows.name).with_suffix(".npz"), self._stamp, index, sums_offset, self._checksum)
        content: dict[str, Any] = {"index": index, "tally_offset": sums_offset, "checksum": self._checksum}
        if self._placement:
            target = self._placement.target
            piece = replace(piece, target=target, first=self._placement.starts[index["batch"]])
            content |= {"target": target.path.name, "lines": target.lines, "first": piece.first}
        with atomic_write(piece.path) as file:
            np.savez(file, **vars(self._stamp), **content)
        self.committed.append(piece)

    def _checksummed(self, values: Array) -> memoryview:
        """Add an array to the checksum, and return its bytes."""
        data = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        self._checksum = zlib.crc32(data, self._checksum)
        return data


def read_in_order(pieces: list[Piece], indices: range, dtype: np.dtype) -> Iterator[Array]:
    """Yield the rows of these batches in order, for a job with one table whose only column has this ``dtype``."""
    owners = np.zeros(len(indices), np.intp)  # [batch]: the position of its piece
    entries = np.zeros((len(indices), 2), np.int64)  # [batch]: its offset and its number of rows
    for position, piece in enumerate(pieces):
        index = piece.index[(piece.index["batch"] >= indices.start) & (piece.index["batch"] < indices.stop)]
        owners[index["batch"] - indices.start] = position
        entries[index["batch"] - indices.start] = np.column_stack([index["offset"], index["counts"]])
    for owner, (offset, count) in zip(owners, entries, strict=True):
        rows = np.zeros(count, dtype)
        read_rows(pieces[owner].rows_path, int(offset), [rows])
        yield rows


def read_rows(path: Path, offset: int, destinations: Sequence[Array]) -> None:
    """Read one batch's rows into views, one for each column, whose last axes are contiguous."""
    buffers = [row.view(np.uint8).data for view in destinations if view.size for row in np.atleast_2d(view)]
    descriptor = os.open(path, os.O_RDONLY)
    start = offset
    try:
        for first in range(0, len(buffers), _BUFFERS_A_READ):
            part = buffers[first : first + _BUFFERS_A_READ]
            size = sum(map(len, part))
            if os.preadv(descriptor, part, offset) != size:
                raise CutShort(f"{path} is cut short; --resume will recompute it")
            offset += size
        if offset > start and hasattr(os, "posix_fadvise"):
            # They are read only once; the result file can have their place in the page cache.
            os.posix_fadvise(descriptor, start, offset - start, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)
