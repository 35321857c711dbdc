"""Models of a user's own, for configs to name as "support.own_code:NAME"."""

import numpy as np
from scipy import stats

import mpi_forecast as mf

from .studies import TOY

__all__ = ["TOY"]


def twins(dataset, centre, Width, least_ratio=0.2):
    """Two log-normal peaks in m1, of which the heavier pairs more unevenly. It is no product of m1 and m2."""
    mass_1, ratio = dataset["mass_1"], dataset["mass_ratio"]
    light = stats.lognorm.pdf(mass_1, Width, scale=centre) * 5 * ratio**4 / (1 - least_ratio**5)
    heavy = stats.lognorm.pdf(mass_1, Width, scale=2 * centre) / (1 - least_ratio)
    return np.where(ratio > least_ratio, (light + heavy) / 2, 0)


SPINS_AND_RATE = {"mu_chi": 0.25, "sigma_chi": 0.03, "xi_spin": 0.76, "sigma_spin": 0.87, "lamb": 0, "rate": 23.9}
TWINS = {
    "population.mass_model": "support.own_code:twins",
    "population.fixed": SPINS_AND_RATE | {"centre": 15, "width": 0.2},
}


def _times(factor, name):
    return lambda modes, _: {key: factor * mode for key, mode in modes[name].items()}


# By name: the built-in signal that each is a multiple of, and the factor.
MULTIPLES = {"thrice": ("displacement", 3), "Half_spin": ("spin", -0.5), "secular_2": ("spin_secular", 2)}
THRICE, HALF_SPIN, SECULAR_2 = (mf.Signal(name, _times(k, memory)) for name, (memory, k) in MULTIPLES.items())
