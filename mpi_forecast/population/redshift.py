"""Redshifts and the rate of mergers, in the Planck 2015 cosmology."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import constants

from mpi_forecast.arrays import Array, midpoints

from .densities import Histogram
from .hyperparameters import Hyper

_BINS = 2048
_QUANTILES = 512
# Astropy's Planck15.
_H0 = 67.74  # km/s/Mpc
_OMEGA_MATTER = 0.3075
_CMB_KELVIN = 2.7255
_N_EFF = 3.046
_NEUTRINO_EV = 0.06  # the mass of one of the three neutrinos; the others are massless


def expansion_rate(redshift: Array) -> Array:
    """Return E(z) = H(z) / H0 in a flat universe, as astropy has it; loading astropy takes longer than drawing a plan.

        E^2 = 1 + Omega_m ((1 + z)^3 - 1) + Omega_r(z) - Omega_r(0)

    Omega_r(z) is the density of photons and neutrinos, over today's critical density. The massive neutrino follows the
    fit that astropy takes from Komatsu et al. (2011, ApJS 192, 18), Eq. (26).
    """
    critical_density = 3 * (_H0 / (1000 * constants.parsec)) ** 2 / (8 * np.pi * constants.G)
    omega_photons = 4 * constants.sigma * _CMB_KELVIN**4 / constants.c**3 / critical_density
    mass_over_kt = _NEUTRINO_EV * constants.eV / (constants.k * _CMB_KELVIN * (4 / 11) ** (1 / 3))

    def omega_radiation(z: Array | float) -> Array | float:
        species = 2 + (1 + (0.3173 * mass_over_kt / (1 + z)) ** 1.83) ** (1 / 1.83)
        return omega_photons * (1 + 7 / 8 * (4 / 11) ** (4 / 3) * _N_EFF / 3 * species) * (1 + z) ** 4

    return np.sqrt(1 + _OMEGA_MATTER * ((1 + redshift) ** 3 - 1) + omega_radiation(redshift) - omega_radiation(0.0))


def rate_evolution(hyper: Hyper, redshift: Array) -> Array:
    """Return R(z) / R(0), where R is the rate of mergers per comoving volume and source-frame time.

        power law:        (1 + z)^lamb
        Madau-Dickinson:  (1 + z)^lamb (1 + (1 + z_peak)^-kappa) / (1 + ((1 + z) / (1 + z_peak))^kappa)

    These are gwpopulation's PowerLawRedshift and MadauDickinsonRedshift, whose gamma is lamb here. The second turns
    over near z_peak, and then goes as (1 + z)^(lamb - kappa). The kappa of Grant & Nichols is lamb.
    """
    evolution = (1 + redshift) ** hyper["lamb"]
    if "z_peak" in hyper:
        peak = 1 + hyper["z_peak"]
        kappa = hyper["kappa"]
        evolution *= (1 + peak**-kappa) / (1 + ((1 + redshift) / peak) ** kappa)
    return evolution


@dataclass(frozen=True)
class Cosmology:
    """Distances and volumes, on a grid that is even in sqrt(z)."""

    redshifts: Array  # the edges of the bins
    distance_over_z: Array  # [edge]: the luminosity distance in Mpc, over z
    volumes: Array  # [bin]: the comoving volume in Gpc^3

    @classmethod
    def up_to(cls, z_max: float) -> Self:
        """Tabulate Dc = (c / H0) x the integral of dz / E(z), DL = (1 + z) Dc and Vc = 4 pi Dc^3 / 3, up to z_max."""
        redshifts = z_max * np.linspace(0, 1, _BINS + 1) ** 2
        steps = np.diff(redshifts) / expansion_rate(midpoints(redshifts))
        hubble_mpc = constants.c / 1000 / _H0
        comoving_mpc = hubble_mpc * np.concatenate([[0], np.cumsum(steps)])
        over_z = np.concatenate([[hubble_mpc], (comoving_mpc * (1 + redshifts))[1:] / redshifts[1:]])
        return cls(redshifts, over_z, 4 * np.pi / 3 * np.diff((comoving_mpc / 1000) ** 3))

    def luminosity_distance(self, redshift: Array) -> Array:
        """Return the luminosity distance in Mpc, for redshifts within the grid."""
        return redshift * _interpolate(self.distance_over_z, np.sqrt(redshift / self.redshifts[-1]))

    def mergers(self, hyper: Hyper) -> Histogram:
        """Return the mergers in each bin of redshift per year of detector time, as a histogram's weights.

            dN/dt = R(z) dVc / (1 + z),   R(z) = rate x `rate_evolution`,   with rate in Gpc^-3 yr^-1

        For the power law, this is Grant & Nichols, Eq. (3.8), and its sum is the rate in their Eq. (3.9).
        """
        centres = midpoints(self.redshifts)
        return Histogram(self.redshifts, hyper["rate"] * rate_evolution(hyper, centres) / (1 + centres) * self.volumes)


def _interpolate(table: Array, position: Array, row: Array | int = 0) -> Array:
    """Interpolate linearly in the given rows of a table whose columns are evenly spaced in ``position``, 0 to 1."""
    steps = table.shape[-1] - 1
    scaled = position * steps
    column = np.minimum(scaled.astype(np.intp), steps - 1)
    index = column + row * (steps + 1)
    lower = table.take(index)
    return lower + (scaled - column) * (table.take(index + 1) - lower)


@dataclass(frozen=True)
class Redshifts:
    """The redshift distributions of all realizations at once, as a table of their quantiles.

    The table is even in v, where the probability is v^3 / (v^3 + (1 - v)^3). That resolves both tails, and makes z
    linear in v for the nearest events, which matter most.
    """

    quantiles: Array  # [realization, v]

    @classmethod
    def of(cls, cosmology: Cosmology, hypers: list[dict[str, float]]) -> Self:
        v = np.linspace(0, 1, _QUANTILES + 1)
        probability = v**3 / (v**3 + (1 - v) ** 3)
        return cls(np.array([cosmology.mergers(hyper).quantile(probability) for hyper in hypers]))

    def draw(self, rng: np.random.Generator, realization: Array) -> Array:
        """Draw one redshift for each entry of ``realization``, from that realization's distribution."""
        probability = 1 - rng.random(len(realization))
        v = 1 / (1 + np.cbrt(1 / probability - 1))
        return _interpolate(self.quantiles, v, realization.astype(np.intp))
