"""Pieces: what one rank finished in one checkpoint interval.

NAME.rows holds the rows of its batches, appended as they finish, and then the non-zero entries of their tally.
NAME.npz holds the index and checksum of that file. It is written last, by renaming, so a piece either exists whole
or does not exist.
"""

import os
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from uuid import uuid4

import numpy as np

from ..arrays import Array
from ..files import atomic_write
from ..tallying.tally import Tally
from .columns import Column, Rows

CHECKPOINT_VERSION = 1
INDEX_TYPE = np.dtype([("batch", "<i8"), ("offset", "<i8"), ("counts", "<i8", 2)])
_ENTRY_TYPE = np.dtype([("cell", "<u4"), ("value", "<f8")])
_ENTRIES_AT_ONCE = 1 << 19
_READ_BYTES = 1 << 22
_BUFFERS_A_READ = 512  # below every system's limit for preadv


@dataclass(frozen=True)
class Piece:
    path: Path  # of the .npz file
    run_id: str
    index: Array
    tally_offset: int

    @property
    def rows_path(self) -> Path:
        return self.path.with_suffix(".rows")

    def add_tally_to(self, tally: Tally) -> None:
        with self.rows_path.open("rb") as file:
            file.seek(self.tally_offset)
            while len(entries := np.fromfile(file, _ENTRY_TYPE, _ENTRIES_AT_ONCE)):
                tally.buffer[entries["cell"]] += entries["value"]


def verified_piece(path: Path) -> Piece | None:
    """The piece, or None if any byte of it is damaged."""
    try:
        with path.open("rb") as stream, np.load(stream) as file:
            content = dict(file)  # reading checks the archive's own checksums
        piece = Piece(path, str(content["run_id"]), content["index"], int(content["tally_offset"]))
        checksum = 0
        with piece.rows_path.open("rb") as rows:
            while block := rows.read(_READ_BYTES):
                checksum = zlib.crc32(block, checksum)
        whole = checksum == content["checksum"]
    except PermissionError:
        raise
    except Exception:  # a damaged archive can fail in many ways
        return None
    return piece if whole else None


def disjoint_pieces(pieces: list[Piece], batches: int) -> list[Piece]:
    """Those that repeat no batch of an earlier one, as ranks that outlived a killed rank 0 might."""
    done, kept = np.zeros(batches, bool), []
    for piece in pieces:
        if not done[piece.index["batch"]].any():
            done[piece.index["batch"]] = True
            kept.append(piece)
    return kept


class PieceWriter:
    """Collects a rank's batches into one piece after another. The tally is that of the open piece."""

    def __init__(self, folder: Path, run_id: str, layout: list[Column], tally: Tally) -> None:
        self.tally = tally
        self.committed: list[Piece] = []
        self._folder, self._run_id, self._layout = folder, run_id, layout
        self._file: IO[bytes] | None = None
        self._index: list[tuple[int, int, tuple[int, int]]] = []
        self._checksum = 0

    def append(self, batch: int, rows: Rows) -> None:
        if self._file is None:
            self._file = (self._folder / f"piece-{uuid4().hex}.rows").open("xb")
        self._index.append((batch, self._file.tell(), rows.counts))
        for column in self._layout:
            self._write(self._file, np.ascontiguousarray(rows.data[column.path], column.dtype))

    def commit(self) -> None:
        if self._file is None:
            return
        path = Path(self._file.name).with_suffix(".npz")
        piece = Piece(path, self._run_id, np.array(self._index, INDEX_TYPE), self._file.tell())
        for first in range(0, len(self.tally.buffer), _ENTRIES_AT_ONCE):
            cells = first + np.flatnonzero(self.tally.buffer[first : first + _ENTRIES_AT_ONCE])
            self._write(self._file, np.rec.fromarrays([cells, self.tally.buffer[cells]], dtype=_ENTRY_TYPE))
            self.tally.buffer[cells] = 0
        self._file.close()
        with atomic_write(path) as file:
            np.savez(
                file,
                format_version=CHECKPOINT_VERSION,
                run_id=piece.run_id,
                index=piece.index,
                tally_offset=piece.tally_offset,
                checksum=self._checksum,
            )
        self.committed.append(piece)
        self._file, self._index, self._checksum = None, [], 0

    def _write(self, file: IO[bytes], values: Array) -> None:
        data = np.asarray(values).reshape(-1).view(np.uint8).data
        self._checksum = zlib.crc32(data, self._checksum)
        file.write(data)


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
                raise OSError(f"{path} is cut short; --resume will recompute it")
            offset += size
        if offset > start and hasattr(os, "posix_fadvise"):
            # They are read only once; the result file can have their share of the page cache.
            os.posix_fadvise(descriptor, start, offset - start, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)
