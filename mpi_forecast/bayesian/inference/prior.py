"""A population as a prior, in tables that compiled code can read. Logarithms are given up to a constant."""

import math
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.compiled import compiled
from mpi_forecast.config.schema import Config, PopulationConfig
from mpi_forecast.errors import InputError
from mpi_forecast.population.hyperparameters import Hyper
from mpi_forecast.population.masses import Masses
from mpi_forecast.population.redshift import Cosmology, rate_evolution
from mpi_forecast.population.spins import Spins

_CELLS = 4096
_SPIN_CELLS = 512
# Outside the population the density is this small, and not 0, so that an event which rounding has put just outside
# can still start a chain.
OUTSIDE = -200.0


def require_model(config: Config, where: str) -> None:
    if config.population.catalogue is not None:
        raise InputError(
            f"{where}: an analysis takes the population's density as its prior, and population.catalogue has none; "
            "it needs a population model"
        )


class Table(NamedTuple):
    """A function on an even grid."""

    first: float
    last: float
    values: Array

    @classmethod
    def logarithmic(cls, grid: Array, density: Array) -> Self:
        with np.errstate(divide="ignore"):
            return cls(float(grid[0]), float(grid[-1]), np.maximum(np.log(density / density.max()), OUTSIDE))


class SpinPrior(NamedTuple):
    """A spin enters the last two tables by the cosine of its tilt or, if spins are aligned, by its z component."""

    aligned: bool
    magnitude: Table  # ln of the density
    gaussian: Table  # the density if the tilts are Gaussian, times the root of the chance of that
    isotropic: Table
    widths: tuple[float, float]  # the standard deviations of z, and of x or y


class Prior(NamedTuple):
    primary: Table  # against ln m1: ln of the first of `Masses.factors`, times m1
    secondary: Table
    stretch: Table  # against ln distance: ln(1 + z)
    distance: Table  # ln of the mergers per ln distance
    pairing: float  # the slope of ln density in ln q, apart from the taper
    spins: SpinPrior

    @classmethod
    def of(cls, config: PopulationConfig, hyper: Hyper, cosmology: Cosmology) -> Self:
        masses = Masses(config, hyper)
        log_mass = np.linspace(math.log(masses.secondary_taper[0] / 1.01), math.log(masses.edges[-1] * 1.01), _CELLS)
        mass = np.exp(log_mass)
        primary, secondary = masses.factors(mass)

        # Nearer than the cosmology's first cells, space is Euclidean; the last cell of the table lies past z_max.
        redshifts = midpoints(cosmology.redshifts)
        log_distances = np.log(cosmology.luminosity_distance(redshifts))
        near, far = math.log(1e-6), math.log(cosmology.luminosity_distance(cosmology.redshifts[-1:])[0])
        log_distance = np.linspace(near, far + (far - near) / _CELLS, 2 * _CELLS)
        redshift = np.exp(np.interp(log_distance, log_distances, np.log(redshifts)))
        comoving = np.exp(log_distance) / (1 + redshift)
        volume = comoving**3 * (1 - np.gradient(np.log1p(redshift), log_distance))
        mergers = volume * rate_evolution(hyper, redshift) / (1 + redshift)
        mergers[-1] = 0
        return cls(
            Table.logarithmic(log_mass, primary * mass),
            Table.logarithmic(log_mass, secondary),
            Table(near, float(log_distance[-1]), np.log1p(redshift)),
            Table.logarithmic(log_distance, mergers),
            hyper["beta"] + 1,
            _spin_prior(Spins(config, hyper)),
        )


def _spin_prior(spins: Spins) -> SpinPrior:
    magnitudes, cosines = (midpoints(np.linspace(low, 1, _SPIN_CELLS + 1)) for low in (0, -1))
    density, chance = spins.magnitude_density(magnitudes), spins.hyper["xi_spin"]
    tilts = [spins.gaussian_tilt_density(cosines), np.full(_SPIN_CELLS, 0.5)]
    along = np.outer(magnitudes, cosines)

    weights = np.outer(density, chance * tilts[0] + (1 - chance) * tilts[1])
    mean, square, size = (
        np.average(x, weights=weights) for x in (along, along**2, magnitudes[:, None] ** 2 + 0 * along)
    )
    widths = math.sqrt(square - mean**2) + 1e-3, math.sqrt((size - square) / 2) + 1e-3
    if spins.config.aligned_spins:
        tilts = [
            np.histogram(along, _SPIN_CELLS, (-1, 1), weights=np.outer(density, t), density=True)[0] for t in tilts
        ]
    gaussian, isotropic = (
        Table(cosines[0], cosines[-1], tilt * math.sqrt(share))
        for tilt, share in zip(tilts, (chance, 1 - chance), strict=True)
    )
    return SpinPrior(spins.config.aligned_spins, Table.logarithmic(magnitudes, density), gaussian, isotropic, widths)


@compiled
def _at(table: Table, x: float) -> float:
    """Linear between the points, and constant past the ends."""
    cells = len(table.values) - 1
    position = min(max((x - table.first) / (table.last - table.first), 0.0), 1.0) * cells
    cell = min(max(int(position), 0), cells - 1)
    return table.values[cell] + (position - cell) * (table.values[cell + 1] - table.values[cell])


@compiled
def log_mass_prior(prior: Prior, log_mass_1: float, log_mass_ratio: float, log_distance: float) -> float:
    """The density in its three arguments; the mass is redshifted."""
    source = log_mass_1 - _at(prior.stretch, log_distance)
    masses = _at(prior.primary, source) + _at(prior.secondary, source + log_mass_ratio) + log_mass_ratio
    return masses + _at(prior.distance, log_distance)


@compiled
def log_spin_prior(prior: SpinPrior, spins: Array) -> float:
    """The density in the components of the spins [body, axis]; in z alone, if they are aligned."""
    total, gaussian, isotropic = 0.0, 1.0, 1.0
    for spin in spins:
        size, tilt = math.sqrt(spin[0] ** 2 + spin[1] ** 2 + spin[2] ** 2) + 1e-9, spin[2]
        if size > 1:
            return -math.inf
        if not prior.aligned:
            total += _at(prior.magnitude, size) - 2 * math.log(size)
            tilt /= size
        gaussian *= _at(prior.gaussian, tilt)
        isotropic *= _at(prior.isotropic, tilt)
    return total + max(math.log(gaussian + isotropic), OUTSIDE)
