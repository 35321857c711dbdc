"""The manifest, which any unfinished job keeps beside its pieces. `pipelines.resuming` has the rule that uses it."""

import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.checkpoints.pieces import read_piece
from mpi_forecast.checkpoints.reading import read_archive
from mpi_forecast.errors import InputError
from mpi_forecast.files import atomic_write

from . import earlier_formats
from .formats import FORMAT_VERSION
from .identity import Identity


@dataclass(frozen=True)
class Manifest:
    """What a job fixed when it began. The names of the fields are those in the file."""

    command: str
    job_id: str  # which its pieces carry. Two attempts have it in common only if they compute the same numbers
    began_in_format: int
    overwrite: bool  # whether the job may replace an existing output
    versions: dict[str, str]  # of the software
    identity: Identity | None = None  # None if it is not known
    description: str = ""  # of what was asked for, to remind a user
    kept: dict[str, Any] = field(default_factory=dict)  # all else that the job goes on with, as JSON can hold it
    arrays: dict[str, Any] = field(default_factory=dict)

    def save(self, checkpoints: Checkpoints) -> None:
        header = asdict(replace(self, arrays={}))
        del header["arrays"]
        with atomic_write(checkpoints.manifest) as file:
            np.savez(file, format_version=FORMAT_VERSION, header=json.dumps(header), **self.arrays)

    @classmethod
    def load(cls, checkpoints: Checkpoints) -> Self | None:
        """Read the manifest, or return None if it is missing or damaged."""
        arrays = read_archive(checkpoints.manifest) or {}
        version = int(arrays.pop("format_version", 0))
        if version > FORMAT_VERSION:
            raise InputError(f"{checkpoints.folder} was written by a newer mpi-forecast; upgrade to resume it")
        try:
            header = json.loads(str(arrays.pop("header")))
            if "command" not in header:
                header = earlier_formats.manifest_fields(header, arrays, min(version, format_of_pieces(checkpoints)))
            identity = Identity(**header["identity"]) if header.get("identity") else None
            return cls(**{"arrays": arrays} | header | {"identity": identity})
        except (KeyError, TypeError, ValueError):
            return None


def format_of_pieces(checkpoints: Checkpoints) -> int:
    """Return the earliest format version among a job's pieces, or the current one if there are none."""
    versions = [piece.stamp.format_version for piece in map(read_piece, checkpoints.pieces()) if piece]
    return min([*versions, FORMAT_VERSION])
