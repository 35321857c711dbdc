"""The network that observes in a stage: its detectors, with their duty cycles."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from mpi_forecast.config.schema import AnalysisConfig, Config, StageConfig
from mpi_forecast.detectors.channels import Channel, network_channels, platform_in_use
from mpi_forecast.detectors.platforms import platform_of
from mpi_forecast.errors import InputError, listed

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Network:
    """The channels that observe in a stage, as indices into the run's channels, and their duty cycles.

    A unit is what counts as one towards ``analysis.min_detectors``: a detector or an interferometer, by
    ``analysis.count_by``. Detectors that ``analysis.detectors`` leaves out are not in the network.
    """

    name: str
    units: tuple[tuple[int, ...], ...]  # the channels of each unit
    duty_cycles: tuple[float, ...]  # in the order of `members`
    min_detectors: int  # with fewer units up, an event does not count

    @classmethod
    def of(cls, config: Config, settings: AnalysisConfig, stage: StageConfig, channels: list[Channel]) -> Self:
        """Return the network of a stage that is no gap. Raises InputError if it needs more than these ``channels``."""
        assert stage.network is not None
        units: dict[str, list[int]] = {}
        for channel in network_channels(config, stage.network):
            if settings.detectors is not None and channel.detector not in settings.detectors:
                continue
            if channel not in channels:
                raise InputError(
                    f"networks.{stage.network}: the run computed no SNRs for {channel.interferometer} "
                    f"with the noise {channel.noise}; that needs a new run"
                )
            unit = channel.detector if settings.count_by == "site" else channel.interferometer
            units.setdefault(unit, []).append(channels.index(channel))
        detectors = [channels[index].detector for unit in units.values() for index in unit]
        duty_cycles = tuple(_duty_cycle(settings, stage, detector) for detector in detectors)
        least = 1 if platform_of(config, config.networks[stage.network]).works_as_one else settings.min_detectors
        return cls(stage.network, tuple(map(tuple, units.values())), duty_cycles, least)

    @property
    def is_large_enough(self) -> bool:
        """Whether any event can count."""
        return len(self.units) >= self.min_detectors

    @property
    def members(self) -> list[int]:
        """The indices of all channels of the network."""
        return [channel for unit in self.units for channel in unit]


def _duty_cycle(settings: AnalysisConfig, stage: StageConfig, detector: str) -> float:
    own = stage.own_duty_cycle(detector)
    return settings.duty_cycle_of(detector) if own is None else own


def warn_of_own_settings(config: Config, changed: Iterable[str]) -> None:
    """Warn of each of the ``changed`` keys under analysis that a scenario or a stage ignores, for it has its own."""
    written = (config.as_written or config.model_dump(include={"scenarios"}))["scenarios"]
    stated = [
        (stage.network, detector.casefold())
        for scenario in config.scenarios.values()
        for stage in scenario.timeline
        if stage.network is not None
        for detector in config.networks[stage.network]
        if stage.own_duty_cycle(detector) is not None
    ]
    if config.analysis.min_detectors > 2 and platform_in_use(config).works_as_one:
        log.warning("analysis.min_detectors has no effect in space, where one detector is always enough")
    for key in changed:
        section, setting, *_ = [*key.casefold().split("."), ""]
        names = [name for name, scenario in written.items() if setting in scenario.get("analysis", {})]
        if section == "analysis" and names:
            log.warning("%s does not replace what is stated in the scenarios %s", key, listed(names))
        match = re.fullmatch(r"analysis\.duty_cycles?(?:\.(?P<detector>.+))?", key.casefold())
        if not match:
            continue
        networks = dict.fromkeys(name for name, detector in stated if match["detector"] in (None, detector))
        if networks:
            log.warning("%s does not replace the duty cycles that the stages of %s state", key, ", ".join(networks))
