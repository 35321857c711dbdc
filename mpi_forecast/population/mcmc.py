"""Draws of (m1, q) and of z with emcee, as Grant & Nichols make them, for population.sampler = "emcee"."""

import math
from collections.abc import Callable

import emcee
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.distributions.densities import Histogram

from .masses import MassDistribution
from .streams import legacy_seed

_WALKERS = 256
_CANDIDATES_PER_WALKER = 200
_FIRST_STEPS = 1000
_MOST_STEPS = 64_000
_CHAIN_LENGTHS = 50  # in autocorrelation times, before their estimate is trusted
_THINNING = 2  # in autocorrelation times


def _sample(
    density: Callable[[Array], Array], low: list[float], high: list[float], rng: np.random.Generator, count: int
) -> Array:
    """Return nearly independent draws, as [dimension, draw], from ``density`` within the box from ``low`` to ``high``.

    The walkers are picked from uniform points by their density, so that none starts stuck in a far tail. The chain runs
    until it is `_CHAIN_LENGTHS` autocorrelation times long. That part is discarded, and one step is kept in every
    `_THINNING` such times from then on.
    """

    def log_density(points: Array) -> Array:
        inside = ((points > low) & (points < high)).all(axis=1)
        with np.errstate(divide="ignore"):
            return np.log(inside * density(points.T))

    candidates = rng.uniform(low, high, (_CANDIDATES_PER_WALKER * _WALKERS, len(low)))
    weights = density(candidates.T)
    start = rng.choice(candidates, _WALKERS, replace=False, p=weights / weights.sum())
    sampler = emcee.EnsembleSampler(*start.shape, log_density, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(legacy_seed(rng)).get_state())
    steps = _FIRST_STEPS
    autocorrelation = math.inf
    while sampler.iteration < _CHAIN_LENGTHS * autocorrelation:
        if sampler.iteration >= _MOST_STEPS:
            raise RuntimeError(
                f'emcee has not converged in {sampler.iteration} steps; use population.sampler = "exact"'
            )
        state = sampler.run_mcmc(state, steps)
        autocorrelation = sampler.get_autocorr_time(discard=sampler.iteration // 4, tol=0).max()
        steps = sampler.iteration // 2
    sampler.reset()
    sampler.run_mcmc(state, max(1, math.ceil(count / len(start))), thin_by=math.ceil(_THINNING * autocorrelation))
    return sampler.get_chain(flat=True)[:count].T


def draw_masses(masses: MassDistribution, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
    """Draw the source-frame m1, in solar masses, and q. The walkers move in ln m1 and q."""
    low, high = np.log(masses.edges[[0, -1]])

    def density(points: Array) -> Array:
        mass_1 = np.exp(np.clip(points[0], low, high))
        return mass_1 * masses.density(mass_1, np.clip(points[1], 1e-6, 1))

    log_mass, mass_ratio = _sample(density, [low, 0.0], [high, 1.0], rng, count)
    return np.exp(log_mass), mass_ratio


def draw_redshifts(mergers: Histogram, rng: np.random.Generator, count: int) -> Array:
    """Draw redshifts from the histogram of `mergers_per_year`."""
    return _sample(lambda points: mergers.density(points[0]), [0.0], [mergers.edges[-1]], rng, count)[0]
