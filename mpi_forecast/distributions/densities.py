"""One-dimensional densities that the population models are built from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel, ndtr

from mpi_forecast.arrays import Array, running_sum


def power_law_integral(index: float, low: Array | float, high: Array | float) -> Array:
    """Return the integral of x^index from ``low`` to ``high``, in a form that holds at index = -1 too."""
    span = np.log(np.divide(high, low))
    return np.power(low, index + 1.0) * span * exprel((index + 1) * span)


def power_law(x: Array, index: float, low: float, high: float) -> Array:
    """Return P(x; index, low, high) of Grant & Nichols, Eq. (3.2): x^index, normalized from ``low`` to ``high``."""
    return ((x >= low) & (x <= high)) * x**index / power_law_integral(index, low, high)


def broken_power_law(x: Array, below: float, above: float, knee: float, low: float, high: float) -> Array:
    """Return (x / knee)^below under the knee and (x / knee)^above over it, normalized from ``low`` to ``high``."""
    split = min(max(knee, low), high) / knee
    norm = power_law_integral(below, low / knee, split) + power_law_integral(above, split, high / knee)
    return ((x >= low) & (x <= high)) * (x / knee) ** np.where(x < knee, below, above) / (knee * norm)


def truncated_normal(x: Array, mean: float, sigma: float, low: float, high: float) -> Array:
    """Return G(x; mean, sigma, low, high) of Grant & Nichols, Eq. (3.3): a Gaussian, normalized on that interval."""
    norm = sigma * np.sqrt(2 * np.pi) * max(ndtr((high - mean) / sigma) - ndtr((low - mean) / sigma), 1e-300)
    return ((x >= low) & (x <= high)) * np.exp(-(((x - mean) / sigma) ** 2) / 2) / norm


@dataclass(frozen=True)
class Histogram:
    """A density that is constant in each bin, with ``weights`` proportional to the bins' probabilities."""

    edges: Array
    weights: Array

    @cached_property
    def cumulative(self) -> Array:
        total = running_sum(self.weights)
        return total / total[-1]

    def quantile(self, probability: Array) -> Array:
        return np.interp(probability, self.cumulative, self.edges)

    def density(self, x: Array) -> Array:
        bins = np.clip(np.searchsorted(self.edges, x, "right") - 1, 0, len(self.weights) - 1)
        return (np.diff(self.cumulative) / np.diff(self.edges))[bins]
