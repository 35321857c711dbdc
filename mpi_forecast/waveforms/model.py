"""The interface of every waveform model, built in or a user's own."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from mpi_forecast.binaries import Binary

from .modes import Samples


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

    def objection(self, binary: Binary) -> str | None:
        """Return why the binary is outside the domain, or None if it is inside."""
        if not self.min_mass_ratio <= binary.mass_ratio <= self.max_mass_ratio:
            return f"it covers mass ratios from {self.min_mass_ratio:.4g} to {self.max_mass_ratio:.4g}"
        if max(math.hypot(*binary.spin_1), math.hypot(*binary.spin_2)) > self.max_spin + 1e-12:
            return f"it covers spins up to {self.max_spin:g}"
        if not self.precessing and any(binary.spin_1[:2] + binary.spin_2[:2]):
            return "it covers only spins along the orbital angular momentum (see population.aligned_spins)"
        return None


@dataclass(frozen=True)
class Model:
    """A named source of modes.

    Parameters
    ----------
    name
        What results and messages call it.
    generate
        ``generate(binary, length)`` returns increasing times in units of the total mass M, and a mapping from (l, m)
        to r h_lm / M in the source frame of `Binary`. The times reach from at least ``length`` M before the peak
        until the ringdown is over. Total and odd SNRs take the earlier inspiral of these modes from IMRPhenomXPHM.
    domain
        The binaries that it may be asked for.
    holds_memory
        Whether the modes hold memory already. It is then taken out, so that it is not counted twice.
    has_32_mode
        If not, there is a warning that the memory is underestimated.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> def quadrupole(binary, length):
    ...     modes = mf.binary_modes(binary, {"waveforms.length": length})["oscillatory"]
    ...     return modes.times, {(2, 2): modes[2, 2], (2, -2): modes[2, -2]}
    >>> modes = mf.binary_modes(mf.Binary(0.5), model=mf.Model("quadrupole", quadrupole))["oscillatory"]
    >>> print(modes[2, 2].any(), modes[3, 3].any())
    True False
    """

    name: str
    generate: Callable[[Binary, int], Samples]
    _: KW_ONLY
    domain: Domain = Domain()
    holds_memory: bool = False
    has_32_mode: bool = True
