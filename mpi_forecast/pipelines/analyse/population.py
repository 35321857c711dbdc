"""A run's population, as the prior of its chains.

A result may come from anyone, so a mass model that it names is never imported. The user has to name one, which is then
checked against the moments that the result holds.
"""

from mpi_forecast import user_code
from mpi_forecast.bayesian.inference.prior import require_model
from mpi_forecast.config.load import load_config
from mpi_forecast.config.settings import Settings
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.distributions.own_masses import KEY
from mpi_forecast.errors import InputError, listed
from mpi_forecast.population.masses import MassDistribution
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.storage.result_file import ResultFile


def population_of(file: ResultFile, settings: Settings) -> tuple[PopulationModel, Settings]:
    """Return the run's population, and the user's settings without the one that names its mass model again."""
    require_model(file.config, str(file.path))
    stored = file.config.population
    platform = platform_in_use(file.config)
    if not user_code.names_code(stored.chosen_mass_model):
        return PopulationModel(stored, platform), settings
    naming = {key: value for key, value in settings.items() if key.casefold() == KEY}
    named = load_config(None, naming).population.mass_model
    if not user_code.names_code(named):
        theirs = user_code.without_folder(stored.chosen_mass_model)
        raise InputError(
            f"{file.path} was run with the mass model {theirs}, which the chains need as their prior. Code that a "
            f"result names is not run unasked; if you trust it, add --set {KEY}={theirs}"
        )
    population = PopulationModel(stored.model_copy(update={"mass_model": named}), platform)
    if others := sorted(set(population.ranges) ^ set(file.hyperparameters)):
        raise InputError(f"{KEY}: it is not the model of {file.path}, since only one of them has {listed(others)}")
    realization_of(file, population, 0)  # which refuses another density before any work
    return population, {key: value for key, value in settings.items() if key not in naming}


def realization_of(
    file: ResultFile, population: PopulationModel, index: int
) -> tuple[dict[str, float], MassDistribution]:
    """Return the hyperparameters and the mass distribution of one of the run's realizations."""
    hyper = {name: float(values[index]) for name, values in file.hyperparameters.items()}
    if not population.has_mass_moments([hyper], file.mass_moments[index : index + 1]):
        raise InputError(f"{KEY}: it gives another density than it did in the run of {file.path}")
    return hyper, population.masses(hyper)
