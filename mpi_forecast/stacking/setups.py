"""Setups: networks, with the cuts that select their events. The share depends on both, so chains are run per setup.

Two setups are twins if they differ only in the names of their networks and noise curves. Twins use the same chains,
which are stored under one of them: their owner.
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import OwnAnalysis, ScenarioConfig, StageConfig
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.stacking.networks import Network
from mpi_forecast.stacking.rules import GAP, CountedEvents, Rules

SNR_CELLS = 24  # in total SNR; see `snr_cells`
_CELLS_AN_OCTAVE = 2
_CUTS = ("min_detectors", "count_by", "merger_snr")  # the stacking settings that a setup holds as they are


@dataclass(frozen=True)
class Setup:
    """A network, with the cuts that select its events. The fields are stored by name in the analysis file."""

    network: str = field(compare=False)  # its name
    members: tuple[tuple[str, str, float], ...]  # the interferometer, noise curve and duty cycle of each channel
    min_detectors: int
    count_by: str
    merger_snr: float
    z_max: float

    @classmethod
    def of(cls, rules: Rules, network: Network, scenario: int) -> Self:
        """Return the setup of a network under the stacking settings and the redshift cut of a scenario."""
        settings = rules.settings[scenario]
        z_max = rules.z_cuts[scenario]
        channels = [rules.channels[index] for index in network.members]
        members = sorted(
            (channel.interferometer, channel.noise, float(duty_cycle))
            for channel, duty_cycle in zip(channels, network.duty_cycles, strict=True)
        )
        return cls(network.name, tuple(members), settings.min_detectors, settings.count_by, settings.merger_snr, z_max)

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        return cls(**data | {"members": tuple(map(tuple, data["members"]))})

    def is_twin(self, other: Self, curves: Mapping[str, NoiseCurve]) -> bool:
        """Return whether the two setups are equal, but for the names of their networks and noise curves."""
        same_cuts = replace(self, members=other.members) == other
        if not same_cuts or len(self.members) != len(other.members):
            return False
        pairs = zip(self.members, other.members, strict=True)
        return all(
            name == other_name and duty_cycle == other_duty_cycle and curves[noise].same_as(curves[other_noise])
            for (name, noise, duty_cycle), (other_name, other_noise, other_duty_cycle) in pairs
        )


def scenario_setups(rules: Rules) -> list[dict[int, Setup]]:
    """Return, for each scenario, the setups of its stages under their networks' indices into `Rules.networks`."""
    return [
        {index: Setup.of(rules, rules.networks[index], scenario) for index in stages if index != GAP}
        for scenario, stages in enumerate(rules.stages)
    ]


def distinct_setups(rules: Rules) -> list[Setup]:
    """Return the setups of all scenarios, each once, in order of first use."""
    return list(dict.fromkeys(setup for setups in scenario_setups(rules) for setup in setups.values()))


def chain_owners(
    setups: list[Setup], owners: Collection[Setup], curves: Mapping[str, NoiseCurve]
) -> dict[Setup, Setup]:
    """Return each setup's owner: the setup among ``owners``, which have chains, whose chains it is to use.

    That is the setup itself if possible, and else its first twin. A setup that has neither is left out.
    """
    owner_of = {}
    for setup in setups:
        twins = [owner for owner in owners if owner.is_twin(setup, curves)]
        if twins:
            owner_of[setup] = setup if setup in twins else twins[0]
    return owner_of


def title_of(setup: Setup, among: list[Setup]) -> str:
    """Return the name of the setup's network, with what tells the setup from others of that name ``among`` these."""
    namesakes = [other for other in among if other.network == setup.network]
    marks = []
    if any(other.members != setup.members for other in namesakes):
        marks.append("duty " + ", ".join(f"{name} {duty_cycle:g}" for name, _, duty_cycle in setup.members))
    if any(other.z_max != setup.z_max for other in namesakes):
        marks.append(f"z <= {setup.z_max:g}")
    for key in _CUTS:
        if any(getattr(other, key) != getattr(setup, key) for other in namesakes):
            marks.append(f"{key} {getattr(setup, key)}")
    return f"{setup.network} ({'; '.join(marks)})" if marks else setup.network


def always_observing(
    rules: Rules, setups: list[Setup], years: float, sign_thresholds: list[float] | None = None
) -> Rules:
    """Return rules with one scenario for each setup, in which its network observes for all ``years``."""
    detector_of = {channel.interferometer: channel.detector for channel in rules.channels}
    scenarios = {}
    for index, setup in enumerate(setups):
        duty_cycles = {detector_of[name]: duty_cycle for name, _, duty_cycle in setup.members}
        stage = StageConfig(network=setup.network, years=years, duty_cycles=duty_cycles)
        settings = {key: getattr(setup, key) for key in (*_CUTS, "z_max")}
        settings["detectors"] = list(duty_cycles)
        settings["sign_threshold"] = sign_thresholds[index] if sign_thresholds else rules.least("sign_threshold")
        scenarios[str(index)] = ScenarioConfig(timeline=[stage], analysis=OwnAnalysis.model_construct(**settings))
    return Rules(rules.config.model_copy(update={"scenarios": scenarios}), rules.channels)


def snr_cells(total_snr: Array, merger_snr: float) -> Array:
    """Return the cell of each detected event. Cell k begins at the SNR merger_snr x 2^(k/2); the last has no end."""
    return (_CELLS_AN_OCTAVE * np.log2(total_snr.astype(float) / merger_snr)).astype(np.intp).clip(0, SNR_CELLS - 1)


def detected_events(counted: CountedEvents) -> tuple[Array, Array]:
    """Return the positions of the detected events among those that count, and their total SNRs in the network."""
    chosen = np.flatnonzero(counted.detected)
    return chosen, np.sqrt(counted.snr_squared["total"][chosen])
