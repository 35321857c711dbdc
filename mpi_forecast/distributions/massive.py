"""The model of massive black-hole binaries, and three published choices of its hyperparameters.

The rate of mergers per Mpc^3, source-frame year and dex of the source-frame chirp mass Mc is

    R = n0 (Mc / 10^7)^-alpha exp(-Mc / m_star) (1 + z)^beta exp(-z / z0),    for 250 < Mc < 10^9 solar masses.

The mass ratio q is independent of Mc and z, and has a density that goes as q^q_slope from 0.01 to 1.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from mpi_forecast.arrays import Array, midpoints

from .densities import Histogram
from .hyperparameters import SLOPE, Parametric, Ranges

CHIRP_MASSES = (250.0, 1e9)  # solar masses
LEAST_MASS_RATIO = 0.01
_PIVOT_MASS = 1e7  # solar masses
_BINS = 1024

# Second-hand, from the package fastropop. The first is its fit to the catalogue Q3nod of Klein et al. (2016), and the
# others are those of Caliskan et al. (arXiv:2506.18965).
MASSIVE_POPULATIONS = {
    "q3nod": {"n0": 10**-11.0855, "alpha": -0.5161, "m_star": 10**5.3717, "beta": 3.5693, "z0": 3.7706},
    "light-seeds": {"n0": 7.14e-18, "alpha": 0.8, "m_star": 5e6, "beta": 7.2, "z0": 1.5},
    "heavy-seeds": {"n0": 2.01e-11, "alpha": -0.85, "m_star": 7e4, "beta": 4.8, "z0": 3.3},
}
USUAL_Q_SLOPE = -0.3603
# None of them comes with spins, so these values of `GaussianSpins` are assumed: fast spins, in any direction.
ASSUMED_SPINS = {"mu_chi": 0.7, "sigma_chi": 0.2, "mu_spin": 1.0, "sigma_spin": 0.2, "xi_spin": 0.0}


class ChirpMassFunction(Parametric):
    """The part of the model that depends on the masses."""

    ranges: ClassVar[Ranges] = {"alpha": (-10.0, 10.0), "m_star": (100.0, 1e12), "q_slope": SLOPE}

    def per_dex(self, chirp_mass: Array) -> Array:
        """Return (Mc / 10^7)^-alpha exp(-Mc / m_star), and 0 outside `CHIRP_MASSES`."""
        inside = (chirp_mass >= CHIRP_MASSES[0]) & (chirp_mass <= CHIRP_MASSES[1])
        return inside * (chirp_mass / _PIVOT_MASS) ** -self.hyper["alpha"] * np.exp(-chirp_mass / self.hyper["m_star"])

    @cached_property
    def in_dex(self) -> Histogram:
        """The distribution of log10 Mc. Its weights add up to the integral of `per_dex`."""
        low, high = np.log10(CHIRP_MASSES)
        edges = np.linspace(low, high, _BINS + 1)
        return Histogram(edges, self.per_dex(10 ** midpoints(edges)) * np.diff(edges))
