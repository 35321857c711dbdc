"""Warnings about the Bayesian estimate."""

from typing import Any

from mpi_forecast.bayesian.chains.diagnostics import chain_warnings
from mpi_forecast.bayesian.fitted_curve.curve import COMBINATION, MUCH_OUTSIDE, outside_text
from mpi_forecast.config.schema import Config
from mpi_forecast.stacking.estimates import BAYESIAN

_PAPER_BAND_NOTE = ' (with snr.band = "paper", light binaries are outside, and get too small a share)'
_JUDGED_APART = (
    "an earlier release began this run, and it has too few events to check their combination against the fitted curve; "
    "for an unusual band the Bayesian SNR may be twice too high, and a new run would tell"
)


def bayesian_warnings(
    config: Config, summary: dict[str, Any], analysis_fault: str | None, chain_failure: str | None
) -> list[str]:
    """Return the warnings about the chains and the fitted curve for a ``summary`` from `Answers.as_dict`.

    ``analysis_fault`` says why the analysis file could not be used, and ``chain_failure`` why a chain first failed.
    """
    networks = summary["analysis"]["networks"]
    warnings = [warning for network in networks for warning in chain_warnings(network)]
    if chain_failure and any(network["failed"] for network in networks):
        warnings.append(f"the first failure in a chain was {chain_failure}")
    if analysis_fault:
        warnings.append(f"{analysis_fault}, so it is not used")
    judged_apart = False
    for name, scenario in summary["scenarios"].items():
        estimates = {memory: scenario[memory][BAYESIAN] for memory in summary["memories"]}
        outside = {memory: estimate["outside_calibration"] for memory, estimate in estimates.items() if estimate}
        if warning := extrapolation_warning(config, name, outside):
            warnings.append(warning)
        judged_apart |= any(fractions and COMBINATION not in fractions for fractions in outside.values())
    if judged_apart:
        warnings.append(_JUDGED_APART)
    return warnings


def extrapolation_warning(config: Config, scenario: str, outside: dict[str, dict[str, float] | None]) -> str | None:
    """Return a warning if much of a memory's SNR squared lies outside the fitted curve's ranges, or else None.

    ``outside`` has, for each memory, the fractions from `FittedSums.fractions_outside`, or None.
    """
    by_memory = {memory: fractions for memory, fractions in outside.items() if fractions}
    totals = {memory: sum(fractions.values()) for memory, fractions in by_memory.items()}
    too_much = [memory for memory, total in totals.items() if total > MUCH_OUTSIDE]
    if not too_much:
        return None
    worst = max(too_much, key=totals.__getitem__)
    note = _PAPER_BAND_NOTE if config.snr.band == "paper" else ""
    return f"in {scenario}, {outside_text(worst, by_memory[worst])}{note}; {_remedy(config)}"


def _remedy(config: Config) -> str:
    if config.population.catalogue:
        return "check it with mpi-forecast analyse, on the run of a population model that is like the catalogue"
    if config.output.keeps_detected:
        return "mpi-forecast analyse gives one from chains"
    return 'mpi-forecast analyse gives one from chains, after a run with output.keep = "detectable"'
