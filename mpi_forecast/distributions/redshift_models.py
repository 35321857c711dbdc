"""The models of R(z), the rate of mergers per comoving volume and source-frame time, against redshift."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mpi_forecast.arrays import Array

from .hyperparameters import SLOPE, Parametric, Ranges


class RedshiftModel(Parametric, ABC):
    """A model of the merger rate. Beside its `ranges`, every population has ``rate``: R(0), in Gpc^-3 yr^-1."""

    @abstractmethod
    def evolution(self, redshift: Array) -> Array:
        """Return R(z) / R(0)."""


class PowerLawRate(RedshiftModel):
    """R(z) / R(0) = (1 + z)^lamb, as in gwpopulation's PowerLawRedshift. Grant & Nichols call lamb kappa."""

    ranges: ClassVar[Ranges] = {"lamb": SLOPE}

    def evolution(self, redshift: Array) -> Array:
        return (1 + redshift) ** self.hyper["lamb"]


class MadauDickinsonRate(RedshiftModel):
    """A rate that turns over near z_peak, as in gwpopulation's MadauDickinsonRedshift, whose gamma is lamb here.

    R(z) / R(0) = (1 + z)^lamb (1 + (1 + z_peak)^-kappa) / (1 + ((1 + z) / (1 + z_peak))^kappa)
    """

    ranges: ClassVar[Ranges] = {"lamb": SLOPE, "kappa": SLOPE, "z_peak": (0.0, 100.0)}

    def evolution(self, redshift: Array) -> Array:
        peak = 1 + self.hyper["z_peak"]
        kappa = self.hyper["kappa"]
        turnover = (1 + peak**-kappa) / (1 + ((1 + redshift) / peak) ** kappa)
        return (1 + redshift) ** self.hyper["lamb"] * turnover


# The values of population.redshift_model.
REDSHIFT_MODELS: dict[str, type[RedshiftModel]] = {"power-law": PowerLawRate, "madau-dickinson": MadauDickinsonRate}
