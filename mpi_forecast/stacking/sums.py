"""Sums over events, from which all answers follow without the events themselves. docs/files.md lists them."""

from dataclasses import dataclass
from typing import Self

from mpi_forecast.arrays import Array
from mpi_forecast.snr.kinds import MEMORIES

from .estimates import ESTIMATES


@dataclass(frozen=True)
class Edges:
    """The edges of the cells of `Sums`. The names of the fields are those in the result file."""

    time: Array  # years
    snr: Array  # of the displacement memory; its histogram also has an open cell at each end
    mass: Array  # source-frame m1, in solar masses
    redshift: Array


@dataclass(frozen=True)
class Sums:
    """The sums over one scenario's events; or over those of each scenario, along a further first axis.

    They are not cumulative in time. The names of the fields are those in the result file.
    """

    snr_squared: Array  # [realization, time step, memory, estimate]
    detected: Array  # [realization, time step]: the number of events above analysis.merger_snr
    loud: Array  # [realization]: the number of known sign whose displacement SNR is above analysis.loud_snr
    displacement_histogram: Array  # [realization, cell in SNR]: the number of known sign
    by_replicate: Array  # [memory, realization, replicate]: SNR squared of known sign, by its waveform's Sobol sequence
    by_mass_and_redshift: Array  # [memory, mass, redshift]: SNR squared of known sign, as a mean over realizations

    def of_scenario(self, index: int) -> Self:
        """Return views of one scenario's sums, from those of all."""
        return type(self)(**{name: values[index] for name, values in vars(self).items()})

    def steps(self, memory: str, estimate: str) -> Array:
        """Return a view of the SNR squared that each time step adds, as [realization, time step]."""
        return self.snr_squared[..., MEMORIES.index(memory), list(ESTIMATES).index(estimate)]

    def replicates(self, memory: str) -> Array:
        """Return a view of the SNR squared of known sign, as [realization, replicate]."""
        return self.by_replicate[..., MEMORIES.index(memory), :, :]

    def by_source(self, memory: str) -> Array:
        """Return a view of the mean SNR squared of known sign, as [mass, redshift]."""
        return self.by_mass_and_redshift[..., MEMORIES.index(memory), :, :]
