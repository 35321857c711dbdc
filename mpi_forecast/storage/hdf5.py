"""Writing an HDF5 file from one process, so that a write that fails is one plain error.

HDF5 must not learn of the failure. It delays small writes until their dataset is collected, where h5py can only print
a failure and go on; and version 1.10 crashes when it cannot close a file.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py


class _QuietFile(io.FileIO):
    """A file that notes its first failed write in ``failure``, without raising it, and changes nothing after that."""

    failure: OSError | None = None

    def write(self, data: Any, /) -> int:
        rest = memoryview(data)
        with self._keeping_failure():
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        return len(data)

    def truncate(self, size: int | None = None, /) -> int:
        with self._keeping_failure():
            if not self.failure:
                super().truncate(size)
        return size or 0

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = OSError(error.errno, error.strerror, str(self.name))


@contextmanager
def writing(path: Path, mode: Literal["x", "r+"]) -> Iterator[h5py.File]:
    """Open a new HDF5 file ("x") or one that exists ("r+"). A failed write raises OSError when the block ends."""
    with _QuietFile(path, "x+" if mode == "x" else mode) as raw:
        try:
            with h5py.File(raw, mode) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure
