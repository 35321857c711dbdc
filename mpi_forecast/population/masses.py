"""The distribution of the source-frame masses in one realization, in solar masses.

With q = m2 / m1, a built-in model has

    p(m1, q) = f(m1) q^beta S(q m1),   f(m1) = p1(m1) / (N(m1) Z).

The `MassModel` gives p1 and the taper S. N(m1) is the integral of q^beta S(q m1) over q, as in gwpopulation, and Z
normalizes the whole. With population.mass_normalization = "paper", N leaves S out, as Eq. (3.1) of Grant & Nichols
does.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpi_forecast.arrays import Array, midpoints, planck_taper, running_sum
from mpi_forecast.config.schema import Normalization
from mpi_forecast.distributions.densities import Histogram, power_law_integral
from mpi_forecast.distributions.mass_models import MassModel

from .chirp_masses import ChirpMasses
from .mass_table import MassTable

_BINS = 256
_FINE_BINS = 2048


@dataclass(frozen=True)
class TaperedMasses:
    """The normalized distribution of the masses in a built-in model. The module's docstring defines the symbols."""

    model: MassModel
    normalization: Normalization

    @property
    def least_mass(self) -> float:
        """The least m2."""
        return self.model.secondary_taper[0]

    @property
    def least_mass_ratio(self) -> float:
        return self.least_mass / self.edges[-1]

    @cached_property
    def edges(self) -> Array:
        """The edges of bins in m1 that span the distribution."""
        return self.model.edges(_BINS)

    @property
    def has_support(self) -> bool:
        """Return whether the tapers leave any probability."""
        return self._norm > 1e-30

    @cached_property
    def bin_weights(self) -> Array:
        """Return f(m1) dm1 in each bin of `edges`."""
        return self._primary_factor(midpoints(self.edges)) * np.diff(self.edges) / self._norm

    def density(self, mass_1: Array, mass_ratio: Array) -> Array:
        """Return p(m1, q) per solar mass, for positive masses and 0 < q <= 1."""
        pairing = mass_ratio**self._beta * self._taper(mass_ratio * mass_1)
        return self._primary_factor(mass_1) * pairing / self._norm

    def factors(self, mass: Array) -> tuple[Array, Array]:
        """Return f(m) / m^beta and m^beta S(m). The first at m1 times the second at m2 is p(m1, q)."""
        power = mass**self._beta
        return self._primary_factor(mass) / (power * self._norm), power * self._taper(mass)

    def mass_ratio_densities(self, mass_ratio: Array, powers: tuple[float, ...]) -> Array:
        """Return the integrals over m1 of p(m1, q) m1^power, as [power, q]."""
        centres = midpoints(self.edges)
        start, width = np.array(self.model.secondary_taper, np.float32)
        taper = planck_taper(np.outer(centres, mass_ratio).astype(np.float32), start, width)
        return (self.bin_weights * centres ** np.array(powers)[:, None]) @ taper * mass_ratio**self._beta

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw m1 and q, by inverting the cumulative distributions of m1, and of m2 given m1."""
        edges, cumulative = self._secondary_cumulative
        mass_1 = Histogram(edges, self._marginal(midpoints(edges)) * np.diff(edges)).quantile(rng.random(count))
        mass_2 = np.interp(rng.random(count) * np.interp(mass_1, edges, cumulative), cumulative, edges)
        return mass_1, np.minimum(mass_2 / mass_1, 1)

    @property
    def _beta(self) -> float:
        return self.model.hyper["beta"]

    def _taper(self, mass_2: Array) -> Array:
        return planck_taper(mass_2, *self.model.secondary_taper)

    @cached_property
    def _secondary_cumulative(self) -> tuple[Array, Array]:
        """Return a grid of masses, and the integral of m2^beta S(m2) up to each."""
        edges = np.geomspace(self.least_mass, self.edges[-1], _FINE_BINS + 1)
        centres = midpoints(edges)
        integrand = centres**self._beta * self._taper(centres)
        return edges, running_sum(integrand * np.diff(edges))

    def _pairing_integral(self, mass_1: Array) -> Array:
        """Return the integral over q of q^beta S(q m1)."""
        return np.interp(mass_1, *self._secondary_cumulative) / mass_1 ** (self._beta + 1)

    def _primary_factor(self, mass_1: Array) -> Array:
        """Return Z f(m1) = p1(m1) / N(m1)."""
        if self.normalization == "paper":
            norm = power_law_integral(self._beta, self.least_mass / mass_1, 1.0)
        else:
            norm = self._pairing_integral(mass_1)
        primary = self.model.primary(mass_1)
        return np.divide(primary, norm, out=np.zeros_like(primary), where=norm > 1e-100)

    def _marginal(self, mass_1: Array) -> Array:
        return self._primary_factor(mass_1) * self._pairing_integral(mass_1)

    @cached_property
    def _norm(self) -> float:
        return float(self._marginal(midpoints(self.edges)) @ np.diff(self.edges))


MassDistribution = TaperedMasses | ChirpMasses | MassTable  # of stellar binaries, of massive ones, or of a user's model
