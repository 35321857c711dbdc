"""A population as a prior, in tables that compiled code can read. Logarithms are given up to a constant."""

import math
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.compiled import compiled
from mpi_forecast.config.schema import Config, PopulationConfig
from mpi_forecast.errors import InputError
from mpi_forecast.population.hyperparameters import Hyper
from mpi_forecast.population.masses import MassDistribution
from mpi_forecast.population.redshift import Cosmology, rate_evolution
from mpi_forecast.population.spins import SpinDistribution

_CELLS = 4096
_SPIN_CELLS = 512
_NEAREST_MPC = 1e-6
_LEAST_SPIN_WIDTH = 1e-3
# ln of the density outside the population. It is finite, so that an event which rounding has put just outside can
# still start a chain.
OUTSIDE = -200.0


def require_model(config: Config, where: str) -> None:
    """Raise InputError if the population is a catalogue, which has no density to serve as a prior."""
    if config.population.catalogue is not None:
        raise InputError(
            f"{where}: an analysis takes the population's density as its prior, and population.catalogue has none; "
            "it needs a population model"
        )


class Interpolant(NamedTuple):
    """A function's values on an even grid from ``first`` to ``last``."""

    first: float
    last: float
    values: Array

    @classmethod
    def logarithmic(cls, grid: Array, density: Array) -> Self:
        """Tabulate ln of a density over its maximum, and no less than `OUTSIDE`."""
        with np.errstate(divide="ignore"):
            return cls(float(grid[0]), float(grid[-1]), np.maximum(np.log(density / density.max()), OUTSIDE))


class SpinPrior(NamedTuple):
    """The density of both spins: p(chi_1) p(chi_2) [xi g(c_1) g(c_2) + (1 - xi) u(c_1) u(c_2)].

    chi is a magnitude, and c the cosine of a tilt. The tilts are Gaussian, g, with the chance xi, and else isotropic,
    u: Grant & Nichols (arXiv:2210.16266), Eq. (3.7). If spins are aligned, c is a z component, g and u are its
    densities, and p is left out.
    """

    aligned: bool
    magnitude: Interpolant  # ln p
    gaussian: Interpolant  # sqrt(xi) g
    isotropic: Interpolant  # sqrt(1 - xi) u
    widths: tuple[float, float]  # the standard deviations of a spin's z component, and of its x or y


class Prior(NamedTuple):
    """One population's density of mergers. The tables of masses are in the source frame, and distances are in Mpc."""

    primary: Interpolant  # against ln m1: ln of (m1 times the first of `MassDistribution.factors`)
    secondary: Interpolant  # against ln m2: ln of the second of `MassDistribution.factors`
    stretch: Interpolant  # against ln of the luminosity distance: ln(1 + z)
    distance: Interpolant  # against ln of the luminosity distance: ln of the mergers per unit of that
    pairing: float  # the slope of ln density in ln q, apart from the taper
    spins: SpinPrior

    @classmethod
    def of(cls, config: PopulationConfig, hyper: Hyper, cosmology: Cosmology) -> Self:
        masses = MassDistribution(config, hyper)
        log_mass = np.linspace(math.log(masses.secondary_taper[0] / 1.01), math.log(masses.edges[-1] * 1.01), _CELLS)
        mass = np.exp(log_mass)
        primary, secondary = masses.factors(mass)

        # Nearer than the cosmology's first cells, space is Euclidean; the last cell of the table lies past z_max.
        redshifts = midpoints(cosmology.redshifts)
        log_distances = np.log(cosmology.luminosity_distance(redshifts))
        near = math.log(_NEAREST_MPC)
        far = math.log(cosmology.luminosity_distance(cosmology.redshifts[-1:])[0])
        log_distance = np.linspace(near, far + (far - near) / _CELLS, 2 * _CELLS)
        redshift = np.exp(np.interp(log_distance, log_distances, np.log(redshifts)))
        comoving = np.exp(log_distance) / (1 + redshift)
        # The comoving volume per unit of ln distance, over 4 pi.
        volume = comoving**3 * (1 - np.gradient(np.log1p(redshift), log_distance))
        mergers = volume * rate_evolution(hyper, redshift) / (1 + redshift)
        mergers[-1] = 0
        return cls(
            Interpolant.logarithmic(log_mass, primary * mass),
            Interpolant.logarithmic(log_mass, secondary),
            Interpolant(near, float(log_distance[-1]), np.log1p(redshift)),
            Interpolant.logarithmic(log_distance, mergers),
            hyper["beta"] + 1,
            _spin_prior(SpinDistribution(config, hyper)),
        )


def _spin_prior(spins: SpinDistribution) -> SpinPrior:
    magnitudes = midpoints(np.linspace(0, 1, _SPIN_CELLS + 1))
    cosines = midpoints(np.linspace(-1, 1, _SPIN_CELLS + 1))
    density = spins.magnitude_density(magnitudes)
    chance = spins.hyper["xi_spin"]
    gaussian = spins.gaussian_tilt_density(cosines)
    isotropic = np.full(_SPIN_CELLS, 0.5)
    along = np.outer(magnitudes, cosines)  # the z component

    weights = np.outer(density, chance * gaussian + (1 - chance) * isotropic)
    mean_z = np.average(along, weights=weights)
    mean_z_squared = np.average(along**2, weights=weights)
    mean_squared = np.average(magnitudes[:, None] ** 2 + np.zeros_like(along), weights=weights)
    width_z = math.sqrt(mean_z_squared - mean_z**2) + _LEAST_SPIN_WIDTH
    width_x = math.sqrt((mean_squared - mean_z_squared) / 2) + _LEAST_SPIN_WIDTH

    def table(tilt_density: Array, fraction: float) -> Interpolant:
        values = tilt_density
        if spins.config.aligned_spins:
            values, _ = np.histogram(along, _SPIN_CELLS, (-1, 1), weights=np.outer(density, tilt_density), density=True)
        return Interpolant(cosines[0], cosines[-1], values * math.sqrt(fraction))

    return SpinPrior(
        aligned=spins.config.aligned_spins,
        magnitude=Interpolant.logarithmic(magnitudes, density),
        gaussian=table(gaussian, chance),
        isotropic=table(isotropic, 1 - chance),
        widths=(width_z, width_x),
    )


@compiled
def _at(table: Interpolant, x: float) -> float:
    """Return the function at x: linear between the points, and constant past the ends."""
    cells = len(table.values) - 1
    position = min(max((x - table.first) / (table.last - table.first), 0.0), 1.0) * cells
    cell = min(max(int(position), 0), cells - 1)
    return table.values[cell] + (position - cell) * (table.values[cell + 1] - table.values[cell])


@compiled
def log_mass_prior(prior: Prior, log_mass_1: float, log_mass_ratio: float, log_distance: float) -> float:
    """Return ln of the density in ln m1 (redshifted), ln q and ln of the luminosity distance."""
    log_source_mass = log_mass_1 - _at(prior.stretch, log_distance)
    primary = _at(prior.primary, log_source_mass)
    secondary = _at(prior.secondary, log_source_mass + log_mass_ratio)
    return primary + secondary + log_mass_ratio + _at(prior.distance, log_distance)


@compiled
def log_spin_prior(prior: SpinPrior, spins: Array) -> float:
    """Return ln of the density in the components of the spins [body, axis], or in z alone if they are aligned."""
    total = 0.0
    gaussian = isotropic = 1.0
    for spin in spins:
        magnitude = math.sqrt(spin[0] ** 2 + spin[1] ** 2 + spin[2] ** 2) + 1e-9
        if magnitude > 1:
            return -math.inf
        tilt = spin[2]
        if not prior.aligned:
            total += _at(prior.magnitude, magnitude) - 2 * math.log(magnitude)
            tilt /= magnitude
        gaussian *= _at(prior.gaussian, tilt)
        isotropic *= _at(prior.isotropic, tilt)
    return total + max(math.log(gaussian + isotropic), OUTSIDE)
