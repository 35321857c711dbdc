"""Reading checkpoints, so that a failure to read one is never taken for damage.

A network file system may fail for a moment, as with a stale file handle. That is raised as an OSError, and the file is
kept. Only contents that were read and found wrong are damage, and a file is lost only if its folder does not list it.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array


class CutShort(OSError):
    """A file was read, and ends too early."""


@contextmanager
def naming_failure(path: Path) -> Iterator[None]:
    """Add the file's name, and what to do, to any error that the system raises in the block."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        cause = f"{error.strerror}; it may well be sound, so try again with --resume"
        raise OSError(error.errno, cause, str(path)) from None


def files_in(folder: Path, pattern: str) -> list[Path]:
    """Return a folder's matching files in order. Unlike `Path.glob`, this raises if the folder cannot be read."""
    with naming_failure(folder):
        try:
            return sorted(path for path in folder.iterdir() if path.match(pattern))
        except (FileNotFoundError, NotADirectoryError):
            return []


def is_lost(path: Path) -> bool:
    """Say whether a file is missing from its folder's listing."""
    return path not in files_in(path.parent, path.name)


def read_archive(path: Path) -> dict[str, Array] | None:
    """Return the arrays of an .npz file, or None if it is lost or fails its own checksums."""
    try:
        with naming_failure(path):
            content = path.read_bytes()
    except FileNotFoundError:
        if is_lost(path):
            return None
        raise
    try:
        with np.load(io.BytesIO(content)) as archive:
            return dict(archive)
    except MemoryError:
        raise
    except Exception:  # a damaged archive can fail in many ways
        return None
