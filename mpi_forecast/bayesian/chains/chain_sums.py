"""Applying the shares that the chains found to every detected event of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.population.events import Events
from mpi_forecast.stacking.rules import CountedEvents, Rules
from mpi_forecast.stacking.setups import SNR_CELLS, Setup, detected_events, scenario_setups, snr_cells
from mpi_forecast.stacking.tally import add_at

from .records import Chains
from .shares import Shares


@dataclass(frozen=True)
class ChainSums:
    """Sums of the signals' SNR squared over detected events, with the shares from chains.

    A network that has no chains adds no information. The names of the arrays are those in the analysis file.
    """

    signals: list[str]
    information: Array  # [scenario, signal, realization, time step]: share x SNR squared
    optimal: Array  # [scenario, signal, network, cell in total SNR]: SNR squared, as a mean over realizations

    def steps(self, scenario: int, signal: str) -> Array:
        """Return the information that each time step adds, as [realization, time step]."""
        return self.information[scenario, self.signals.index(signal)]

    def optimal_by_cell(self, scenario: int, signal: str, network_indices: list[int]) -> Array:
        """Return the SNR squared in these networks, as [cell in total SNR]."""
        return self.optimal[scenario, self.signals.index(signal), network_indices].sum(0)


class ChainTally:
    """Adds events to ``sums``, each with the share of its setup and total SNR. ``owners`` are from `chain_owners`."""

    def __init__(self, rules: Rules, chains: Mapping[Setup, Chains], owners: Mapping[Setup, Setup]) -> None:
        self._config = rules.config
        self._settings = rules.settings
        leading_axes = len(rules.config.scenarios), len(rules.config.signals)
        self.sums = ChainSums(
            rules.config.signals,
            information=np.zeros((*leading_axes, rules.config.realizations, len(rules.times) - 1)),
            optimal=np.zeros((*leading_axes, len(rules.networks), SNR_CELLS)),
        )
        self._shares = np.zeros_like(self.sums.optimal)
        for shares, setups in zip(self._shares, scenario_setups(rules), strict=True):
            for network_index, setup in setups.items():
                if setup in owners:
                    own = chains[owners[setup]]
                    shares[:, network_index] = [
                        Shares.of(own, setup.merger_snr, signal).by_cell for signal in own.signals
                    ]

    def add(self, counted: list[CountedEvents], events: Events) -> None:
        """Add the detected events among those that count in each scenario."""
        for index, scenario in enumerate(counted):
            merger_snr = self._settings[index].merger_snr
            chosen, total_snr = detected_events(scenario)
            snr_cell = scenario.network_index[chosen] * SNR_CELLS + snr_cells(total_snr, merger_snr)
            realization = events.realization[scenario.events[chosen]].astype(np.intp)
            step_cell = realization * self.sums.information.shape[-1] + scenario.time_step[chosen]
            for place, signal in enumerate(self.sums.signals):
                at = index, place
                squared = scenario.snr_squared[signal][chosen].astype(float)
                add_at(self.sums.information[at], step_cell, squared * self._shares[at].reshape(-1)[snr_cell])
                add_at(self.sums.optimal[at], snr_cell, squared / self._config.realizations)
