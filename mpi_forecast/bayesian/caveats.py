"""Warnings about the Bayesian estimate."""

from typing import Any

from mpi_forecast.bayesian.calibration.curve import MUCH_OUTSIDE, outside_text
from mpi_forecast.bayesian.chains.diagnostics import chain_warnings
from mpi_forecast.config.schema import Config
from mpi_forecast.stacking.estimates import BAYESIAN

_PAPER_BAND = ' (with snr.band = "paper", light binaries are outside, and get too small a share)'


def bayesian_warnings(
    config: Config, summary: dict[str, Any], analysis_fault: str | None, chain_failure: str | None
) -> list[str]:
    """From `Answers.as_dict`; why the file of chains could not be used; and why its first event had no waveform."""
    networks = summary["analysis"]["networks"]
    warnings = [warning for network in networks for warning in chain_warnings(network)]
    if chain_failure and any(network["failed"] for network in networks):
        warnings.append(f"the first failure in a chain was {chain_failure}")
    if analysis_fault:
        warnings.append(f"{analysis_fault}, so it is not used")
    for name, scenario in summary["scenarios"].items():
        parts = {memory: scenario[memory][BAYESIAN] for memory in summary["memories"]}
        outside = {memory: part["outside_calibration"] for memory, part in parts.items() if part}
        if warning := extrapolation_warning(config, name, outside):
            warnings.append(warning)
    return warnings


def extrapolation_warning(config: Config, scenario: str, outside: dict[str, dict[str, float] | None]) -> str | None:
    """If much evidence lies outside the calibration. ``outside`` has each memory's key ``outside_calibration``."""
    unseen = {memory: each for memory, each in outside.items() if each and sum(each.values()) > MUCH_OUTSIDE}
    if not unseen:
        return None
    memory = max(unseen, key=lambda name: sum(unseen[name].values()))
    band = _PAPER_BAND if config.snr.band == "paper" else ""
    return f"in {scenario}, {outside_text(memory, unseen[memory])}{band}; {_remedy(config)}"


def _remedy(config: Config) -> str:
    if config.population.catalogue:
        return "check it with mpi-forecast analyse, on the run of a population model that is like the catalogue"
    if config.output.keeps_detected:
        return "mpi-forecast analyse gives one from chains"
    return 'mpi-forecast analyse gives one from chains, after a run with output.keep = "detectable"'
