"""Applying the fitted curve to every detected event of a run."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mpi_forecast.arrays import Array, views_of
from mpi_forecast.binaries import Binaries
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.detectors.noise import NoiseCurve, band_ends
from mpi_forecast.population.events import Events
from mpi_forecast.population.shared_binaries import REPLICATES
from mpi_forecast.stacking.rules import CountedEvents, Rules
from mpi_forecast.stacking.setups import detected_events
from mpi_forecast.stacking.tally import add_at, rounded

from .curve import FittedCurves, Predictors


@dataclass(frozen=True)
class FittedSums:
    """Sums of the signals' SNR squared over detected events, with the shares from a fitted curve."""

    fitted: FittedCurves
    signals: list[str]  # one that has no curve gets no information
    information: Array  # [scenario, signal, realization, time step]: share x SNR squared
    optimal: Array  # [scenario, signal, time step]: SNR squared, as a mean over realizations
    outside: Array  # [scenario, signal, quantity]: that mean for events outside the ranges, under the first they miss
    by_replicate: Array | None = None  # [scenario, signal, realization, replicate]: the information, if the file has it

    def steps(self, scenario: int, signal: str) -> Array:
        """Return the information that each time step adds, as [realization, time step]."""
        return self.information[scenario, self.signals.index(signal)]

    def totals(self, scenario: int, signal: str, time_steps: Array | slice = slice(None)) -> tuple[float, float]:
        """Return the optimal SNR squared and the information in these time steps, as means over realizations."""
        optimal = self.optimal[scenario, self.signals.index(signal), time_steps].sum()
        information = self.steps(scenario, signal)[:, time_steps].sum(axis=1).mean()
        return float(optimal), float(information)

    def fractions_outside(self, scenario: int, signal: str) -> dict[str, float]:
        """Return the fraction of the optimal SNR squared outside each quantity's range. No event counts twice."""
        optimal, _ = self.totals(scenario, signal)
        outside = self.outside[scenario, self.signals.index(signal)].tolist()
        by_quantity = zip(self.fitted.ranges, outside, strict=True)
        return {name: snr_squared / optimal if optimal else 0.0 for name, snr_squared in by_quantity}


def network_bands(rules: Rules, curves: Mapping[str, NoiseCurve]) -> Array:
    """Return the `band_ends` in Hz as [lower and upper end, network], with channels weighted by their duty cycles."""
    ends = []
    for network in rules.networks:
        network_curves = [curves[rules.channels[index].noise] for index in network.members]
        ends.append(band_ends(network_curves, network.duty_cycles, platform_in_use(rules.config)))
    return np.array(ends, np.float32).T


def intrinsic_predictors(binaries: Binaries) -> Array:
    """Return the predictors that depend on the binary alone, as [mass ratio and chi_p, binary]."""
    return np.array([binaries.mass_ratio, binaries.chi_p], np.float32)


def detected_predictors(
    counted: CountedEvents, events: Events, intrinsic: Array, bands: Array
) -> tuple[Array, Predictors]:
    """Return the positions of a scenario's detected events among those that count, and their predictors.

    ``intrinsic`` is from `intrinsic_predictors`, with a column for each event, and ``bands`` is from `network_bands`.
    """
    chosen, total_snr = detected_events(counted)
    rows = counted.events[chosen]
    mass_ratio, chi_p = intrinsic.take(rows, axis=1)
    total_mass = events.mass_1[rows] * (1 + mass_ratio)
    distance = events.luminosity_distance[rows]
    iota = events.iota[rows]
    lower_end, upper_end = bands.take(counted.network_index[chosen], axis=1)
    return chosen, Predictors(total_snr, mass_ratio, chi_p, total_mass, distance, iota, lower_end, upper_end)


class FittedTally:
    """Adds events to sums in a flat buffer of ``size`` numbers, with a result that does not depend on their order."""

    def __init__(self, rules: Rules, curves: Mapping[str, NoiseCurve], fitted: FittedCurves) -> None:
        self._config = rules.config
        self._fitted = fitted.of_signals(rules.config.signals).for_band(rules.config)
        self._bands = network_bands(rules, curves)
        leading_axes = len(rules.config.scenarios), len(rules.config.signals)
        steps = len(rules.times) - 1
        self._shapes = {  # in the order in which the buffer, and so a checkpoint, holds them
            "information": (*leading_axes, rules.config.realizations, steps),
            "optimal": (*leading_axes, steps),
            "outside": (*leading_axes, len(fitted.ranges)),
            "by_replicate": (*leading_axes, rules.config.realizations, REPLICATES),
        }
        self.size = int(sum(map(np.prod, self._shapes.values())))

    def sums_in(self, buffer: Array) -> FittedSums:
        """Return sums that are views of this buffer."""
        return FittedSums(self._fitted, self._config.signals, **views_of(buffer, self._shapes))

    def add(
        self, sums: FittedSums, counted: list[CountedEvents], events: Events, replicate: Array | int, intrinsic: Array
    ) -> None:
        """Add each scenario's detected events. See `Tally.add` for ``replicate``, and `detected_predictors`."""
        assert sums.by_replicate is not None
        replicate_cell = events.realization.astype(np.intp) * REPLICATES + replicate
        first_cell = events.realization.astype(np.intp) * sums.information.shape[-1]
        for index, scenario in enumerate(counted):
            chosen, predictors = detected_predictors(scenario, events, intrinsic, self._bands)
            outside, quantity = self._fitted.outside(predictors)
            time_step = scenario.time_step[chosen]
            rows = scenario.events[chosen]
            step_cell = first_cell[rows] + time_step
            chosen_replicate_cell = replicate_cell[rows]
            shares = self._fitted.shares(predictors)
            for place, signal in enumerate(sums.signals):
                at = index, place
                squared = scenario.snr_squared[signal][chosen]
                per_realization = rounded(squared / self._config.realizations)
                information = rounded(squared * shares.get(signal, 0))
                add_at(sums.information[at], step_cell, information)
                add_at(sums.by_replicate[at], chosen_replicate_cell, information)
                add_at(sums.optimal[at], time_step, per_realization)
                add_at(sums.outside[at], quantity, per_realization[outside])
