"""The manifest, which an unfinished run keeps beside its pieces so that it resumes with the same plan."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.checkpoints.pieces import read_piece
from mpi_forecast.checkpoints.reading import read_archive
from mpi_forecast.errors import InputError
from mpi_forecast.files import atomic_write
from mpi_forecast.population.plan import PopulationPlan

from .formats import FORMAT_VERSION
from .identity import Identity


@dataclass(frozen=True)
class Manifest:
    """What a run fixed when it began: its identity, its plan and its fitted curve; and what it warned of."""

    run_id: str
    identity: Identity
    plan: PopulationPlan
    overwrite: bool  # whether the run may replace an existing output
    versions: dict[str, str]  # of the software
    began_in_format: int
    fitted: FittedCurves | None  # a run goes on with the one that it began with, or without any
    warnings: tuple[str, ...] = ()  # about its inputs and physics; a resumed run does not draw its plan again

    def save(self, checkpoints: Checkpoints) -> None:
        header = {
            "run_id": self.run_id,
            "identity": self.identity.as_dict(),
            "overwrite": self.overwrite,
            "versions": self.versions,
            "began_in_format": self.began_in_format,
            "calibration": self.fitted.as_json() if self.fitted else None,
            "warnings": self.warnings,
        }
        write_manifest(checkpoints, header, **self.plan.as_arrays())

    @classmethod
    def load(cls, checkpoints: Checkpoints) -> Self | None:
        """Read the manifest of a run's checkpoints, or return None if it is missing or damaged."""
        content, version = read_manifest(checkpoints)
        try:
            header = json.loads(str(content["header"]))
            plan = PopulationPlan.from_arrays(content)
            began = header.get("began_in_format", version)
            identity = Identity.from_dict(header["identity"], began)
            fitted = FittedCurves.from_json(header["calibration"]) if header.get("calibration") else None
            warnings = tuple(header.get("warnings", ()))
            run_id, overwrite, versions = header["run_id"], header["overwrite"], header["versions"]
            return cls(run_id, identity, plan, overwrite, versions, began, fitted, warnings)
        except (KeyError, TypeError, ValueError):
            return None


def write_manifest(checkpoints: Checkpoints, header: dict[str, Any], **arrays: Any) -> None:
    """Write any job's manifest: the format version, the ``header`` as JSON, and any arrays."""
    with atomic_write(checkpoints.manifest) as file:
        np.savez(file, format_version=FORMAT_VERSION, header=json.dumps(header), **arrays)


def read_manifest(checkpoints: Checkpoints) -> tuple[dict[str, Array], int]:
    """Return the arrays and the format version of any job's manifest; no arrays and 0 if it is missing or damaged."""
    content = read_archive(checkpoints.manifest) or {}
    version = int(content.get("format_version", 0))
    if version > FORMAT_VERSION:
        raise InputError(f"{checkpoints.folder} was written by a newer mpi-forecast; upgrade to resume it")
    return content, version


def saved_header(checkpoints: Checkpoints, command: str) -> dict[str, Any] | None:
    """Return the header of a job of ``command``, "snr" or "systematics". That of another command is refused.

    None means that the manifest is lost or damaged: the pieces then still name their job.
    """
    content, _ = read_manifest(checkpoints)
    if "header" not in content:
        return None
    header = json.loads(str(content["header"]))
    if command not in header:
        raise InputError(f"{checkpoints.folder} holds an unfinished job of another command; choose another output")
    return header


def began_in_format(checkpoints: Checkpoints) -> int:
    """Return the format version in which the run of these checkpoints began, or the current one if there are none."""
    if manifest := Manifest.load(checkpoints):
        return manifest.began_in_format
    return format_of_pieces(checkpoints)


def format_of_pieces(checkpoints: Checkpoints) -> int:
    """Return the earliest format version among a job's pieces, or the current one if there are none."""
    versions = [piece.stamp.format_version for piece in map(read_piece, checkpoints.pieces()) if piece]
    return min([*versions, FORMAT_VERSION])
