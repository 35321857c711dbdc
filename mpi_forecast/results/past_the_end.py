"""How long a scenario's last stage would have to go on to reach an SNR. docs/method.md has the method."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.bayesian.setups import Setup, always_observing, scenario_setups
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES
from mpi_forecast.stacking.rules import GAP, Rules
from mpi_forecast.storage.result_file import ResultFile

from .crossings import Stage
from .stacks import QuestionSums

_SHORT_FRACTION = 0.25  # a last stage shorter than this fraction of the run holds too few of the rare loud events


@dataclass(frozen=True)
class LastStageGains:
    """The SNR squared that a scenario's last stage adds in each time step, as a sample of how it would go on."""

    snr_squared: Array  # [realization, step]
    step_years: Array  # [step]
    spent_years: float  # this much of the start of each row has already counted for its own realization

    @classmethod
    def within(cls, times: Array, snr_squared: Array, stages: list[Stage]) -> Self:
        """Take the gains from accumulated curves [realization, time], in all stages that observe as the last does."""
        settings = [stage.config.model_dump(exclude={"years", "start", "end"}) for stage in stages]
        alike = [stage for stage, own in zip(stages, settings, strict=True) if own == settings[-1]]
        steps = np.concatenate([np.arange(stage.first, stage.last) for stage in alike])
        step_years = np.diff(times)[steps]
        return cls(np.diff(snr_squared)[:, steps], step_years, step_years.sum())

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
        starts = self.spent_years + self.step_years.sum() * np.arange(len(lacking))
        repeats, rest = np.divmod(np.interp(starts, times, gained) + lacking, gained[-1])
        waits = repeats * times[-1] + np.interp(rest, gained, times) - starts
        return float(np.median(np.where(lacking > 0, waits, 0)))

    @cached_property
    def _joined_rows(self) -> tuple[Array, Array]:
        """The times t in years, and G(t). G is kept from falling, since some estimates have negative terms."""
        gained = np.maximum.accumulate(running_sum(self.snr_squared.ravel()))
        return running_sum(np.tile(self.step_years, len(self.snr_squared))), gained


@dataclass(frozen=True)
class ExtendedStages:
    """Sums over the stored events as if each short last stage had observed for the whole run."""

    scenarios: list[int]  # for each scenario of ``stacks``, the index of the scenario whose last stage it extends
    stacks: QuestionSums

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, chains: dict[Setup, Chains]) -> Self | None:
        """Read the events again. Return None if no last stage is short, or if the file lacks the detected events."""
        short = _short_last_stages(rules)
        if not short or not rules.config.output.keeps_detected:
            return None
        extended = always_observing(rules, list(short.values()), rules.config.years)
        return cls(list(short), QuestionSums.from_events(file, extended, chains))

    def gains(
        self, scenario: int, memory: str, estimate: str, source: str | None, spent_years: float
    ) -> LastStageGains | None:
        """Return the gains of a scenario's last stage, or None if these sums do not have them.

        ``source`` is that of the scenario's Bayesian estimate, and ``spent_years`` the time at which the stage ends.
        """
        if scenario not in self.scenarios:
            return None
        index = self.scenarios.index(scenario)
        step_years = np.diff(self.stacks.edges.time)
        if estimate == BAYESIAN and source:
            return LastStageGains(self.stacks.bayesian.steps(index, memory, source), step_years, spent_years)
        if self.stacks.rules.config.output.keep == "all" or ESTIMATES[estimate].known_signs_only:
            return LastStageGains(self.stacks.sums.of_scenario(index).steps(memory, estimate), step_years, spent_years)
        return None


def _short_last_stages(rules: Rules) -> dict[int, Setup]:
    """Return, by the scenario's index, the setup of each last stage that is short and has enough detectors."""
    config = rules.config
    short = {}
    for index, (scenario, setups) in enumerate(zip(config.scenarios.values(), scenario_setups(rules), strict=True)):
        network_indices = rules.stages[index]
        last_index = next(network_index for network_index in reversed(network_indices) if network_index != GAP)
        stages = zip(network_indices, scenario.bounds, strict=True)
        years = sum(end - start for network_index, (start, end) in stages if network_index == last_index)
        has_enough_detectors = len(rules.networks[last_index].units) >= config.analysis.min_detectors
        if years < _SHORT_FRACTION * config.years and has_enough_detectors:
            short[index] = setups[last_index]
    return short
