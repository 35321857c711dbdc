"""Which new questions a finished file can answer."""

import re
from pathlib import Path
from typing import Any

from mpi_forecast.config.load import differences, with_settings
from mpi_forecast.config.schema import AnalysisConfig, Config, OwnAnalysis, ScenarioConfig
from mpi_forecast.config.settings import Settings
from mpi_forecast.config.signals import without_naming
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.networks import warn_of_own_settings
from mpi_forecast.stacking.rules import GAP, Rules
from mpi_forecast.stacking.sweep_effect import require_effect
from mpi_forecast.storage.result_file import ResultFile

_CHANGEABLE_SECTIONS = ("analysis.", "scenarios.", "networks.")


def asked_config(stored: Config, settings: Settings | None) -> Config:
    """Return a run's config with the settings applied."""
    return with_settings(stored, without_naming(stored, settings or {}))


def new_rules(file: ResultFile, settings: Settings | None) -> tuple[Rules, list[str]]:
    """Return the run's rules with the settings applied, and the changed keys that need the events to be read again.

    Raises InputError if the file cannot answer that question.
    """
    config = asked_config(file.config, settings)
    changed = _changed_keys(file.config, config)
    _require_simulated(file.path, file.config, config, changed)
    rules = Rules(config, file.channels)
    rules.check()
    if settings and config.as_written.get("sweep"):
        require_effect(rules, file.instruments())
    _require_kept(file.path, Rules(file.config, file.channels), rules, changed)
    warn_of_own_settings(config, (key for key in differences(file.config, config) if key.startswith("analysis.")))
    return rules, changed


def as_question(config: Config) -> dict[str, Any]:
    """Return the settings that make this config from that of its run."""
    return config.model_dump(include={"analysis", "scenarios", "networks"}) | {"sweep": {}} | config.as_written


def counterparts(stored: Config, asked: Config) -> dict[str, str]:
    """Return, for each scenario of a question that has one, the run's scenario that it is, or is a variant of."""
    found = {}
    for name, new in asked.scenarios.items():
        for old_name, old in stored.scenarios.items():
            is_variant = new.variant_of == (old.variant_of or old_name) and old.sweep.items() <= new.sweep.items()
            if name == old_name or (is_variant and name not in stored.scenarios):
                found[name] = old_name
    return found


def _changed_keys(stored: Config, asked: Config) -> list[str]:
    """Return the keys that make the sums over events differ from the run's. A scenario's own settings lose its name."""
    same = counterparts(stored, asked)
    before = {name: stored.scenarios[old_name] for name, old_name in same.items()}
    before |= {name: scenario for name, scenario in stored.scenarios.items() if name not in same.values()}
    keys = differences(_as_summed(stored, before), _as_summed(asked, asked.scenarios))
    return list(dict.fromkeys(re.sub(r"^scenarios\..*\.(?=analysis\.)", "", key) for key in keys))


def _as_summed(config: Config, scenarios: dict[str, ScenarioConfig]) -> Config:
    """Return a config with these scenarios, each with all its stacking settings but those applied after the sums."""
    plain = {}
    for name, scenario in scenarios.items():
        settings = config.analysis.model_dump() | (scenario.analysis.model_dump() if scenario.analysis else {})
        del settings["detection_snr"]
        plain[name] = ScenarioConfig(timeline=scenario.timeline, z_max=scenario.z_max, analysis=OwnAnalysis(**settings))
    return config.model_copy(update={"scenarios": plain, "analysis": AnalysisConfig()})


def _require_simulated(path: Path, old: Config, new: Config, changed: list[str]) -> None:
    """Refuse a question about events that the run did not simulate."""
    run_sweep = old.as_written.get("sweep", {})
    swept = [key for key, values in new.as_written.get("sweep", {}).items() if values != run_sweep.get(key)]
    if built_in := [key for key in changed if not key.startswith(_CHANGEABLE_SECTIONS)]:
        key = next((key for key in swept if not key.casefold().startswith(_CHANGEABLE_SECTIONS)), built_in[0])
        raise InputError(f"{key} is built into {path}; changing it needs a new run")
    if new.years > old.years + 1e-9:
        raise InputError(f"{path} holds {old.years:g} years of events; {new.years:g} years need a new run")
    for key, cut in new.redshift_cuts.items():
        if cut > old.population.z_max and cut not in old.redshift_cuts.values():
            raise InputError(
                f"{key}: {path} holds events only to z = {old.population.z_max:g}; z = {cut:g} needs a new run"
            )


def _require_kept(path: Path, old: Rules, new: Rules, changed: list[str]) -> None:
    """Refuse a question about events that ``output.keep`` left out of the file."""
    keep = old.config.output.keep
    if changed and keep == "none":
        raise InputError(
            f'{changed[0]}: {path} holds only stacked curves; changing this needs a run with output.keep = "all"'
        )
    if keep == "sign-known" and (looser := _loosened_key(old, new, changed)):
        raise InputError(
            f'{looser}: {path} holds only events whose sign was known; this needs a run with output.keep = "all"'
        )
    if keep == "detectable":
        for key in ("merger_snr", "sign_threshold"):
            least = old.least(key)
            if new.least(key) < least:
                raise InputError(
                    f"analysis.{key}: {path} holds only events that could pass {least:g}; "
                    'this needs a run with the lower value, or with output.keep = "all"'
                )


def _loosened_key(old: Rules, new: Rules, changed: list[str]) -> str | None:
    """Return a key whose change could bring in an event whose sign no scenario knew, if there is one."""
    for key in changed:
        if key == "analysis.merger_snr" or (not key.startswith("analysis.") and not key.endswith(".z_max")):
            return key
    old_names = list(old.config.scenarios)
    for now, old_name in enumerate(counterparts(old.config, new.config).values()):
        then = old_names.index(old_name)
        before, after = old.settings[then], new.settings[now]
        looser = {
            "analysis.duty_cycle or analysis.detectors": _any_duty_cycle_rose(old, then, new, now),
            "analysis.sign_threshold": after.sign_threshold < before.sign_threshold,
            "analysis.min_detectors": after.min_detectors < before.min_detectors,
            "analysis.count_by": (before.count_by, after.count_by) == ("site", "interferometer"),
            "z_max": new.z_cuts[now] > old.z_cuts[then],
        }
        if any(looser.values()):
            return next(filter(looser.get, looser))
    return None


def _any_duty_cycle_rose(old: Rules, old_scenario: int, new: Rules, new_scenario: int) -> bool:
    for old_index, new_index in zip(old.stages[old_scenario], new.stages[new_scenario], strict=True):
        before, after = _duty_cycles(old, old_index), _duty_cycles(new, new_index)
        if any(duty_cycle > before.get(channel, 0) for channel, duty_cycle in after.items()):
            return True
    return False


def _duty_cycles(rules: Rules, network_index: int) -> dict[int, float]:
    """Return a network's duty cycles by channel. A gap has none."""
    if network_index == GAP:
        return {}
    network = rules.networks[network_index]
    return dict(zip(network.members, network.duty_cycles, strict=True))
