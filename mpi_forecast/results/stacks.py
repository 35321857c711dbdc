"""All sums that one question needs: those that the files hold, or else new ones from the stored events."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.chains.chain_sums import ChainTally
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.bayesian.fitted_curve.curve import Predictors
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedTally, intrinsic_predictors, network_bands
from mpi_forecast.binaries import BINARY_COLUMNS, Binaries
from mpi_forecast.files import read_ahead
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.setups import Setup, chain_owners, distinct_setups, scenario_setups
from mpi_forecast.stacking.sums import Edges, Sums
from mpi_forecast.stacking.tally import Tally
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.result_file import ResultFile

from .questions import counterparts


@dataclass(frozen=True)
class QuestionSums:
    """The sums over events for one question: ``bayesian`` for that estimate, and ``sums`` for all else."""

    rules: Rules
    sums: Sums
    edges: Edges
    bayesian: BayesianEstimate

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, changed: bool, analysis: AnalysisFile | None) -> Self:
        """Return the stored sums, or new ones if the rules have ``changed`` and so choose other events than the run."""
        chains = analysis.chains if analysis else {}
        stacks = cls.from_events(file, rules, chains) if changed else cls._stored(file, rules, analysis)
        if not stacks.bayesian.owners:
            return stacks
        predictors = _chain_predictors(file, rules, chains, stacks.bayesian.owners)
        return replace(stacks, bayesian=replace(stacks.bayesian, chain_predictors=predictors))

    @classmethod
    def from_events(cls, file: ResultFile, rules: Rules, chains: dict[Setup, Chains]) -> Self:
        """Sum the stored events anew, with the run's own fitted curve. Only `of` adds chain predictors."""
        curves = file.instruments().curves
        owners = chain_owners(distinct_setups(rules), chains, curves)
        replicates = file.replicates().astype(np.intp)
        tally = Tally(rules)
        chain_tally = ChainTally(rules, chains, owners) if owners else None
        fitted_sums = None
        if rules.config.output.keeps_detected:
            fitted_tally = FittedTally(rules, curves, file.fitted)
            fitted_sums = fitted_tally.sums_in(np.zeros(fitted_tally.size))

        chunks = (
            (events, rules.apply(events, snrs), file.binaries(events) if fitted_sums else None)
            for events, snrs in file.chunks()
        )
        for events, counted, indexed_binaries in read_ahead(chunks):
            replicate = replicates[events.waveform] if len(replicates) else 0
            tally.add(counted, events, replicate)
            if fitted_sums and indexed_binaries:
                binaries, indices = indexed_binaries
                intrinsic = intrinsic_predictors(binaries).take(indices, axis=1)
                fitted_tally.add(fitted_sums, counted, events, replicate, intrinsic)
            if chain_tally:
                chain_tally.add(counted, events)
        chain_sums = chain_tally.sums if chain_tally else None
        return cls(rules, tally.sums, tally.edges, BayesianEstimate(rules, fitted_sums, chains, owners, chain_sums, {}))

    @classmethod
    def _stored(cls, file: ResultFile, rules: Rules, analysis: AnalysisFile | None) -> Self:
        chains = analysis.chains if analysis else {}
        scenarios = list(rules.config.scenarios)
        owners = chain_owners(distinct_setups(rules), chains, file.instruments().curves)
        sums, edges, fitted_sums = file.stacked(list(counterparts(file.config, rules.config).values()))
        chain_sums = analysis.sums if analysis and owners else None

        # Sums that the files lack, or hold in another order, are made from the events.
        has_fitted = fitted_sums is not None and fitted_sums.fitted.ranges.keys() == file.fitted.ranges.keys()
        has_chains = chain_sums is not None and scenarios == list(file.config.scenarios)
        if (rules.config.output.keeps_detected and not has_fitted) or (owners and not has_chains):
            summed_anew = cls.from_events(file, rules, chains).bayesian
            if new := summed_anew.fitted_sums:  # the stored information stays, to its last digit
                fitted_sums = replace(fitted_sums or new, fitted=new.fitted, outside=new.outside)
            chain_sums = summed_anew.chain_sums
        return cls(rules, sums, edges, BayesianEstimate(rules, fitted_sums, chains, owners, chain_sums, {}))


def _chain_predictors(
    file: ResultFile, rules: Rules, chains: dict[Setup, Chains], owners: dict[Setup, Setup]
) -> dict[Setup, Predictors]:
    """Return the fitted curve's predictors for the events of the usable chains, by the setup that owns those chains."""
    bands = network_bands(rules, file.instruments().curves)
    network_index = {setup: index for setups in scenario_setups(rules) for index, setup in setups.items()}
    return {
        owner: record_predictors(file, chains[owner].successful().records, bands[:, network_index[setup]])
        for setup, owner in owners.items()
    }


def record_predictors(file: ResultFile, records: Array, band: Array) -> Predictors:
    """Return the fitted curve's predictors for drawn events, in a network that has these `band_ends`."""
    names = "mass_1", "luminosity_distance", "iota", "waveform"
    mass_1, distance, iota, waveform = file.event_columns(records["event"], *names)
    columns = file.waveforms(waveform)
    binaries = Binaries(np.transpose([columns[name] for name in BINARY_COLUMNS]))
    lower_end, upper_end = band
    return Predictors(
        total_snr=records["total_snr"],
        mass_ratio=binaries.mass_ratio,
        chi_p=binaries.chi_p,
        total_mass=mass_1 * (1 + binaries.mass_ratio),
        distance=distance.astype(float),
        iota=iota.astype(float),
        lower_end=np.full(len(records), lower_end, float),
        upper_end=np.full(len(records), upper_end, float),
    )
