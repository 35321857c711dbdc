"""Interferometers with their positions, which a chain needs for the times of arrival."""

from dataclasses import dataclass

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments, interferometers_of
from mpi_forecast.detectors.geometry import positions
from mpi_forecast.detectors.noise import NoiseCurve


@dataclass(frozen=True)
class Interferometer:
    """One channel's geometry, in Earth-fixed axes, and its noise."""

    tensor: Array  # the response tensor, [3, 3]
    position: Array  # light-seconds from the Earth's centre
    curve: NoiseCurve


def interferometers(config: Config, instruments: Instruments) -> list[Interferometer]:
    """Return an `Interferometer` for each channel."""
    members = []
    for channel, tensor in zip(instruments.channels, instruments.tensors, strict=True):
        at_site = interferometers_of(other for other in instruments.channels if other.detector == channel.detector)
        position = positions(config.detectors[channel.detector])[at_site.index(channel.interferometer)]
        members.append(Interferometer(tensor, position, instruments.curves[channel.noise]))
    return members
