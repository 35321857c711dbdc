"""The biases of one question's scenarios, from the fits that `systematics` has stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.errors import listed
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.stacking.setups import chain_owners, distinct_setups, scenario_setups, title_of
from mpi_forecast.systematics.bias import Sample, bias_summary, lacks_ringdown
from mpi_forecast.systematics.records import FITTED, Case, CaseFits

FEW_FITS = 100  # with fewer, the large terms that set a bias's error may well be missing
_MUCH_LEFT_OUT = 0.5  # of the SNR squared
_MUCH_FAILED = 0.15


@dataclass(frozen=True)
class Systematics:
    """The stored cases, as they apply to one question."""

    bayesian: BayesianEstimate
    cases: list[CaseFits]  # with the records under the question's own setups, which may be twins of the stored ones

    @classmethod
    def of(cls, bayesian: BayesianEstimate, stored: list[CaseFits], curves: Mapping[str, NoiseCurve]) -> Self:
        cases = []
        for fits in stored:
            owners = chain_owners(distinct_setups(bayesian.rules), fits.records, curves)
            records = {setup: fits.records[owner] for setup, owner in owners.items()}
            cases.append(replace(fits, records=records))
        return cls(bayesian, cases)

    def biases(self, scenario: int, memory: str) -> list[dict[str, Any]]:
        """Return the bias in each case that has fits for all networks of the scenario, under its JSON keys."""
        setups = list(dict.fromkeys(scenario_setups(self.bayesian.rules)[scenario].values()))
        entries = []
        for fits in self.cases:
            if all(setup in fits.records for setup in setups):
                information = self.bayesian.information
                samples = [Sample(fits.records[setup], information(scenario, memory, setup)) for setup in setups]
                entries.append(
                    _names(fits.case) | bias_summary(samples, self.bayesian.rules.config.signals.index(memory))
                )
        return entries

    def summary(self, memories: list[str]) -> list[dict[str, Any]]:
        """Return each case's biases by network, and the networks that it lacks: the key ``systematics`` of the JSON."""
        setups = distinct_setups(self.bayesian.rules)
        return [
            {
                **_names(fits.case),
                "networks": [
                    network_summary(title_of(setup, setups), records, memories)
                    for setup, records in fits.records.items()
                ],
                "missing": list(dict.fromkeys(setup.network for setup in setups if setup not in fits.records)),
                "first_failure": fits.first_failure,
                "warnings": _case_warnings(fits),
            }
            for fits in self.cases
        ]


def _names(case: Case) -> dict[str, Any]:
    return {"truth": case.truth, "calibration": case.calibration, "length": case.length, "title": case.title}


def _case_warnings(fits: CaseFits) -> list[str]:
    """Return the warnings about a case's inputs, and about what its biases lack."""
    warnings = [f"with {fits.case.title}, {warning}" for warning in fits.warnings]
    return [*warnings, lack] if (lack := ringdown_warning(fits)) else warnings


def ringdown_warning(fits: CaseFits) -> str | None:
    """Return a warning if a case's biases lack the ringing of the m = 0 modes, or else None."""
    lack = (
        f"with {fits.case.title}, the data lack the ringing of the (2,0) mode, which can give the displacement "
        "memory its largest bias"
    )
    if earlier := [setup.network for setup, records in fits.records.items() if lacks_ringdown(records)]:
        return (
            f"{lack}: an earlier release made fits in {listed(dict.fromkeys(earlier))}; for a truth that has that "
            "mode, such as NRSur7dq2, run systematics with --overwrite"
        )
    fitted = [records[records["outcome"] == FITTED] for records in fits.records.values()]
    if any(map(len, fitted)) and not any(records["ringdown_shift"].any() for records in fitted):
        return f"{lack}: this truth has no such mode; NRSur7dq2 has"
    return None


def network_summary(title: str, records: Array, memories: list[str]) -> dict[str, Any]:
    """Return the bias of each memory in one network alone, with the median mismatch of its fits."""
    mismatches = records["mismatch"][records["outcome"] == FITTED]
    return {
        "network": title,
        "events": len(records),
        "mismatch": float(np.median(mismatches)) if len(mismatches) else None,
        **{memory: bias_summary([Sample(records, 1.0)], index) for index, memory in enumerate(memories)},
    }


def bias_warnings(
    title: str, networks: list[dict[str, Any]], memories: list[str], first_failure: str | None
) -> list[str]:
    """Return the warnings about the case with this ``title``, from the `network_summary` of each of its networks."""
    warnings = []
    too_few = []
    without_waveform = 0
    for network in (network for network in networks if network["events"]):
        worst = min(memories, key=lambda memory: network[memory]["fitted"]["evidence"])
        counts = network[worst]
        without_waveform += counts["no_waveform"]["events"]
        if counts["fitted"]["events"] < FEW_FITS:
            too_few.append(f"{counts['fitted']['events']} in {network['network']}")
        left_out = 1 - counts["fitted"]["evidence"]
        failed = left_out - counts["outside_domain"]["evidence"]
        if left_out > _MUCH_LEFT_OUT or failed > _MUCH_FAILED:
            warnings.append(
                f"in {network['network']}, the bias leaves out {left_out:.0%} of the {signal_title(worst)}'s SNR "
                f"squared: {left_out - failed:.0%} is outside the model's domain, and for {failed:.0%} the fit failed"
            )
    if too_few:
        warnings.append(f"the fitted events ({listed(too_few)}) are too few to know the bias's error; raise --events")
    if first_failure and without_waveform:
        warnings.append(f"{without_waveform} events had no waveform; the first failure was {first_failure}")
    return [f"with {title}, {warning}" for warning in warnings]


def systematics_warnings(summary: dict[str, Any], fault: str | None) -> list[str]:
    """Return the warnings about the fits for a ``summary`` from `Answers.as_dict`. ``fault`` is that of their file."""
    warnings = [f"{fault}, so it is not used"] if fault else []
    for case in summary["systematics"]:
        warnings += bias_warnings(case["title"], case["networks"], summary["memories"], case["first_failure"])
    return warnings + [warning for case in summary["systematics"] for warning in case["warnings"]]
