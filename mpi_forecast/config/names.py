"""The names by which one part of a config refers to another are checked here, and matched in any letter case."""

from collections.abc import Collection, Mapping
from typing import Any

from mpi_forecast.errors import InputError, short_repr, spelled_as, suggestion

from .schema import Config

ABSENT = "none"  # in place of a noise curve, this takes a detector out of a network


def look_up(name: str, known: Collection[str], what: str, where: str) -> str:
    """Return ``name`` as it is spelled among ``known``, or refuse it as an unknown ``what`` at the key ``where``."""
    name = spelled_as(name, known)
    if name not in known:
        raise InputError(f"{where}: unknown {what} {short_repr(name)}; {suggestion(name, known)}")
    return name


def resolve_names(config: Config) -> Config:
    """Return the config with each name of a detector, noise curve or network spelled as in its definition."""
    data = config.model_dump(exclude={"signals"} - config.model_fields_set)
    # Unlike a dump, the models know which keys the user set.
    data |= {"snr": config.snr, "noise": config.noise, "population": config.population}
    for section in ("scenarios", "networks", "detectors", "noise"):
        for name in data[section]:
            if not name.isprintable():
                raise InputError(f"{section}: the name {name!a} is not printable UTF-8 text")
    for name, members in config.networks.items():
        data["networks"][name] = {}
        for detector, noise in members.items():
            spelled = look_up(detector, config.detectors, "detector", f"networks.{name}")
            if noise.casefold() != ABSENT or spelled_as(noise, config.noise) in config.noise:
                where = f"networks.{name}.{detector}"
                data["networks"][name][spelled] = look_up(noise, config.noise, "noise curve", where)
        if not data["networks"][name]:
            raise InputError(f"networks.{name}: it has no detector left")
    for name, detector in data["detectors"].items():
        if "up_with" in detector:
            where = f"detectors.{name}.up_with"
            detector["up_with"] = look_up(detector["up_with"], config.detectors, "detector", where)
    for name, scenario in data["scenarios"].items():
        for stage in scenario["timeline"]:
            if stage["network"] is not None:
                where = f"scenarios.{name}.timeline"
                network = stage["network"] = look_up(stage["network"], config.networks, "network", where)
                stated = [spelled_as(detector, config.detectors) for detector in config.networks[network]]
                where += f", the duty_cycles of {network}"
                duty_cycles = _by_name(stage.get("duty_cycles", {}), stated, "detector", where)
                present = data["networks"][network]
                stage["duty_cycles"] = {each: value for each, value in duty_cycles.items() if each in present}
        where = f"scenarios.{name}."
        scenario["start_snr"] = _by_name(scenario.get("start_snr", {}), config.signals, "signal", f"{where}start_snr")
        _resolve_detectors(scenario.get("analysis", {}), config.detectors, where)
    _resolve_detectors(data["analysis"], config.detectors, "")
    return Config.model_validate(data)


def _resolve_detectors(settings: dict[str, Any], detectors: Collection[str], where: str) -> None:
    """Respell the detectors in a table of stacking settings. ``where`` comes before "analysis" in its key."""
    if settings.get("duty_cycles"):
        key = f"{where}analysis.duty_cycles"
        settings["duty_cycles"] = _by_name(settings["duty_cycles"], detectors, "detector", key)
    if settings.get("detectors"):
        key = f"{where}analysis.detectors"
        settings["detectors"] = [look_up(name, detectors, "detector", key) for name in settings["detectors"]]


def _by_name(values: Mapping[str, float], known: Collection[str], what: str, where: str) -> dict[str, float]:
    return {look_up(name, known, what, where): value for name, value in values.items()}
