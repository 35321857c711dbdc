"""The models of R(z), the rate of mergers per comoving volume and source-frame time, against redshift."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from mpi_forecast.arrays import Array

from .hyperparameters import SLOPE, Parametric, Ranges
from .massive import ChirpMassFunction

_RATE = (1e-6, 1e6)  # Gpc^-3 yr^-1
_MPC3_PER_GPC3 = 1e9


class RedshiftModel(Parametric, ABC):
    """A model of the merger rate."""

    @property
    def local_rate(self) -> float:
        """R(0), in Gpc^-3 yr^-1."""
        return self.hyper["rate"]

    @abstractmethod
    def evolution(self, redshift: Array) -> Array:
        """Return R(z) / R(0)."""


class PowerLawRate(RedshiftModel):
    """R(z) / R(0) = (1 + z)^lamb, as in gwpopulation's PowerLawRedshift. Grant & Nichols call lamb kappa."""

    ranges: ClassVar[Ranges] = {"lamb": SLOPE, "rate": _RATE}

    def evolution(self, redshift: Array) -> Array:
        return (1 + redshift) ** self.hyper["lamb"]


class MadauDickinsonRate(RedshiftModel):
    """A rate that turns over near z_peak, as in gwpopulation's MadauDickinsonRedshift, whose gamma is lamb here.

    R(z) / R(0) = (1 + z)^lamb (1 + (1 + z_peak)^-kappa) / (1 + ((1 + z) / (1 + z_peak))^kappa)
    """

    ranges: ClassVar[Ranges] = {"lamb": SLOPE, "kappa": SLOPE, "z_peak": (0.0, 100.0), "rate": _RATE}

    def evolution(self, redshift: Array) -> Array:
        peak = 1 + self.hyper["z_peak"]
        kappa = self.hyper["kappa"]
        turnover = (1 + peak**-kappa) / (1 + ((1 + redshift) / peak) ** kappa)
        return (1 + redshift) ** self.hyper["lamb"] * turnover


class MassiveRate(RedshiftModel):
    """R(z) / R(0) = (1 + z)^beta exp(-z / z0), for the massive binaries of massive.py, whose n0 sets R(0)."""

    ranges: ClassVar[Ranges] = {"beta": SLOPE, "z0": (0.1, 1000.0), "n0": (1e-60, 1.0)}

    @property
    def local_rate(self) -> float:
        return float(_MPC3_PER_GPC3 * self.hyper["n0"] * ChirpMassFunction(self.hyper).in_dex.weights.sum())

    def evolution(self, redshift: Array) -> Array:
        return (1 + redshift) ** self.hyper["beta"] * np.exp(-redshift / self.hyper["z0"])


# The values of population.redshift_model.
REDSHIFT_MODELS: dict[str, type[RedshiftModel]] = {
    "power-law": PowerLawRate,
    "madau-dickinson": MadauDickinsonRate,
    "massive": MassiveRate,
}
