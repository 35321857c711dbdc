"""Spin magnitudes, and cosines of the tilts to the orbital angular momentum."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, ndtr, ndtri, xlog1py, xlogy

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig

from .densities import truncated_normal
from .hyperparameters import Hyper, beta_shapes


@dataclass(frozen=True)
class Spins:
    """The spin distribution of one realization. Arrays for the two bodies have a first axis of length 2."""

    config: PopulationConfig
    hyper: Hyper

    def magnitude_density(self, chi: Array) -> Array:
        """A truncated Gaussian in GWTC-4. Otherwise a beta distribution, with sigma_chi its variance."""
        mean, sigma = self.hyper["mu_chi"], self.hyper["sigma_chi"]
        if self.config.model == "gwtc4":
            return truncated_normal(chi, mean, sigma, 0, 1)
        a, b = beta_shapes(mean, sigma)
        return np.exp(xlogy(a - 1, chi) + xlog1py(b - 1, -chi) - betaln(a, b))

    def tilt_density(self, cosines: Array) -> Array:
        """With probability xi_spin all the tilts on the first axis are Gaussian; otherwise all are isotropic."""
        gaussian = self.gaussian_tilt_density(cosines).prod(axis=0)
        return self.hyper["xi_spin"] * gaussian + (1 - self.hyper["xi_spin"]) / 2 ** len(cosines)

    def gaussian_tilt_density(self, cosine: Array) -> Array:
        return truncated_normal(cosine, *self._tilt_gaussian, -1, 1)

    def density(self, magnitudes: Array, cosines: Array) -> Array:
        return self.magnitude_density(magnitudes).prod(axis=0) * self.tilt_density(cosines)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Magnitudes and cosines."""
        mean, sigma, shape = self.hyper["mu_chi"], self.hyper["sigma_chi"], (2, count)
        if self.config.model == "gwtc4":
            magnitudes = _truncated_normal_quantile(rng.random(shape), mean, sigma, 0, 1)
        else:
            magnitudes = rng.beta(*beta_shapes(mean, sigma), shape)
        gaussian = _truncated_normal_quantile(rng.random(shape), *self._tilt_gaussian, -1, 1)
        return magnitudes, np.where(rng.random(count) < self.hyper["xi_spin"], gaussian, rng.uniform(-1, 1, shape))

    @property
    def _tilt_gaussian(self) -> tuple[float, float]:
        return self.hyper.get("mu_spin", 1.0), self.hyper["sigma_spin"]


def _truncated_normal_quantile(probability: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    first, last = ndtr((low - mean) / sigma), ndtr((high - mean) / sigma)
    return np.clip(mean + sigma * ndtri(first + probability * (last - first)), low, high)


def binaries_of(
    config: PopulationConfig, mass_ratio: Array, magnitudes: Array, cosines: Array, turns: Array
) -> Binaries:
    """``turns`` are the spins' azimuths as fractions of a circle."""
    in_plane = magnitudes * np.sqrt(1 - cosines**2) * (not config.aligned_spins)
    spins = np.stack(
        [in_plane * np.cos(2 * np.pi * turns), in_plane * np.sin(2 * np.pi * turns), magnitudes * cosines], 1
    )
    return Binaries.of(mass_ratio, *spins + 0.0)  # which turns -0.0 into 0.0
