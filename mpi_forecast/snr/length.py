"""The binaries whose memory SNRs may depend on ``waveforms.length``, in detectors off the ground.

A memory is computed from the waveform's last 4300 M, and is taken to be constant before. That fails in two ways:

- A light or unequal binary is already in the band's best part at that time. A lighter companion takes longer to
  spiral in, so the limit is on the redshifted total mass M times q^(3/2).
- A very heavy binary's memory lies below the band, and what is left in the band is as faint as the cut's own trace.

The limits are `Platform.settled_masses`. ``python benchmarks/lisa.py length`` checks them for LISA.
"""

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.platforms import Platform

_USUAL_LENGTH = 4300  # M


def depends_on_length(total_mass: ArrayLike, mass_ratio: ArrayLike, length: int, platform: Platform) -> Array:
    """Return whether twice the ``length``, in M, may move a memory SNR by over 2%. Masses are redshifted solar ones."""
    least, greatest = platform.settled_masses
    least *= (length / _USUAL_LENGTH) ** (-3 / 8)  # as the frequency at the waveform's start does
    return (total_mass * np.power(mass_ratio, 1.5) < least) | np.greater(total_mass, greatest)


def length_warning(binaries: str) -> str:
    """Return the warning about the ``binaries`` for which `depends_on_length` holds, such as "3 of the 20 events"."""
    return (
        f"the waveform's length may change the memory SNRs by over 2% for {binaries}: the masses are very light, "
        "unequal or heavy for this band; double waveforms.length to see by how much"
    )
