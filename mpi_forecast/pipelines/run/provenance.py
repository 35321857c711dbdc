"""Where a run's numbers come from: the files that it reads, and a model passed from Python."""

import hashlib
import inspect
import json
from pathlib import Path

from mpi_forecast.config.load import data_path
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError
from mpi_forecast.population.hyperparameters import ranges
from mpi_forecast.population.posterior import posterior_path
from mpi_forecast.readers.text import file_digest
from mpi_forecast.storage.identity import OWN_MODEL, Identity
from mpi_forecast.waveforms.model import Model

from .fingerprint import Fingerprint


def input_files(config: Config, instruments: Instruments, models: list[str]) -> dict[str, Path]:
    """Return the files that a run reads, by config key."""
    files = {f"noise.{name}.file": data_path(config.noise[name].file) for name in instruments.curves}
    files |= {f"waveforms.files.{name}": Path(path) for name, path in config.waveforms.files.items() if name in models}
    population = config.population
    if population.catalogue is not None:
        files["population.catalogue"] = Path(population.catalogue)
    elif population.hyperparameters != "fixed" and len(population.fixed) < len(ranges(population)):
        files["population.posterior"] = posterior_path(population.posterior)
    return files


def identify(config: Config, files: dict[str, Path], own_model: Model | None) -> Identity:
    """Return the config with digests of its files, and of a model that was passed from Python."""
    inputs = {}
    for key, path in files.items():
        try:
            inputs[key] = {"name": str(path), "sha256": file_digest(path)}
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    if own_model is not None:
        try:
            code = inspect.getsource(own_model.generate)
        except (OSError, TypeError):
            code = ""
        text = f"{own_model.name} {own_model.domain} {own_model.holds_memory} {code}"
        parts = Fingerprint(own_model.generate)
        inputs[OWN_MODEL] = {
            "name": own_model.name,
            "sha256": hashlib.sha256(text.encode()).hexdigest(),  # all that formats 1 and 2 have
            "firm_parts": json.dumps(parts.firm, sort_keys=True),
            "loose_parts": json.dumps(parts.loose, sort_keys=True),
        }
    return Identity(config, inputs)
