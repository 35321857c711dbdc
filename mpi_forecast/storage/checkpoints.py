"""The folder beside an unfinished output: its lock, the run's manifest, and the pieces."""

import errno
import fcntl
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import TEMPORARY_SUFFIX, atomic_write
from ..population.plan import Plan
from .identity import Identity
from .pieces import CHECKPOINT_VERSION

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Manifest:
    run_id: str
    identity: Identity
    plan: Plan
    overwrite: bool  # whether the run was started with leave to replace its output
    versions: dict[str, str]


class Checkpoints:
    def __init__(self, output: Path) -> None:
        self.output = output
        self.folder = output.with_name(output.name + ".checkpoints")
        self.token = self.folder / "token"  # shows ranks that they share the folder, and which one reports a fault
        self._manifest = self.folder / "run.npz"
        self._lock = self.folder / "lock"

    @property
    def hold_work(self) -> bool:
        return self._manifest.exists() or bool(self.pieces())

    def pieces(self) -> list[Path]:
        return sorted(self.folder.glob("piece-*.npz"))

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

    def save(self, manifest: Manifest) -> None:
        header = {
            "run_id": manifest.run_id,
            "identity": manifest.identity.as_dict(),
            "overwrite": manifest.overwrite,
            "versions": manifest.versions,
        }
        with atomic_write(self._manifest) as file:
            np.savez(file, format_version=CHECKPOINT_VERSION, header=json.dumps(header), **vars(manifest.plan))

    def load(self) -> Manifest | None:
        """None if there is no manifest, or it is damaged."""
        try:
            with self._manifest.open("rb") as stream, np.load(stream) as file:
                if file["format_version"] > CHECKPOINT_VERSION:
                    raise InputError(f"{self.folder} was written by a newer mpi-forecast; upgrade to resume it")
                header = json.loads(str(file["header"]))
                plan = Plan(**{field.name: file[field.name] for field in fields(Plan)})
            return Manifest(
                header["run_id"], Identity.from_dict(header["identity"]), plan, header["overwrite"], header["versions"]
            )
        except (InputError, PermissionError):
            raise
        except Exception:  # a damaged archive can fail in many ways
            return None

    def tidy(self, keep: list[Path]) -> None:
        """Remove all pieces but ``keep``, and whatever a killed run left unfinished."""
        stems = {path.stem for path in keep}
        for pattern in ("piece-*.npz", "piece-*.rows", f"*{TEMPORARY_SUFFIX}"):
            for path in self.folder.glob(pattern):
                if path.stem not in stems:
                    path.unlink(missing_ok=True)

    def clear(self) -> None:
        self.tidy([])
        self._manifest.unlink(missing_ok=True)
