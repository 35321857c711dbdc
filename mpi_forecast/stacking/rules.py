"""Which events count: by the timelines, the duty cycles and the number of detectors; and whose sign is known."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Channel, interferometers_of
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import DUTY_LEVELS, START_GPS, YEAR_SECONDS, Events
from mpi_forecast.snr.kinds import Snrs

from .networks import Network

_EVEN_STEPS = 200
_EARLY_STEPS = 56  # geometric, since the best networks reach a threshold within hours
_EARLY_SPAN = (1e-6, 0.04)  # as fractions of the longest scenario
_MARGIN = 0.999  # on a threshold, for sums in single precision that run in another order


@dataclass(frozen=True)
class Counted:
    """The events that count in one scenario."""

    events: Array  # their indices
    network: Array  # for each, an index into `Rules.networks`
    time_step: Array
    snr_squared: Snrs  # each [event], summed over the interferometers that are up
    sign_known: Array


class Rules:
    """A config's scenarios and analysis settings, for events whose SNRs are given in ``channels``."""

    def __init__(self, config: Config, channels: list[Channel]) -> None:
        self.config = config
        self.channels = channels
        analysis, scenarios = config.analysis, config.scenarios.values()
        interferometers = interferometers_of(channels)
        self._duty_rows = np.array([interferometers.index(channel.interferometer) for channel in channels])

        by_stage = [
            [None if stage.network is None else Network.of(config, stage, channels) for stage in each.timeline]
            for each in scenarios
        ]
        self.networks = list(dict.fromkeys(each for stages in by_stage for each in stages if each))
        # For each scenario and stage, its network; -1 for a gap.
        self.stages = [[self.networks.index(each) if each else -1 for each in stages] for stages in by_stage]
        # A gate is a channel with one of its duty cycles. Networks often share them.
        gates_of = [list(zip(each.members, each.duty_cycles, strict=True)) for each in self.networks]
        gates = list(dict.fromkeys(gate for each in gates_of for gate in each))
        self._gate_channels = np.array([channel for channel, _ in gates], np.intp)
        self._gate_duty_cycles = np.array([duty_cycle for _, duty_cycle in gates])
        self._gates = [{gate[0]: gates.index(gate) for gate in each} for each in gates_of]  # by network and channel

        bounds = [np.ravel(each.bounds) for each in scenarios]
        even = np.linspace(0, 1, _EVEN_STEPS + 1)
        steps = np.concatenate([even, np.geomspace(*_EARLY_SPAN, _EARLY_STEPS)]) * config.years
        self.times = np.unique(np.concatenate([steps, *bounds]).round(12))  # in years
        # For each scenario and time step, its network. Every second interval between the bounds is a stage.
        self._observing = [
            np.append(np.ravel([(-1, each) for each in stages]), -1)[np.searchsorted(edges, midpoints(self.times))]
            for stages, edges in zip(self.stages, bounds, strict=True)
        ]
        self.z_cuts = [
            min(analysis.z_max or each.z_max or np.inf, config.population.z_max) for each in config.scenarios.values()
        ]

    def check(self) -> None:
        """Refuse a scenario in which no event could count, unless a subset of detectors left it out on purpose."""
        analysis = self.config.analysis
        blind = [
            name
            for name, stages in zip(self.config.scenarios, self.stages, strict=True)
            if all(len(self.networks[network].units) < analysis.min_detectors for network in set(stages) - {-1})
        ]
        if blind and (analysis.detectors is None or len(blind) == len(self.config.scenarios)):
            raise InputError(
                f"scenario {blind[0]} never has {analysis.min_detectors} detectors, so no event would count; "
                "see analysis.min_detectors, analysis.count_by and analysis.detectors"
            )

    def up(self, events: Events, scenario: int) -> Array:
        """[channel, event]: whether it is up. A channel outside the event's stage has the analysis's duty cycle."""
        analysis = self.config.analysis
        usual = [
            analysis.duty_cycle_of(each.detector) * (analysis.detectors is None or each.detector in analysis.detectors)
            for each in self.channels
        ]
        up = self._up(events.duty, np.arange(len(usual)), np.array(usual))
        by_gate = self._up(events.duty, self._gate_channels, self._gate_duty_cycles)
        networks = self._networks_at(scenario, self._steps(events))
        for network in set(self.stages[scenario]) - {-1}:
            for channel, gate in self._gates[network].items():
                np.copyto(up[channel], by_gate[gate], where=networks == network)
        return up

    def apply(self, events: Events, snrs: Snrs, scenarios: Iterable[int] | None = None) -> list[Counted]:
        """For each scenario, or those given. Sums run in a fixed order, so batching cannot change them."""
        count, analysis = len(events), self.config.analysis
        up = self._up(events.duty, self._gate_channels, self._gate_duty_cycles)
        sums = snrs.map(partial(self._network_sums, up))
        enough = np.zeros((len(self.networks) + 1, count), bool)  # the last row is for a gap
        for row, network, gates in zip(enough, self.networks, self._gates, strict=False):
            units = ([gates[channel] for channel in unit] for unit in network.units)
            row[:] = sum(up[unit].any(axis=0).view(np.uint8) for unit in units) >= analysis.min_detectors

        step, counted = self._steps(events), []
        for scenario in range(len(self.z_cuts)) if scenarios is None else scenarios:
            observing = self._networks_at(scenario, step)
            flat = observing * count + np.arange(count)
            inside = np.flatnonzero(enough.ravel()[flat] & (events.redshift <= np.float32(self.z_cuts[scenario])))
            chosen = sums.select(flat[inside])
            counted.append(
                Counted(inside, observing[inside], step[inside], chosen, chosen.odd > analysis.sign_threshold)
            )
        return counted

    def detectable(self, snrs: Snrs) -> Array:
        """Whether any network of these channels, all up, could detect each event or know its sign."""

        def at_best(kind: str) -> Array:
            rows = np.unique(self._duty_rows)
            return np.sum([np.square(snrs[kind][self._duty_rows == row].max(axis=0)) for row in rows], axis=0)

        return self.could_count(at_best("total"), at_best("odd"))

    def could_count(self, total: Array, odd: Array) -> Array:
        """Whether events with this total and odd SNR squared may be detected, or have a known sign."""
        analysis = self.config.analysis
        return (total > _MARGIN * analysis.merger_snr**2) | (odd > _MARGIN * analysis.sign_threshold)

    def steps_of(self, scenario: int, networks: Iterable[int]) -> Array:
        """The time steps in which one of these networks observes."""
        return np.flatnonzero(np.isin(self._observing[scenario], list(networks)))

    def _steps(self, events: Events) -> Array:
        return np.searchsorted(self.times, (events.geocent_time - START_GPS) / YEAR_SECONDS, "right") - 1

    def _networks_at(self, scenario: int, steps: Array) -> Array:
        return np.append(self._observing[scenario], -1)[steps]

    def _up(self, duty: Array, channels: Array, duty_cycles: Array) -> Array:
        return duty[self._duty_rows[channels]] < np.round(duty_cycles * DUTY_LEVELS).astype(np.int32)[:, None]

    def _network_sums(self, up: Array, snrs: Array) -> Array:
        """SNR squared in the channels that are up, as [network x event]."""
        squared = snrs[self._gate_channels]
        squared *= squared
        squared *= up
        sums = np.zeros((len(self.networks), snrs.shape[1]), np.float32)
        for total, gates in zip(sums, self._gates, strict=True):
            for gate in gates.values():
                total += squared[gate]
        return sums.reshape(-1)


def any_sign_known(counted: list[Counted], count: int) -> Array:
    """For each of ``count`` events, whether some scenario knows its sign."""
    known = np.zeros(count, bool)
    for scenario in counted:
        known[scenario.events[scenario.sign_known]] = True
    return known
