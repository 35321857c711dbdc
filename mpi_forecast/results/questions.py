"""Which new questions a finished file can answer."""

from pathlib import Path

from mpi_forecast.config.load import Settings, differences, with_settings
from mpi_forecast.config.schema import Config
from mpi_forecast.config.signals import without_naming
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.networks import warn_of_own_duty_cycles
from mpi_forecast.stacking.rules import GAP, Rules

_CHANGEABLE_SECTIONS = ("analysis.", "scenarios.", "networks.")


def asked_config(stored: Config, settings: Settings | None) -> Config:
    """Return a run's config with the settings applied."""
    return with_settings(stored, without_naming(stored, settings or {}))


def new_rules(path: Path, stored: Rules, settings: Settings | None) -> tuple[Rules, list[str]]:
    """Return the run's rules with the settings applied, and the changed keys that need the events to be read again.

    Raises InputError if the file at ``path`` cannot answer that question.
    """
    config = asked_config(stored.config, settings)
    changed = [key for key in differences(stored.config, config) if key != "analysis.detection_snr"]
    _require_simulated(path, stored.config, config, changed)
    rules = Rules(config, stored.channels)
    rules.check()
    _require_kept(path, stored, rules, changed)
    warn_of_own_duty_cycles(config, changed)
    return rules, changed


def _require_simulated(path: Path, old: Config, new: Config, changed: list[str]) -> None:
    """Refuse a question about events that the run did not simulate."""
    for key in changed:
        if not key.startswith(_CHANGEABLE_SECTIONS):
            raise InputError(f"{key} is built into {path}; changing it needs a new run")
    if new.years > old.years + 1e-9:
        raise InputError(f"{path} holds {old.years:g} years of events; {new.years:g} years need a new run")
    for key, cut in new.redshift_cuts.items():
        if key in changed and cut > old.population.z_max:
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
            least = getattr(old.config.analysis, key)
            if getattr(new.config.analysis, key) < least:
                raise InputError(
                    f"analysis.{key}: {path} holds only events that could pass {least:g}; "
                    'this needs a run with the lower value, or with output.keep = "all"'
                )


def _loosened_key(old: Rules, new: Rules, changed: list[str]) -> str | None:
    """Return a key whose change could bring in an event whose sign no scenario knew, if there is one."""
    before, after = old.config.analysis, new.config.analysis
    for key in changed:
        if key == "analysis.merger_snr" or (not key.startswith("analysis.") and not key.endswith(".z_max")):
            return key
    looser = {
        "analysis.duty_cycle or analysis.detectors": _any_duty_cycle_rose(old, new),
        "analysis.sign_threshold": after.sign_threshold < before.sign_threshold,
        "analysis.min_detectors": after.min_detectors < before.min_detectors,
        "analysis.count_by": (before.count_by, after.count_by) == ("site", "interferometer"),
        "z_max": any(now > then for now, then in zip(new.z_cuts, old.z_cuts, strict=True)),
    }
    return next((key for key, is_looser in looser.items() if is_looser), None)


def _any_duty_cycle_rose(old: Rules, new: Rules) -> bool:
    for old_stages, new_stages in zip(old.stages, new.stages, strict=True):
        for old_index, new_index in zip(old_stages, new_stages, strict=True):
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
