"""The version that result files, analyses and checkpoints carry, and what earlier versions meant."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpi_forecast.config.schema import Config
from mpi_forecast.errors import InputError

RESULT_FORMAT = "mpi-forecast result"
ANALYSIS_FORMAT = "mpi-forecast analysis"
FORMAT_VERSION = 3
FIRST_FORMAT_WITH_MODEL_PARTS = 3  # from this on, a run's id covers the values in a user's model
FIRST_CALIBRATED_FORMAT = 3  # a run that began earlier has no sums from the calibration, and one part in each batch
FIRST_FORMAT_THAT_SHARES_CHAINS = 3  # before it, setups that differed in names alone each had their own
MEMORIES_IN_FORMAT_2 = ["displacement", "spin"]  # its analysis files do not name their memories
# The keys of shipped configs that have changed since format 1, as they were then.
SHIPPED_IN_FORMAT_1 = {"quickstart": {"realizations": 30}}


def check_format(attributes: Mapping[str, Any], path: Path, expected: str) -> None:
    """Refuse an HDF5 file whose attributes name another format than ``expected``, or a later version of it."""
    if attributes.get("format") != expected:
        raise InputError(f"{path}: not an {expected}")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format version {attributes['format_version']} needs a newer mpi-forecast")


def with_defaults_of_format(version: int, config: Config) -> Config:
    """Return the config with the defaults of that format version. Format 1 had only the paper's band."""
    if version > 1 or "band" in config.snr.model_fields_set:
        return config
    return config.model_copy(update={"snr": config.snr.model_copy(update={"band": "paper"})})
