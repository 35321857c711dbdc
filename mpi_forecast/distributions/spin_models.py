"""The models of the dimensionless spins: of their magnitudes, and of the cosines of their tilts to the orbit's axis."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import betaln, ndtr, ndtri, xlog1py, xlogy

from mpi_forecast.arrays import Array

from .densities import truncated_normal
from .hyperparameters import FRACTION, Parametric, Ranges

_TILT_WIDTH = (0.01, 100.0)


class SpinModel(Parametric, ABC):
    """A model of the spins. Arrays for both bodies are [body, binary]."""

    scale: ClassVar[float] = 1.0  # a spin's true magnitude, over the one that the densities and draws give

    @abstractmethod
    def magnitude_density(self, chi: Array) -> Array:
        """Return the density of either body's spin magnitude, from 0 to 1."""

    @abstractmethod
    def draw_magnitudes(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        """Draw independent magnitudes from `magnitude_density`."""

    @property
    @abstractmethod
    def tilt_centre(self) -> float:
        """The centre of the Gaussian in the tilts' cosines."""

    @property
    def gaussian_fraction(self) -> float:
        """The fraction xi_spin of the binaries whose tilts are Gaussian. The rest are isotropic."""
        return self.hyper["xi_spin"]

    @property
    def tilt_width(self) -> float:
        """The width sigma_spin of the Gaussian in the tilts' cosines."""
        return self.hyper["sigma_spin"]

    @property
    def is_bounded(self) -> bool:
        """Whether the density of the magnitudes stays finite at 0 and at 1."""
        return True

    def tilt_density(self, cosines: Array) -> Array:
        """Return the joint density of the tilts' cosines z1 and z2: Grant & Nichols, Eq. (3.7).

            p(z1, z2) = xi_spin G(z1) G(z2) + (1 - xi_spin) / 4

        G is `gaussian_tilt_density`, and the fraction xi_spin is the paper's zeta. If the first axis of ``cosines`` has
        length 1, this returns the marginal density of one tilt.
        """
        gaussian = self.gaussian_tilt_density(cosines).prod(axis=0)
        return self.gaussian_fraction * gaussian + (1 - self.gaussian_fraction) / 2 ** len(cosines)

    def gaussian_tilt_density(self, cosine: Array) -> Array:
        """Return the truncated Gaussian G(cosine; `tilt_centre`, sigma_spin, -1, 1)."""
        return truncated_normal(cosine, self.tilt_centre, self.tilt_width, -1, 1)

    def density(self, magnitudes: Array, cosines: Array) -> Array:
        """Return the joint density of both magnitudes and both cosines."""
        return self.magnitude_density(magnitudes).prod(axis=0) * self.tilt_density(cosines)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw the magnitudes and the tilts' cosines."""
        shape = (2, count)
        magnitudes = self.draw_magnitudes(rng, shape)
        gaussian = _truncated_normal_quantile(rng.random(shape), self.tilt_centre, self.tilt_width, -1, 1)
        is_gaussian = rng.random(count) < self.gaussian_fraction
        return magnitudes, np.where(is_gaussian, gaussian, rng.uniform(-1, 1, shape))


class BetaSpins(SpinModel):
    """The spins of GWTC-2 and GWTC-3: Grant & Nichols, Eq. (3.5). The Gaussian tilts are centred on alignment.

    A magnitude goes as chi^(a - 1) (1 - chi)^(b - 1), with the mean mu_chi and the *variance* sigma_chi.
    """

    ranges: ClassVar[Ranges] = {
        "mu_chi": FRACTION,
        "sigma_chi": (1e-5, 0.25),
        "xi_spin": FRACTION,
        "sigma_spin": _TILT_WIDTH,
    }
    tilt_centre = 1.0

    @property
    def shapes(self) -> tuple[float, float]:
        """The shapes a = mean n and b = (1 - mean) n, where n = mean (1 - mean) / variance - 1.

        This is Grant & Nichols, Eq. (3.6), which as printed lacks a factor mean^2 in a.
        """
        mean = self.hyper["mu_chi"]
        total = mean * (1 - mean) / self.hyper["sigma_chi"] - 1
        return mean * total, (1 - mean) * total

    def magnitude_density(self, chi: Array) -> Array:
        a, b = self.shapes
        return np.exp(xlogy(a - 1, chi) + xlog1py(b - 1, -chi) - betaln(a, b))

    def draw_magnitudes(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        return rng.beta(*self.shapes, shape)

    @property
    def is_bounded(self) -> bool:
        return min(self.shapes) >= 1

    def why_invalid(self) -> str | None:
        if min(self.shapes) <= 0:
            return f"sigma_chi ({self.hyper['sigma_chi']:g}) is a variance, and must be below mu_chi (1 - mu_chi)"
        return None


class GaussianSpins(SpinModel):
    """The spins of GWTC-4. The Gaussian tilts are centred on mu_spin.

    A magnitude follows the truncated Gaussian G(chi; mu_chi, sigma_chi, 0, 1), so sigma_chi is a *standard deviation*.
    """

    ranges: ClassVar[Ranges] = {
        "mu_chi": FRACTION,
        "sigma_chi": (0.001, 100.0),
        "mu_spin": (-1.0, 1.0),
        "sigma_spin": _TILT_WIDTH,
        "xi_spin": FRACTION,
    }

    @property
    def tilt_centre(self) -> float:
        return self.hyper["mu_spin"]

    def magnitude_density(self, chi: Array) -> Array:
        return truncated_normal(chi, self.hyper["mu_chi"], self.hyper["sigma_chi"], 0, 1)

    def draw_magnitudes(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        return _truncated_normal_quantile(rng.random(shape), self.hyper["mu_chi"], self.hyper["sigma_chi"], 0, 1)


class NoSpins(SpinModel):
    """No body spins: the densities are flat, and the `scale` is 0."""

    ranges: ClassVar[Ranges] = {}
    scale = 0.0
    tilt_centre = 1.0
    tilt_width = 1.0
    gaussian_fraction = 0.0

    def magnitude_density(self, chi: Array) -> Array:
        return np.ones_like(chi)

    def draw_magnitudes(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        return rng.random(shape)


def _truncated_normal_quantile(probability: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    first, last = ndtr((low - mean) / sigma), ndtr((high - mean) / sigma)
    return np.clip(mean + sigma * ndtri(first + probability * (last - first)), low, high)


# The values of population.spin_model.
SPIN_MODELS: dict[str, type[SpinModel]] = {"beta": BetaSpins, "gaussian": GaussianSpins, "none": NoSpins}
