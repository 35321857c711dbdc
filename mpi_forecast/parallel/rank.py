"""What rank 0 and the other ranks do alike."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.errors import InputError, describe

from .world import World


@dataclass(frozen=True)
class Rank:
    """One process of a job."""

    world: World
    checkpoints: Checkpoints
    stopped: Callable[[], bool]  # whether a signal has come
    hosts: list[str]  # of all ranks

    def check_token(self, token: str) -> None:
        """This host has to see the token that rank 0 left among the checkpoints."""
        host, path = socket.gethostname(), self.checkpoints.token
        if not path.is_file() or path.read_text() != token:
            raise InputError(f"{path.parent}: host {host} does not see it; use a file system that all ranks share")

    @contextmanager
    def ending_all_on_failure(self) -> Iterator[None]:
        """Around steps in which the other ranks would wait for ever for one that has failed."""
        try:
            yield
        except BaseException as error:
            if self.world.size == 1:
                raise
            kept = f"; the checkpoints in {self.checkpoints.folder} are kept for --resume"
            self.world.abort(describe(error) + kept, self.checkpoints.token)
