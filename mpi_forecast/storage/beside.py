"""What the files beside a result have in common: each belongs to one run, and a job adds to it."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

import h5py

from mpi_forecast.errors import InputError, SystemReadError, unreadable
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.readers.trees import open_hdf5
from mpi_forecast.software import versions

from .formats import MEMORIES_IN_FORMAT_2, check_format
from .result_file import ResultFile

T = TypeVar("T")


def load_beside(path: Path, result: ResultFile, kind: str, read: Callable[[h5py.File, list[str]], T]) -> T | None:
    """Return ``read(file, its memories)``, or None if there is no file.

    Raises InputError if the file is unsound, has another format than ``kind``, or does not go with the result.
    """
    try:
        if not path.exists():
            return None
        with open_hdf5(path) as file:
            check_format(file.attrs, path, kind)
            if file.attrs["run_id"] != result.run_id:
                raise InputError(f"{path}: it is the {kind.partition(' ')[2]} of another run than {result.path.name}")
            memories = list(file.attrs.get("memories", MEMORIES_IN_FORMAT_2))
            for memory in result.signals:
                if memory not in memories:
                    raise InputError(f"{path}: its events lack the {signal_title(memory)}")
            return read(file, memories)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise unreadable(path, kind, error) from None


def load_to_add_to(
    load: Callable[[Path, ResultFile], T | None], output: Path, result: ResultFile, overwrite: bool
) -> T | None:
    """Return what a job's ``output`` holds already, if anything. Another file is refused without ``overwrite``."""
    try:
        return load(output, result)
    except SystemReadError:
        raise
    except InputError as error:
        if not overwrite:
            raise InputError(f"{error}; move it, or add --overwrite") from None
        return None


def job_record(job_id: str, *, ranks: int, events: int) -> dict[str, Any]:
    """Return what a file beside a result keeps about a job that added to it, and that finishes now."""
    return {
        "id": job_id,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "ranks": ranks,
        "events": events,
    }
