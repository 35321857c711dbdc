"""What the answers cover: the redshifts that count, and whether the population's uncertainty is in their bands."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import running_sum
from mpi_forecast.config.schema import Config
from mpi_forecast.json_keys import Unwritten
from mpi_forecast.stacking.estimates import PAPER_STATISTIC
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.sums import Edges, Sums
from mpi_forecast.storage.result_file import ResultFile

NEAR_THE_CUT = 0.8  # a source above this fraction of the highest redshift lies at the cut


@dataclass(frozen=True)
class Scope:
    """The redshift cuts of one question, and the hyperparameters that differ between the run's realizations."""

    config: Unwritten[Config]
    z_cuts: Unwritten[dict[str, float]]  # by scenario, the highest redshift that counts
    at_the_cut: Unwritten[dict[str, dict[str, float]]]  # by scenario and signal, the `fraction_at_the_cut`
    catalogue: str | None  # the file of mergers that stands in for a model of the population
    population_uncertainty: bool  # whether any hyperparameter differs
    fixed_hyperparameters: list[str]  # those that do not

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, sums: Sums, edges: Edges) -> Self:
        """Return the scope of the question with these ``rules``, from its ``sums`` for all scenarios."""
        z_cuts = dict(zip(rules.config.scenarios, rules.z_cuts, strict=True))
        at_the_cut = {
            name: {signal: fraction_at_the_cut(sums.of_scenario(index), edges, signal, cut) for signal in file.signals}
            for index, (name, cut) in enumerate(z_cuts.items())
        }
        varies = {name: bool(np.ptp(values) > 0) for name, values in file.hyperparameters.items()}
        fixed = [name for name in varies if not varies[name]]
        return cls(rules.config, z_cuts, at_the_cut, rules.config.population.catalogue, any(varies.values()), fixed)

    def narrowed(self, scenarios: Collection[str], signals: list[str]) -> Self:
        """Return the scope of these scenarios and signals alone."""
        at_the_cut = {name: {signal: self.at_the_cut[name][signal] for signal in signals} for name in scenarios}
        return replace(self, z_cuts={name: self.z_cuts[name] for name in scenarios}, at_the_cut=at_the_cut)

    def keys_that_cut(self, scenario: str) -> dict[str, float]:
        """Return the config keys that set a scenario's cut, with their values. A variant's are its scenario's."""
        written = self.config.scenarios[scenario].variant_of or scenario
        cuts = self.config.redshift_cut_of(scenario), ("population.z_max", self.config.population.z_max)
        z_cut = self.z_cuts[scenario]
        return {key.replace(scenario, written, 1): z_cut for key, cut in cuts if cut == z_cut}


def fraction_at_the_cut(sums: Sums, edges: Edges, signal: str, z_cut: float) -> float:
    """Return the part of one scenario's SNR squared, by the paper's statistic, that lies at 0.8 z_cut < z <= z_cut.

    That is its mean over realizations, over the median realization's whole SNR squared, and at most 1. The mean of the
    whole would not do: in a small run, one nearby event can carry it.
    """
    below = running_sum(sums.by_source(signal).sum(axis=0))
    near_the_cut = below[-1] - np.interp(NEAR_THE_CUT * z_cut, np.minimum(edges.redshift, z_cut), below)
    typical = np.median(sums.steps(signal, PAPER_STATISTIC).sum(axis=1))
    return float(near_the_cut / max(typical, near_the_cut)) if near_the_cut > 0 else 0.0
