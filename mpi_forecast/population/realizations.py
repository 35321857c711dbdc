"""The hyperparameters of each realization: fixed, resampled from a posterior, or drawn from its KDE."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from mpi_forecast.config.schema import Config, PopulationConfig
from mpi_forecast.distributions.mass_models import MASS_MODELS
from mpi_forecast.errors import InputError, suggestion

from .model import PopulationModel
from .posterior import Posterior, load_posterior, posterior_path
from .streams import legacy_seed, stream

log = logging.getLogger(__name__)

_FEW_SAMPLES = 100
_KDE_DRAWS_AT_ONCE = 16
_KDE_ATTEMPTS = 1000

Draw = Callable[[np.random.Generator], dict[str, float]]


def hyperparameter_draws(config: Config, model: PopulationModel) -> Iterator[dict[str, float]]:
    """Yield each realization's hyperparameters, drawn when asked for. ``population.fixed`` overrides a posterior."""
    population = config.population
    names = model.ranges
    fixed = _checked_fixed(model)
    free = [name for name in names if name not in fixed]
    if not model.uses_posterior:
        fixed = model.defaults | fixed
        if missing := [name for name in names if name not in fixed]:
            raise InputError(f"population.fixed: needs {', '.join(missing)} too, since no posterior is used")
        if cause := model.why_invalid(fixed):
            raise InputError(f"population.fixed: {cause}")
        _warn_of_unused_posterior(population)
        return repeat({name: fixed[name] for name in names}, config.realizations)

    def why_invalid_sample(hyper: dict[str, float]) -> str | None:
        cause = model.why_invalid(hyper)
        return f"with population.fixed, {cause}" if cause and any(name in cause for name in fixed) else cause

    columns = population.posterior_columns
    skip_bad_rows = bool(population.skip_bad_rows)
    own = dict.fromkeys(model.own_masses.spellings if model.own_masses else ()) | model.defaults
    posterior = load_posterior(
        population.posterior, free, names, columns, skip_bad_rows, fixed, why_invalid_sample, own
    )
    if population.posterior == "gwtc3" and population.chosen_spin_model != "beta" and "sigma_chi" in free:
        log.warning(
            'population.posterior: in "gwtc3", sigma_chi is the variance of the spin model "beta", but "%s" takes it '
            "for a width; name another posterior, or set population.fixed.sigma_chi",
            population.chosen_spin_model,
        )
    draw = _kde(config, model, posterior) if population.hyperparameters == "kde" else partial(_resample, posterior)
    for warning in posterior.warnings:
        log.warning("%s", warning)
    if not any(np.ptp(values) for values in posterior.samples.values()):
        log.warning(
            "%s: nothing varies, since its samples agree in all that population.fixed leaves free", posterior.path
        )
    elif posterior.weights is not None and (effective := 1 / (posterior.weights**2).sum()) < _FEW_SAMPLES:
        log.warning("%s: with their weights, its samples are worth only %.0f", posterior.path, effective)
    drawn = (draw(stream(config.seed, "hyperparameters", index)) for index in range(config.realizations))
    return ({name: hyper[name] for name in names} for hyper in drawn)


def _resample(posterior: Posterior, rng: np.random.Generator) -> dict[str, float]:
    count = len(posterior.hypers)
    index = rng.integers(count) if posterior.weights is None else rng.choice(count, p=posterior.weights)
    return posterior.hypers[index]


def _warn_of_unused_posterior(population: PopulationConfig) -> None:
    """Warn if a config that fixes every hyperparameter also asks for a posterior."""
    asks_for_draws = population.hyperparameters != "fixed" and "hyperparameters" in population.model_fields_set
    if population.posterior == "gwtc3" and not asks_for_draws:
        return
    if population.hyperparameters == "fixed":
        cause = 'population.hyperparameters is "fixed"'
    else:
        cause = (
            "population.fixed sets every hyperparameter, so nothing varies; empty it, as with "
            '--set population.fixed={}, or set population.hyperparameters = "fixed"'
        )
        path = posterior_path(population.posterior)
        if not path.exists():
            raise InputError(f"population.posterior: {path}: no such file")
    log.warning("population.posterior (%s) is not used, since %s", population.posterior, cause)


def _checked_fixed(model: PopulationModel) -> dict[str, float]:
    names = model.ranges
    fixed = {name.casefold(): value for name, value in model.config.fixed.items()}
    for name, value in fixed.items():
        if name not in names:
            advice = suggestion(name, names)
            if any(name in other.ranges for other in MASS_MODELS.values()):
                advice = "it is another mass model's, so remove it, or empty the table with --set population.fixed={}"
            raise InputError(f"unknown config key population.fixed.{name} for this model; {advice}")
        low, high = names[name]
        if not low <= value <= high:
            raise InputError(f"population.fixed.{name}: {value:g} is outside {low:g} to {high:g}")
    return fixed


@contextmanager
def _global_random_state(rng: np.random.Generator) -> Iterator[None]:
    """Seed NumPy's global random state, from which kombine draws, and restore it afterwards."""
    saved = np.random.get_state()  # noqa: NPY002
    np.random.seed(legacy_seed(rng))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(saved)  # noqa: NPY002


def _kde(config: Config, model: PopulationModel, posterior: Posterior) -> Draw:
    """Return a function that draws from kombine's Gaussian KDE of the posterior, as Grant & Nichols do.

    The rate enters by its logarithm. Draws outside the prior are rejected; where the file states no prior, the
    range of the samples stands in for it.
    """
    from kombine.clustered_kde import ClusteredKDE

    population = config.population
    varied = {name: values for name, values in posterior.samples.items() if np.ptp(values) > 0}
    if not varied:
        return lambda rng: posterior.hypers[0]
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

    # The collaborations' priors keep the density of the spins bounded; the samples show if this one did.
    may_diverge = not all(model.spins(hyper).is_bounded for hyper in posterior.hypers)

    def draw(rng: np.random.Generator) -> dict[str, float]:
        with _global_random_state(rng):
            for _ in range(_KDE_ATTEMPTS):
                for point in kde.draw(_KDE_DRAWS_AT_ONCE):
                    hyper = dict(posterior.hypers[0])
                    for name, value in zip(varied, point, strict=True):
                        hyper[name] = float(np.exp(value) if name == "rate" else value)
                    inside = all(low <= hyper[name] <= high for name, (low, high) in bounds.items())
                    if inside and not model.why_invalid(hyper) and (may_diverge or model.spins(hyper).is_bounded):
                        return hyper
        raise InputError(
            f'{posterior.path}: its KDE falls outside its prior; set population.hyperparameters = "resample"'
        )

    return draw
