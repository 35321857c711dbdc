"""Which new questions a finished file can answer."""

from pathlib import Path

from mpi_forecast.config.load import Settings, differences, with_settings
from mpi_forecast.errors import InputError
from mpi_forecast.stacking.networks import warn_of_own_duty_cycles
from mpi_forecast.stacking.rules import Rules

_OPEN_SECTIONS = ("analysis.", "scenarios.", "networks.")


def new_rules(path: Path, stored: Rules, settings: Settings | None) -> tuple[Rules, list[str]]:
    """The rules with the settings applied, and the keys for whose change the events have to be read again."""
    old = stored.config
    config = with_settings(old, settings or {})
    changed = [key for key in differences(old, config) if key != "analysis.detection_snr"]
    for key in changed:
        if not key.startswith(_OPEN_SECTIONS):
            raise InputError(f"{key} is built into {path}; changing it needs a new run")
    if config.years > old.years + 1e-9:
        raise InputError(f"{path} holds {old.years:g} years of events; {config.years:g} years need a new run")
    for key, cut in config.redshift_cuts.items():
        if key in changed and cut > old.population.z_max:
            raise InputError(
                f"{key}: {path} holds events only to z = {old.population.z_max:g}; z = {cut:g} needs a new run"
            )
    rules = Rules(config, stored.channels)
    rules.check()

    if changed and old.output.keep == "none":
        raise InputError(
            f'{changed[0]}: {path} holds only stacked curves; changing this needs a run with output.keep = "all"'
        )
    if old.output.keep == "sign-known" and (looser := _loosened(stored, rules, changed)):
        raise InputError(
            f'{looser}: {path} holds only events whose sign was known; this needs a run with output.keep = "all"'
        )
    for key in ("merger_snr", "sign_threshold") if old.output.keep == "detectable" else ():
        if getattr(config.analysis, key) < (least := getattr(old.analysis, key)):
            raise InputError(
                f"analysis.{key}: {path} holds only events that could pass {least:g}; "
                'this needs a run with the lower value, or with output.keep = "all"'
            )
    warn_of_own_duty_cycles(config, changed)
    return rules, changed


def _loosened(old: Rules, new: Rules, changed: list[str]) -> str | None:
    """A key whose change could bring in an event whose sign no scenario knew."""
    before, after = old.config.analysis, new.config.analysis
    for key in changed:
        if key == "analysis.merger_snr" or (not key.startswith("analysis.") and not key.endswith(".z_max")):
            return key
    looser = {
        "analysis.duty_cycle or analysis.detectors": any(
            now > _duty_cycles(old, was).get(channel, 0)
            for old_stages, new_stages in zip(old.stages, new.stages, strict=True)
            for was, network in zip(old_stages, new_stages, strict=True)
            for channel, now in _duty_cycles(new, network).items()
        ),
        "analysis.sign_threshold": after.sign_threshold < before.sign_threshold,
        "analysis.min_detectors": after.min_detectors < before.min_detectors,
        "analysis.count_by": (before.count_by, after.count_by) == ("site", "interferometer"),
        "z_max": any(now > then for now, then in zip(new.z_cuts, old.z_cuts, strict=True)),
    }
    return next((key for key, is_looser in looser.items() if is_looser), None)


def _duty_cycles(rules: Rules, network: int) -> dict[int, float]:
    """By channel; none for a gap."""
    if network < 0:
        return {}
    return dict(zip(rules.networks[network].members, rules.networks[network].duty_cycles, strict=True))
