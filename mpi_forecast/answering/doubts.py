"""Warnings about the Bayesian estimate."""

from typing import Any

from ..calibration.curve import MUCH_OUTSIDE, outside_text
from ..tallying.estimates import BAYESIAN
from .networks import chain_warnings

_PAPER_BAND = ' (with snr.band = "paper", light binaries are outside, and get too small a share)'


def bayesian_warnings(summary: dict[str, Any], analysis_fault: str | None) -> list[str]:
    """From `Answers.as_dict`, and why the file of chains could not be used."""
    warnings = [warning for network in summary["analysis"]["networks"] for warning in chain_warnings(network)]
    if analysis_fault:
        warnings.append(f"{analysis_fault}, so it is not used")
    for name, scenario in summary["scenarios"].items():
        parts = {memory: scenario[memory][BAYESIAN] for memory in summary["memories"]}
        outside = {memory: part["outside_calibration"] for memory, part in parts.items() if part}
        shares = {memory: sum(each.values()) for memory, each in outside.items() if each}
        if max(shares.values(), default=0) > MUCH_OUTSIDE:
            memory = max(shares, key=shares.__getitem__)
            band = _PAPER_BAND if summary["band"] == "paper" else ""
            warnings.append(f"in {name}, {outside_text(memory, outside[memory])}{band}; {_remedy(summary)}")
    return warnings


def _remedy(summary: dict[str, Any]) -> str:
    if summary["analysis"]["possible"]:
        return "mpi-forecast analyse gives one from chains"
    if summary["catalogue"]:
        return "check it with mpi-forecast analyse, on the run of a population model that is like the catalogue"
    return 'mpi-forecast analyse gives one from chains, after a run with output.keep = "detectable"'
