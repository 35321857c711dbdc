"""Sums over events, from which all answers follow without the events themselves. docs/files.md lists them."""

from dataclasses import dataclass
from typing import Self

from mpi_forecast.arrays import Array

from .estimates import ESTIMATES, PAPER_STATISTIC, other_estimates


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

    They are not cumulative in time. The names of the arrays are those in the result file.
    """

    signals: list[str]  # what lies along the axis of that name
    snr_squared: Array  # [realization, time step, signal, estimate]
    detected: Array  # [realization, time step]: the number of events above analysis.merger_snr
    loud: Array  # [realization]: the number of known sign whose displacement SNR is above analysis.loud_snr
    displacement_histogram: Array  # [realization, cell in SNR]: the number of known sign
    by_replicate: Array  # [signal, realization, replicate]: SNR squared of known sign, by its waveform's Sobol sequence
    by_mass_and_redshift: Array  # [signal, mass, redshift]: SNR squared of known sign, as a mean over realizations
    # Files of earlier formats lack these.
    others_by_replicate: Array | None = None  # [signal, other estimate, realization, replicate]
    loud_by_step: Array | None = None  # [signal, realization, time step]: the number of known sign above loud_snr
    loudest: Array | None = None  # [signal, realization, cell]: the sums of `loudest_terms` over those of known sign

    @property
    def arrays(self) -> dict[str, Array]:
        return {name: values for name, values in vars(self).items() if name != "signals" and values is not None}

    def of_scenario(self, index: int) -> Self:
        """Return views of one scenario's sums, from those of all."""
        return type(self)(self.signals, **{name: values[index] for name, values in self.arrays.items()})

    def steps(self, signal: str, estimate: str) -> Array:
        """Return a view of the SNR squared that each time step adds, as [realization, time step]."""
        return self.snr_squared[..., self.signals.index(signal), list(ESTIMATES).index(estimate)]

    def replicates(self, signal: str, estimate: str = PAPER_STATISTIC) -> Array:
        """Return a view of the SNR squared, as [realization, replicate]: the paper's, if the file has no other."""
        if estimate == PAPER_STATISTIC or self.others_by_replicate is None:
            return self.by_replicate[..., self.signals.index(signal), :, :]
        return self.others_by_replicate[..., self.signals.index(signal), other_estimates().index(estimate), :, :]

    def by_source(self, signal: str) -> Array:
        """Return a view of the mean SNR squared of known sign, as [mass, redshift]."""
        return self.by_mass_and_redshift[..., self.signals.index(signal), :, :]
