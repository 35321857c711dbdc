"""The version that results, the files beside them and checkpoints carry. `earlier_formats` upgrades older ones."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi_forecast.errors import InputError

RESULT_FORMAT = "mpi-forecast result"
ANALYSIS_FORMAT = "mpi-forecast analysis"
SYSTEMATICS_FORMAT = "mpi-forecast file of fits"
SPECTRUM_FORMAT = "mpi-forecast file of spectra"
STRAIN_FORMAT = "mpi-forecast strain"
FORMAT_VERSION = 5


def check_format(attributes: Mapping[str, Any], path: Path, expected: str) -> None:
    """Refuse an HDF5 file whose attributes name another format than ``expected``, or a later version of it."""
    if attributes.get("format") != expected:
        raise InputError(f"{path}: not an {expected}")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format version {attributes['format_version']} needs a newer mpi-forecast")
