"""The estimate "bayesian": the SNR squared that survives a real analysis.

A scenario has it from chains if all of its networks have some, and otherwise from the calibration. It never mixes them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.bayesian.calibration.curve import Predictors
from mpi_forecast.bayesian.calibration.sums import Calibrated
from mpi_forecast.bayesian.chains.diagnostics import Expected, finite, network_summary
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.bayesian.chains.shares import Shares, kept, usable
from mpi_forecast.bayesian.chains.sums import Surviving
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.rules import Rules

from .setups import Setup, distinct_setups, scenario_setups, title_of

CALIBRATION, CHAINS = "calibration", "chains"  # the sources


class Evidence(NamedTuple):
    """The SNR squared of some detected events, as a mean over realizations."""

    optimal: float
    information: float  # what an analysis keeps of it
    variance: float  # of the information, from the error of the share


@dataclass(frozen=True)
class BayesianEstimate:
    """Scenarios are given by their index."""

    rules: Rules
    calibrated: Calibrated | None  # None if the file has neither these sums nor all detected events
    chains: dict[Setup, Chains]  # of any question
    owners: dict[Setup, Setup]  # for each setup of this question that has chains, their key in ``chains``
    surviving: Surviving | None  # None if none has
    chain_predictors: dict[Setup, Predictors]  # by owner: those of its usable chains' events

    @cached_property
    def stages(self) -> list[dict[int, Setup]]:
        return scenario_setups(self.rules)

    def source(self, scenario: int) -> str | None:
        """None if the scenario does not have the estimate."""
        if not self.lacking(scenario):
            return CHAINS
        return CALIBRATION if self.calibrated else None

    def lacking(self, scenario: int) -> list[str]:
        """The networks of this scenario that have no chains."""
        networks = self.rules.networks
        stages = self.stages[scenario].items()
        return list(dict.fromkeys(networks[network].name for network, setup in stages if not self.has_chains(setup)))

    def has_chains(self, setup: Setup) -> bool:
        """With no chains at all, the setup detects nothing. With only failed ones, nothing is known."""
        if setup not in self.owners:
            return False
        records = self.chains[self.owners[setup]].records
        return not len(records) or len(usable(records)) > 0

    def steps(self, scenario: int, memory: str, source: str) -> Array:
        """The information, as [realization, time step]."""
        sums = self.surviving if source == CHAINS else self.calibrated
        assert sums is not None
        return sums.steps(scenario, memory)

    def by_chains(self, scenario: int, memory: str, setups: list[Setup]) -> Evidence:
        """Of the scenario's stages with these setups, which one set of chains serves."""
        assert self.surviving is not None
        cells = self.surviving.optimal[scenario, MEMORIES.index(memory), self._networks(scenario, setups)].sum(0)
        owner = self.owners[setups[0]]
        shares = Shares.of(self.chains[owner].records, owner.merger_snr, memory)
        return Evidence(float(cells.sum()), *shares.applied(cells))

    def by_calibration(self, scenario: int, memory: str, setups: list[Setup]) -> Evidence:
        """Of the scenario's stages with these setups."""
        calibrated = self.calibrated
        assert calibrated is not None
        steps = self.rules.steps_of(scenario, self._networks(scenario, setups))
        optimal, information = calibrated.totals(scenario, memory, steps)
        return Evidence(optimal, information, (optimal * calibrated.calibration.curves[memory].error) ** 2)

    def details(self, scenario: int, memory: str) -> dict[str, Any]:
        """Its source, the share that it keeps, the relative error of its SNR, and what the calibration has not seen."""
        source, outside = self.source(scenario), None
        if source == CHAINS:
            parts = [self.by_chains(scenario, memory, setups) for setups in self._served.values()]
        else:
            assert self.calibrated is not None
            parts = [self.by_calibration(scenario, memory, list(self.stages[scenario].values()))]
            outside = self.calibrated.unseen(scenario, memory)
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
        config, among = self.rules.config, distinct_setups(self.rules)
        networks = []
        for owner, setups in self._served.items():
            titles = [title_of(setup, among) for setup in setups]
            networks.append(network_summary(titles, owner, self.chains[owner], self._expected(owner)))
        return {
            "networks": networks,
            "missing": list(dict.fromkeys(name for index in range(len(self.stages)) for name in self.lacking(index))),
            "for_other_settings": any(setup not in self._served for setup in self.chains),
            "possible": config.output.keeps_detected and config.population.catalogue is None,
        }

    @cached_property
    def _served(self) -> dict[Setup, list[Setup]]:
        """Under the owner of each set of chains, the setups of this question that it serves."""
        served: dict[Setup, list[Setup]] = {}
        for setup, owner in self.owners.items():
            served.setdefault(owner, []).append(setup)
        return served

    def _networks(self, scenario: int, setups: list[Setup]) -> list[int]:
        return [network for network, setup in self.stages[scenario].items() if setup in setups]

    def _expected(self, owner: Setup) -> dict[str, Expected]:
        """By memory, what the calibration makes of the very events of these chains."""
        assert self.calibrated is not None
        calibration, records = self.calibrated.calibration, usable(self.chains[owner].records)
        expected = {}
        for memory, shares in calibration.shares(self.chain_predictors[owner]).items():
            weights = records["weight"][:, MEMORIES.index(memory)]
            if weights.any():
                share, _ = ratio_of_sums(weights * shares, weights)
                difference, error = ratio_of_sums(weights * (kept(records, memory) - shares), weights)
                expected[memory] = Expected(share, difference, math.hypot(error, calibration.curves[memory].error))
        return expected
