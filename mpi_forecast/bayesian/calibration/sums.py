"""Applying the calibration to every detected event of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, views_of
from mpi_forecast.bayesian.setups import detected
from mpi_forecast.binaries import Binaries
from mpi_forecast.detectors.noise import NoiseCurve, band_ends
from mpi_forecast.population.events import Events
from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.stacking.rules import Counted, Rules
from mpi_forecast.stacking.tally import add_at, rounded

from .curve import Calibration, Predictors


@dataclass(frozen=True)
class Calibrated:
    """Sums of the memories' SNR squared over detected events. docs/files.md lists them."""

    calibration: Calibration
    information: Array  # [scenario, memory, realization, time step]: what an analysis keeps
    optimal: Array  # [scenario, memory, time step]: all of it, as a mean over realizations
    outside: Array  # [scenario, memory, quantity]: the same, of events outside that range of the calibration

    def steps(self, scenario: int, memory: str) -> Array:
        """The information, as [realization, time step]."""
        return self.information[scenario, MEMORIES.index(memory)]

    def totals(self, scenario: int, memory: str, steps: Array | slice = slice(None)) -> tuple[float, float]:
        """The mean optimal SNR squared and information of a realization, in these time steps."""
        optimal = self.optimal[scenario, MEMORIES.index(memory), steps].sum()
        return float(optimal), float(self.steps(scenario, memory)[:, steps].sum(axis=1).mean())

    def unseen(self, scenario: int, memory: str) -> dict[str, float]:
        """By quantity, the share of the optimal SNR squared that lies outside the calibration. No event is in two."""
        optimal, _ = self.totals(scenario, memory)
        outside = self.outside[scenario, MEMORIES.index(memory)].tolist()
        quantities = zip(self.calibration.ranges, outside, strict=True)
        return {name: each / optimal if optimal else 0.0 for name, each in quantities}


def network_bands(rules: Rules, curves: Mapping[str, NoiseCurve]) -> Array:
    """[lower and upper end, network], in Hz; see `band_ends`. A detector counts as far as it is up."""
    ends = [
        band_ends([curves[rules.channels[index].noise] for index in network.members], network.duty_cycles)
        for network in rules.networks
    ]
    return np.array(ends, np.float32).T


def intrinsic_predictors(binaries: Binaries) -> Array:
    """What the calibration takes from the masses and spins, as [mass ratio and chi_p, binary]."""
    return np.array([binaries.mass_ratio, binaries.chi_p], np.float32)


def detected_predictors(
    counted: Counted, events: Events, intrinsic: Array, bands: Array, merger_snr: float
) -> tuple[Array, Predictors]:
    """The positions of a scenario's detected events among those that count, and their inputs to the calibration.

    ``intrinsic`` is from `intrinsic_predictors`, with a column for each event, and ``bands`` is from `network_bands`.
    """
    chosen, total_snr = detected(counted, merger_snr)
    rows = counted.events[chosen]
    mass_ratio, chi_p = intrinsic.take(rows, axis=1)
    total_mass = events.mass_1[rows] * (1 + mass_ratio)
    lower_end, upper_end = bands.take(counted.network[chosen], axis=1)
    distance, iota = events.luminosity_distance[rows], events.iota[rows]
    return chosen, Predictors(total_snr, mass_ratio, chi_p, total_mass, distance, iota, lower_end, upper_end)


class CalibratedTally:
    """Adds events to sums that lie in a flat buffer of ``size`` numbers, in a way that no order can change."""

    def __init__(self, rules: Rules, curves: Mapping[str, NoiseCurve], calibration: Calibration) -> None:
        self._config = rules.config
        self._calibration = calibration.for_band(rules.config)
        self._bands = network_bands(rules, curves)
        leading = len(rules.config.scenarios), len(MEMORIES)
        steps = len(rules.times) - 1
        self._shapes = {
            "information": (*leading, rules.config.realizations, steps),
            "optimal": (*leading, steps),
            "outside": (*leading, len(calibration.ranges)),
        }
        self.size = int(sum(map(np.prod, self._shapes.values())))

    def sums_in(self, buffer: Array) -> Calibrated:
        return Calibrated(self._calibration, **views_of(buffer, self._shapes))

    def add(self, sums: Calibrated, counted: list[Counted], events: Events, intrinsic: Array) -> None:
        """``intrinsic`` is from `intrinsic_predictors`, with a column for each of the events."""
        first_cell = events.realization.astype(np.intp) * sums.information.shape[-1]
        for index, scenario in enumerate(counted):
            chosen, inputs = detected_predictors(
                scenario, events, intrinsic, self._bands, self._config.analysis.merger_snr
            )
            unseen, cause = self._calibration.outside(inputs)
            step = scenario.time_step[chosen]
            cell = first_cell[scenario.events[chosen]] + step
            for memory, share in self._calibration.shares(inputs).items():
                at = index, MEMORIES.index(memory)
                squared = scenario.snr_squared[memory][chosen]
                mean = rounded(squared / self._config.realizations)
                add_at(sums.information[at], cell, rounded(squared * share))
                add_at(sums.optimal[at], step, mean)
                add_at(sums.outside[at], cause, mean[unseen])
