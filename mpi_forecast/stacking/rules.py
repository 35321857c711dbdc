"""Which events count in each scenario, and which of them show the sign of their memory.

An event counts if a network observes at its time, enough of that network's detectors are up, and it lies within the
redshift cut. Its SNRs squared are summed over the channels that are up (Grant & Nichols, arXiv:2210.16266, Eq. 2.13).
Its sign is known if that sum for the odd part of the signal exceeds ``analysis.sign_threshold`` (their Sec. II C 2).
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mpi_forecast.arrays import Array, midpoints
from mpi_forecast.config.schema import Config
from mpi_forecast.config.timeline import delays_of_mergers
from mpi_forecast.detectors.channels import Channel, interferometers_of
from mpi_forecast.errors import InputError
from mpi_forecast.population.events import DUTY_LEVELS, Events
from mpi_forecast.snr.kinds import Snrs

from .networks import Network

GAP = -1  # in place of an index into `Rules.networks`, while nothing observes
_EVEN_STEPS = 200
_EARLY_STEPS = 56  # further time steps, spaced geometrically, since the best networks reach a threshold within hours
_EARLY_SPAN = (1e-6, 0.04)  # of the early steps, as fractions of the longest scenario
_THRESHOLD_MARGIN = 0.999  # allows for the rounding of single-precision sums that run in another order


@dataclass(frozen=True)
class CountedEvents:
    """The events that count in one scenario. Each array has an entry for each of them."""

    events: Array  # indices into the events that `Rules.apply` was given
    network_index: Array  # indices into `Rules.networks`
    time_step: Array  # indices of the steps, whose edges are `Rules.times`
    snr_squared: Snrs  # summed over the network's channels that are up
    sign_known: Array
    detected: Array  # whether the total SNR is above analysis.merger_snr


class Rules:
    """A config's scenarios and stacking settings, to be applied to events whose SNRs are given in ``channels``.

    Scenarios are given by their index in the config, and networks by their index into ``networks``.
    """

    def __init__(self, config: Config, channels: list[Channel]) -> None:
        self.config = config
        self.channels = channels
        scenarios = config.scenarios.values()
        self.settings = [config.analysis_of(name) for name in config.scenarios]  # by scenario
        interferometers = interferometers_of(channels)
        # For each channel, its interferometer's row in `Events.duty`.
        self._duty_rows = np.array([interferometers.index(channel.interferometer) for channel in channels])

        timelines = [
            [Network.of(config, settings, stage, channels) if stage.network else None for stage in scenario.timeline]
            for scenario, settings in zip(scenarios, self.settings, strict=True)
        ]
        self.networks = list(dict.fromkeys(network for timeline in timelines for network in timeline if network))
        # [scenario][stage]: a network's index, or GAP.
        self.stages = [
            [self.networks.index(network) if network else GAP for network in timeline] for timeline in timelines
        ]

        # A pair is a channel with one of its duty cycles. One that is in several networks is evaluated only once.
        by_network = [list(zip(network.members, network.duty_cycles, strict=True)) for network in self.networks]
        pairs = list(dict.fromkeys(pair for network_pairs in by_network for pair in network_pairs))
        self._pair_channels = np.array([channel for channel, _ in pairs], np.intp)
        self._pair_duty_cycles = np.array([duty_cycle for _, duty_cycle in pairs])
        # [network][channel]: the index of the pair.
        self._pair_of = [{pair[0]: pairs.index(pair) for pair in network_pairs} for network_pairs in by_network]

        self.times = _time_edges(config)  # years
        self._delayed = {index: scenario.timeline for index, scenario in enumerate(scenarios) if scenario.is_delayed}
        # [scenario][time step]: a network's index, or GAP.
        self._observing = [
            _observing_at(midpoints(self.times), stages, scenario.bounds)
            for stages, scenario in zip(self.stages, scenarios, strict=True)
        ]
        cuts = (cut for _, cut in map(config.redshift_cut_of, config.scenarios))
        self.z_cuts = [min(cut or np.inf, config.population.z_max) for cut in cuts]

    def check(self) -> None:
        """Refuse a scenario in which no event could count, unless ``analysis.detectors`` left it out on purpose."""
        too_small = {
            name: settings
            for name, settings, stages in zip(self.config.scenarios, self.settings, self.stages, strict=True)
            if not any(self.networks[index].is_large_enough for index in set(stages) - {GAP})
        }
        for name, settings in too_small.items():
            if settings.detectors is None or len(too_small) == len(self.settings):
                raise InputError(
                    f"scenario {name} never has {settings.min_detectors} detectors, so no event would count; "
                    "see analysis.min_detectors, analysis.count_by and analysis.detectors"
                )

    def least(self, threshold: str) -> float:
        """Return the lowest value that one of the stacking settings, such as "merger_snr", has in any scenario."""
        return min(getattr(settings, threshold) for settings in self.settings)

    def up(self, events: Events, scenario: int) -> Array:
        """Return whether each channel is up, as [channel, event].

        A channel that is not in the network of the event's stage has the duty cycle of the stacking settings.
        """
        settings = self.settings[scenario]
        duty_cycles = np.zeros(len(self.channels))
        for index, channel in enumerate(self.channels):
            if settings.detectors is None or channel.detector in settings.detectors:
                duty_cycles[index] = settings.duty_cycle_of(channel.detector)
        up = self._up(events.duty, np.arange(len(self.channels)), duty_cycles)
        pair_up = self._up(events.duty, self._pair_channels, self._pair_duty_cycles)
        ((_, time_steps),) = self._time_steps(events, [scenario])
        observing = self._network_indices(scenario, time_steps)
        for network_index in set(self.stages[scenario]) - {GAP}:
            for channel_index, pair in self._pair_of[network_index].items():
                np.copyto(up[channel_index], pair_up[pair], where=observing == network_index)
        return up

    def apply(self, events: Events, snrs: Snrs, scenarios: Iterable[int] | None = None) -> list[CountedEvents]:
        """Return the events that count in each of these scenarios, or of all. ``snrs`` are [channel, event].

        Sums over channels run in a fixed order, so they do not depend on how the events are batched.
        """
        pair_up = self._up(events.duty, self._pair_channels, self._pair_duty_cycles)
        network_snr_squared = snrs.map(partial(self._network_snr_squared, pair_up))
        counted = []
        for scenario, chosen, observing, time_steps in self._counting(events, pair_up, scenarios):
            network_index = observing[chosen]
            snr_squared = network_snr_squared.select(network_index * len(events) + chosen)
            settings = self.settings[scenario]
            sign_known = snr_squared["odd"] > settings.sign_threshold
            detected = snr_squared["total"] > settings.merger_snr**2
            counted.append(CountedEvents(chosen, network_index, time_steps[chosen], snr_squared, sign_known, detected))
        return counted

    def observed(self, events: Events) -> Array:
        """Return whether each event counts in any scenario. That does not depend on its SNRs."""
        pair_up = self._up(events.duty, self._pair_channels, self._pair_duty_cycles)
        counts = np.zeros(len(events), bool)
        for _, chosen, _, _ in self._counting(events, pair_up):
            counts[chosen] = True
        return counts

    def detectable(self, snrs: Snrs) -> Array:
        """Return whether each event could be detected, or show its sign, with every interferometer up at its best."""

        def at_best(kind: str) -> Array:
            rows = np.unique(self._duty_rows)
            return np.sum([np.square(snrs[kind][self._duty_rows == row].max(axis=0)) for row in rows], axis=0)

        return self.could_count(at_best("total"), at_best("odd"))

    def could_count(self, total: Array, odd: Array) -> Array:
        """Return whether events with this total and odd SNR squared may be detected, or have a known sign."""
        may_be_detected = total > _THRESHOLD_MARGIN * self.least("merger_snr") ** 2
        return may_be_detected | (odd > _THRESHOLD_MARGIN * self.least("sign_threshold"))

    def steps_of(self, scenario: int, network_indices: Iterable[int]) -> Array:
        """Return the time steps of a scenario in which one of these networks observes."""
        return np.flatnonzero(np.isin(self._observing[scenario], list(network_indices)))

    def _counting(
        self, events: Events, pair_up: Array, scenarios: Iterable[int] | None = None
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        """Yield each of these scenarios or of all, the events that count, and every event's network and time step."""
        enough_up = self._enough_up(pair_up)
        scenarios = range(len(self.settings)) if scenarios is None else scenarios
        for scenario, time_steps in self._time_steps(events, scenarios):
            observing = self._network_indices(scenario, time_steps)
            flat = observing * len(events) + np.arange(len(events))  # indices into a flattened [network, event]
            chosen = np.flatnonzero(enough_up[flat] & (events.redshift <= np.float32(self.z_cuts[scenario])))
            yield scenario, chosen, observing, time_steps

    def _time_steps(self, events: Events, scenarios: Iterable[int]) -> Iterator[tuple[int, Array]]:
        """Yield each of these scenarios, with the time step in which it sees each event."""
        years = events.years
        on_time = np.searchsorted(self.times, years, "right") - 1
        for scenario in scenarios:
            if stages := self._delayed.get(scenario):
                yield scenario, np.searchsorted(self.times, years + delays_of_mergers(stages, years), "right") - 1
            else:
                yield scenario, on_time

    def _network_indices(self, scenario: int, time_steps: Array) -> Array:
        return np.append(self._observing[scenario], GAP)[time_steps]  # a time outside all steps is in a gap

    def _up(self, duty: Array, channels: Array, duty_cycles: Array) -> Array:
        return duty[self._duty_rows[channels]] < np.round(duty_cycles * DUTY_LEVELS).astype(np.int32)[:, None]

    def _enough_up(self, pair_up: Array) -> Array:
        """Return whether enough detectors are up, as a flattened [network, event] with a last row of False for GAP."""
        enough = np.zeros((len(self.networks) + 1, pair_up.shape[1]), bool)
        for row, network, pair_of in zip(enough, self.networks, self._pair_of, strict=False):
            units_up = (pair_up[[pair_of[channel] for channel in unit]].any(axis=0) for unit in network.units)
            row[:] = sum(up.view(np.uint8) for up in units_up) >= network.min_detectors
        return enough.ravel()

    def _network_snr_squared(self, pair_up: Array, snrs: Array) -> Array:
        """Return the SNR squared in each network's channels that are up, as a flattened [network, event]."""
        squared = snrs[self._pair_channels]
        squared *= squared
        squared *= pair_up
        sums = np.zeros((len(self.networks), snrs.shape[1]), np.float32)
        for total, pair_of in zip(sums, self._pair_of, strict=True):
            for pair in pair_of.values():
                total += squared[pair]
        return sums.reshape(-1)


def _time_edges(config: Config) -> Array:
    """Return the edges of the time steps in years. Both ends of every stage are among them."""
    even = np.linspace(0, 1, _EVEN_STEPS + 1)
    longest = max(scenario.years for scenario in config.scenarios.values())
    edges = np.concatenate([even, np.geomspace(*_EARLY_SPAN, _EARLY_STEPS)]) * longest
    stage_ends = [np.ravel(scenario.bounds) for scenario in config.scenarios.values()]
    return np.unique(np.concatenate([edges, *stage_ends]).round(12))


def _observing_at(years: Array, network_indices: list[int], bounds: list[tuple[float, float]]) -> Array:
    """Return the index of the network at each time, or GAP, from each stage's network and its start and end."""
    by_interval = np.full(2 * len(bounds) + 1, GAP)
    by_interval[1::2] = network_indices  # every second interval between the bounds is a stage
    return by_interval[np.searchsorted(np.ravel(bounds), years)]


def any_sign_known(counted: list[CountedEvents], count: int) -> Array:
    """Return, for each of ``count`` events, whether its sign is known in any scenario."""
    known = np.zeros(count, bool)
    for scenario in counted:
        known[scenario.events[scenario.sign_known]] = True
    return known
