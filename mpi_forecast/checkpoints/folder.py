"""The folder beside an unfinished output: its lock, the job's manifest, and the work that is done."""

import errno
import fcntl
import logging
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from mpi_forecast.errors import InputError
from mpi_forecast.files import TEMPORARY_SUFFIX

from .reading import files_in, is_lost

log = logging.getLogger(__name__)

_BLOCK_BYTES = 512  # the unit of st_blocks
LOCK_WAIT_SECONDS = 5.0  # the ranks of an aborted job, and so its lock, may outlive their launcher
_LOCK_POLL_SECONDS = 0.1


class Checkpoints:
    """The checkpoints of the job that writes ``output``, in the folder OUTPUT.checkpoints."""

    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output.with_name(output.name + ".checkpoints")
        self.token = self.folder / "token"  # shows ranks that they share the folder, and which one reports a fault
        self.manifest = self.folder / "run.npz"  # what the job needs in order to resume; the job writes it
        self._lock = self.folder / "lock"
        self._first_failure = self.folder / "first-failure.txt"

    @property
    def hold_work(self) -> bool:
        """Whether an earlier attempt has left anything to resume."""
        return not is_lost(self.manifest) or bool(self.pieces())

    def pieces(self) -> list[Path]:
        """Return the index files of all pieces."""
        return files_in(self.folder, "piece-*.npz")

    def drafts(self) -> list[Path]:
        """Return the files of all drafts."""
        return files_in(self.folder, "draft-*.npz")

    def note_failure(self, cause: str) -> None:
        """Warn of a waveform that a model failed to make, if it is the job's first on any rank."""
        with suppress(FileExistsError), self._first_failure.open("x", encoding="utf-8", errors="replace") as file:
            log.warning("a model failed: %s. Later failures are only counted", cause)
            file.write(cause)

    def first_failure(self) -> str | None:
        """Return the cause that `note_failure` warned of, in this attempt or an earlier one."""
        return None if is_lost(self._first_failure) else self._first_failure.read_text("utf-8", "replace")

    def new_target(self) -> Path:
        """Return an unused name for a file into which ranks write their rows in place."""
        return self.folder / f"tables-{uuid4().hex}.h5"

    def size(self) -> int:
        """Return the bytes that the checkpoints take on the disk, not counting the holes of a sparse file."""
        statuses = [path.stat() for path in self.folder.glob("*")]
        return sum(min(status.st_size, _BLOCK_BYTES * status.st_blocks) for status in statuses)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Make the folder and keep other jobs out of it; then remove it, unless it holds work.

        The system drops the lock if its holder dies. A job that finds it held waits a few seconds for that.
        """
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
        deadline = time.monotonic() + LOCK_WAIT_SECONDS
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
                    if time.monotonic() >= deadline:
                        raise InputError(f"{self.output}: another run is writing it") from None
                    time.sleep(_LOCK_POLL_SECONDS)
                    continue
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

    def clear(self) -> None:
        """Remove all work, and the manifest."""
        self.tidy([])
        self._first_failure.unlink(missing_ok=True)
        self.manifest.unlink(missing_ok=True)
