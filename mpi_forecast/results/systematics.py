"""The biases of one question's networks and scenarios, from the fits that `systematics` has stored."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.json_keys import Inline, Unwritten
from mpi_forecast.memory.signals import built_in_among
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import chain_owners, distinct_setups, scenario_setups, title_of
from mpi_forecast.systematics.bias import Bias, Sample, bias_summary
from mpi_forecast.systematics.records import FITTED, Case, CaseFits


@dataclass(frozen=True)
class NetworkBiases:
    """The bias of each signal in one network alone."""

    network: str
    events: int
    mismatch: float | None  # the median over the fits
    signals: Inline[dict[str, Bias]]

    @classmethod
    def of(cls, title: str, records: Array, signals: list[str]) -> Self:
        mismatches = records["mismatch"][records["outcome"] == FITTED]
        biases = {signal: bias_summary([Sample(records, 1.0)], index) for index, signal in enumerate(signals)}
        return cls(title, len(records), float(np.median(mismatches)) if len(mismatches) else None, biases)


@dataclass(frozen=True)
class CaseBiases:
    """One stored case, as it applies to one question."""

    fits: Unwritten[CaseFits]  # under the question's own setups, which may be twins of the stored ones
    case: Inline[Case]
    title: str
    networks: list[NetworkBiases]
    missing: list[str]  # the networks without fits
    first_failure: str | None


def case_biases(rules: Rules, stored: list[CaseFits], curves: Mapping[str, NoiseCurve]) -> list[CaseBiases]:
    """Return the biases by network in each stored case."""
    setups = distinct_setups(rules)
    signals = built_in_among(rules.config.signals)
    cases = []
    for fits in stored:
        owners = chain_owners(setups, fits.records, curves)
        records = {setup: fits.records[owner] for setup, owner in owners.items()}
        networks = [NetworkBiases.of(title_of(setup, setups), each, signals) for setup, each in records.items()]
        missing = list(dict.fromkeys(setup.network for setup in setups if setup not in records))
        own_fits = replace(fits, records=records)
        cases.append(CaseBiases(own_fits, fits.case, fits.case.title, networks, missing, fits.first_failure))
    return cases


def scenario_biases(
    cases: list[CaseBiases], bayesian: BayesianEstimate, scenario: int, signal: str
) -> list[tuple[Case, Bias]]:
    """Return a signal's bias in each case that has fits for all networks of the scenario with this index."""
    signals = built_in_among(bayesian.rules.config.signals)
    if signal not in signals:
        return []
    setups = list(dict.fromkeys(scenario_setups(bayesian.rules)[scenario].values()))
    biases = []
    for case in cases:
        records = case.fits.records
        if all(setup in records for setup in setups):
            samples = [Sample(records[setup], bayesian.information(scenario, signal, setup)) for setup in setups]
            biases.append((case.case, bias_summary(samples, signals.index(signal))))
    return biases
