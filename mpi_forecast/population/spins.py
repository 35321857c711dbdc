"""From spins in polar form, as the population gives them, to binaries."""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binaries
from mpi_forecast.config.schema import PopulationConfig
from mpi_forecast.distributions.spin_models import SPIN_MODELS


def binaries_of(
    config: PopulationConfig, mass_ratio: Array, magnitudes: Array, cosines: Array, turns: Array
) -> Binaries:
    """Return binaries from spins in polar form, each [body, binary], with azimuths as ``turns`` of a full circle.

    With population.aligned_spins, only the components along the orbital angular momentum are kept.
    """
    magnitudes = SPIN_MODELS[config.chosen_spin_model].scale * magnitudes
    in_plane = np.zeros_like(magnitudes) if config.aligned_spins else magnitudes * np.sqrt(1 - cosines**2)
    azimuths = 2 * np.pi * turns
    spins = np.stack([in_plane * np.cos(azimuths), in_plane * np.sin(azimuths), magnitudes * cosines], 1)
    spin_1, spin_2 = spins + 0.0  # which turns -0.0 into 0.0
    return Binaries.of(mass_ratio, spin_1, spin_2)
