"""The interface that all waveform models share."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from ..binaries import Binary
from .modes import Samples


@dataclass(frozen=True, kw_only=True)
class Domain:
    """The binaries that a model may be asked for."""

    min_mass_ratio: float = 0.0
    max_mass_ratio: float = 1.0
    max_spin: float = 1.0
    precessing: bool = True

    def objection(self, binary: Binary) -> str | None:
        """Why the binary is outside the domain; None if it is inside."""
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

    ``generate(binary, length)`` returns increasing times in M, and a mapping from (l, m) to r h_lm / M in the
    source frame. The times reach from at least ``length`` before the peak until the ringdown is over. If
    ``holds_memory``, the memory is taken out of those modes, so that it is not counted twice.
    """

    name: str
    generate: Callable[[Binary, int], Samples]
    _: KW_ONLY
    domain: Domain = Domain()
    holds_memory: bool = False
    has_32_mode: bool = True
