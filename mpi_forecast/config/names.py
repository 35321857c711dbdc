"""The names by which one part of a config refers to another are checked here, and matched in any letter case."""

from collections.abc import Collection, Mapping

from mpi_forecast.errors import InputError, short_repr, spelled_as, suggestion

from .schema import Config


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
            data["networks"][name][spelled] = look_up(noise, config.noise, "noise curve", f"networks.{name}.{detector}")
    for name, scenario in data["scenarios"].items():
        for stage in scenario["timeline"]:
            if stage["network"] is not None:
                where = f"scenarios.{name}.timeline"
                network = stage["network"] = look_up(stage["network"], config.networks, "network", where)
                stage["duty_cycles"] = _resolve_duty_cycles(
                    stage.get("duty_cycles", {}), data["networks"][network], f"{where}, the duty_cycles of {network}"
                )
    settings = data["analysis"]
    settings["duty_cycles"] = _resolve_duty_cycles(settings["duty_cycles"], config.detectors, "analysis.duty_cycles")
    if settings["detectors"] is not None:
        settings["detectors"] = [
            look_up(detector, config.detectors, "detector", "analysis.detectors") for detector in settings["detectors"]
        ]
    return Config.model_validate(data)


def _resolve_duty_cycles(duty_cycles: Mapping[str, float], detectors: Collection[str], where: str) -> dict[str, float]:
    return {look_up(name, detectors, "detector", where): duty_cycle for name, duty_cycle in duty_cycles.items()}
