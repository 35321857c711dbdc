"""Interferometers with their positions, which a chain needs for the times of arrival."""

from dataclasses import dataclass

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments, placements_of
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.detectors.platforms import Platform


@dataclass(frozen=True)
class Interferometer:
    """One channel's geometry, in its platform's axes, and its noise."""

    tensor: Array  # the response tensor, [3, 3]
    position: Array  # light-seconds from the origin
    curve: NoiseCurve
    platform: Platform


def interferometers(config: Config, instruments: Instruments) -> list[Interferometer]:
    """Return an `Interferometer` for each channel."""
    members = []
    for channel, tensor in zip(instruments.channels, instruments.tensors, strict=True):
        position = placements_of(config, channel.detector)[channel.interferometer].position
        members.append(Interferometer(tensor, position, instruments.curves[channel.noise], instruments.platform))
    return members
