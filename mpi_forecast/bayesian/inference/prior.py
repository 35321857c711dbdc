"""A population as a prior, in tables that compiled code can read. Logarithms are given up to a constant."""

import math
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.compiled import compiled
from mpi_forecast.config.schema import Config, PopulationConfig
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.hyperparameters import Hyper
from mpi_forecast.distributions.massive import CHIRP_MASSES, LEAST_MASS_RATIO
from mpi_forecast.distributions.redshift_models import REDSHIFT_MODELS
from mpi_forecast.distributions.spin_models import SPIN_MODELS, SpinModel
from mpi_forecast.errors import InputError
from mpi_forecast.population.chirp_masses import ChirpMasses
from mpi_forecast.population.mass_table import MassTable
from mpi_forecast.population.masses import MassDistribution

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
        """Tabulate the `_logarithm` of a density."""
        return cls(float(grid[0]), float(grid[-1]), _logarithm(density))


def _logarithm(density: Array) -> Array:
    """Return ln of a density over its maximum, and no less than `OUTSIDE`."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(density / density.max()), OUTSIDE)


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


class MassPrior(NamedTuple):
    """The density of the source-frame masses: two factors for a built-in model, and a ``table`` for any other."""

    primary: Interpolant  # against ln m1: ln of (m1 times the first of `TaperedMasses.factors`)
    secondary: Interpolant  # against ln m2: ln of the second of `TaperedMasses.factors`
    table: Array  # ln of `MassTable.values`, whose masses run from ``primary.first`` to ``primary.last``; or empty
    pairing: float  # the slope of ln density in ln q, roughly
    by_chirp_mass: bool = False  # if so, the two factors are the densities in ln Mc and in ln q instead

    @classmethod
    def of(cls, masses: MassDistribution) -> Self:
        if isinstance(masses, MassTable):
            limits = Interpolant(math.log(masses.low), math.log(masses.high), np.zeros(2))
            # If the density in ln q went as q^k, the mean of ln q would be -1 / k.
            slope = -1 / float(masses.moments[1])
            return cls(limits, limits, _logarithm(masses.values.astype(float)), slope)
        if isinstance(masses, ChirpMasses):
            log_chirp = np.linspace(math.log(CHIRP_MASSES[0] / 1.01), math.log(CHIRP_MASSES[1] * 1.01), _CELLS)
            log_ratio = np.linspace(math.log(LEAST_MASS_RATIO / 1.01), 0, _CELLS)
            slope = masses.model.hyper["q_slope"] + 1
            return cls(
                Interpolant.logarithmic(log_chirp, masses.model.per_dex(np.exp(log_chirp))),
                Interpolant.logarithmic(log_ratio, np.exp(slope * log_ratio) * (np.exp(log_ratio) >= LEAST_MASS_RATIO)),
                np.empty((0, 0)),
                slope,
                by_chirp_mass=True,
            )
        log_mass = np.linspace(math.log(masses.least_mass / 1.01), math.log(masses.edges[-1] * 1.01), _CELLS)
        mass = np.exp(log_mass)
        primary, secondary = masses.factors(mass)
        return cls(
            Interpolant.logarithmic(log_mass, primary * mass),
            Interpolant.logarithmic(log_mass, secondary),
            np.empty((0, 0)),
            masses.model.hyper["beta"] + 1,
        )


class Prior(NamedTuple):
    """One population's density of mergers. Distances are in Mpc."""

    masses: MassPrior
    stretch: Interpolant  # against ln of the luminosity distance: ln(1 + z)
    distance: Interpolant  # against ln of the luminosity distance: ln of the mergers per unit of that
    spins: SpinPrior

    @classmethod
    def of(cls, config: PopulationConfig, hyper: Hyper, masses: MassDistribution, cosmology: Cosmology) -> Self:
        """Tabulate the prior. The ``masses`` are given, since a user's density is called on rank 0 alone."""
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
        mergers = volume * REDSHIFT_MODELS[config.redshift_model](hyper).evolution(redshift) / (1 + redshift)
        mergers[-1] = 0
        return cls(
            MassPrior.of(masses),
            Interpolant(near, float(log_distance[-1]), np.log1p(redshift)),
            Interpolant.logarithmic(log_distance, mergers),
            _spin_prior(SPIN_MODELS[config.chosen_spin_model](hyper), config.aligned_spins),
        )


def _spin_prior(spins: SpinModel, aligned: bool) -> SpinPrior:
    magnitudes = midpoints(np.linspace(0, 1, _SPIN_CELLS + 1))
    cosines = midpoints(np.linspace(-1, 1, _SPIN_CELLS + 1))
    density = spins.magnitude_density(magnitudes)
    chance = spins.gaussian_fraction
    gaussian = spins.gaussian_tilt_density(cosines)
    isotropic = np.full(_SPIN_CELLS, 0.5)
    aligned = aligned or not spins.scale
    along = np.outer(spins.scale * magnitudes, cosines)  # the z component

    weights = np.outer(density, chance * gaussian + (1 - chance) * isotropic)
    mean_z = np.average(along, weights=weights)
    mean_z_squared = np.average(along**2, weights=weights)
    mean_squared = np.average((spins.scale * magnitudes[:, None]) ** 2 + np.zeros_like(along), weights=weights)
    width_z = math.sqrt(mean_z_squared - mean_z**2) + _LEAST_SPIN_WIDTH
    width_x = math.sqrt((mean_squared - mean_z_squared) / 2) + _LEAST_SPIN_WIDTH

    def table(tilt_density: Array, fraction: float) -> Interpolant:
        values = tilt_density
        if aligned:
            values, _ = np.histogram(along, _SPIN_CELLS, (-1, 1), weights=np.outer(density, tilt_density), density=True)
        return Interpolant(cosines[0], cosines[-1], values * math.sqrt(fraction))

    return SpinPrior(
        aligned=aligned,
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
def _log_tabulated(masses: MassPrior, log_mass_1: float, log_mass_ratio: float) -> float:
    """Return ln of `MassTable.density` in ln m1 and ln q, with m1 in the source frame."""
    span = masses.primary.last - masses.primary.first
    reach = log_mass_1 - masses.primary.first
    if not 0 < reach < span or not -log_mass_ratio < reach:
        return OUTSIDE
    rows, columns = masses.table.shape
    angle = math.asin(math.sqrt(max(-log_mass_ratio, 0.0) / reach))
    row = min(int(reach / span * rows), rows - 1)
    column = min(int(2 / math.pi * angle * columns), columns - 1)
    return masses.table[row, column] - math.log(reach)


@compiled
def log_mass_prior(prior: Prior, log_mass_1: float, log_mass_ratio: float, log_distance: float) -> float:
    """Return ln of the density in ln m1 (redshifted), ln q and ln of the luminosity distance."""
    log_source_mass = log_mass_1 - _at(prior.stretch, log_distance)
    masses = prior.masses
    if masses.table.size:
        return _log_tabulated(masses, log_source_mass, log_mass_ratio) + _at(prior.distance, log_distance)
    if masses.by_chirp_mass:
        log_chirp_mass = log_source_mass + 0.6 * log_mass_ratio - 0.2 * math.log1p(math.exp(log_mass_ratio))
        of_masses = _at(masses.primary, log_chirp_mass) + _at(masses.secondary, log_mass_ratio)
        return of_masses + _at(prior.distance, log_distance)
    primary = _at(masses.primary, log_source_mass)
    secondary = _at(masses.secondary, log_source_mass + log_mass_ratio)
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
