"""The distribution of the source-frame masses of massive binaries in one realization, in solar masses.

Their chirp mass Mc = m1 q^(3/5) / (1 + q)^(1/5) and their mass ratio q = m2 / m1 are independent.
"""

from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.distributions.densities import power_law
from mpi_forecast.distributions.massive import CHIRP_MASSES, LEAST_MASS_RATIO, ChirpMassFunction


def primary_over_chirp_mass(mass_ratio: Array | float) -> Array:
    """Return m1 / Mc."""
    return np.power(1 + mass_ratio, 0.2) / np.power(mass_ratio, 0.6)


@dataclass(frozen=True)
class ChirpMasses:
    """A normalized `MassDistribution`."""

    model: ChirpMassFunction
    least_mass_ratio = LEAST_MASS_RATIO

    @property
    def edges(self) -> Array:
        """The least and the greatest m1."""
        return np.multiply(CHIRP_MASSES, primary_over_chirp_mass(np.array([1.0, LEAST_MASS_RATIO])))

    @property
    def least_mass(self) -> float:
        """The least m2."""
        return float(CHIRP_MASSES[0] * LEAST_MASS_RATIO * primary_over_chirp_mass(LEAST_MASS_RATIO))

    def density(self, mass_1: Array, mass_ratio: Array) -> Array:
        """Return p(m1, q) per solar mass."""
        per_dex = self.model.per_dex(mass_1 / primary_over_chirp_mass(mass_ratio)) / self.model.in_dex.weights.sum()
        return per_dex / (np.log(10) * mass_1) * self._of_mass_ratio(mass_ratio)

    def mass_ratio_densities(self, mass_ratio: Array, powers: tuple[float, ...]) -> Array:
        """Return p(q) for each of the powers, as [power, q]: the chirp mass to any power leaves it as it is."""
        return np.tile(self._of_mass_ratio(mass_ratio), (len(powers), 1))

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw m1 and q."""
        power = self.model.hyper["q_slope"] + 1 or 1e-9  # the cumulative distribution goes as q to this power
        mass_ratio = (1 + rng.random(count) * (LEAST_MASS_RATIO**power - 1)) ** (1 / power)
        return self.draw_chirp_masses(rng, count) * primary_over_chirp_mass(mass_ratio), mass_ratio

    def draw_chirp_masses(self, rng: np.random.Generator, count: int) -> Array:
        return 10 ** self.model.in_dex.quantile(rng.random(count))

    def _of_mass_ratio(self, mass_ratio: Array) -> Array:
        return power_law(mass_ratio, self.model.hyper["q_slope"], LEAST_MASS_RATIO, 1.0)
