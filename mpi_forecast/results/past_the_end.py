"""How long a scenario's last stage would have to go on to reach an SNR. docs/method.md has the method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.config.timeline import ROUNDING_YEARS
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES
from mpi_forecast.stacking.rules import GAP, Rules
from mpi_forecast.stacking.setups import Setup, always_observing, scenario_setups
from mpi_forecast.storage.result_file import ResultFile

from .curves import Curves
from .stacks import QuestionSums

_SHORT_FRACTION = 0.25  # a last stage shorter than this fraction of the run holds too few of the rare loud events


@dataclass(frozen=True)
class LastStageGains:
    """The SNR squared that a scenario's last stage adds in each time step, as a sample of how it would go on."""

    snr_squared: Array  # [realization, step]
    step_years: Array  # [step]
    spent_years: float  # this much of the start of each row has already counted for its own realization

    @classmethod
    def within(cls, times: Array, snr_squared: Array, steps: Array) -> Self:
        """Take the gains from accumulated curves [realization, time], in the time steps with these indices."""
        step_years = np.diff(times)[steps]
        return cls(np.diff(snr_squared)[:, steps], step_years, step_years.sum())

    def of_realizations(self, rows: Array) -> Self:
        return replace(self, snr_squared=self.snr_squared[rows])

    def median_wait_years(self, lacking: Array) -> float | None:
        """Return the median wait in years for the SNR squared ``lacking`` [realization], or None if nothing is gained.

        The rows, each T years long, are joined into one series that repeats, with the running sum G(t). Realization r
        goes on from the unspent part of its own row into the rows after it, so its wait w solves

            G(t_r + w) = G(t_r) + lacking[r],    t_r = r T + spent_years.

        Dividing by the mean rate would be too hopeful for a short wait, since rare loud events carry that mean.
        """
        times, gained = self._joined_rows
        if gained[-1] <= 0:
            return None
        repeats, rest = np.divmod(np.interp(self._starts, times, gained) + lacking, gained[-1])
        waits = repeats * times[-1] + np.interp(rest, gained, times) - self._starts
        return float(np.median(np.where(lacking > 0, waits, 0)))

    def going_on(self, rates: Array) -> Callable[[float], Array]:
        """Return a function from a wait w in years to the SNR squared that each realization gains in it.

        The rows are joined as in `median_wait_years`, but each is first divided by its realization's `relative_rates`.
        Realization r then gains rates[r] [G(t_r + w) - G(t_r)], so that a universe with many mergers stays one.
        """
        times, gained = replace(self, snr_squared=self.snr_squared / rates[:, None])._joined_rows

        def running(years: Array) -> Array:
            repeats, rest = np.divmod(years, times[-1])
            return repeats * gained[-1] + np.interp(rest, times, gained)

        return lambda wait: rates * np.maximum(running(self._starts + wait) - running(self._starts), 0)

    @cached_property
    def _starts(self) -> Array:
        """The time t_r in years at which each realization goes on, in the joined rows."""
        return self.spent_years + self.step_years.sum() * np.arange(len(self.snr_squared))

    @cached_property
    def _joined_rows(self) -> tuple[Array, Array]:
        """The times t in years, and G(t). G is kept from falling, since some estimates have negative terms."""
        gained = np.maximum.accumulate(running_sum(self.snr_squared.ravel()))
        return running_sum(np.tile(self.step_years, len(self.snr_squared))), gained


def relative_rates(counts: Array) -> Array:
    """Return each realization's rate of detections over the mean one, from its number N of them, as [realization].

    The part of the scatter in N that is only Poisson's is taken out, by the best linear estimate:

        rate = 1 + (N / mean N - 1) max(1 - mean N / var N, 0).
    """
    mean, variance = counts.mean(), counts.var()
    if variance <= mean:
        return np.ones(len(counts))
    return 1 + (counts / mean - 1) * (1 - mean / variance)


@dataclass(frozen=True)
class LastStages:
    """For each scenario, the observing that shows how its last stage would go on. Scenarios are given by index."""

    steps: list[Array]  # for each scenario, the time steps in which it observes as in its last stage
    short: list[int]  # the scenarios for which those are too few, in the order in which ``extended`` has them
    extended: QuestionSums | None  # sums over the stored events, as if those last stages had observed for the whole run

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, chains: dict[Setup, Chains]) -> Self:
        """Find the steps. If a last stage is short and the file has the detected events, read those again."""
        config = rules.config
        curves = file.instruments().curves
        steps = []
        short = {}
        for scenario, setups in enumerate(scenario_setups(rules)):
            last = next(index for index in reversed(rules.stages[scenario]) if index != GAP)
            alike = [index for index, setup in setups.items() if _observe_alike(setup, setups[last], curves)]
            steps.append(rules.steps_of(scenario, alike))
            is_short = np.diff(rules.times)[steps[-1]].sum() < _SHORT_FRACTION * config.years - ROUNDING_YEARS
            if is_short and rules.networks[last].is_large_enough and config.output.keeps_detected:
                short[scenario] = setups[last]
        if not short:
            return cls(steps, [], None)
        sign_thresholds = [rules.settings[scenario].sign_threshold for scenario in short]
        extended = always_observing(rules, list(short.values()), config.years, sign_thresholds)
        return cls(steps, list(short), QuestionSums.from_events(file, extended, chains))

    def gains(self, curves: Curves, signal: str, estimate: str, snr: Array) -> LastStageGains:
        """Return the gains of a scenario's last stage. ``snr`` is the stacked one, as [realization, time]."""
        scenario = curves.index
        times = curves.times
        steps = self.steps[scenario]
        if self.extended and scenario in self.short:
            index = self.short.index(scenario)
            step_years = np.diff(self.extended.edges.time)
            on_time = zip(curves.config.timeline, curves.config.on_time.bounds, strict=True)
            spent_years = max(end for stage, (_, end) in on_time if stage.network)
            if estimate == BAYESIAN and (source := curves.source(signal)):
                return LastStageGains(self.extended.bayesian.steps(index, signal, source), step_years, spent_years)
            if self.extended.rules.config.output.keep == "all" or ESTIMATES[estimate].known_signs_only:
                sums = self.extended.sums.of_scenario(index)
                return LastStageGains(sums.steps(signal, estimate), step_years, spent_years)
        return LastStageGains.within(times, snr**2, steps)


def _observe_alike(one: Setup, other: Setup, curves: Mapping[str, NoiseCurve]) -> bool:
    """Return whether two setups count the same events, whatever their names, and their detectors that are never up."""

    def in_effect(setup: Setup) -> Setup:
        return replace(setup, members=tuple((name, noise, duty) for name, noise, duty in setup.members if duty))

    return in_effect(one).is_twin(in_effect(other), curves)
