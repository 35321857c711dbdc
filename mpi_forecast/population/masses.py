"""The distributions of source-frame masses, in solar masses: Power Law + Peak, and the GWTC-4 model.

With q = m2 / m1, both are

    p(m1, q) = f(m1) q^beta S(q m1),   f(m1) = p1(m1) / (N(m1) Z).

S is the taper of Grant & Nichols, Eq. (3.4); see `planck_taper`. N(m1) is the integral of q^beta S(q m1) over q, as in
gwpopulation, and Z normalizes the whole. With population.mass_normalization = "paper", N leaves S out, as their
Eq. (3.1) does. Each model has its own p1, which its function below gives.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, midpoints, planck_taper, running_sum
from mpi_forecast.config.schema import PopulationConfig

from .densities import Histogram, broken_power_law, power_law, power_law_integral, truncated_normal
from .hyperparameters import PEAK_CUTOFF, Hyper

_BINS = 256
_FINE_BINS = 2048
# As a fraction of a peak's mean. A narrower peak would fall between the bins, and would give the same SNRs anyway.
_LEAST_PEAK_WIDTH = 0.016


def _power_law_peak_primary(hyper: Hyper, mass: Array) -> Array:
    """Return p1(m1) of Power Law + Peak, not normalized: Grant & Nichols, Eq. (3.1).

        p1 = [(1 - lam) P(m1; -alpha, mmin, mmax) + lam G(m1; mpp, sigpp, mmin, 100)] S(m1; mmin, delta_m)

    P is a `power_law`, and G a `truncated_normal` that holds the fraction lam. The paper calls lam, mpp and sigpp
    lambda_peak, mu_m and sigma_m. The secondary has the same taper, which rises from mmin over delta_m.
    """
    low = hyper["mmin"]
    power = power_law(mass, -hyper["alpha"], low, hyper["mmax"])
    peak = _peak(mass, hyper["mpp"], hyper["sigpp"], low, PEAK_CUTOFF)
    return ((1 - hyper["lam"]) * power + hyper["lam"] * peak) * planck_taper(mass, low, hyper["delta_m"])


def _gwtc4_primary(hyper: Hyper, mass: Array) -> Array:
    """Return p1(m1) of the GWTC-4 model, not normalized.

        p1 = [lam_0 B(m1) + lam_1 G(m1; mpp_1, sigpp_1) + (1 - lam_0 - lam_1) G(m1; mpp_2, sigpp_2)]
             x S(m1; mlow_1, delta_m_1)

    B goes as m1^-alpha_1 below break_mass and as m1^-alpha_2 above, and G is a Gaussian of that mean and width. All
    three are normalized from mlow_1 to mmax. The secondary's taper rises from mlow_2 over delta_m_2.
    """
    low, high = hyper["mlow_1"], hyper["mmax"]
    mixture = (
        hyper["lam_0"] * broken_power_law(mass, -hyper["alpha_1"], -hyper["alpha_2"], hyper["break_mass"], low, high)
        + hyper["lam_1"] * _peak(mass, hyper["mpp_1"], hyper["sigpp_1"], low, high)
        + max(1 - hyper["lam_0"] - hyper["lam_1"], 0) * _peak(mass, hyper["mpp_2"], hyper["sigpp_2"], low, high)
    )
    return mixture * planck_taper(mass, low, hyper["delta_m_1"])


def _peak(mass: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    return truncated_normal(mass, mean, max(sigma, _LEAST_PEAK_WIDTH * mean), low, high)


@dataclass(frozen=True)
class MassDistribution:
    """The mass distribution of one realization. The module's docstring defines the symbols."""

    config: PopulationConfig
    hyper: Hyper

    @property
    def secondary_taper(self) -> tuple[float, float]:
        """Return the start and the width of the secondary's taper S, in solar masses."""
        if self.config.model == "gwtc4":
            return self.hyper["mlow_2"], self.hyper["delta_m_2"]
        return self.hyper["mmin"], self.hyper["delta_m"]

    @cached_property
    def edges(self) -> Array:
        """Return the edges of bins in m1 that span the distribution."""
        low = max(self.hyper.get("mlow_1", 0.0), self.secondary_taper[0])
        mmax = self.hyper["mmax"]
        if self.config.model == "gwtc4":
            return np.geomspace(low, mmax, _BINS + 1)
        edges = np.geomspace(low, max(mmax, PEAK_CUTOFF), _BINS + 1)
        # The density steps where the power law or the peak ends, so the nearest inner edge is moved there.
        step = min(mmax, PEAK_CUTOFF)
        edges[1 + abs(edges[1:-1] - step).argmin()] = min(step, edges[-1] * (1 - 1e-9))
        return edges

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
        pairing = mass_ratio ** self.hyper["beta"] * planck_taper(mass_ratio * mass_1, *self.secondary_taper)
        return self._primary_factor(mass_1) * pairing / self._norm

    def factors(self, mass: Array) -> tuple[Array, Array]:
        """Return f(m) / m^beta and m^beta S(m). The first at m1 times the second at m2 is p(m1, q)."""
        power = mass ** self.hyper["beta"]
        return self._primary_factor(mass) / (power * self._norm), power * planck_taper(mass, *self.secondary_taper)

    def mass_ratio_densities(self, mass_ratio: Array, powers: tuple[float, ...]) -> Array:
        """Return the integrals over m1 of p(m1, q) m1^power, as [power, q]."""
        centres = midpoints(self.edges)
        start, width = np.array(self.secondary_taper, np.float32)
        taper = planck_taper(np.outer(centres, mass_ratio).astype(np.float32), start, width)
        return (self.bin_weights * centres ** np.array(powers)[:, None]) @ taper * mass_ratio ** self.hyper["beta"]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw m1 and q, by inverting the cumulative distributions of m1, and of m2 given m1."""
        edges, cumulative = self._secondary_cumulative
        mass_1 = Histogram(edges, self._marginal(midpoints(edges)) * np.diff(edges)).quantile(rng.random(count))
        mass_2 = np.interp(rng.random(count) * np.interp(mass_1, edges, cumulative), cumulative, edges)
        return mass_1, np.minimum(mass_2 / mass_1, 1)

    @cached_property
    def _secondary_cumulative(self) -> tuple[Array, Array]:
        """Return a grid of masses, and the integral of m2^beta S(m2) up to each."""
        edges = np.geomspace(self.secondary_taper[0], self.edges[-1], _FINE_BINS + 1)
        centres = midpoints(edges)
        integrand = centres ** self.hyper["beta"] * planck_taper(centres, *self.secondary_taper)
        return edges, running_sum(integrand * np.diff(edges))

    def _pairing_integral(self, mass_1: Array) -> Array:
        """Return the integral over q of q^beta S(q m1)."""
        return np.interp(mass_1, *self._secondary_cumulative) / mass_1 ** (self.hyper["beta"] + 1)

    def _primary_factor(self, mass_1: Array) -> Array:
        """Return Z f(m1) = p1(m1) / N(m1)."""
        if self.config.mass_normalization == "paper":
            norm = power_law_integral(self.hyper["beta"], self.secondary_taper[0] / mass_1, 1.0)
        else:
            norm = self._pairing_integral(mass_1)
        primary_density = _gwtc4_primary if self.config.model == "gwtc4" else _power_law_peak_primary
        primary = primary_density(self.hyper, mass_1)
        return np.divide(primary, norm, out=np.zeros_like(primary), where=norm > 1e-100)

    def _marginal(self, mass_1: Array) -> Array:
        return self._primary_factor(mass_1) * self._pairing_integral(mass_1)

    @cached_property
    def _norm(self) -> float:
        return float(self._marginal(midpoints(self.edges)) @ np.diff(self.edges))


@dataclass(frozen=True)
class PrimaryMasses:
    """The distributions p(m1 | q), proportional to f(m1) S(q m1), of all realizations at once."""

    edges: Array  # [realization, edge]
    weights: Array  # [realization, bin]: f(m1) dm1
    taper: Array  # [start or width of S, realization, 1]

    @classmethod
    def of(cls, distributions: Iterable[MassDistribution]) -> Self:
        rows = [(masses.edges, masses.bin_weights, masses.secondary_taper) for masses in distributions]
        edges, weights, taper = (np.array(column, np.float32) for column in zip(*rows, strict=True))
        return cls(edges, weights, taper.T[..., None])

    def draw(self, rng: np.random.Generator, mass_ratio: float, counts: Array) -> Array:
        """Draw ``counts[r]`` primary masses for each realization r, in order of realization and then of mass."""
        used = np.flatnonzero(counts)
        edges = self.edges[used]
        start, width = self.taper[:, used]
        # The top bin stands in where a rare event falls at a mass ratio too small for any bin's centre.
        weights = self.weights[used] * planck_taper(midpoints(edges) * mass_ratio, start, width)
        weights[:, -1] += 1e-35
        # Offset by its index, each row's cumulative distribution continues the one before.
        cumulative = running_sum(weights)
        cumulative = cumulative / cumulative[:, -1:] + np.arange(len(used))[:, None]
        row = np.repeat(np.arange(len(used)), counts[used])
        masses = np.interp(np.sort(row + rng.random(len(row))), cumulative.ravel(), edges.ravel())
        return np.maximum(masses, start[row, 0] / mass_ratio)
