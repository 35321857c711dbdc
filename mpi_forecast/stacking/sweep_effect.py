"""Whether each key of a sweep changes anything that the answers depend on."""

from typing import Any

from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError

from .rules import GAP, Rules

_THRESHOLDS = {"sign_threshold", "detection_snr", "loud_snr", "merger_snr"}


def require_effect(rules: Rules, instruments: Instruments) -> None:
    """Refuse a swept key if all variants that differ only in its value would give the same answers."""
    variants = list(rules.config.scenarios.values())
    sweep = rules.config.as_written.get("sweep", {})
    effects = [_in_effect(rules, instruments, index) for index in range(len(variants))] if sweep else []
    for key in (key for key, values in sweep.items() if len(values) > 1):
        first_effects: dict[str, Any] = {}  # by the scenario and the values of the other keys
        for variant, effect in zip(variants, effects, strict=True):
            if first_effects.setdefault(repr([variant.variant_of, variant.sweep | {key: None}]), effect) != effect:
                break
        else:
            raise InputError(
                f"sweep of {key}: it changes nothing, since each scenario has the same detectors, noise and rules for "
                "all of its values. They may lie outside a noise file's range, or another key may take their place"
            )


def _in_effect(rules: Rules, instruments: Instruments, scenario: int) -> list[Any]:
    """Return all that a scenario's answers depend on, without any name."""
    config = list(rules.config.scenarios.values())[scenario]
    stages = [
        (bounds, _network_in_effect(rules, instruments, index))
        for bounds, index in zip(config.bounds, rules.stages[scenario], strict=True)
        if index != GAP
    ]
    thresholds = rules.settings[scenario].model_dump(include=_THRESHOLDS)
    return [stages, config.first_day, config.years, config.start_snr, thresholds, rules.z_cuts[scenario]]


def _network_in_effect(rules: Rules, instruments: Instruments, index: int) -> list[Any]:
    network = rules.networks[index]
    members = []
    for channel, duty_cycle in zip(network.members, network.duty_cycles, strict=True):
        curve = instruments.curves[rules.channels[channel].noise]
        arrays = instruments.tensors[channel], curve.frequency, curve.asd
        members.append((duty_cycle, curve.band, *(array.tobytes() for array in arrays)))
    return [members, list(map(len, network.units)), network.min_detectors]
