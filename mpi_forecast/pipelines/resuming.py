"""The one rule by which every job meets the work of an earlier attempt.

Unfinished work is touched only with --resume or --overwrite. With --overwrite alone, it is discarded. With --resume,
the job goes on if nothing has changed that decides its numbers, and is refused otherwise. It keeps what it fixed when
it began: its leave to overwrite, the defaults of its release, and whatever else it put into its manifest.

A lost manifest costs no work, since the pieces carry their job's id too.
"""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.errors import InputError
from mpi_forecast.software import versions
from mpi_forecast.storage.earlier_formats import Format
from mpi_forecast.storage.formats import FORMAT_VERSION
from mpi_forecast.storage.identity import Identity
from mpi_forecast.storage.manifest import Manifest, format_of_pieces

from .kept_warnings import OPERATIONAL

log = logging.getLogger(__name__)

_CHANGES_NAMED = 3
_REMEDY = "finish it with everything as it was, or give --overwrite without --resume to start again"


@dataclass(frozen=True)
class Attempt:
    """One attempt at a job. A job calls `check`, then plans its work, and then asks for its `manifest`."""

    command: str
    checkpoints: Checkpoints
    resume: bool
    overwrite: bool
    began: Format
    earlier: Manifest | None  # that of the unfinished job, unless this one is to discard it

    @classmethod
    def of(cls, command: str, checkpoints: Checkpoints, resume: bool, overwrite: bool) -> Self:
        """Look at what earlier attempts have left. The work of another command is refused."""
        if not checkpoints.hold_work or (overwrite and not resume):
            return cls(command, checkpoints, resume, overwrite, Format(FORMAT_VERSION), None)
        earlier = Manifest.load(checkpoints)
        if earlier is None:
            return cls(command, checkpoints, resume, overwrite, Format(format_of_pieces(checkpoints)), None)
        if earlier.command != command:
            raise InputError(f"{checkpoints.folder} holds an unfinished job of another command; choose another output")
        overwrite = overwrite or (resume and earlier.overwrite)
        return cls(command, checkpoints, resume, overwrite, Format(earlier.began_in_format), earlier)

    @property
    def kept(self) -> dict[str, Any]:
        """What the job put into its manifest in an earlier attempt, if there was one."""
        return self.earlier.kept if self.earlier else {}

    def check(self, identity: Identity) -> None:
        """Refuse unfinished work that has another identity, or that the user has said nothing about."""
        folder = self.checkpoints.folder
        if self.earlier and self.earlier.identity:
            refuse_changes(folder, self.earlier.identity, identity)
        if self.checkpoints.hold_work and not (self.resume or self.overwrite):
            raise InputError(f"{folder} holds an unfinished job; add --resume to finish it, or --overwrite")
        if self.earlier and self.earlier.versions not in ({}, versions()):
            log.warning("the software has changed since this job began", extra=OPERATIONAL)

    def manifest(self, identity: Identity, job_id: str, **fields: Any) -> Manifest:
        """Return the job's manifest, with any further ``fields``. Unfinished work with another id is refused."""
        if self.earlier is None:
            return Manifest(self.command, job_id, self.began.version, self.overwrite, versions(), identity, **fields)
        if job_id != self.earlier.job_id:
            asked = f" ({self.earlier.description})" if self.earlier.description else ""
            raise self.refusal(f"it was begun with other options or files{asked}")
        return replace(self.earlier, identity=identity, overwrite=self.overwrite, **fields)

    def refusal(self, cause: str) -> InputError:
        """Return the error for unfinished work that cannot be resumed."""
        return _refusal(self.checkpoints.folder, cause)


def refuse_changes(where: Path, earlier: Identity, now: Identity) -> None:
    """Refuse to take the checkpoints or the output at ``where`` for this job's, if their identities differ."""
    if changes := now.changes_since(earlier):
        more = [f"and {len(changes) - _CHANGES_NAMED} more"] if len(changes) > _CHANGES_NAMED else []
        raise _refusal(where, "; ".join(changes[:_CHANGES_NAMED] + more))
    for doubt in now.doubts_since(earlier):
        log.warning("%s: %s; if it does not give the same as before, start again with --overwrite", where, doubt)


def _refusal(where: Path, cause: str) -> InputError:
    return InputError(f"cannot resume {where}: {cause}; {_REMEDY}")
