"""What the share of the memory that an analysis keeps depends on."""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import ScenarioConfig, StageConfig
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.stacking.networks import Network
from mpi_forecast.stacking.rules import Counted, Rules

SNR_CELLS = 24
_CELLS_AN_OCTAVE = 2


@dataclass(frozen=True)
class Setup:
    """A network, with the rules that choose its events. Stages whose setups are equal have the same shares."""

    network: str = field(compare=False)
    members: tuple[tuple[str, str, float], ...]  # interferometer, noise curve and duty cycle
    min_detectors: int
    count_by: str
    merger_snr: float
    z_max: float

    @classmethod
    def of(cls, rules: Rules, network: Network, z_max: float) -> Self:
        analysis, channels = rules.config.analysis, [rules.channels[index] for index in network.members]
        members = sorted(
            (channel.interferometer, channel.noise, float(duty_cycle))
            for channel, duty_cycle in zip(channels, network.duty_cycles, strict=True)
        )
        return cls(network.name, tuple(members), analysis.min_detectors, analysis.count_by, analysis.merger_snr, z_max)

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        return cls(**data | {"members": tuple(map(tuple, data["members"]))})

    def is_twin(self, other: Self, curves: Mapping[str, NoiseCurve]) -> bool:
        """Whether the two are equal, but for the names of their networks and noise curves."""
        return (
            replace(self, members=other.members) == other
            and len(self.members) == len(other.members)
            and all(
                (name, duty_cycle) == (other_name, other_duty_cycle) and curves[noise].same_as(curves[other_noise])
                for (name, noise, duty_cycle), (other_name, other_noise, other_duty_cycle) in zip(
                    self.members, other.members, strict=True
                )
            )
        )

    @property
    def snr_edges(self) -> Array:
        """Where each cell in total SNR begins. The last has no end."""
        return self.merger_snr * np.exp2(np.arange(SNR_CELLS) / _CELLS_AN_OCTAVE)


def scenario_setups(rules: Rules) -> list[dict[int, Setup]]:
    """For each scenario, the setups of its stages, by their index into `Rules.networks`."""
    return [
        {index: Setup.of(rules, rules.networks[index], z_max) for index in stages if index >= 0}
        for stages, z_max in zip(rules.stages, rules.z_cuts, strict=True)
    ]


def distinct_setups(rules: Rules) -> list[Setup]:
    return list(dict.fromkeys(setup for stages in scenario_setups(rules) for setup in stages.values()))


def chain_owners(
    setups: list[Setup], owners: Collection[Setup], curves: Mapping[str, NoiseCurve]
) -> dict[Setup, Setup]:
    """For each setup, the one among ``owners`` whose chains serve it: itself, or else its first twin, if any."""
    found = {}
    for setup in setups:
        twins = [owner for owner in owners if owner.is_twin(setup, curves)]
        if twins:
            found[setup] = setup if setup in twins else twins[0]
    return found


def title_of(setup: Setup, among: list[Setup]) -> str:
    """The network's name, and what tells this setup from its others."""
    siblings, marks = [each for each in among if each.network == setup.network], []
    if any(each.members != setup.members for each in siblings):
        marks.append("duty " + ", ".join(f"{name} {duty_cycle:g}" for name, _, duty_cycle in setup.members))
    if any(each.z_max != setup.z_max for each in siblings):
        marks.append(f"z <= {setup.z_max:g}")
    return f"{setup.network} ({'; '.join(marks)})" if marks else setup.network


def always_observing(rules: Rules, setups: list[Setup], years: float) -> Rules:
    """Rules with a scenario for each setup, in which its network observes for all ``years``."""
    detectors, scenarios = {channel.interferometer: channel.detector for channel in rules.channels}, {}
    for index, setup in enumerate(setups):
        duty_cycles = {detectors[name]: duty_cycle for name, _, duty_cycle in setup.members}
        stage = StageConfig(network=setup.network, years=years, duty_cycles=duty_cycles)
        scenarios[str(index)] = ScenarioConfig(timeline=[stage], z_max=setup.z_max)
    return Rules(rules.config.model_copy(update={"scenarios": scenarios}), rules.channels)


def snr_cells(total_snr: Array, merger_snr: float) -> Array:
    """For detected events; see `Setup.snr_edges`."""
    return (_CELLS_AN_OCTAVE * np.log2(total_snr.astype(float) / merger_snr)).astype(np.intp).clip(0, SNR_CELLS - 1)


def detected(counted: Counted, merger_snr: float) -> tuple[Array, Array]:
    """The positions of the detected events among those that count, and their total SNRs."""
    chosen = np.flatnonzero(counted.snr_squared.total > merger_snr**2)
    return chosen, np.sqrt(counted.snr_squared.total[chosen])
