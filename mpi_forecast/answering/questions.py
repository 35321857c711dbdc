"""Which new questions a finished file can answer."""

from pathlib import Path

from ..config.load import Settings, differences, with_settings
from ..errors import InputError
from ..tallying.rules import Rules

_OPEN_SECTIONS = ("analysis.", "scenarios.", "networks.")


def new_rules(path: Path, stored: Rules, settings: Settings | None) -> tuple[Rules, bool]:
    """The rules with the settings applied, and whether the events have to be read again for them."""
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
    return rules, bool(changed)


def _loosened(old: Rules, new: Rules, changed: list[str]) -> str | None:
    """A key whose change could bring in an event whose sign no scenario knew."""
    before, after = old.config.analysis, new.config.analysis
    for key in changed:
        if key == "analysis.merger_snr" or (not key.startswith("analysis.") and not key.endswith(".z_max")):
            return key
    looser = {
        "analysis.duty_cycle or analysis.detectors": (new.duty_cycles > old.duty_cycles).any(),
        "analysis.sign_threshold": after.sign_threshold < before.sign_threshold,
        "analysis.min_detectors": after.min_detectors < before.min_detectors,
        "analysis.count_by": (before.count_by, after.count_by) == ("site", "interferometer"),
        "z_max": any(now > then for now, then in zip(new.z_cuts, old.z_cuts, strict=True)),
    }
    return next((key for key, is_looser in looser.items() if is_looser), None)
