"""Compiling with numba, and keeping the machine code on disk in a way that can neither stop nor change a job.

numba's own cache numbers its files through a shared index. Two kinds of processor that compile at once can so leave
one's code under the other's key, and any damaged file is an error. It also sees only edits to a function's own file.
Here each piece of code has a file that is named by its key, and that starts with a seal over the key, the code and the
whole package's source. A file without the right seal is compiled again.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from mpi_forecast import _IMPORTED_AT
from mpi_forecast.files import atomic_write

F = TypeVar("F", bound=Callable[..., Any])

# No "fastmath": with it, code that was just compiled rounds otherwise than code from the disk, and ranks would differ.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
_SEAL_BYTES = hashlib.sha256().digest_size


@cache
def _source_digest() -> bytes | None:
    """Return the SHA-256 of the package's source, or None if an edit since the import means that other code runs."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths)).digest()
    return digest if all(path.stat().st_mtime <= _IMPORTED_AT for path in paths) else None


class _SealedFiles:
    """The files of one function's machine code. A key holds its argument types and the kind of processor."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._name = f"{function.__module__}.{function.__qualname__}"

    def load(self, key: object) -> Any:
        path = self._path(key)
        content = path.read_bytes()
        seal = content[:_SEAL_BYTES]
        code = content[_SEAL_BYTES:]
        return pickle.loads(code) if seal == self._seal(path, code) else None

    def save(self, key: object, data: object) -> None:
        path = self._path(key)
        code = dumps(data)
        seal = self._seal(path, code)
        if seal:
            with atomic_write(path) as file:
                file.write(seal + code)

    def _path(self, key: object) -> Path:
        software = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        digest = hashlib.sha256(repr((key, software)).encode()).hexdigest()
        return self._folder / f"{self._name}.{digest[:24]}.nbc"

    def _seal(self, path: Path, code: bytes) -> bytes | None:
        source = _source_digest()
        if source is None:
            return None
        return hashlib.sha256(source + path.name.encode() + code).digest()


class _HarmlessCache(FunctionCache):
    """A cache in which any failure only means that the function is compiled, now or in the next job."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _SealedFiles(Path(self.cache_path), function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def compiled(function: F) -> F:
    """Compile a function at its first call, and keep the machine code on disk if there is a folder to write to."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # numba found no such folder
        dispatcher._cache = _HarmlessCache(function)
    return cast(F, dispatcher)


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """Return the folder that keeps the machine code of a `compiled` function, or None if none can be written."""
    folder = getattr(getattr(function, "_cache", None), "cache_path", None)
    return Path(folder) if folder else None
