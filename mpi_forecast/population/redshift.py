"""The redshifts of mergers, from their rate and the cosmology."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, interpolate_evenly, midpoints
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.densities import Histogram
from mpi_forecast.distributions.redshift_models import RedshiftModel

_QUANTILES = 512


def mergers_per_year(cosmology: Cosmology, model: RedshiftModel) -> Histogram:
    """Return the mergers in each bin of redshift per year of detector time, as a histogram's weights.

        dN/dt = R(z) dVc / (1 + z),   R(z) = `RedshiftModel.local_rate` x `RedshiftModel.evolution`

    For the power law, this is Grant & Nichols, Eq. (3.8), and its sum is the rate in their Eq. (3.9).
    """
    centres = midpoints(cosmology.redshifts)
    rate = model.local_rate * model.evolution(centres)
    return Histogram(cosmology.redshifts, rate / (1 + centres) * cosmology.volumes)


@dataclass(frozen=True)
class Redshifts:
    """The redshift distributions of all realizations at once, as a table of their quantiles.

    The table is even in v, where the probability is v^3 / (v^3 + (1 - v)^3). That resolves both tails, and makes z
    linear in v for the nearest events, which matter most.
    """

    quantiles: Array  # [realization, v]

    @classmethod
    def of(cls, cosmology: Cosmology, models: Iterable[RedshiftModel]) -> Self:
        v = np.linspace(0, 1, _QUANTILES + 1)
        probability = v**3 / (v**3 + (1 - v) ** 3)
        return cls(np.array([mergers_per_year(cosmology, model).quantile(probability) for model in models]))

    def draw(self, rng: np.random.Generator, realization: Array) -> Array:
        """Draw one redshift for each entry of ``realization``, from that realization's distribution."""
        probability = 1 - rng.random(len(realization))
        v = 1 / (1 + np.cbrt(1 / probability - 1))
        return interpolate_evenly(self.quantiles, v, realization.astype(np.intp))
