"""What rank 0 and the other ranks do alike."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.errors import InputError, describe

from .world import World


@dataclass(frozen=True)
class Rank:
    """One process of a job."""

    world: World
    hosts: list[str]  # the host name of each rank
    output: Path | None  # None for a job that prints its results
    stopped: Callable[[], bool]  # says whether a signal to stop has come

    @property
    def checkpoints(self) -> Checkpoints:
        """The checkpoints of a job that has an output."""
        assert self.output is not None
        return Checkpoints(self.output)

    def check_token(self, token: str) -> None:
        """Refuse a host that cannot see the token which rank 0 left among the checkpoints."""
        path = self.checkpoints.token
        if not path.is_file() or path.read_text() != token:
            host = socket.gethostname()
            raise InputError(f"{path.parent}: host {host} does not see it; use a file system that all ranks share")

    @contextmanager
    def ending_all_on_failure(self) -> Iterator[None]:
        """End the whole MPI job if the block fails, since the other ranks would wait for this one for ever."""
        try:
            yield
        except BaseException as error:
            if self.world.size == 1:
                raise
            if self.output is None:
                if isinstance(error, KeyboardInterrupt):  # the launcher sends that to every rank
                    raise
                self.world.abort(describe(error))
            kept = f"; the checkpoints in {self.checkpoints.folder} are kept for --resume"
            self.world.abort(describe(error) + kept, self.checkpoints.token)
