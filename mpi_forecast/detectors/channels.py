"""The channels whose SNRs are computed, and the networks that they form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config, DetectorConfig

from .geometry import response_tensors
from .noise import NoiseCurve
from .noise_files import load_noise


class Channel(NamedTuple):
    """One interferometer with one noise curve. H1 in O4 and H1 in O5 are two channels with one duty draw."""

    interferometer: str
    detector: str
    noise: str


def network_channels(config: Config, network: str) -> list[Channel]:
    """Return a network's channels. A detector of several interferometers numbers them, as ET-1, ET-2 and ET-3."""
    channels = []
    for name, noise in config.networks[network].items():
        count = _interferometer_count(config.detectors[name])
        channels += [Channel(name if count == 1 else f"{name}-{i + 1}", name, noise) for i in range(count)]
    return channels


def _interferometer_count(detector: DetectorConfig) -> int:
    if detector.lal:
        return len(detector.lal)
    return 3 if detector.shape == "triangle" else 1


def networks_in_use(config: Config) -> list[str]:
    """Return the names of the networks that observe in any scenario, in order of first use."""
    stages = (stage for scenario in config.scenarios.values() for stage in scenario.timeline)
    return list(dict.fromkeys(stage.network for stage in stages if stage.network is not None))


def interferometers_of(channels: Iterable[Channel]) -> list[str]:
    """Return the names of the channels' interferometers, each once and in order."""
    return list(dict.fromkeys(channel.interferometer for channel in channels))


@dataclass(frozen=True)
class Instruments:
    """Channels with their geometry and noise loaded."""

    channels: list[Channel]
    tensors: Array  # [channel, 3, 3]: the response tensors, in Earth-fixed axes
    curves: dict[str, NoiseCurve]  # by `Channel.noise`

    @classmethod
    def load(cls, config: Config, networks: Iterable[str], first_of_several: bool = False) -> Self:
        """Load the channels of these networks, each once. See `load_noise` for ``first_of_several``."""
        tensors: dict[Channel, Array] = {}
        for network in networks:
            members = config.networks[network]
            responses = (tensor for name in members for tensor in response_tensors(name, config.detectors[name]))
            tensors.update(zip(network_channels(config, network), responses, strict=True))
        names = dict.fromkeys(channel.noise for channel in tensors)
        curves = {name: load_noise(name, config.noise[name], first_of_several) for name in names}
        return cls(list(tensors), np.array(list(tensors.values())), curves)

    @property
    def warnings(self) -> list[str]:
        return [warning for curve in self.curves.values() for warning in curve.warnings]

    @property
    def rows_by_interferometer(self) -> list[list[int]]:
        """Return, for each interferometer, the positions of its channels in ``channels``."""
        rows: dict[str, list[int]] = {}
        for row, channel in enumerate(self.channels):
            rows.setdefault(channel.interferometer, []).append(row)
        return list(rows.values())

    @property
    def curve_indices(self) -> list[int]:
        """Return, for each channel, the position of its noise curve in ``curves``."""
        names = list(self.curves)
        return [names.index(channel.noise) for channel in self.channels]
