"""Helpers that write files so that no crash leaves half of one, and no mistake replaces one."""

import fcntl
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeVar
from uuid import uuid4

from mpi_forecast.errors import InputError

T = TypeVar("T")

TEMPORARY_SUFFIX = ".tmp"


def file_path(name: str | os.PathLike[str]) -> Path:
    """Return a file's name as a Path. A folder's name such as "out/" is refused, since Path would drop the slash."""
    if os.path.basename(name) in ("", ".", ".."):  # noqa: PTH119
        raise InputError(f"{os.fspath(name) or '.'} is a folder's name; name a file in it")
    return Path(name)


def temporary_name(folder: Path) -> Path:
    """Return a new, random path for a temporary file in a folder. The file is not made."""
    return folder / f"{uuid4().hex}{TEMPORARY_SUFFIX}"


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Open a temporary file for writing, which takes the name ``path`` only if the block ends without an error."""
    temporary = temporary_name(path.parent)
    try:
        with temporary.open("xb") as file:
            yield file
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file, or a folder's entries, are on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def syncing(path: Path, pause_seconds: float = 0.25) -> Iterator[None]:
    """Send a file to the disk while it is being written, so that little is left for `publish` to wait for."""
    finished = threading.Event()

    def keep_syncing() -> None:
        while not finished.wait(pause_seconds):
            sync(path)

    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(keep_syncing)
        try:
            yield
        finally:
            finished.set()
        future.result()  # the system reports a failed write only once


def read_ahead(items: Iterator[T]) -> Iterator[T]:
    """Yield the items, each made by a second thread while the one before it is in use. No item may be None."""
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(next, items, None)
        while (item := pending.result()) is not None:
            pending = pool.submit(next, items, None)
            yield item


def publish(temporary: Path, path: Path, overwrite: bool) -> None:
    """Rename a finished temporary file to ``path``, and wait until its contents and its new name are on the disk."""
    sync(temporary)
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} appeared during the run; move it and finish with --resume, or add --overwrite")
    temporary.replace(path)
    sync(path.parent)


@contextmanager
def publishing(path: Path, scratch: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a name in ``scratch``, and `publish` the file of that name if the block ends without an error."""
    temporary = temporary_name(scratch)
    try:
        yield temporary
        publish(temporary, path, overwrite)
    finally:
        temporary.unlink(missing_ok=True)


def check_folder(folder: Path, advice: str = "") -> None:
    """Refuse a folder in which no file can be written. ``advice`` ends the message if the folder exists."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"probe")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}){advice}") from None


def has_range_locks(folder: Path) -> bool:
    """Return whether byte ranges of files in a folder can be locked. Lustre and NFS may be mounted without that."""
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.lockf(probe, fcntl.LOCK_EX | fcntl.LOCK_NB, 1)
        except OSError:
            return False
    return True


def check_outputs(paths: Iterable[Path], overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written, that is one of the ``inputs``, or that exists without ``overwrite``."""
    sources = [path for path in inputs if path.exists()]
    for path in paths:
        check_folder(path.parent)
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}; name a file")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise InputError(f"{path} is also an input; choose another output")
        if os.path.lexists(path) and not overwrite:
            raise InputError(f"{path} already exists; choose another name, or add --overwrite")
