"""Where a run's numbers come from: the files that it reads, and the user's code that it calls."""

from pathlib import Path

from mpi_forecast.config.load import data_path
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.distributions import own_masses
from mpi_forecast.errors import InputError
from mpi_forecast.pipelines.fingerprint import code_digests, model_digests, named_model_digests, signal_digests
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.posterior import posterior_path
from mpi_forecast.readers.text import file_digest
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.storage.identity import OWN_MODEL
from mpi_forecast.waveforms.model import Model


def input_files(
    config: Config, instruments: Instruments, models: list[str], population: PopulationModel | None
) -> dict[str, Path]:
    """Return the files that a run reads, by config key. A run of a catalogue has no ``population``."""
    files = {f"noise.{name}.file": data_path(config.noise[name].file) for name in instruments.curves}
    files |= {f"waveforms.files.{name}": Path(path) for name, path in config.waveforms.files.items() if name in models}
    if config.population.catalogue is not None:
        files["population.catalogue"] = Path(config.population.catalogue)
    if population and population.uses_posterior:
        files["population.posterior"] = posterior_path(config.population.posterior)
    return files


def file_inputs(files: dict[str, Path]) -> dict[str, dict[str, str]]:
    """Return the entries of these files in `Identity.inputs`."""
    inputs = {}
    for key, path in files.items():
        try:
            inputs[key] = {"name": str(path), "sha256": file_digest(path)}
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return inputs


def code_inputs(
    config: Config, calculator: Calculator, own_model: Model | None, population: PopulationModel | None
) -> dict[str, dict[str, str]]:
    """Return the entries in `Identity.inputs` of the code that the config names, and of that passed from Python."""
    inputs = named_model_digests(config.waveforms, calculator.models, chosen=own_model is None)
    if own_model is not None:
        inputs[OWN_MODEL] = model_digests(own_model)
    if population and population.own_masses:
        inputs[own_masses.KEY] = code_digests(population.own_masses.name, population.own_masses.function)
    return inputs | signal_digests(calculator.signals)
