"""Duty cycles, the rule on the number of detectors, the sign threshold and the timelines."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..config.schema import Config
from ..detectors.channels import Channel, interferometers_of, network_channels, networks_in_use
from ..errors import InputError
from ..population.events import DUTY_LEVELS, START_GPS, YEAR_SECONDS, Events
from ..snr.kinds import Snrs

_EVEN_STEPS = 200
_EARLY_STEPS = 56  # geometric, since the best networks reach a threshold within hours
_EARLY_SPAN = (1e-6, 0.04)  # as fractions of the longest scenario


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
        self.networks = networks_in_use(config)
        analysis = config.analysis
        interferometers = interferometers_of(channels)
        self._duty_rows = [interferometers.index(channel.interferometer) for channel in channels]
        self.duty_cycles = np.array(
            [analysis.duty_cycles.get(each.detector, analysis.duty_cycle) * self._uses(each) for each in channels]
        )
        self._duty_limits = np.round(self.duty_cycles * DUTY_LEVELS).astype(np.int32)[:, None]
        self._units = [self._counting_units(network) for network in self.networks]

        stage_ends = [np.cumsum([stage.years for stage in each.timeline]) for each in config.scenarios.values()]
        even = np.linspace(0, 1, _EVEN_STEPS + 1)
        steps = np.concatenate([even, np.geomspace(*_EARLY_SPAN, _EARLY_STEPS)]) * config.years
        self.times = np.unique(np.concatenate([steps, *stage_ends]).round(12))  # in years
        # For each scenario and time step, the network that observes; -1 for none.
        self._observing = [
            np.array([*(self._index(stage.network) for stage in each.timeline), -1])[
                np.searchsorted(ends, (self.times[1:] + self.times[:-1]) / 2)
            ]
            for each, ends in zip(config.scenarios.values(), stage_ends, strict=True)
        ]
        self.z_cuts = [
            min(analysis.z_max or each.z_max or np.inf, config.population.z_max) for each in config.scenarios.values()
        ]

    def check(self) -> None:
        """Refuse a scenario in which no event could count, unless a subset of detectors left it out on purpose."""
        analysis = self.config.analysis
        blind = [
            name
            for name, observing in zip(self.config.scenarios, self._observing, strict=True)
            if all(len(self._units[network]) < analysis.min_detectors for network in set(observing.tolist()) - {-1})
        ]
        if blind and (analysis.detectors is None or len(blind) == len(self.config.scenarios)):
            raise InputError(
                f"scenario {blind[0]} never has {analysis.min_detectors} detectors, so no event would count; "
                "see analysis.min_detectors, analysis.count_by and analysis.detectors"
            )

    def up(self, duty: Array) -> Array:
        """[channel, event]: whether the interferometer is observing."""
        return duty[self._duty_rows] < self._duty_limits

    def members(self, network: int) -> list[int]:
        """The channels of a network that the analysis uses."""
        return [channel for unit in self._units[network] for channel in unit]

    def apply(self, events: Events, snrs: Snrs, scenarios: Iterable[int] | None = None) -> list[Counted]:
        """For each scenario, or those given. Sums run in a fixed order, so batching cannot change them."""
        count, analysis = len(events), self.config.analysis
        up = self.up(events.duty)
        sums = snrs.map(partial(self._network_sums, up))
        enough = np.zeros((len(self.networks) + 1, count), bool)  # the last row is for no network
        for network, units in enumerate(self._units):
            enough[network] = sum(up[unit].any(axis=0).view(np.uint8) for unit in units) >= analysis.min_detectors

        years = (events.geocent_time - START_GPS) / YEAR_SECONDS
        step = np.searchsorted(self.times, years, "right") - 1
        counted = []
        for scenario in range(len(self.z_cuts)) if scenarios is None else scenarios:
            observing = np.append(self._observing[scenario], -1)[step]
            flat = observing * count + np.arange(count)
            inside = np.flatnonzero(enough.ravel()[flat] & (events.redshift <= np.float32(self.z_cuts[scenario])))
            chosen = sums.select(flat[inside])
            counted.append(
                Counted(inside, observing[inside], step[inside], chosen, chosen.odd > analysis.sign_threshold)
            )
        return counted

    def _network_sums(self, up: Array, snrs: Array) -> Array:
        """SNR squared in the channels that are up, as [network x event]."""
        squared = np.square(snrs)
        squared *= up
        sums = np.zeros((len(self.networks), snrs.shape[1]), np.float32)
        for network, total in enumerate(sums):
            for channel in self.members(network):
                total += squared[channel]
        return sums.reshape(-1)

    def _uses(self, channel: Channel) -> bool:
        subset = self.config.analysis.detectors
        return subset is None or channel.detector in subset

    def _index(self, network: str | None) -> int:
        return -1 if network is None else self.networks.index(network)

    def _counting_units(self, network: str) -> list[list[int]]:
        """The network's channels, grouped into what counts as one detector."""
        analysis = self.config.analysis
        units: dict[str, list[int]] = {}
        for channel in network_channels(self.config, network):
            if not self._uses(channel):
                continue
            if channel not in self.channels:
                raise InputError(
                    f"networks.{network}: the run computed no SNRs for {channel.interferometer} "
                    f"with the noise {channel.noise}; that needs a new run"
                )
            unit = channel.detector if analysis.count_by == "site" else channel.interferometer
            units.setdefault(unit, []).append(self.channels.index(channel))
        return list(units.values())


def any_sign_known(counted: list[Counted], count: int) -> Array:
    """For each of ``count`` events, whether some scenario knows its sign."""
    known = np.zeros(count, bool)
    for scenario in counted:
        known[scenario.events[scenario.sign_known]] = True
    return known
