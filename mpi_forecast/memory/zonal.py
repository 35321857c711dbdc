"""The co-precessing modes with m = 0, or *zonal* modes, where the secular memories lie.

In nature they also ring down: the merger leaves a flattened black hole, which oscillates mostly in the (2,0) mode. That
ringing comes with the memory's steepest rise and has its angular pattern, so a fit that lacks it takes it for memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import mode_row
from mpi_forecast.waveforms.modes import ELL_MAX, Modes

from .flux import Memory, time_derivative
from .orbit_average import flux_axis, zonal_part
from .signals import DISPLACEMENT, SPIN

# With the sign of the modes in which the displacement memory is positive, h44 / h22^2 is positive too, both in
# post-Newtonian theory and in numerical relativity. In LAL's modes it is negative, so their memory has the other sign.
MEMORY_SIGN = -1


@dataclass(frozen=True)
class ZonalSplit:
    """Modes with LAL's sign, as the sum of their zonal part and the rest."""

    axis: Array  # [3, time]: the co-precessing frame's z
    zonal: Array  # [mode, time]
    rest: Modes
    memory: Memory  # that of the rest, before `MEMORY_SIGN`

    @classmethod
    def of(cls, modes: Modes) -> Self:
        axis = flux_axis(modes.data, time_derivative(modes.data))
        zonal = zonal_part(modes.data, axis)
        rest = Modes(modes.start, modes.data - zonal)
        return cls(axis, zonal, rest, Memory(rest))

    def memories_to_hold(self) -> dict[str, Array]:
        """Return, by name, what each memory adds to the modes of a model that holds it, as [mode, time].

        Of the spin memory that is the zonal part alone: in any model, the rest cannot be told from the other modes.
        """
        rows = len(self.zonal)
        return {
            "displacement": MEMORY_SIGN * DISPLACEMENT.series(self.memory).modes().data[:rows],
            "spin": MEMORY_SIGN * zonal_part(SPIN.series(self.memory).modes().data[:rows], self.axis),
        }


def fractions_held(modes: Modes) -> dict[str, float]:
    """Return the multiple of each memory m that fits the modes h best: sum of conj(m) h / sum of |m|^2.

    The binary must not precess. The sums are over times and the modes with m = 0, and h counts from its first value.
    """
    rows = [mode_row(ell, 0) for ell in range(2, ELL_MAX + 1)]
    h = modes.data[rows] - modes.data[rows, :1]
    memories = {name: each[rows] for name, each in ZonalSplit.of(modes).memories_to_hold().items()}
    return {name: float(np.vdot(m, h).real / np.vdot(m, m).real) for name, m in memories.items()}


def without_held_memory(modes: Modes, held: Mapping[str, int]) -> Modes:
    """Return the modes less these multiples of the memories, by name."""
    if not held:
        return modes
    memories = ZonalSplit.of(modes).memories_to_hold()
    rest = modes.data - sum(amount * memories[name] for name, amount in held.items())
    return Modes(modes.start, rest.astype(modes.data.dtype))
