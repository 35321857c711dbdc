"""The version that results, the files beside them and checkpoints carry, and what earlier versions meant."""

import logging
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from mpi_forecast.config.schema import Config
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, signal_title

log = logging.getLogger(__name__)

RESULT_FORMAT = "mpi-forecast result"
ANALYSIS_FORMAT = "mpi-forecast analysis"
SYSTEMATICS_FORMAT = "mpi-forecast file of fits"
FORMAT_VERSION = 5
FIRST_FORMAT_WITH_MODEL_PARTS = 3  # from this on, a run's id covers the values in a user's model
FIRST_FORMAT_WITH_CURVES = 3  # a run that began earlier has no sums from the fitted curve, and one part in each batch
FIRST_FORMAT_THAT_SHARES_CHAINS = 3  # before it, setups that differed in names alone each had their own
FIRST_FORMAT_WITH_RINGDOWN = 5  # before it, the data of a fit lacked the co-precessing modes with m = 0
MEMORIES_IN_FORMAT_2 = ["displacement", "spin"]  # its analysis files do not name their memories
_FIRST_FORMAT_WITH_SECULAR = 4
# The keys of shipped configs that have changed since format 1, as they were then.
SHIPPED_IN_FORMAT_1 = {"quickstart": {"realizations": 30}}


def check_format(attributes: Mapping[str, Any], path: Path, expected: str) -> None:
    """Refuse an HDF5 file whose attributes name another format than ``expected``, or a later version of it."""
    if attributes.get("format") != expected:
        raise InputError(f"{path}: not an {expected}")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format version {attributes['format_version']} needs a newer mpi-forecast")


def signals_in_format(version: int) -> list[str]:
    """Return the default signals of a job that began in this format."""
    return MEMORIES_IN_FORMAT_2 if version < _FIRST_FORMAT_WITH_SECULAR else list(DEFAULT_SIGNALS)


def lacking_text(signals: Collection[str], wanted: Collection[str] = DEFAULT_SIGNALS) -> str | None:
    """Return words such as "the secular spin memory" for those ``wanted`` that are not among the signals, if any."""
    return " and ".join(f"the {signal_title(name)}" for name in wanted if name not in signals) or None


def warn_if_lacking(output: Path, signals: Collection[str], wanted: Collection[str]) -> None:
    """Warn that a resumed job goes on with fewer signals than a new one would have."""
    if lacking := lacking_text(signals, wanted):
        log.warning("%s was begun by an earlier release, and so goes on without %s", output, lacking)


def with_defaults_of_format(version: int, config: Config) -> Config:
    """Return the config with the defaults of that format version. Format 1 had only the paper's band."""
    if "signals" not in config.model_fields_set and version < _FIRST_FORMAT_WITH_SECULAR:
        config = config.model_copy(update={"signals": signals_in_format(version)})
    if version > 1 or "band" in config.snr.model_fields_set:
        return config
    return config.model_copy(update={"snr": config.snr.model_copy(update={"band": "paper"})})
