"""The distributions of the dimensionless spins' magnitudes, and of the cosines of their tilts to the orbit's axis."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, ndtr, ndtri, xlog1py, xlogy

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig

from .densities import truncated_normal
from .hyperparameters import Hyper, beta_shapes


@dataclass(frozen=True)
class SpinDistribution:
    """The spin distribution of one realization. Arrays for the two bodies have a first axis of length 2."""

    config: PopulationConfig
    hyper: Hyper

    def magnitude_density(self, chi: Array) -> Array:
        """Return the density of either body's spin magnitude, from 0 to 1.

        Power Law + Peak has the beta distribution of Grant & Nichols, Eq. (3.5): chi^(a - 1) (1 - chi)^(b - 1),
        normalized, with the mean mu_chi and the *variance* sigma_chi; see `beta_shapes`. GWTC-4 has the truncated
        Gaussian G(chi; mu_chi, sigma_chi, 0, 1), in which sigma_chi is a standard deviation.
        """
        mean, sigma = self.hyper["mu_chi"], self.hyper["sigma_chi"]
        if self.config.model == "gwtc4":
            return truncated_normal(chi, mean, sigma, 0, 1)
        a, b = beta_shapes(mean, sigma)
        return np.exp(xlogy(a - 1, chi) + xlog1py(b - 1, -chi) - betaln(a, b))

    def tilt_density(self, cosines: Array) -> Array:
        """Return the joint density of the tilts' cosines z1 and z2: Grant & Nichols, Eq. (3.7).

            p(z1, z2) = xi_spin G(z1) G(z2) + (1 - xi_spin) / 4

        G is `gaussian_tilt_density`, and the fraction xi_spin is the paper's zeta. If the first axis of ``cosines`` has
        length 1, this returns the marginal density of one tilt.
        """
        gaussian = self.gaussian_tilt_density(cosines).prod(axis=0)
        return self.hyper["xi_spin"] * gaussian + (1 - self.hyper["xi_spin"]) / 2 ** len(cosines)

    def gaussian_tilt_density(self, cosine: Array) -> Array:
        """Return the truncated Gaussian G(cosine; mu_spin, sigma_spin, -1, 1). In Power Law + Peak, mu_spin is 1."""
        return truncated_normal(cosine, *self._tilt_gaussian, -1, 1)

    def density(self, magnitudes: Array, cosines: Array) -> Array:
        """Return the joint density of both magnitudes and both cosines."""
        return self.magnitude_density(magnitudes).prod(axis=0) * self.tilt_density(cosines)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw the magnitudes and the tilts' cosines, each as [body, binary]."""
        mean, sigma = self.hyper["mu_chi"], self.hyper["sigma_chi"]
        shape = (2, count)
        if self.config.model == "gwtc4":
            magnitudes = _truncated_normal_quantile(rng.random(shape), mean, sigma, 0, 1)
        else:
            magnitudes = rng.beta(*beta_shapes(mean, sigma), shape)
        gaussian = _truncated_normal_quantile(rng.random(shape), *self._tilt_gaussian, -1, 1)
        is_gaussian = rng.random(count) < self.hyper["xi_spin"]
        return magnitudes, np.where(is_gaussian, gaussian, rng.uniform(-1, 1, shape))

    @property
    def _tilt_gaussian(self) -> tuple[float, float]:
        return self.hyper.get("mu_spin", 1.0), self.hyper["sigma_spin"]


def _truncated_normal_quantile(probability: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    first, last = ndtr((low - mean) / sigma), ndtr((high - mean) / sigma)
    return np.clip(mean + sigma * ndtri(first + probability * (last - first)), low, high)


def binaries_of(
    config: PopulationConfig, mass_ratio: Array, magnitudes: Array, cosines: Array, turns: Array
) -> Binaries:
    """Return binaries from spins in polar form, each [body, binary], with azimuths as ``turns`` of a full circle.

    With population.aligned_spins, only the components along the orbital angular momentum are kept.
    """
    in_plane = np.zeros_like(magnitudes) if config.aligned_spins else magnitudes * np.sqrt(1 - cosines**2)
    azimuths = 2 * np.pi * turns
    spins = np.stack([in_plane * np.cos(azimuths), in_plane * np.sin(azimuths), magnitudes * cosines], 1)
    spin_1, spin_2 = spins + 0.0  # which turns -0.0 into 0.0
    return Binaries.of(mass_ratio, spin_1, spin_2)
