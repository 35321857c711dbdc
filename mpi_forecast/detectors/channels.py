"""The channels whose SNRs are computed, and the networks that they form."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config

from .geometry import antenna_patterns
from .noise import NoiseCurve
from .noise_files import load_noise
from .platforms import Placement, Platform, platform_of


class Channel(NamedTuple):
    """One interferometer with one noise curve. H1 in O4 and H1 in O5 are two channels with one duty draw."""

    interferometer: str
    detector: str
    noise: str


def placements_of(config: Config, detector: str) -> dict[str, Placement]:
    """Return a detector's interferometers by name. One that has several labels them, as ET-1 or LISA-A."""
    placements = platform_of(config, [detector]).placements(detector, config.detectors[detector])
    if len(placements) == 1:
        return {detector: placements[0]}
    return {f"{detector}-{each.label or number}": each for number, each in enumerate(placements, 1)}


def network_channels(config: Config, network: str) -> dict[Channel, Placement]:
    """Return a network's channels in order, each with the placement of its interferometer."""
    return {
        Channel(interferometer, detector, noise): placement
        for detector, noise in config.networks[network].items()
        for interferometer, placement in placements_of(config, detector).items()
    }


def networks_in_use(config: Config) -> list[str]:
    """Return the names of the networks that observe in any scenario, in order of first use."""
    stages = (stage for scenario in config.scenarios.values() for stage in scenario.timeline)
    return list(dict.fromkeys(stage.network for stage in stages if stage.network is not None))


def platform_in_use(config: Config) -> Platform:
    """Return the platform of the detectors that observe in any scenario."""
    return platform_of(config, (name for network in networks_in_use(config) for name in config.networks[network]))


def interferometers_of(channels: Iterable[Channel]) -> list[str]:
    """Return the names of the channels' interferometers, each once and in order."""
    return list(dict.fromkeys(channel.interferometer for channel in channels))


def duty_names(config: Config, channels: Iterable[Channel]) -> list[str]:
    """Return, for each of the `interferometers_of` the channels, the name of the one whose duty draws it uses."""
    detector_of = {channel.interferometer: channel.detector for channel in channels}
    as_one = platform_of(config, detector_of.values()).works_as_one
    return [
        (detector if as_one else name).replace(detector, config.detectors[detector].up_with or detector, 1)
        for name, detector in detector_of.items()
    ]


@dataclass(frozen=True)
class Instruments:
    """Channels with their geometry and noise loaded."""

    channels: list[Channel]
    tensors: Array  # [channel, 3, 3]: the response tensors, in the platform's axes
    curves: dict[str, NoiseCurve]  # by `Channel.noise`
    platform: Platform

    @classmethod
    def load(cls, config: Config, networks: Iterable[str], first_of_several: bool = False) -> Self:
        """Load the channels of these networks, each once. See `load_noise` for ``first_of_several``."""
        placements: dict[Channel, Placement] = {}
        for network in networks:
            placements |= network_channels(config, network)
        platform = platform_of(config, (channel.detector for channel in placements))
        names = dict.fromkeys(channel.noise for channel in placements)
        curves = {name: load_noise(name, config.noise[name], platform, first_of_several) for name in names}
        return cls(list(placements), np.array([each.tensor for each in placements.values()]), curves, platform)

    def only(self, rows: list[int]) -> Self:
        """Return the channels at these positions, with just their curves."""
        channels = [self.channels[row] for row in rows]
        curves = {channel.noise: self.curves[channel.noise] for channel in channels}
        return type(self)(channels, self.tensors[rows], curves, self.platform)

    def antenna_patterns(
        self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None, rows: list[int] | None = None
    ) -> tuple[Array, Array]:
        """Return F+ and Fx at GPS times, each [channel, event], in the precision of ``ra``.

        ``rows`` chooses among the channels. See `Platform.source_angles` for the other arguments.
        """
        angles = self.platform.source_angles(ra, dec, psi, gps, anchor)
        tensors = self.tensors if rows is None else self.tensors[rows]
        return antenna_patterns(tensors, *(angle.astype(ra.dtype, copy=False) for angle in angles))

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
