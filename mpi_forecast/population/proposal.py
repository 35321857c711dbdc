"""The shared waveforms: quasi-random points in (q, spins), and each realization's weights for them."""

import warnings
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import Config

from .densities import Histogram
from .masses import Masses
from .spins import Spins, binaries_of
from .streams import stream

# The points form this many independent sets, whose disagreement measures the error of a finite number of them.
REPLICATES = 8
_POOR_EFFECTIVE_COUNT = 50
_CELLS = 256
_MASS_RATIO_NODES = 160
# Memory comes mostly from heavy binaries, which reach smaller mass ratios than the many light ones. So a part of the
# points follows the population weighted by this power of m1.
_HEAVY_POWER, _HEAVY_SHARE = 2.0, 0.4


@dataclass(frozen=True)
class Points:
    binaries: Binaries
    replicates: Array  # [point]
    weights: Array  # [point, realization], each column summing to 1


def choose_points(config: Config, masses: list[Masses], spins: list[Spins], count: int) -> Points:
    """The proposal is the product of each parameter's distribution, averaged over the realizations."""
    lightest = min(each.secondary_taper[0] / each.edges[-1] for each in masses)
    # The nodes crowd towards q = 1, where the lightest primaries all sit.
    nodes = 1 - (1 - lightest) * np.sin(np.linspace(np.pi / 2, 0, _MASS_RATIO_NODES)) ** 2
    by_number, by_mass = np.stack([each.mass_ratio_densities(nodes, (0, _HEAVY_POWER)) for each in masses], 1)
    cells = [midpoints(values) * np.diff(nodes) for values in (by_number, by_mass)]
    plain, heavy = ((values / values.sum(axis=1, keepdims=True)).mean(axis=0) for values in cells)
    q_proposal = Histogram(nodes, (1 - _HEAVY_SHARE) * plain + _HEAVY_SHARE * heavy)
    edges = np.linspace(0, 1, _CELLS + 1)
    chi_proposal = Histogram(edges, np.mean([each.magnitude_density(midpoints(edges)) for each in spins], axis=0))
    edges = np.linspace(-1, 1, _CELLS + 1)
    tilt_proposal = Histogram(edges, np.mean([each.tilt_density(midpoints(edges)[None]) for each in spins], axis=0))

    replicates = np.arange(count) % REPLICATES
    unit = _quasi_random(config.seed, replicates)
    mass_ratio = q_proposal.quantile(unit[0])
    magnitudes, cosines = chi_proposal.quantile(unit[[1, 3]]), tilt_proposal.quantile(unit[[2, 4]])
    proposal = q_proposal.density(mass_ratio) * (
        chi_proposal.density(magnitudes) * tilt_proposal.density(cosines)
    ).prod(0)

    weights = np.empty((count, len(masses)), np.float32)
    for index, (q_density, spin) in enumerate(zip(by_number, spins, strict=True)):
        ratio = np.interp(mass_ratio, nodes, q_density) * spin.density(magnitudes, cosines) / proposal
        weights[:, index] = ratio / max(ratio.sum(), 1e-300)
    return Points(binaries_of(config.population, mass_ratio, magnitudes, cosines, unit[5:]), replicates, weights)


def _quasi_random(seed: int, replicates: Array) -> Array:
    """[dimension, point], with a separately scrambled Sobol sequence for each replicate."""
    from scipy.stats import qmc

    unit = np.empty((7, len(replicates)))
    for replicate in np.unique(replicates):
        members = replicates == replicate
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # best at powers of 2, but valid at any size
            unit[:, members] = qmc.Sobol(7, bits=52, rng=stream(seed, "points", replicate)).random(members.sum()).T
    return unit


def effective_count_warnings(effective_count: Array) -> list[str]:
    if len(effective_count) and (typical := np.median(effective_count)) < _POOR_EFFECTIVE_COUNT:
        return [f"a typical realization has only {typical:.0f} effective waveforms; raise waveforms.count"]
    return []
