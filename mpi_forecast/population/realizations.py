"""The hyperparameters of each realization: fixed, resampled from a posterior, or drawn from its KDE."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from mpi_forecast.config.schema import Config, PopulationConfig
from mpi_forecast.errors import InputError, suggestion

from .hyperparameters import beta_shapes, objection, ranges
from .posterior import Posterior, load_posterior, posterior_path
from .streams import legacy_seed, stream

log = logging.getLogger(__name__)

_FEW_SAMPLES = 100
_KDE_DRAWS_AT_ONCE = 16
_KDE_ATTEMPTS = 1000

Draw = Callable[[np.random.Generator], dict[str, float]]


def draw_hyperparameters(config: Config) -> list[dict[str, float]]:
    """All of `hyperparameter_draws`."""
    return list(hyperparameter_draws(config))


def hyperparameter_draws(config: Config) -> Iterator[dict[str, float]]:
    """One set for each realization, drawn when it is asked for. Those in ``population.fixed`` replace any others."""
    population = config.population
    names = ranges(population)
    fixed = _fixed(population)
    free = [name for name in names if name not in fixed]
    if population.hyperparameters == "fixed" or not free:
        if free:
            raise InputError(f"population.fixed: needs {', '.join(free)} too, since no posterior is used")
        if cause := objection(population, fixed):
            raise InputError(f"population.fixed: {cause}")
        _name_unused_posterior(population)
        return repeat({name: fixed[name] for name in names}, config.realizations)

    def objection_to(sample: dict[str, float]) -> str | None:
        cause = objection(population, fixed | sample)
        return f"with population.fixed, {cause}" if cause and any(name in cause for name in fixed) else cause

    asked = population.posterior_columns, bool(population.skip_bad_rows)
    posterior = load_posterior(population.posterior, free, names, *asked, objection_to)
    rows = [fixed | dict(zip(free, row, strict=True)) for row in np.transpose([*posterior.samples.values()]).tolist()]
    if population.hyperparameters == "kde":
        draw = _kde(config, posterior, rows)
    else:

        def draw(rng: np.random.Generator) -> dict[str, float]:
            weights = posterior.weights
            return rows[rng.integers(len(rows)) if weights is None else rng.choice(len(rows), p=weights)]

    for warning in posterior.warnings:
        log.warning("%s", warning)
    if posterior.weights is not None and (worth := 1 / (posterior.weights**2).sum()) < _FEW_SAMPLES:
        log.warning("%s: with their weights, its samples are worth only %.0f", posterior.path, worth)
    drawn = (draw(stream(config.seed, "hyperparameters", index)) for index in range(config.realizations))
    return ({name: hyper[name] for name in names} for hyper in drawn)


def _name_unused_posterior(population: PopulationConfig) -> None:
    """For a config that asks for a posterior, but fixes every hyperparameter."""
    if population.posterior == "gwtc3" and population.hyperparameters != "resample":
        return
    path, cause = posterior_path(population.posterior), 'population.hyperparameters is "fixed"'
    if population.hyperparameters != "fixed":
        cause = "population.fixed sets every hyperparameter; empty it, as with --set population.fixed={}"
        if not path.exists():
            raise InputError(f"population.posterior: {path}: no such file")
    log.warning("population.posterior (%s) is not used, since %s", population.posterior, cause)


def _fixed(population: PopulationConfig) -> dict[str, float]:
    names = ranges(population)
    fixed = {name.casefold(): value for name, value in population.fixed.items()}
    for name, value in fixed.items():
        if name not in names:
            raise InputError(f"unknown config key population.fixed.{name} for this model; {suggestion(name, names)}")
        if not names[name][0] <= value <= names[name][1]:
            raise InputError(f"population.fixed.{name}: {value:g} is outside {names[name][0]:g} to {names[name][1]:g}")
    return fixed


@contextmanager
def _global_random_state(rng: np.random.Generator) -> Iterator[None]:
    """kombine draws from NumPy's global state: seed it for a moment, and leave it as it was."""
    saved = np.random.get_state()  # noqa: NPY002
    np.random.seed(legacy_seed(rng))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(saved)  # noqa: NPY002


def _kde(config: Config, posterior: Posterior, rows: list[dict[str, float]]) -> Draw:
    """Draws from a KDE, with the rate in its logarithm, rejected outside the prior.

    Where the file states no prior, the range of the samples stands in for it.
    """
    from kombine.clustered_kde import ClusteredKDE

    population = config.population
    varied = {name: values for name, values in posterior.samples.items() if np.ptp(values) > 0}
    if not varied:
        return lambda rng: rows[0]
    data = np.transpose([np.log(values) if name == "rate" else values for name, values in varied.items()])
    if posterior.weights is not None:  # kombine takes none, so each sample is repeated in proportion to its weight
        data = data[np.searchsorted(posterior.weights.cumsum(), (np.arange(len(data)) + 0.5) / len(data))]
    if len(np.unique(data, axis=0)) < 2 * (len(varied) + 1) * population.kde_clusters:
        raise InputError(
            f'{posterior.path}: too few distinct samples for a KDE; set population.hyperparameters = "resample"'
        )
    with _global_random_state(stream(config.seed, "clusters")):
        kde: Any = ClusteredKDE(data, population.kde_clusters)
    bounds = {name: posterior.prior.get(name, (values.min(), values.max())) for name, values in varied.items()}

    def peaked(hyper: dict[str, float]) -> bool:
        return population.model == "power-law-peak" and min(beta_shapes(hyper["mu_chi"], hyper["sigma_chi"])) >= 1

    # The collaborations' priors keep both shapes of the spin distribution above 1; the samples show if this one did.
    must_peak = all(map(peaked, rows))

    def draw(rng: np.random.Generator) -> dict[str, float]:
        with _global_random_state(rng):
            for _ in range(_KDE_ATTEMPTS):
                for point in kde.draw(_KDE_DRAWS_AT_ONCE):
                    hyper = rows[0] | {
                        n: float(np.exp(x) if n == "rate" else x) for n, x in zip(varied, point, strict=True)
                    }
                    inside = all(low <= hyper[name] <= high for name, (low, high) in bounds.items())
                    if inside and not objection(population, hyper) and (peaked(hyper) or not must_peak):
                        return hyper
        raise InputError(
            f'{posterior.path}: its KDE falls outside its prior; set population.hyperparameters = "resample"'
        )

    return draw
