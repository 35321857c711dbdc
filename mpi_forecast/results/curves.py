"""One scenario's curves against time. Each is accumulated from the sums when it is asked for, since they are large."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.config.schema import AnalysisConfig, ScenarioConfig
from mpi_forecast.config.timeline import ROUNDING_YEARS, YEAR_DAYS, day_after
from mpi_forecast.memory.signals import DISPLACEMENT
from mpi_forecast.stacking.estimates import BAYESIAN
from mpi_forecast.stacking.sums import Sums

from .crossings import Stage, observing_stages
from .stacks import QuestionSums

LOUD_SIGNAL = DISPLACEMENT.name  # a result file counts its loud events by this signal's SNR alone


@dataclass(frozen=True)
class Curves:
    """The curves of the scenario with this ``index``."""

    stacks: QuestionSums
    index: int

    @property
    def name(self) -> str:
        return list(self.stacks.rules.config.scenarios)[self.index]

    @property
    def config(self) -> ScenarioConfig:
        return self.stacks.rules.config.scenarios[self.name]

    @property
    def settings(self) -> AnalysisConfig:
        return self.stacks.rules.settings[self.index]

    @property
    def sums(self) -> Sums:
        return self.stacks.sums.of_scenario(self.index)

    @property
    def times(self) -> Array:
        """The times of every curve, in years from the scenario's start."""
        edges = self.stacks.edges.time
        return edges[edges <= self.config.years + ROUNDING_YEARS]

    @cached_property
    def stages(self) -> list[Stage]:
        return observing_stages(self.config, self.times)

    def day(self, years: float | None) -> date | None:
        """Return the date of a time, or None if it has none, or lies past the calendar's last year, 9999."""
        first_day = self.config.first_day
        if first_day is None or years is None or years * YEAR_DAYS > (date.max - first_day).days:
            return None
        return day_after(first_day, years)

    def source(self, signal: str | None = None) -> str | None:
        """Return where the Bayesian estimate comes from; see `BayesianEstimate.source`."""
        return self.stacks.bayesian.source(self.index, signal)

    def snr(self, signal: str, estimate: str) -> Array:
        """Return the stacked SNR, not squared, as [realization, time]."""
        if estimate == BAYESIAN:
            source = self.source(signal)
            assert source is not None
            steps = self.stacks.bayesian.steps(self.index, signal, source)
        else:
            steps = self.sums.steps(signal, estimate)
        return np.sqrt(np.maximum(self.start_snr(signal) ** 2 + self._accumulated(steps), 0))

    def start_snr(self, signal: str) -> float:
        """Return the SNR of the data from before the scenario, to whose square all estimates add."""
        return self.config.start_snr.get(signal, 0.0)

    def by_replicate(self, signal: str, estimate: str) -> Array:
        """Return what each replicate of the shared waveforms adds to the SNR squared, as [realization, replicate].

        The fitted curve stands in for chains, and the paper's statistic for any estimate that the file lacks this for.
        """
        if estimate != BAYESIAN:
            return self.sums.replicates(signal, estimate)
        fitted = self.stacks.bayesian.fitted_sums
        if fitted is None or fitted.by_replicate is None or signal not in fitted.fitted.curves:
            return self.sums.replicates(signal)
        return fitted.by_replicate[self.index, fitted.signals.index(signal)]

    def mergers(self) -> Array:
        """Return the number of mergers detected, as [realization, time]."""
        return self._accumulated(self.sums.detected)

    def loud_rates(self) -> tuple[Array, Array]:
        """Return SNRs of the `LOUD_SIGNAL`, and the events of known sign a year above each, as [realization, SNR]."""
        counts = self.sums.displacement_histogram
        louder = np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1]  # the first cell lies below the lowest edge
        return self.stacks.edges.snr, louder / self.config.years

    def by_source(self, signal: str) -> tuple[Array, Array, Array]:
        """Return edges in primary mass and in redshift, and the paper's mean SNR squared, as [mass, redshift]."""
        edges = self.stacks.edges
        return edges.mass, edges.redshift, self.sums.by_source(signal)

    def _accumulated(self, steps: Array) -> Array:
        return running_sum(steps)[:, : len(self.times)]
