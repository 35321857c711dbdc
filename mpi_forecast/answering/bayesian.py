"""The estimate "bayesian": the SNR squared that survives a real analysis, for the scenarios that have chains."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..arrays import Array
from ..snr.kinds import MEMORIES
from ..tallying.chains import Chains
from ..tallying.rules import Rules
from ..tallying.setups import Setup, distinct_setups, scenario_setups, title_of
from ..tallying.shares import Shares, usable
from ..tallying.surviving import Surviving
from .networks import chain_warnings, finite, network_summary


@dataclass(frozen=True)
class Bayesian:
    """Scenarios are given by their index."""

    rules: Rules
    chains: Mapping[Setup, Chains]  # of any question; only those of the setups in ``rules`` count
    sums: Surviving | None  # None if there are no such chains
    fault: str | None  # why the file of chains could not be used

    @cached_property
    def _stages(self) -> list[dict[int, Setup]]:
        return scenario_setups(self.rules)

    def lacking(self, scenario: int) -> list[str]:
        """The networks that have to be analysed for this scenario."""
        return list(dict.fromkeys(setup.network for setup in self._stages[scenario].values() if not self._has(setup)))

    def _has(self, setup: Setup) -> bool:
        """With no chains at all, the setup detects nothing. With only failed ones, nothing is known."""
        records = self.chains[setup].records if setup in self.chains else None
        return records is not None and (not len(records) or len(usable(records)) > 0)

    def steps(self, scenario: int, memory: str) -> Array:
        """As [realization, time step]."""
        assert self.sums is not None
        return self.sums.steps(scenario, memory)

    def share(self, scenario: int, memory: str) -> dict[str, float | None]:
        """Of the scenario's detected SNR squared; and the Monte Carlo error that the chains leave in its SNR."""
        assert self.sums is not None
        optimal = self.sums.optimal[scenario, MEMORIES.index(memory)]
        by_setup: dict[Setup, Array] = {}
        for lineup, setup in self._stages[scenario].items():
            by_setup[setup] = by_setup.get(setup, 0) + optimal[lineup]
        parts = [
            Shares.of(self.chains[s].records, s.merger_snr, memory).applied(cells) for s, cells in by_setup.items()
        ]
        information, variance = map(sum, zip(*parts, strict=True))
        return {
            "share": information / float(optimal.sum()) if optimal.any() else None,
            "relative_error": finite(math.sqrt(variance) / (2 * information)) if information else None,
        }

    def summary(self) -> tuple[dict[str, Any], list[str]]:
        """The key ``analysis`` of `Answers.as_dict`, and warnings."""
        setups = distinct_setups(self.rules)
        networks = [network_summary(title_of(s, setups), s, self.chains[s]) for s in setups if s in self.chains]
        warnings = [warning for network in networks for warning in chain_warnings(network)]
        summary = {
            "networks": networks,
            "missing": list(dict.fromkeys(name for index in range(len(self._stages)) for name in self.lacking(index))),
            "for_other_settings": any(setup not in setups for setup in self.chains),
            "possible": self.rules.config.output.keeps_detected and self.rules.config.population.catalogue is None,
        }
        return summary, warnings + ([f"{self.fault}, so it is not used"] if self.fault else [])
