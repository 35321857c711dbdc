"""What the share of the memory that an analysis keeps depends on."""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

import numpy as np

from ..arrays import Array
from ..config.schema import ScenarioConfig, StageConfig
from .rules import Counted, Rules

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
    def of(cls, rules: Rules, network: str, z_max: float) -> Self:
        analysis = rules.config.analysis
        members = sorted(
            (rules.channels[index].interferometer, rules.channels[index].noise, float(rules.duty_cycles[index]))
            for index in rules.members(rules.networks.index(network))
        )
        return cls(network, tuple(members), analysis.min_detectors, analysis.count_by, analysis.merger_snr, z_max)

    def as_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        return cls(**data | {"members": tuple(map(tuple, data["members"]))})

    @property
    def snr_edges(self) -> Array:
        """Where each cell in total SNR begins. The last has no end."""
        return self.merger_snr * np.exp2(np.arange(SNR_CELLS) / _CELLS_AN_OCTAVE)


def scenario_setups(rules: Rules) -> list[dict[int, Setup]]:
    """For each scenario, the setups of its stages, by their index into `Rules.networks`."""
    return [
        {
            rules.networks.index(stage.network): Setup.of(rules, stage.network, z_max)
            for stage in scenario.timeline
            if stage.network is not None
        }
        for scenario, z_max in zip(rules.config.scenarios.values(), rules.z_cuts, strict=True)
    ]


def distinct_setups(rules: Rules) -> list[Setup]:
    return list(dict.fromkeys(setup for stages in scenario_setups(rules) for setup in stages.values()))


def title_of(setup: Setup, among: list[Setup]) -> str:
    """The network's name, and its redshift cut if it has several."""
    several = sum(each.network == setup.network for each in among) > 1
    return f"{setup.network} (z <= {setup.z_max:g})" if several else setup.network


def always_observing(rules: Rules, setups: list[Setup], years: float) -> Rules:
    """Rules with a scenario for each setup, in which its network observes for all ``years``."""
    scenarios = {
        str(index): ScenarioConfig(timeline=[StageConfig(network=setup.network, years=years)], z_max=setup.z_max)
        for index, setup in enumerate(setups)
    }
    return Rules(rules.config.model_copy(update={"scenarios": scenarios}), rules.channels)


def snr_cells(total_snr: Array, merger_snr: float) -> Array:
    """For detected events; see `Setup.snr_edges`."""
    return (_CELLS_AN_OCTAVE * np.log2(total_snr.astype(float) / merger_snr)).astype(np.intp).clip(0, SNR_CELLS - 1)


def detected(counted: Counted, merger_snr: float) -> tuple[Array, Array]:
    """The positions of the detected events among those that count, and their total SNRs."""
    chosen = np.flatnonzero(counted.snr_squared.total > merger_snr**2)
    return chosen, np.sqrt(counted.snr_squared.total[chosen])
