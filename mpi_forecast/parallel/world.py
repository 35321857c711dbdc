"""The ranks of a job, and the steps that they take together. One process alone needs no MPI."""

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
    """Import and return mpi4py's MPI module. That starts MPI, unless ``start`` is false."""
    try:
        import mpi4py

        if not start and "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize = False
            mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(
            f'mpi4py cannot start ({cause}); load your site\'s MPI, or install the extra "mpich"'
        ) from None
    return MPI


def _lacks_pmix(mpi: Any) -> bool:
    """Say whether the library is an MPICH whose own list of build options has no PMIx."""
    library = mpi.Get_library_version()
    return library.startswith("MPICH Version") and "configure:" in library and "pmix" not in library.lower()


def _unconnected_copies(starter: launcher.Launcher) -> InputError:
    copies = starter.tasks or "several"
    return InputError(f"{starter.name} started {copies} copies of rank 0, not one MPI job; {_REMEDY}")


class World:
    """All ranks of a job. ``comm`` is their MPI communicator, or None for a single process."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.Get_rank() if comm is not None else 0
        self.size: int = comm.Get_size() if comm is not None else 1

    @classmethod
    def connect(cls) -> "World":
        """Start MPI if a launcher started this process, or if the calling script already has."""
        starter = launcher.detect()
        if (starter is None or starter.tasks == 1) and "mpi4py.MPI" not in sys.modules:
            return cls()
        mpi = load_mpi(start=False)
        if starter and not mpi.Is_initialized() and launcher.offers_only_pmix() and _lacks_pmix(mpi):
            if starter.tasks == 1:
                return cls()
            raise _unconnected_copies(starter)  # starting it would abort
        if not mpi.Is_initialized():
            mpi.Init_thread()
        size = mpi.COMM_WORLD.Get_size()
        if starter and size == 1 and (starter.rank > 0 or (starter.tasks or 1) > 1):
            raise _unconnected_copies(starter)
        return cls(mpi.COMM_WORLD.Dup() if size > 1 else None)

    def barrier(self) -> None:
        """Wait for all ranks by sleeping, where MPI's own barrier would spin on a core that another rank may need."""
        if self.comm is not None:
            request = self.comm.Ibarrier()
            while not request.Test():
                time.sleep(POLL_SECONDS)

    def broadcast(self, value: object) -> None:
        """Send a value from rank 0 to the other ranks, which call `receive_broadcast`."""
        if self.comm is not None:
            self.barrier()
            self.comm.bcast(value)

    @contextmanager
    def leading(self) -> Iterator[None]:
        """Broadcast from rank 0 how the block ended: with its exception, or with None."""
        try:
            yield
        except Exception as error:
            self.broadcast(sendable(error))
            raise
        self.broadcast(None)

    def receive_broadcast(self) -> Any:
        """Return what rank 0 broadcasts, or raise it if it is an exception."""
        self.barrier()
        return result_of(self.comm.bcast(None))

    def on_all(self, step: Callable[[], T]) -> list[T]:
        """Run a step on every rank. Every rank gets all results, or the first exception."""
        if self.comm is None:
            return [step()]
        outcome = attempt(step)
        self.barrier()
        return [result_of(report) for report in self.comm.allgather(outcome)]

    def gather(self, value: T) -> list[T]:
        """Return every rank's value on rank 0, and an empty list on the others."""
        self.barrier()
        return [value] if self.comm is None else self.comm.gather(value) or []

    def scatter(self, items: list[T]) -> list[T]:
        """Return this rank's portion of rank 0's items. The other ranks' ``items`` are not used."""
        if self.comm is None:
            return items
        return self.comm.scatter([items[rank :: self.size] for rank in range(self.size)] if self.rank == 0 else None)

    def abort(self, message: str, token: Path | None = None) -> NoReturn:
        """End all ranks. Of several that fail at once, only the one that removes the file ``token`` speaks."""
        try:
            if token is not None:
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
    """Return the error itself, or its description if it may not survive being sent to another rank."""
    known = isinstance(error, InputError | WaveformError | Interrupted | OSError)
    return error if known else RuntimeError(describe(error))


def attempt(step: Callable[[], T]) -> T | Exception:
    """Return the result of a step, or its exception in a form that can be sent to another rank."""
    try:
        return step()
    except Exception as error:
        return sendable(error)


def result_of(outcome: T | Exception) -> T:
    """Return the result of an `attempt`, or raise its exception."""
    if isinstance(outcome, Exception):
        raise outcome
    return outcome
