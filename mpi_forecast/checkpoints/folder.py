"""The folder beside an unfinished output: its lock, the job's manifest, and the work that is done."""

import errno
import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from mpi_forecast.errors import InputError
from mpi_forecast.files import TEMPORARY_SUFFIX

from .reading import files_in, is_lost

log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output.with_name(output.name + ".checkpoints")
        self.token = self.folder / "token"  # shows ranks that they share the folder, and which one reports a fault
        self.manifest = self.folder / "run.npz"  # what the job needs in order to resume; the job writes it
        self._lock = self.folder / "lock"
        self._first_failure = self.folder / "first-failure.txt"

    @property
    def hold_work(self) -> bool:
        return not is_lost(self.manifest) or bool(self.pieces())

    def pieces(self) -> list[Path]:
        return files_in(self.folder, "piece-*.npz")

    def drafts(self) -> list[Path]:
        return files_in(self.folder, "draft-*.npz")

    def note_failure(self, cause: str) -> None:
        """Warn of a waveform that a model failed to make, if it is the job's first on any rank."""
        with suppress(FileExistsError), self._first_failure.open("x", encoding="utf-8", errors="replace") as file:
            log.warning("a model failed: %s. Later failures are only counted", cause)
            file.write(cause)

    def first_failure(self) -> str | None:
        """The cause that `note_failure` warned of, in this attempt or an earlier one."""
        return None if is_lost(self._first_failure) else self._first_failure.read_text("utf-8", "replace")

    def new_target(self) -> Path:
        """A name for the file that takes rows in place."""
        return self.folder / f"tables-{uuid4().hex}.h5"

    def size(self) -> int:
        """The bytes that they take on the disk."""
        return sum(min(each.st_size, 512 * each.st_blocks) for each in map(Path.stat, self.folder.glob("*")))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs away. The system drops the lock when its holder dies. An empty folder goes with it."""
        descriptor = self._acquire()
        try:
            yield
        finally:
            with suppress(OSError):
                self.token.unlink(missing_ok=True)
                if not self.hold_work:
                    self._lock.unlink()
                    self.folder.rmdir()
            os.close(descriptor)

    def _acquire(self) -> int:
        while True:
            try:
                self.folder.mkdir(exist_ok=True)
                descriptor = os.open(self._lock, os.O_RDWR | os.O_CREAT, 0o666)
            except OSError as error:
                raise InputError(f"{self.folder}: cannot keep checkpoints there ({error.strerror})") from None
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    os.close(descriptor)
                    raise InputError(f"{self.output}: another run is writing it") from None
                log.warning(
                    "%s has no file locks (%s): a second run on this output would not be refused",
                    self.folder,
                    error.strerror,
                )
                return descriptor
            # The last holder may have removed this file between our opening and our locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._lock.stat()):
                    return descriptor
            os.close(descriptor)

    def tidy(self, keep: list[Path]) -> None:
        """Remove all work but ``keep``, and whatever a killed run left unfinished."""
        stems = {path.stem for path in keep}
        for pattern in ("piece-*.npz", "piece-*.rows", "draft-*.npz", "tables-*.h5", f"*{TEMPORARY_SUFFIX}"):
            for path in self.folder.glob(pattern):
                if path.stem not in stems:
                    path.unlink(missing_ok=True)

    def discard_drafts(self) -> None:
        """Remove the states of unfinished batches, which are then done from their start."""
        for path in self.drafts():
            path.unlink(missing_ok=True)

    def clear(self) -> None:
        self.tidy([])
        self._first_failure.unlink(missing_ok=True)
        self.manifest.unlink(missing_ok=True)
