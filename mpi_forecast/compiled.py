"""Compiling with numba."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# No "fastmath": with it, code that was just compiled rounds otherwise than code from the disk, and ranks would differ.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"}


@cache
def _digest(folder: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).hexdigest()[:12]


def compiled(function: F) -> F:
    """Compile at the first call, and keep the machine code on disk if there is a folder to write to."""
    # numba notices a change in a function's own file, but not in those of the functions that it calls.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(F, numba.njit(**_OPTIONS)(function))
