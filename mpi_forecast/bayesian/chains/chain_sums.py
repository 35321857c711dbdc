"""Applying the shares that the chains found to every detected event of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.population.events import Events
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.rules import CountedEvents, Rules
from mpi_forecast.stacking.setups import SNR_CELLS, Setup, detected_events, scenario_setups, snr_cells
from mpi_forecast.stacking.tally import add_at

from .records import Chains
from .shares import Shares


@dataclass(frozen=True)
class ChainSums:
    """Sums of the memories' SNR squared over detected events, with the shares from chains.

    A network that has no chains adds no information. The names of the fields are those in the analysis file.
    """

    information: Array  # [scenario, memory, realization, time step]: share x SNR squared
    optimal: Array  # [scenario, memory, network, cell in total SNR]: SNR squared, as a mean over realizations

    def steps(self, scenario: int, memory: str) -> Array:
        """Return the information that each time step adds, as [realization, time step]."""
        return self.information[scenario, MEMORIES.index(memory)]


class ChainTally:
    """Adds events to ``sums``, each with the share of its setup and total SNR. ``owners`` are from `chain_owners`."""

    def __init__(self, rules: Rules, chains: Mapping[Setup, Chains], owners: Mapping[Setup, Setup]) -> None:
        self._config = rules.config
        leading_axes = len(rules.config.scenarios), len(MEMORIES)
        self.sums = ChainSums(
            information=np.zeros((*leading_axes, rules.config.realizations, len(rules.times) - 1)),
            optimal=np.zeros((*leading_axes, len(rules.networks), SNR_CELLS)),
        )
        self._shares = np.zeros_like(self.sums.optimal)
        for shares, setups in zip(self._shares, scenario_setups(rules), strict=True):
            for network_index, setup in setups.items():
                if setup in owners:
                    records = chains[owners[setup]].records
                    by_memory = [Shares.of(records, setup.merger_snr, memory).by_cell for memory in MEMORIES]
                    shares[:, network_index] = by_memory

    def add(self, counted: list[CountedEvents], events: Events) -> None:
        """Add the detected events among those that count in each scenario."""
        merger_snr = self._config.analysis.merger_snr
        for index, scenario in enumerate(counted):
            chosen, total_snr = detected_events(scenario, merger_snr)
            snr_cell = scenario.network_index[chosen] * SNR_CELLS + snr_cells(total_snr, merger_snr)
            realization = events.realization[scenario.events[chosen]].astype(np.intp)
            step_cell = realization * self.sums.information.shape[-1] + scenario.time_step[chosen]
            for memory in MEMORIES:
                at = index, MEMORIES.index(memory)
                squared = scenario.snr_squared[memory][chosen].astype(float)
                add_at(self.sums.information[at], step_cell, squared * self._shares[at].reshape(-1)[snr_cell])
                add_at(self.sums.optimal[at], snr_cell, squared / self._config.realizations)
