"""The interferometers whose SNRs are computed, and the networks that they form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config

from .geometry import response_tensors
from .noise import NoiseCurve
from .noise_files import load_noise


class Channel(NamedTuple):
    """One interferometer with one noise curve. H1 in O4 and H1 in O5 are two channels with one duty draw."""

    interferometer: str
    detector: str
    noise: str


def network_channels(config: Config, network: str) -> list[Channel]:
    channels = []
    for name, noise in config.networks[network].items():
        detector = config.detectors[name]
        count = len(detector.lal) if detector.lal else 3 if detector.shape == "triangle" else 1
        channels += [Channel(name if count == 1 else f"{name}-{i + 1}", name, noise) for i in range(count)]
    return channels


def networks_in_use(config: Config) -> list[str]:
    stages = (stage for scenario in config.scenarios.values() for stage in scenario.timeline)
    return list(dict.fromkeys(stage.network for stage in stages if stage.network is not None))


def interferometers_of(channels: Iterable[Channel]) -> list[str]:
    return list(dict.fromkeys(channel.interferometer for channel in channels))


@dataclass(frozen=True)
class Instruments:
    """Channels with their geometry and noise loaded."""

    channels: list[Channel]
    tensors: Array  # [channel, 3, 3]
    curves: dict[str, NoiseCurve]

    @classmethod
    def load(cls, config: Config, networks: Iterable[str], first_of_several: bool = False) -> Self:
        """See `load_noise` for ``first_of_several``."""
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
        """For each interferometer, the positions of its channels."""
        names = [channel.interferometer for channel in self.channels]
        return [[row for row, each in enumerate(names) if each == name] for name in dict.fromkeys(names)]

    @property
    def curve_indices(self) -> list[int]:
        """For each channel, the position of its noise in ``curves``."""
        names = list(self.curves)
        return [names.index(channel.noise) for channel in self.channels]
