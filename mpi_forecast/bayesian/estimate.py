"""The Bayesian estimate of each scenario: its information I, its share, and the error of its SNR, sqrt(I).

A scenario has it from chains if all of its networks have some, and else from the fitted curve. It never mixes them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mpi_forecast.arrays import Array, finite_or_none, ratio_of_sums
from mpi_forecast.bayesian.chains.chain_sums import ChainSums
from mpi_forecast.bayesian.chains.diagnostics import network_chains
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.bayesian.chains.shares import Shares, chain_shares
from mpi_forecast.bayesian.findings import AnalysisFindings, Basis, CurveShare
from mpi_forecast.bayesian.fitted_curve.curve import Predictors
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, distinct_setups, scenario_setups, title_of

# The two sources of the estimate.
FITTED_CURVE = "calibration"  # its released name, as a value of the JSON key "source"
CHAINS = "chains"


class Contribution(NamedTuple):
    """The memory SNR squared of the detected events in some stages of a scenario, as a mean over realizations."""

    optimal: float  # with the events' parameters known
    information: float  # after parameter estimation
    variance: float  # of the information, from the error of the share


@dataclass(frozen=True)
class BayesianEstimate:
    """The Bayesian estimate for one question. Scenarios are given by their index."""

    rules: Rules
    fitted_sums: FittedSums | None  # None if the file has neither these sums nor all detected events
    chains: dict[Setup, Chains]  # all in the analysis file, also those of other questions
    owners: dict[Setup, Setup]  # for each setup of this question that has chains, their key; see `chain_owners`
    chain_sums: ChainSums | None  # None if no setup of this question has chains
    chain_predictors: dict[Setup, Predictors]  # by owner, those of the events of its successful chains

    @cached_property
    def _setups(self) -> list[dict[int, Setup]]:
        return scenario_setups(self.rules)

    def source(self, scenario: int, signal: str | None = None) -> str | None:
        """Return CHAINS or FITTED_CURVE, or None if the scenario has the estimate from neither.

        A signal may have no curve. Without a ``signal``, this says where those that have the estimate have it from.
        """
        if not self.lacking(scenario):
            return CHAINS
        with_curve = self.fitted_sums.fitted.curves if self.fitted_sums else {}
        return FITTED_CURVE if with_curve and (signal is None or signal in with_curve) else None

    def lacking(self, scenario: int) -> list[str]:
        """Return the names of the scenario's networks that have no chains."""
        indices = [index for index, setup in self._setups[scenario].items() if not self._has_chains(setup)]
        return list(dict.fromkeys(self.rules.networks[index].name for index in indices))

    def _has_chains(self, setup: Setup) -> bool:
        if setup not in self.owners:
            return False
        chains = self.chains[self.owners[setup]]
        # An empty table says that the setup detects nothing. One of only failed chains says nothing.
        return not len(chains) or len(chains.successful()) > 0

    def steps(self, scenario: int, signal: str, source: str) -> Array:
        """Return the information that each time step adds, as [realization, time step]."""
        sums = self.chain_sums if source == CHAINS else self.fitted_sums
        assert sums is not None
        return sums.steps(scenario, signal)

    def by_chains(self, scenario: int, signal: str, setups: list[Setup]) -> Contribution:
        """Return what the scenario's stages with these setups add, by their chains. The setups have one owner."""
        assert self.chain_sums is not None
        network_indices = self._network_indices(scenario, setups)
        optimal_by_cell = self.chain_sums.optimal_by_cell(scenario, signal, network_indices)
        owner = self.owners[setups[0]]
        shares = Shares.of(self.chains[owner], owner.merger_snr, signal)
        return Contribution(float(optimal_by_cell.sum()), *shares.information_and_variance(optimal_by_cell))

    def by_curve(self, scenario: int, signal: str, setups: list[Setup]) -> Contribution:
        """Return what the scenario's stages with these setups add, by the fitted curve."""
        fitted_sums = self.fitted_sums
        assert fitted_sums is not None
        time_steps = self.rules.steps_of(scenario, self._network_indices(scenario, setups))
        optimal, information = fitted_sums.totals(scenario, signal, time_steps)
        return Contribution(optimal, information, (optimal * fitted_sums.fitted.curves[signal].error) ** 2)

    def information(self, scenario: int, signal: str, setup: Setup) -> float:
        """Return the information from the scenario's stages with this setup, by the scenario's own source."""
        contribution = self.by_chains if self.source(scenario, signal) == CHAINS else self.by_curve
        return contribution(scenario, signal, [setup]).information

    def basis(self, scenario: int, signal: str) -> Basis:
        """Return the estimate's source, share, error and fractions outside the fitted curve.

        The share is I / optimal. The SNR's relative error is sqrt(V) / (2 I), where V is the variance of I.
        """
        source = self.source(scenario, signal)
        assert source is not None
        if source == CHAINS:
            parts = [self.by_chains(scenario, signal, setups) for setups in self._setups_by_owner.values()]
            outside = None
        else:
            assert self.fitted_sums is not None
            parts = [self.by_curve(scenario, signal, list(self._setups[scenario].values()))]
            outside = self.fitted_sums.fractions_outside(scenario, signal)
        parts = [part for part in parts if part.optimal]
        optimal = sum(part.optimal for part in parts)
        information = sum(part.information for part in parts)
        variance = sum(part.variance for part in parts)
        share = information / optimal if optimal else None
        error = finite_or_none(math.sqrt(variance) / (2 * information)) if information else None
        return Basis(source, share, error, outside)

    def findings(self) -> AnalysisFindings:
        """Return what the chains found, and which networks lack them."""
        config = self.rules.config
        all_setups = distinct_setups(self.rules)
        networks = []
        for owner, setups in self._setups_by_owner.items():
            titles = [title_of(setup, all_setups) for setup in setups]
            networks.append(network_chains(titles, owner, self.chains[owner], self._comparisons(owner)))
        missing = [name for scenario in range(len(self._setups)) for name in self.lacking(scenario)]
        sums = self.fitted_sums
        return AnalysisFindings(
            networks=networks,
            missing=list(dict.fromkeys(missing)),
            for_other_settings=any(setup not in self._setups_by_owner for setup in self.chains),
            possible=config.output.keeps_detected and config.population.catalogue is None,
            without_curve=[signal for signal in config.signals if signal not in sums.fitted.curves] if sums else None,
        )

    @cached_property
    def _setups_by_owner(self) -> dict[Setup, list[Setup]]:
        by_owner: dict[Setup, list[Setup]] = {}
        for setup, owner in self.owners.items():
            by_owner.setdefault(owner, []).append(setup)
        return by_owner

    def _network_indices(self, scenario: int, setups: list[Setup]) -> list[int]:
        return [index for index, setup in self._setups[scenario].items() if setup in setups]

    def _comparisons(self, owner: Setup) -> dict[str, CurveShare]:
        """Compare an owner's chains with the fitted curve's shares for the same events, for each signal."""
        assert self.fitted_sums is not None
        fitted = self.fitted_sums.fitted
        chains = self.chains[owner].successful()
        comparisons = {}
        for signal, predicted in fitted.shares(self.chain_predictors[owner]).items():
            weights = chains.of("weight", signal)
            if weights.any():
                share, _ = ratio_of_sums(weights * predicted, weights)
                difference, chain_error = ratio_of_sums(weights * (chain_shares(chains, signal) - predicted), weights)
                error = math.hypot(chain_error, fitted.curves[signal].error)
                comparisons[signal] = CurveShare(*map(finite_or_none, (share, difference, error)))
        return comparisons
