"""Names that one part of a config gives to another: matched in any letter case, and checked."""

from collections.abc import Collection

from mpi_forecast.errors import InputError, brief, suggestion

from .schema import Config


def spelled_as(name: str, known: Collection[str]) -> str:
    """``name`` in the letter case that it has among ``known``; unchanged if it is not there."""
    if name in known:
        return name
    return next((choice for choice in known if choice.casefold() == name.casefold()), name)


def look_up(name: str, known: Collection[str], what: str, where: str) -> str:
    """The known spelling of the name of a ``what``, which was given at ``where``."""
    name = spelled_as(name, known)
    if name not in known:
        raise InputError(f"{where}: unknown {what} {brief(name)}; {suggestion(name, known)}")
    return name


def resolve_names(config: Config) -> Config:
    """The config with every reference spelled as the thing that it refers to."""
    data = config.model_dump()
    data |= {"snr": config.snr, "noise": config.noise}  # which remember the keys that the user set
    for section in ("scenarios", "networks", "detectors", "noise"):
        for name in data[section]:
            if not name.isprintable():
                raise InputError(f"{section}: the name {name!a} is not printable UTF-8 text")
    for name, members in config.networks.items():
        data["networks"][name] = {
            look_up(detector, config.detectors, "detector", f"networks.{name}"): look_up(
                noise, config.noise, "noise curve", f"networks.{name}.{detector}"
            )
            for detector, noise in members.items()
        }
    for name, scenario in data["scenarios"].items():
        for stage in scenario["timeline"]:
            if stage["network"] is not None:
                where = f"scenarios.{name}.timeline"
                network = stage["network"] = look_up(stage["network"], config.networks, "network", where)
                members, where = data["networks"][network], f"{where}, the duty_cycles of {network}"
                stage["duty_cycles"] = {
                    look_up(detector, members, "detector", where): fraction
                    for detector, fraction in stage.get("duty_cycles", {}).items()
                }
    analysis = data["analysis"]
    analysis["duty_cycles"] = {
        look_up(detector, config.detectors, "detector", "analysis.duty_cycles"): fraction
        for detector, fraction in analysis["duty_cycles"].items()
    }
    if analysis["detectors"] is not None:
        analysis["detectors"] = [
            look_up(detector, config.detectors, "detector", "analysis.detectors") for detector in analysis["detectors"]
        ]
    return Config.model_validate(data)
