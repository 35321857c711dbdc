"""What observes in a stage: a network, with the duty cycle of each of its detectors."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from mpi_forecast.config.schema import Config, StageConfig
from mpi_forecast.detectors.channels import Channel, network_channels
from mpi_forecast.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Network:
    """Channels are given by their index. Those that ``analysis.detectors`` leaves out are not there."""

    name: str
    units: tuple[tuple[int, ...], ...]  # the channels, grouped into what counts as one detector
    duty_cycles: tuple[float, ...]  # for each of `members`

    @classmethod
    def of(cls, config: Config, stage: StageConfig, channels: list[Channel]) -> Self:
        assert stage.network is not None
        analysis = config.analysis
        units: dict[str, list[int]] = {}
        for channel in network_channels(config, stage.network):
            if analysis.detectors is not None and channel.detector not in analysis.detectors:
                continue
            if channel not in channels:
                raise InputError(
                    f"networks.{stage.network}: the run computed no SNRs for {channel.interferometer} "
                    f"with the noise {channel.noise}; that needs a new run"
                )
            unit = channel.detector if analysis.count_by == "site" else channel.interferometer
            units.setdefault(unit, []).append(channels.index(channel))
        detectors = [channels[index].detector for unit in units.values() for index in unit]
        own = (stage.own_duty_cycle(name) for name in detectors)
        duty_cycles = (
            analysis.duty_cycle_of(name) if each is None else each for name, each in zip(detectors, own, strict=True)
        )
        return cls(stage.network, tuple(map(tuple, units.values())), tuple(duty_cycles))

    @property
    def members(self) -> list[int]:
        return [channel for unit in self.units for channel in unit]


def warn_of_own_duty_cycles(config: Config, changed: Iterable[str]) -> None:
    """Name the networks whose stages do not follow a duty cycle among the ``changed`` keys."""
    stated = [
        (stage.network, detector.casefold())
        for scenario in config.scenarios.values()
        for stage in scenario.timeline
        if stage.network is not None
        for detector in config.networks[stage.network]
        if stage.own_duty_cycle(detector) is not None
    ]
    for key in changed:
        match = re.fullmatch(r"analysis\.duty_cycles?(?:\.(.+))?", key.casefold())
        if match and (networks := dict.fromkeys(name for name, detector in stated if match[1] in (None, detector))):
            log.warning("%s does not replace the duty cycles that the stages of %s state", key, ", ".join(networks))
