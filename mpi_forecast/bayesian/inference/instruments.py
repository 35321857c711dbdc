"""Interferometers as a chain needs them: with their positions."""

from dataclasses import dataclass

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.geometry import positions
from mpi_forecast.detectors.noise import NoiseCurve


@dataclass(frozen=True)
class Interferometer:
    tensor: Array
    position: Array  # light-seconds
    curve: NoiseCurve


def interferometers(config: Config, instruments: Instruments) -> list[Interferometer]:
    """One for each channel."""
    found = []
    for channel, tensor in zip(instruments.channels, instruments.tensors, strict=True):
        siblings = dict.fromkeys(
            each.interferometer for each in instruments.channels if each.detector == channel.detector
        )
        position = positions(config.detectors[channel.detector])[list(siblings).index(channel.interferometer)]
        found.append(Interferometer(tensor, position, instruments.curves[channel.noise]))
    return found
