"""The binaries that a model covers. The registry imports this file, so it must not load NumPy."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi_forecast.binaries import Binary

LEAST_MASS_RATIO = 1 / 200  # of any built-in model


@dataclass(frozen=True, kw_only=True)
class Domain:
    """The binaries that a model may be asked for. Others go to ``waveforms.fallback``.

    Parameters
    ----------
    min_mass_ratio, max_mass_ratio
        The limits of m2 / m1, inclusive.
    max_spin
        The largest magnitude of either dimensionless spin.
    precessing
        Whether the spins may have x and y components in the source frame of `Binary`.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> mf.Domain(min_mass_ratio=0.25).objection(mf.Binary(0.1))
    'it covers mass ratios from 0.25 to 1'
    """

    min_mass_ratio: float = 0.0
    max_mass_ratio: float = 1.0
    max_spin: float = 1.0
    precessing: bool = True

    def objection(self, binary: "Binary") -> str | None:
        """Return why the binary is outside the domain, or None if it is inside."""
        if not self.min_mass_ratio <= binary.mass_ratio <= self.max_mass_ratio:
            return f"it covers mass ratios from {self.min_mass_ratio:.4g} to {self.max_mass_ratio:.4g}"
        if max(math.hypot(*binary.spin_1), math.hypot(*binary.spin_2)) > self.max_spin + 1e-12:
            return f"it covers spins up to {self.max_spin:g}"
        if not self.precessing and any(binary.spin_1[:2] + binary.spin_2[:2]):
            return "it covers only spins along the orbital angular momentum (see population.aligned_spins)"
        return None
