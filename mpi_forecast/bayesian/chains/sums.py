"""Applying the shares to every detected event of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.setups import SNR_CELLS, Setup, detected, scenario_setups, snr_cells
from mpi_forecast.population.events import Events
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.rules import Counted, Rules

from .records import Chains
from .shares import Shares


@dataclass(frozen=True)
class Surviving:
    """Sums over detected events. A network that has no chains adds nothing to the first."""

    information: Array  # [scenario, memory, realization, time step]: the SNR squared that survives
    optimal: Array  # [scenario, memory, network, cell in total SNR]: all of it, as a mean over realizations

    def steps(self, scenario: int, memory: str) -> Array:
        """The information, as [realization, time step]."""
        return self.information[scenario, MEMORIES.index(memory)]


class SurvivingTally:
    def __init__(self, rules: Rules, chains: Mapping[Setup, Chains], owners: Mapping[Setup, Setup]) -> None:
        """``owners`` are from `chain_owners`."""
        self._config, leading = rules.config, (len(rules.config.scenarios), len(MEMORIES))
        self.sums = Surviving(
            np.zeros((*leading, rules.config.realizations, len(rules.times) - 1)),
            np.zeros((*leading, len(rules.networks), SNR_CELLS)),
        )
        self._shares = np.zeros_like(self.sums.optimal)
        for shares, setups in zip(self._shares, scenario_setups(rules), strict=True):
            for network, setup in setups.items():
                if setup in owners:
                    records = chains[owners[setup]].records
                    shares[:, network] = [Shares.of(records, setup.merger_snr, memory).by_cell for memory in MEMORIES]

    def add(self, counted: list[Counted], events: Events) -> None:
        merger_snr = self._config.analysis.merger_snr
        for index, scenario in enumerate(counted):
            chosen, snrs = detected(scenario, merger_snr)
            cell = scenario.network[chosen] * SNR_CELLS + snr_cells(snrs, merger_snr)
            realization = events.realization[scenario.events[chosen]].astype(np.intp)
            step = realization * self.sums.information.shape[-1] + scenario.time_step[chosen]
            for place, memory in enumerate(MEMORIES):
                squared, at = scenario.snr_squared[memory][chosen].astype(float), (index, place)
                np.add.at(self.sums.information[at].reshape(-1), step, squared * self._shares[at].reshape(-1)[cell])
                np.add.at(self.sums.optimal[at].reshape(-1), cell, squared / self._config.realizations)
