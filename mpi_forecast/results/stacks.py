"""All sums that one question needs: those that the files hold, or else new ones from the stored events."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from mpi_forecast.bayesian.calibration.curve import Predictors, shipped_calibration
from mpi_forecast.bayesian.calibration.sums import Calibrated, CalibratedTally, intrinsic_predictors, network_bands
from mpi_forecast.bayesian.chains.records import Chains
from mpi_forecast.bayesian.chains.shares import usable
from mpi_forecast.bayesian.chains.sums import Surviving, SurvivingTally
from mpi_forecast.bayesian.estimate import BayesianEstimate
from mpi_forecast.bayesian.setups import Setup, chain_owners, distinct_setups, scenario_setups
from mpi_forecast.binaries import BINARY_COLUMNS, Binaries
from mpi_forecast.files import read_ahead
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.stacking.sums import Edges, Sums
from mpi_forecast.stacking.tally import Tally
from mpi_forecast.storage.analysis_file import AnalysisFile
from mpi_forecast.storage.formats import FIRST_FORMAT_THAT_SHARES_CHAINS
from mpi_forecast.storage.result_file import ResultFile


@dataclass(frozen=True)
class Stacks:
    rules: Rules
    sums: Sums
    edges: Edges
    calibrated: Calibrated | None  # None if the file has neither these sums nor all detected events
    chains: dict[Setup, Chains]  # of any question
    owners: dict[Setup, Setup]  # for each setup of this question that has chains, their key in ``chains``
    surviving: Surviving | None  # None if none has
    chain_predictors: dict[Setup, Predictors] = field(default_factory=dict)  # by owner, for its usable chains

    @cached_property
    def bayesian(self) -> BayesianEstimate:
        return BayesianEstimate(
            self.rules, self.calibrated, self.chains, self.owners, self.surviving, self.chain_predictors
        )

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, changed: bool, analysis: AnalysisFile | None) -> Self:
        """``changed`` says whether the rules choose other events than the run's did."""
        chains = analysis.chains if analysis else {}
        stacks = cls.from_events(file, rules, chains) if changed else cls._stored(file, rules, analysis)
        return replace(stacks, chain_predictors=stacks._chain_predictors(file)) if stacks.owners else stacks

    def _chain_predictors(self, file: ResultFile) -> dict[Setup, Predictors]:
        bands = network_bands(self.rules, file.instruments().curves)
        networks = {setup: network for stages in scenario_setups(self.rules) for network, setup in stages.items()}
        found = {}
        for setup, owner in self.owners.items():
            records = usable(self.chains[owner].records)
            names = "mass_1", "luminosity_distance", "iota", "waveform"
            mass_1, distance, iota, waveform = file.event_columns(records["event"], *names)
            columns = file.waveforms(waveform)
            binaries = Binaries(np.transpose([columns[name] for name in BINARY_COLUMNS]))
            lower_end, upper_end = bands[:, networks[setup]]
            found[owner] = Predictors(
                total_snr=records["total_snr"],
                mass_ratio=binaries.mass_ratio,
                chi_p=binaries.chi_p,
                total_mass=mass_1 * (1 + binaries.mass_ratio),
                distance=distance.astype(float),
                iota=iota.astype(float),
                lower_end=np.full(len(records), lower_end, float),
                upper_end=np.full(len(records), upper_end, float),
            )
        return found

    @classmethod
    def _stored(cls, file: ResultFile, rules: Rules, analysis: AnalysisFile | None) -> Self:
        chains = analysis.chains if analysis else {}
        scenarios = list(rules.config.scenarios)
        owners = chain_owners(distinct_setups(rules), chains, file.instruments().curves)
        stored = cls(rules, *file.stacked(scenarios), chains, owners, analysis.sums if analysis and owners else None)

        # A file of an earlier format may lack sums that its events can give.
        lacks_calibrated = stored.calibrated is None and rules.config.output.keeps_detected
        lacks_twins = (
            analysis is not None
            and analysis.format_version < FIRST_FORMAT_THAT_SHARES_CHAINS
            and any(setup != owner for setup, owner in owners.items())
        )
        reordered = bool(owners) and scenarios != list(file.identity.config.scenarios)
        if not (lacks_calibrated or lacks_twins or reordered):
            return stored
        again = cls.from_events(file, rules, chains)
        return replace(stored, calibrated=stored.calibrated or again.calibrated, surviving=again.surviving)

    @classmethod
    def from_events(cls, file: ResultFile, rules: Rules, chains: dict[Setup, Chains]) -> Self:
        """With the calibration that the run used, if it had one."""
        curves = file.instruments().curves
        owners = chain_owners(distinct_setups(rules), chains, curves)
        tally = Tally(rules)
        replicates = file.replicates().astype(np.intp)
        surviving = SurvivingTally(rules, chains, owners) if owners else None
        calibrating = CalibratedTally(rules, curves, file.calibration or shipped_calibration())
        calibrated = calibrating.sums_in(np.zeros(calibrating.size)) if rules.config.output.keeps_detected else None
        chunks = ((rules.apply(events, snrs), events, *file.binaries(events)) for events, snrs in file.chunks())
        for counted, events, binaries, indices in read_ahead(chunks):
            tally.add(counted, events, replicates[events.waveform] if len(replicates) else 0)
            if calibrated:
                calibrating.add(calibrated, counted, events, intrinsic_predictors(binaries).take(indices, axis=1))
            if surviving:
                surviving.add(counted, events)
        return cls(rules, tally.sums, tally.edges, calibrated, chains, owners, surviving.sums if surviving else None)
