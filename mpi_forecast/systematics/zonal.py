"""The co-precessing modes with m = 0, or *zonal* modes, where the secular memories lie.

In nature they also ring down: the merger leaves a flattened black hole, which oscillates mostly in the (2,0) mode. That
ringing comes with the memory's steepest rise and has its angular pattern, so a fit that lacks it takes it for memory.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.memory.orbit_average import flux_axis, zonal_part
from mpi_forecast.memory.signals import Memory, compute_memory, time_derivative
from mpi_forecast.waveforms.modes import Modes

# With the sign of the modes in which the displacement memory is positive, h44 / h22^2 is positive too, both in
# post-Newtonian theory and in numerical relativity. In LAL's modes it is negative, so their memory has the other sign.
MEMORY_SIGN = -1
_WHOLE_MEMORIES = ("displacement", "spin")  # the secular spin memory is a part of the second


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
        return cls(axis, zonal, rest, compute_memory(rest))

    def memory_in_zonal(self, amounts: Mapping[str, float]) -> Array:
        """Return what these multiples of the memories, by name, add to the zonal modes, as [mode, time]."""
        total = np.zeros_like(self.zonal)
        for name, amount in amounts.items():
            total += amount * getattr(self.memory, name).data[: len(total)]
        return MEMORY_SIGN * zonal_part(total, self.axis)

    def fractions_held(self) -> dict[str, float]:
        """Return the multiple of each memory m that fits the zonal modes z best: sum of conj(m) z / sum of |m|^2.

        The sums are over modes and times, and z counts from its first value.
        """
        change = self.zonal - self.zonal[:, :1]
        memories = {name: self.memory_in_zonal({name: 1}) for name in _WHOLE_MEMORIES}
        return {name: float(np.vdot(m, change).real / np.vdot(m, m).real) for name, m in memories.items()}
