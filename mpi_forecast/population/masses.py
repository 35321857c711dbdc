"""Source-frame masses: Power Law + Peak, and the GWTC-4 model.

Both have the form p(m1, q) = f(m1) q^beta S(q m1), where S tapers the secondary mass and f holds the density of the
primary over the normalization of q at that mass.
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

_CELLS = 256
_FINE_CELLS = 2048
# A narrower peak would fall between the cells, and would give the same SNRs anyway.
_LEAST_PEAK_WIDTH = 0.016


@dataclass(frozen=True)
class Masses:
    """The mass distribution of one realization."""

    config: PopulationConfig
    hyper: Hyper

    @property
    def secondary_taper(self) -> tuple[float, float]:
        """Its start and width."""
        names = ("mlow_2", "delta_m_2") if self.config.model == "gwtc4" else ("mmin", "delta_m")
        return self.hyper[names[0]], self.hyper[names[1]]

    @cached_property
    def edges(self) -> Array:
        """Cells in m1 that span the distribution, with an edge where the power law ends."""
        low, end = max(self.hyper.get("mlow_1", 0.0), self.secondary_taper[0]), self.hyper["mmax"]
        if self.config.model == "gwtc4":
            return np.geomspace(low, end, _CELLS + 1)
        edges = np.geomspace(low, max(end, PEAK_CUTOFF), _CELLS + 1)
        edges[1 + abs(edges[1:-1] - min(end, PEAK_CUTOFF)).argmin()] = min(end, PEAK_CUTOFF, edges[-1] * (1 - 1e-9))
        return edges

    @property
    def exists(self) -> bool:
        """Whether the tapers leave any probability."""
        return self._norm > 1e-30

    @cached_property
    def cell_weights(self) -> Array:
        """f(m1) dm1 in each cell."""
        return self._factor(midpoints(self.edges)) * np.diff(self.edges) / self._norm

    def density(self, mass_1: Array, mass_ratio: Array) -> Array:
        """p(m1, q), for positive masses and 0 < q <= 1."""
        pairing = mass_ratio ** self.hyper["beta"] * planck_taper(mass_ratio * mass_1, *self.secondary_taper)
        return self._factor(mass_1) * pairing / self._norm

    def factors(self, mass: Array) -> tuple[Array, Array]:
        """Functions of m1 and of m2 whose product is `density`."""
        power = mass ** self.hyper["beta"]
        return self._factor(mass) / (power * self._norm), power * planck_taper(mass, *self.secondary_taper)

    def mass_ratio_densities(self, mass_ratio: Array, powers: tuple[float, ...]) -> Array:
        """The integrals over m1 of p(m1, q) m1^power, as [power, q]."""
        centres = midpoints(self.edges)
        start, width = np.array(self.secondary_taper, np.float32)
        taper = planck_taper(np.outer(centres, mass_ratio).astype(np.float32), start, width)
        return (self.cell_weights * centres ** np.array(powers)[:, None]) @ taper * mass_ratio ** self.hyper["beta"]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """m1 and q, by inverting the distributions of m1, and of m2 given m1."""
        edges, secondary = self._secondary
        centres = midpoints(edges)
        mass_1 = Histogram(edges, self._marginal(centres) * np.diff(edges)).quantile(rng.random(count))
        mass_2 = np.interp(rng.random(count) * np.interp(mass_1, edges, secondary), secondary, edges)
        return mass_1, np.minimum(mass_2 / mass_1, 1)

    def _primary(self, mass: Array) -> Array:
        """The tapered density of m1, not normalized."""
        h = self.hyper

        def peak(suffix: str, low: float, high: float) -> Array:
            mean = h[f"mpp{suffix}"]
            return truncated_normal(mass, mean, max(h[f"sigpp{suffix}"], _LEAST_PEAK_WIDTH * mean), low, high)

        if self.config.model == "gwtc4":
            low, high = h["mlow_1"], h["mmax"]
            mixture = (
                h["lam_0"] * broken_power_law(mass, -h["alpha_1"], -h["alpha_2"], h["break_mass"], low, high)
                + h["lam_1"] * peak("_1", low, high)
                + max(1 - h["lam_0"] - h["lam_1"], 0) * peak("_2", low, high)
            )
            return mixture * planck_taper(mass, low, h["delta_m_1"])
        low = h["mmin"]
        mixture = (1 - h["lam"]) * power_law(mass, -h["alpha"], low, h["mmax"]) + h["lam"] * peak("", low, PEAK_CUTOFF)
        return mixture * planck_taper(mass, low, h["delta_m"])

    @cached_property
    def _secondary(self) -> tuple[Array, Array]:
        """Masses m, and the integral of m2^beta S(m2) up to each."""
        edges = np.geomspace(self.secondary_taper[0], self.edges[-1], _FINE_CELLS + 1)
        centres = midpoints(edges)
        return edges, running_sum(
            centres ** self.hyper["beta"] * planck_taper(centres, *self.secondary_taper) * np.diff(edges)
        )

    def _pairing_integral(self, mass_1: Array) -> Array:
        """The integral over q of q^beta S(q m1)."""
        return np.interp(mass_1, *self._secondary) / mass_1 ** (self.hyper["beta"] + 1)

    def _factor(self, mass_1: Array) -> Array:
        """f(m1), not normalized. The paper's printed form normalizes q^beta without the taper."""
        if self.config.mass_normalization == "paper":
            norm = power_law_integral(self.hyper["beta"], self.secondary_taper[0] / mass_1, 1.0)
        else:
            norm = self._pairing_integral(mass_1)
        primary = self._primary(mass_1)
        return np.divide(primary, norm, out=np.zeros_like(primary), where=norm > 1e-100)

    def _marginal(self, mass_1: Array) -> Array:
        return self._factor(mass_1) * self._pairing_integral(mass_1)

    @cached_property
    def _norm(self) -> float:
        return float(self._marginal(midpoints(self.edges)) @ np.diff(self.edges))


@dataclass(frozen=True)
class PrimaryMasses:
    """Draws m1 given q, for all realizations at once. Each array has a row a realization."""

    edges: Array
    weights: Array
    taper: Array  # start and width, as two such arrays

    @classmethod
    def of(cls, distributions: Iterable[Masses]) -> Self:
        rows = [(each.edges, each.cell_weights, each.secondary_taper) for each in distributions]
        edges, weights, taper = (np.array(column, np.float32) for column in zip(*rows, strict=True))
        return cls(edges, weights, taper.T[..., None])

    def draw(self, rng: np.random.Generator, mass_ratio: float, counts: Array) -> Array:
        """``counts[r]`` masses for each realization r, in order of realization and then of mass."""
        used = np.flatnonzero(counts)
        edges, (start, width) = self.edges[used], self.taper[:, used]
        # The top cell stands in where a rare event falls at a mass ratio too small for any cell's centre.
        weights = self.weights[used] * planck_taper(midpoints(edges) * mass_ratio, start, width)
        weights[:, -1] += 1e-35
        # Offset by its index, each row's cumulative distribution continues the one before.
        cumulative = running_sum(weights)
        cumulative = cumulative / cumulative[:, -1:] + np.arange(len(used))[:, None]
        row = np.repeat(np.arange(len(used)), counts[used])
        masses = np.interp(np.sort(row + rng.random(len(row))), cumulative.ravel(), edges.ravel())
        return np.maximum(masses, start[row, 0] / mass_ratio)
