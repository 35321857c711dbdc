"""The version that result files, analyses and checkpoints carry, and what earlier versions meant."""

from ..config.schema import Config

FORMAT = "mpi-forecast result"
ANALYSIS_FORMAT = "mpi-forecast analysis"
FORMAT_VERSION = 2


def as_meant_in(version: int, config: Config) -> Config:
    """The config, with the keys that it leaves out as they were in that format. Format 1 had only the paper's band."""
    if version > 1 or "band" in config.snr.model_fields_set:
        return config
    return config.model_copy(update={"snr": config.snr.model_copy(update={"band": "paper"})})
