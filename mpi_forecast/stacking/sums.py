"""Sums over events, from which all answers follow without the events themselves. docs/files.md lists them."""

from dataclasses import dataclass
from typing import Self

from mpi_forecast.arrays import Array
from mpi_forecast.snr.kinds import MEMORIES

from .estimates import ESTIMATES


@dataclass(frozen=True)
class Edges:
    """Of the cells of `Sums`."""

    time: Array  # years
    snr: Array  # the histogram also has an open cell at each end
    mass: Array  # source-frame m1, in solar masses
    redshift: Array


@dataclass(frozen=True)
class Sums:
    """Of one scenario. Those of a whole run have a first axis for the scenario; see `of_scenario`."""

    snr_squared: Array  # [realization, time step, memory, estimate]
    detected: Array  # [realization, time step]
    loud: Array  # [realization]
    displacement_histogram: Array  # [realization, SNR]: events of known sign
    by_replicate: Array  # [memory, realization, replicate]: SNR squared of known sign
    by_mass_and_redshift: Array  # [memory, mass, redshift]: the same, as a mean over realizations

    def of_scenario(self, index: int) -> Self:
        return type(self)(**{name: values[index] for name, values in vars(self).items()})

    def steps(self, memory: str, estimate: str) -> Array:
        """SNR squared, as [realization, time step]."""
        return self.snr_squared[..., MEMORIES.index(memory), list(ESTIMATES).index(estimate)]

    def replicates(self, memory: str) -> Array:
        return self.by_replicate[..., MEMORIES.index(memory), :, :]

    def sources(self, memory: str) -> Array:
        return self.by_mass_and_redshift[..., MEMORIES.index(memory), :, :]
