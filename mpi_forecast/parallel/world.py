"""The ranks of a run, and the steps that they take together. One process alone needs no MPI."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn, TypeVar

from mpi_forecast.errors import InputError, Interrupted, WaveformError, describe

from . import launcher

T = TypeVar("T")

POLL_SECONDS = 0.001
_WAIT_FOR_REPORTER_SECONDS = 15
_REMEDY = (
    "start it with the launcher of the MPI library that mpi4py loads (under SLURM: srun --mpi=pmix for Open MPI, "
    "srun --mpi=pmi2 for MPICH); mpi-forecast doctor shows that library"
)


def load_mpi(start: bool = True) -> Any:
    """mpi4py's MPI module. Importing it starts MPI, unless ``start`` is false."""
    try:
        import mpi4py

        if not start and "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f'mpi4py cannot start ({cause}); load your site\'s MPI, or install the extra "mpich"'
        ) from None
    return MPI


def _lacks_pmix(mpi: Any) -> bool:
    """MPICH lists the options that it was built with."""
    library = mpi.Get_library_version()
    return library.startswith("MPICH Version") and "configure:" in library and "pmix" not in library.lower()


def _copies(found: launcher.Launcher) -> InputError:
    return InputError(f"{found.name} started {found.tasks or 'several'} copies of rank 0, not one MPI job; {_REMEDY}")


class World:
    """``comm`` is None for a single process."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.Get_rank() if comm is not None else 0
        self.size: int = comm.Get_size() if comm is not None else 1

    @classmethod
    def connect(cls) -> "World":
        """Start MPI if a launcher started this process, or if the calling script already has."""
        found = launcher.detect()
        if (found is None or found.tasks == 1) and "mpi4py.MPI" not in sys.modules:
            return cls()
        mpi = load_mpi(start=False)
        if found and not mpi.Is_initialized() and launcher.offers_only_pmix() and _lacks_pmix(mpi):
            if found.tasks == 1:
                return cls()
            raise _copies(found)  # starting it would abort
        if not mpi.Is_initialized():
            mpi.Init_thread()
        size = mpi.COMM_WORLD.Get_size()
        if found and size == 1 and (found.rank > 0 or (found.tasks or 1) > 1):
            raise _copies(found)
        return cls(mpi.COMM_WORLD.Dup() if size > 1 else None)

    def wait(self) -> None:
        """A barrier that sleeps, where MPI's own would spin on a core that another rank may need."""
        if self.comm is not None:
            request = self.comm.Ibarrier()
            while not request.Test():
                time.sleep(POLL_SECONDS)

    def tell(self, value: object) -> None:
        """On rank 0: send a value to the ranks in `hear`."""
        if self.comm is not None:
            self.wait()
            self.comm.bcast(value)

    @contextmanager
    def leading(self) -> Iterator[None]:
        """On rank 0: tell the others how the block ended, with its exception or with None."""
        try:
            yield
        except Exception as error:
            self.tell(sendable(error))
            raise
        self.tell(None)

    def hear(self) -> Any:
        """On every other rank: what rank 0 tells. If that is an exception, it is raised."""
        self.wait()
        return raised(self.comm.bcast(None))

    def on_all(self, step: Callable[[], T]) -> list[T]:
        """Run a step on every rank. Every rank gets all results, or the first exception."""
        if self.comm is None:
            return [step()]
        outcome = attempt(step)
        self.wait()
        return [raised(each) for each in self.comm.allgather(outcome)]

    def gather(self, value: T) -> list[T]:
        """All ranks' values on rank 0; an empty list elsewhere."""
        self.wait()
        return [value] if self.comm is None else self.comm.gather(value) or []

    def deal(self, items: list[T]) -> list[T]:
        """Share rank 0's items among the ranks. The others' ``items`` are not used."""
        if self.comm is None:
            return items
        return self.comm.scatter([items[rank :: self.size] for rank in range(self.size)] if self.rank == 0 else None)

    def abort(self, message: str, token: Path) -> NoReturn:
        """End all ranks. Of several that fail at once, only the one that removes ``token`` speaks."""
        try:
            token.unlink()
        except OSError:
            time.sleep(_WAIT_FOR_REPORTER_SECONDS * (1 + self.rank / self.size))
        print(f"mpi-forecast: error on rank {self.rank}: {message}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # for the launcher to pass that on
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPICH would add a message of its own
        load_mpi().COMM_WORLD.Abort(1)  # on any other communicator, MPICH waits for the ranks to listen
        os._exit(1)


def sendable(error: Exception) -> Exception:
    """The error itself, or its description if it may not survive being sent to another rank."""
    known = isinstance(error, InputError | WaveformError | Interrupted | OSError)
    return error if known else RuntimeError(describe(error))


def attempt(step: Callable[[], T]) -> T | Exception:
    """The result of a step, or its exception, for another rank to pass to `raised`."""
    try:
        return step()
    except Exception as error:
        return sendable(error)


def raised(outcome: T | Exception) -> T:
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
