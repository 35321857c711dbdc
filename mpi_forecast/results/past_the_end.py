"""Past a scenario's end: how long its last stage would have to go on. docs/method.md has the method."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.bayesian.setups import Setup, always_observing, scenario_setups
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES
from mpi_forecast.stacking.rules import Rules

from .crossings import Stage
from .stacks import Stacks

_SHORT = 0.25  # of the run's length: a last stage below this holds too few of the rare loud events


@dataclass(frozen=True)
class Gains:
    """What a stage adds to SNR squared."""

    steps: Array  # [realization, step]
    years: Array  # [step]
    spent: float  # the years of each row that lie in its realization's past

    @classmethod
    def within(cls, times: Array, squared: Array, stages: list[Stage]) -> Self:
        """From a scenario's own curves: those of its last stage, and of others like it."""
        kinds = [stage.config.model_dump(exclude={"years", "start", "end"}) for stage in stages]
        like = [stage for stage, kind in zip(stages, kinds, strict=True) if kind == kinds[-1]]
        chosen = np.concatenate([np.arange(stage.first, stage.last) for stage in like])
        years = np.diff(times)[chosen]
        return cls(np.diff(squared)[:, chosen], years, years.sum())

    def years_for(self, lacking: Array) -> float | None:
        """The median wait for the SNR squared that each realization lacks; None if the stage gains nothing.

        Each goes on with the rest of its own row, and then with the rows after it. A mean rate would be too hopeful
        for a short wait, since rare loud events carry it.
        """
        clock, gained = self._end_to_end
        if gained[-1] <= 0:
            return None
        starts = self.spent + self.years.sum() * np.arange(len(lacking))
        rounds, rest = np.divmod(np.interp(starts, clock, gained) + lacking, gained[-1])
        return float(np.median(np.where(lacking > 0, rounds * clock[-1] + np.interp(rest, gained, clock) - starts, 0)))

    @cached_property
    def _end_to_end(self) -> tuple[Array, Array]:
        gained = np.maximum.accumulate(running_sum(self.steps.ravel()))  # some estimates have negative terms
        return running_sum(np.tile(self.years, len(self.steps))), gained


def short_last_stages(rules: Rules) -> dict[int, Setup]:
    """By scenario, those that are worth tallying again, as if they observed through the whole run."""
    config, short = rules.config, {}
    for index, (scenario, setups) in enumerate(zip(config.scenarios.values(), scenario_setups(rules), strict=True)):
        stages = [each for each in zip(rules.stages[index], scenario.bounds, strict=True) if each[0] >= 0]
        last = stages[-1][0]
        years = sum(end - start for network, (start, end) in stages if network == last)
        if years < _SHORT * config.years and len(rules.networks[last].units) >= config.analysis.min_detectors:
            short[index] = setups[last]
    return short if config.output.keeps_detected else {}


def throughout(rules: Rules, short: dict[int, Setup]) -> Rules:
    """With a scenario for each of these last stages."""
    return always_observing(rules, list(short.values()), rules.config.years)


@dataclass(frozen=True)
class Onward:
    """The sums over the stored events, by the rules of `throughout`."""

    scenarios: list[int]  # that of the run for each of the sums'
    stacks: Stacks

    def gains(self, scenario: int, memory: str, estimate: str, source: str | None, spent: float) -> Gains | None:
        """None where the scenario's own curves have to do. ``source`` is that of its Bayesian estimate."""
        if scenario not in self.scenarios:
            return None
        index, years = self.scenarios.index(scenario), np.diff(self.stacks.edges.time)
        if estimate == BAYESIAN and source:
            return Gains(self.stacks.bayesian.steps(index, memory, source), years, spent)
        if self.stacks.rules.config.output.keep == "all" or ESTIMATES[estimate].known_signs_only:
            return Gains(self.stacks.sums.of_scenario(index).steps(memory, estimate), years, spent)
        return None
