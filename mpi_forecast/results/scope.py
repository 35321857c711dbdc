"""What the answers cover: the redshifts that count, and whether the population's uncertainty is in their bands."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import running_sum
from mpi_forecast.config.schema import Config
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.stacking.estimates import PAPER_STATISTIC
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.sums import Edges, Sums
from mpi_forecast.storage.result_file import ResultFile

_NEAR_THE_CUT = 0.8  # a source above this fraction of the highest redshift lies at the cut
_MUCH_AT_THE_CUT = 0.1  # a larger fraction of the SNR squared gives a warning


@dataclass(frozen=True)
class Scope:
    """The redshift cuts of one question, and the hyperparameters that differ between the run's realizations."""

    config: Config
    z_cuts: dict[str, float]  # by scenario, the highest redshift that counts
    at_the_cut: dict[str, dict[str, float]]  # by scenario and memory, the `fraction_at_the_cut`
    varies: dict[str, bool]  # by hyperparameter

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, sums: Sums, edges: Edges) -> Self:
        """Return the scope of the question with these ``rules``, from its ``sums`` for all scenarios."""
        z_cuts = dict(zip(rules.config.scenarios, rules.z_cuts, strict=True))
        at_the_cut = {
            name: {memory: fraction_at_the_cut(sums.of_scenario(index), edges, memory, cut) for memory in file.signals}
            for index, (name, cut) in enumerate(z_cuts.items())
        }
        varies = {name: bool(np.ptp(values) > 0) for name, values in file.hyperparameters.items()}
        return cls(rules.config, z_cuts, at_the_cut, varies)

    def population(self) -> dict[str, Any]:
        """Return the catalogue, if any, and what varies between realizations, under their JSON keys."""
        return {
            "catalogue": self.config.population.catalogue,
            "population_uncertainty": any(self.varies.values()),
            "fixed_hyperparameters": [name for name, varies in self.varies.items() if not varies],
        }

    def warnings(self) -> list[str]:
        """Return one warning for all scenarios that have much of a memory's SNR at their cut, if any has."""
        affected: dict[str, list[str]] = {}  # the scenarios, under the words for their memories
        cuts: dict[str, float] = {}
        most = 0.0
        for name, fractions in self.at_the_cut.items():
            if memories := [memory for memory, fraction in fractions.items() if fraction > _MUCH_AT_THE_CUT]:
                words = "every memory" if len(memories) == len(fractions) else _titles(memories)
                affected.setdefault(words, []).append(name)
                cuts |= self._keys_that_cut(name)
                most = max(most, *fractions.values())
        if not affected:
            return []
        where = ", and ".join(f"for {words} in {listed(names)}" for words, names in affected.items())
        keys = listed(f"{key} (now {cut:g})" for key, cut in cuts.items())
        return [
            f"the redshift cut makes the SNRs too low and the times too long {where}: up to {most:.0%} of the SNR "
            f"squared lies above {_NEAR_THE_CUT:g} times the cut; raise {keys}"
        ]

    def _keys_that_cut(self, scenario: str) -> dict[str, float]:
        """Return the config keys that set a scenario's cut, with their values."""
        config = self.config
        own_key = "analysis.z_max" if config.analysis.z_max else f"scenarios.{scenario}.z_max"
        cuts = {own_key: config.redshift_cuts.get(own_key), "population.z_max": config.population.z_max}
        return {key: cut for key, cut in cuts.items() if cut == self.z_cuts[scenario]}


def _titles(memories: list[str]) -> str:
    return " and ".join(f"the {signal_title(memory)}" for memory in memories)


def fraction_at_the_cut(sums: Sums, edges: Edges, memory: str, z_cut: float) -> float:
    """Return the part of one scenario's SNR squared, by the paper's statistic, that lies at 0.8 z_cut < z <= z_cut.

    That is its mean over realizations, over the median realization's whole SNR squared, and at most 1. The mean of the
    whole would not do: in a small run, one nearby event can carry it.
    """
    below = running_sum(sums.by_source(memory).sum(axis=0))
    near_the_cut = below[-1] - np.interp(_NEAR_THE_CUT * z_cut, np.minimum(edges.redshift, z_cut), below)
    typical = np.median(sums.steps(memory, PAPER_STATISTIC).sum(axis=1))
    return float(near_the_cut / max(typical, near_the_cut)) if near_the_cut > 0 else 0.0
