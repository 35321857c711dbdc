"""The estimate "bayesian": the SNR squared that survives a real analysis.

A scenario has it from chains if all of its networks have some, and otherwise from the calibration. It never mixes them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..arrays import Array, ratio_of_sums
from ..snr.kinds import MEMORIES
from ..tallying.setups import Setup, distinct_setups, scenario_setups, title_of
from ..tallying.shares import Shares, kept, usable
from .networks import Expected, finite, network_summary
from .stacks import Stacks

CALIBRATION, CHAINS = "calibration", "chains"  # the sources


class Evidence(NamedTuple):
    """The SNR squared of some detected events, as a mean over realizations."""

    optimal: float
    information: float  # what an analysis keeps of it
    variance: float  # of the information, from the error of the share


@dataclass(frozen=True)
class Bayesian:
    """Scenarios are given by their index."""

    stacks: Stacks

    @cached_property
    def stages(self) -> list[dict[int, Setup]]:
        return scenario_setups(self.stacks.rules)

    def source(self, scenario: int) -> str | None:
        """None if the scenario does not have the estimate."""
        if not self.lacking(scenario):
            return CHAINS
        return CALIBRATION if self.stacks.calibrated else None

    def lacking(self, scenario: int) -> list[str]:
        """The networks of this scenario that have no chains."""
        lineups = self.stacks.rules.lineups
        stages = self.stages[scenario].items()
        return list(dict.fromkeys(lineups[lineup].network for lineup, setup in stages if not self.has_chains(setup)))

    def has_chains(self, setup: Setup) -> bool:
        """With no chains at all, the setup detects nothing. With only failed ones, nothing is known."""
        if setup not in self.stacks.owners:
            return False
        records = self.stacks.chains[self.stacks.owners[setup]].records
        return not len(records) or len(usable(records)) > 0

    def steps(self, scenario: int, memory: str, source: str) -> Array:
        """The information, as [realization, time step]."""
        sums = self.stacks.surviving if source == CHAINS else self.stacks.calibrated
        assert sums is not None
        return sums.steps(scenario, memory)

    def by_chains(self, scenario: int, memory: str, setups: list[Setup]) -> Evidence:
        """Of the scenario's stages with these setups, which one set of chains serves."""
        assert self.stacks.surviving is not None
        cells = self.stacks.surviving.optimal[scenario, MEMORIES.index(memory), self._lineups(scenario, setups)].sum(0)
        owner = self.stacks.owners[setups[0]]
        shares = Shares.of(self.stacks.chains[owner].records, owner.merger_snr, memory)
        return Evidence(float(cells.sum()), *shares.applied(cells))

    def by_calibration(self, scenario: int, memory: str, setups: list[Setup]) -> Evidence:
        """Of the scenario's stages with these setups."""
        calibrated = self.stacks.calibrated
        assert calibrated is not None
        steps = self.stacks.rules.steps_of(scenario, self._lineups(scenario, setups))
        optimal, information = calibrated.totals(scenario, memory, steps)
        return Evidence(optimal, information, (optimal * calibrated.calibration.curves[memory].error) ** 2)

    def details(self, scenario: int, memory: str) -> dict[str, Any]:
        """Its source, the share that it keeps, the relative error of its SNR, and what the calibration has not seen."""
        source, outside = self.source(scenario), None
        if source == CHAINS:
            parts = [self.by_chains(scenario, memory, setups) for setups in self._served.values()]
        else:
            assert self.stacks.calibrated is not None
            parts = [self.by_calibration(scenario, memory, list(self.stages[scenario].values()))]
            outside = self.stacks.calibrated.unseen(scenario, memory)
        used = (part for part in parts if part.optimal)
        optimal, information, variance = map(sum, zip(Evidence(0, 0, 0), *used, strict=True))
        return {
            "source": source,
            "share": information / optimal if optimal else None,
            "relative_error": finite(math.sqrt(variance) / (2 * information)) if information else None,
            "outside_calibration": outside,
        }

    def summary(self) -> dict[str, Any]:
        """The key ``analysis`` of `Answers.as_dict`."""
        config, among = self.stacks.rules.config, distinct_setups(self.stacks.rules)
        networks = []
        for owner, setups in self._served.items():
            titles = [title_of(setup, among) for setup in setups]
            networks.append(network_summary(titles, owner, self.stacks.chains[owner], self._expected(owner)))
        return {
            "networks": networks,
            "missing": list(dict.fromkeys(name for index in range(len(self.stages)) for name in self.lacking(index))),
            "for_other_settings": any(setup not in self._served for setup in self.stacks.chains),
            "possible": config.output.keeps_detected and config.population.catalogue is None,
        }

    @cached_property
    def _served(self) -> dict[Setup, list[Setup]]:
        """Under the owner of each set of chains, the setups of this question that it serves."""
        served: dict[Setup, list[Setup]] = {}
        for setup, owner in self.stacks.owners.items():
            served.setdefault(owner, []).append(setup)
        return served

    def _lineups(self, scenario: int, setups: list[Setup]) -> list[int]:
        return [lineup for lineup, setup in self.stages[scenario].items() if setup in setups]

    def _expected(self, owner: Setup) -> dict[str, Expected]:
        """By memory, what the calibration makes of the very events of these chains."""
        assert self.stacks.calibrated is not None
        calibration, records = self.stacks.calibrated.calibration, usable(self.stacks.chains[owner].records)
        expected = {}
        for memory, shares in calibration.shares(self.stacks.chain_inputs[owner]).items():
            weights = records["weight"][:, MEMORIES.index(memory)]
            if weights.any():
                share, _ = ratio_of_sums(weights * shares, weights)
                difference, error = ratio_of_sums(weights * (kept(records, memory) - shares), weights)
                expected[memory] = Expected(share, difference, math.hypot(error, calibration.curves[memory].error))
        return expected
