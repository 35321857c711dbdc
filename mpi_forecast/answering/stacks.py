"""All sums that one question needs: those that the files hold, or else new ones from the stored events."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..binaries import BINARY_COLUMNS, Binaries
from ..calibration.curve import Inputs, shipped_calibration
from ..files import read_ahead
from ..storage.analysis import Analysis
from ..storage.formats import FIRST_FORMAT_THAT_SHARES_CHAINS
from ..storage.reader import ResultFile
from ..tallying.calibrated import Calibrated, CalibratedTally, intrinsic_inputs, lineup_bands
from ..tallying.chains import Chains
from ..tallying.rules import Rules
from ..tallying.setups import Setup, chain_owners, distinct_setups, scenario_setups
from ..tallying.shares import usable
from ..tallying.sums import Edges, Sums
from ..tallying.surviving import Surviving, SurvivingTally
from ..tallying.tally import Tally


@dataclass(frozen=True)
class Stacks:
    rules: Rules
    sums: Sums
    edges: Edges
    calibrated: Calibrated | None  # None if the file has neither these sums nor all detected events
    chains: dict[Setup, Chains]  # of any question
    owners: dict[Setup, Setup]  # for each setup of this question that has chains, their key in ``chains``
    surviving: Surviving | None  # None if none has
    chain_inputs: dict[Setup, Inputs] = field(default_factory=dict)  # by owner: those of its usable chains' events

    @classmethod
    def of(cls, file: ResultFile, rules: Rules, changed: bool, analysis: Analysis | None) -> Self:
        """``changed`` says whether the rules choose other events than the run's did."""
        chains = analysis.chains if analysis else {}
        stacks = cls.from_events(file, rules, chains) if changed else cls._stored(file, rules, analysis)
        return replace(stacks, chain_inputs=stacks._chain_inputs(file)) if stacks.owners else stacks

    def _chain_inputs(self, file: ResultFile) -> dict[Setup, Inputs]:
        bands = lineup_bands(self.rules, file.instruments().curves)
        lineups = {setup: lineup for stages in scenario_setups(self.rules) for lineup, setup in stages.items()}
        found = {}
        for setup, owner in self.owners.items():
            records = usable(self.chains[owner].records)
            names = "mass_1", "luminosity_distance", "iota", "waveform"
            mass_1, distance, iota, waveform = file.event_columns(records["event"], *names)
            columns = file.waveforms(waveform)
            binaries = Binaries(np.transpose([columns[name] for name in BINARY_COLUMNS]))
            lower_end, upper_end = bands[:, lineups[setup]]
            found[owner] = Inputs(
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
    def _stored(cls, file: ResultFile, rules: Rules, analysis: Analysis | None) -> Self:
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
                calibrating.add(calibrated, counted, events, intrinsic_inputs(binaries).take(indices, axis=1))
            if surviving:
                surviving.add(counted, events)
        return cls(rules, tally.sums, tally.edges, calibrated, chains, owners, surviving.sums if surviving else None)
