"""Redshifts and the rate of mergers, in the Planck 2015 cosmology."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import constants

from mpi_forecast.arrays import Array, midpoints

from .densities import Histogram
from .hyperparameters import Hyper

_CELLS = 2048
_QUANTILES = 512
# Astropy's Planck15: H0 in km/s/Mpc, Omega_m, the temperature of the CMB in K, N_eff, and one neutrino's mass in eV.
_HUBBLE, _MATTER, _KELVIN, _NEUTRINOS, _NEUTRINO_EV = 67.74, 0.3075, 2.7255, 3.046, 0.06


def expansion_rate(redshift: Array) -> Array:
    """H(z) / H0 in a flat universe, as astropy has it; loading astropy would take longer than drawing the plan.

    The massive neutrino follows the fit of Komatsu et al. (2011, ApJS 192, 18).
    """
    critical = 3 * (_HUBBLE / (1000 * constants.parsec)) ** 2 / (8 * np.pi * constants.G)
    photons = 4 * constants.sigma * _KELVIN**4 / constants.c**3 / critical
    mass = _NEUTRINO_EV * constants.eV / (constants.k * _KELVIN * (4 / 11) ** (1 / 3))

    def radiation(z: Array | float) -> Array | float:
        species = 2 + (1 + (0.3173 * mass / (1 + z)) ** 1.83) ** (1 / 1.83)
        return photons * (1 + 7 / 8 * (4 / 11) ** (4 / 3) * _NEUTRINOS / 3 * species) * (1 + z) ** 4

    return np.sqrt(1 + _MATTER * ((1 + redshift) ** 3 - 1) + radiation(redshift) - radiation(0.0))


def rate_evolution(hyper: Hyper, redshift: Array) -> Array:
    """R(z) / R(0): (1 + z)^lamb, which in the Madau-Dickinson form turns over at z_peak."""
    evolution = (1 + redshift) ** hyper["lamb"]
    if "z_peak" in hyper:
        peak, kappa = 1 + hyper["z_peak"], hyper["kappa"]
        evolution *= (1 + peak**-kappa) / (1 + ((1 + redshift) / peak) ** kappa)
    return evolution


@dataclass(frozen=True)
class Cosmology:
    """Distances and volumes, on a grid that is even in sqrt(z)."""

    redshifts: Array
    distance_over_z: Array  # luminosity distance in Mpc, over z
    volumes: Array  # comoving Gpc^3 in each cell

    @classmethod
    def up_to(cls, z_max: float) -> Self:
        redshifts = z_max * np.linspace(0, 1, _CELLS + 1) ** 2
        steps = np.diff(redshifts) / expansion_rate(midpoints(redshifts))
        hubble = constants.c / 1000 / _HUBBLE
        comoving = hubble * np.concatenate([[0], np.cumsum(steps)])
        over_z = np.concatenate([[hubble], (comoving * (1 + redshifts))[1:] / redshifts[1:]])
        return cls(redshifts, over_z, 4 * np.pi / 3 * np.diff((comoving / 1000) ** 3))

    def luminosity_distance(self, redshift: Array) -> Array:
        """In Mpc."""
        return redshift * _interpolate(self.distance_over_z, np.sqrt(redshift / self.redshifts[-1]))

    def mergers(self, hyper: Hyper) -> Histogram:
        """Mergers a year of detector time: R(z) dVc / (1 + z)."""
        centres = midpoints(self.redshifts)
        return Histogram(self.redshifts, hyper["rate"] * rate_evolution(hyper, centres) / (1 + centres) * self.volumes)


def _interpolate(table: Array, position: Array, row: Array | int = 0) -> Array:
    """Linearly, in the given rows of a table whose columns are evenly spaced from 0 to 1."""
    cells = table.shape[-1] - 1
    scaled = position * cells
    cell = np.minimum(scaled.astype(np.intp), cells - 1)
    index = cell + row * (cells + 1)
    lower = table.take(index)
    return lower + (scaled - cell) * (table.take(index + 1) - lower)


@dataclass(frozen=True)
class Redshifts:
    """Draws redshifts for all realizations at once, from a table of their quantiles.

    The table is even in v, where the probability is v^3 / (v^3 + (1 - v)^3). That resolves both tails, and makes z
    linear in v for the nearest events, which matter most.
    """

    quantiles: Array

    @classmethod
    def of(cls, cosmology: Cosmology, hypers: list[dict[str, float]]) -> Self:
        v = np.linspace(0, 1, _QUANTILES + 1)
        probability = v**3 / (v**3 + (1 - v) ** 3)
        return cls(np.array([cosmology.mergers(hyper).quantile(probability) for hyper in hypers]))

    def draw(self, rng: np.random.Generator, realization: Array) -> Array:
        probability = 1 - rng.random(len(realization))
        return _interpolate(self.quantiles, 1 / (1 + np.cbrt(1 / probability - 1)), realization.astype(np.intp))
