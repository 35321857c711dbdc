"""The binaries of a population model's shared waveforms, by importance sampling in (q, spins).

They are quasi-random points x_k from one proposal density g(x). Realization r, of density p_r(x), gives point k the
weight p_r(x_k) / g(x_k), normalized over k. See docs/method.md.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config
from mpi_forecast.distributions.densities import Histogram
from mpi_forecast.distributions.spin_models import SpinModel

from .mass_table import MassTable
from .masses import MassDistribution
from .spins import binaries_of
from .streams import stream

# The points form this many independent sets, whose disagreement measures the error of a finite number of them.
REPLICATES = 8
_SPIN_BINS = 256
_DIMENSIONS = 7  # q; the magnitude and tilt of spin 1; those of spin 2; both azimuths
_MASS_RATIO_NODES = 160
_POINTS_AT_ONCE = 1024  # in a table, to bound the memory
# Memory comes mostly from heavy binaries, which reach smaller mass ratios than the many light ones. So a part of the
# points follows the population weighted by this power of m1.
_HEAVY_POWER = 2.0
_HEAVY_FRACTION = 0.4


@dataclass(frozen=True)
class SharedBinaries:
    """The binaries of the shared waveforms, and the fraction of each realization's events that each one expects."""

    binaries: Binaries
    replicates: Array  # [binary]
    weights: Array  # [binary, realization], each column summing to 1


def choose_shared_binaries(
    config: Config, masses: list[MassDistribution], spins: list[SpinModel], count: int
) -> SharedBinaries:
    """Choose ``count`` binaries, and weigh them for realizations with these distributions.

    The proposal is the product of each parameter's distribution, averaged over the realizations.
    """
    least_q = min(distribution.least_mass_ratio for distribution in masses)
    # The nodes crowd towards q = 1, where the lightest primaries all sit.
    nodes = 1 - (1 - least_q) * np.sin(np.linspace(np.pi / 2, 0, _MASS_RATIO_NODES)) ** 2
    q_densities = [distribution.mass_ratio_densities(nodes, (0, _HEAVY_POWER)) for distribution in masses]
    by_number, by_mass = np.stack(q_densities, 1)
    q_weights = (1 - _HEAVY_FRACTION) * _mean_bins(nodes, by_number) + _HEAVY_FRACTION * _mean_bins(nodes, by_mass)
    q_proposal = Histogram(nodes, q_weights)
    edges = np.linspace(0, 1, _SPIN_BINS + 1)
    chi_proposal = Histogram(edges, np.mean([spin.magnitude_density(midpoints(edges)) for spin in spins], axis=0))
    edges = np.linspace(-1, 1, _SPIN_BINS + 1)
    tilt_proposal = Histogram(edges, np.mean([spin.tilt_density(midpoints(edges)[None]) for spin in spins], axis=0))

    replicates = np.arange(count) % REPLICATES
    uniform = _quasi_random(config.seed, replicates)
    mass_ratio = q_proposal.quantile(uniform[0])
    magnitudes = chi_proposal.quantile(uniform[[1, 3]])
    cosines = tilt_proposal.quantile(uniform[[2, 4]])
    spin_proposal = (chi_proposal.density(magnitudes) * tilt_proposal.density(cosines)).prod(0)
    proposal = q_proposal.density(mass_ratio) * spin_proposal

    weights = np.empty((count, len(masses)), np.float32)
    at_points = _mass_ratio_densities(masses, mass_ratio, nodes, by_number)
    for index, (q_density, spin) in enumerate(zip(at_points, spins, strict=True)):
        ratio = q_density * spin.density(magnitudes, cosines) / proposal
        weights[:, index] = ratio / max(ratio.sum(), 1e-300)
    binaries = binaries_of(config.population, mass_ratio, magnitudes, cosines, uniform[5:])
    return SharedBinaries(binaries, replicates, weights)


def _mass_ratio_densities(
    masses: list[MassDistribution], mass_ratio: Array, nodes: Array, at_nodes: Array
) -> Iterator[Array]:
    """Yield each realization's p(q) at these mass ratios. ``at_nodes`` has it as [realization, node].

    A built-in model is smooth, and is interpolated. A table may step between two nodes, and a waveform past the step
    must get no events.
    """
    of_tables: dict[int, Array] = {}  # realizations may have one and the same table
    for distribution, values in zip(masses, at_nodes, strict=True):
        if not isinstance(distribution, MassTable):
            yield np.interp(mass_ratio, nodes, values)
            continue
        if id(distribution) not in of_tables:
            parts = np.split(mass_ratio, range(_POINTS_AT_ONCE, len(mass_ratio), _POINTS_AT_ONCE))
            of_tables[id(distribution)] = np.hstack([distribution.mass_ratio_densities(q, (0,))[0] for q in parts])
        yield of_tables[id(distribution)]


def _mean_bins(nodes: Array, densities: Array) -> Array:
    """Return the probability between neighbouring nodes, averaged over densities given as [realization, node]."""
    areas = midpoints(densities) * np.diff(nodes)
    return (areas / areas.sum(axis=1, keepdims=True)).mean(axis=0)


def _quasi_random(seed: int, replicates: Array) -> Array:
    """Return points of the unit cube, as [dimension, point], from one scrambled Sobol sequence for each replicate."""
    from scipy.stats import qmc

    uniform = np.empty((_DIMENSIONS, len(replicates)))
    for replicate in np.unique(replicates):
        members = replicates == replicate
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # best at powers of 2, but valid at any size
            sequence = qmc.Sobol(_DIMENSIONS, bits=52, rng=stream(seed, "points", replicate))
            uniform[:, members] = sequence.random(members.sum()).T
    return uniform
