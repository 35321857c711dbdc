"""A finished run, for post-processing."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..config.load import Settings
from ..config.names import look_up
from ..errors import InputError
from ..files import read_ahead
from ..snr.kinds import KINDS
from ..storage.analysis import Analysis
from ..storage.reader import ResultFile
from ..tallying.chains import Chains
from ..tallying.estimates import ESTIMATES
from ..tallying.rules import Rules
from ..tallying.setups import Setup, distinct_setups
from ..tallying.sums import Edges, Sums
from ..tallying.surviving import Surviving, SurvivingTally
from ..tallying.tally import Tally
from ..waveforms.catalogue import ORIGINS
from .answers import Answers, Waveforms
from .bayesian import Bayesian
from .loudest import loudest_events, parameter_columns
from .onward import Onward, short_last_stages, throughout
from .questions import new_rules

MAX_LOUDEST = 1_000_000


class Result:
    """A result file. `open_result` makes one; it keeps no file open.

    Attributes
    ----------
    path
        The file.
    config
        The resolved config, as nested dicts.
    hyperparameters
        For each, an array over realizations. Masses are in solar masses in the source frame, and ``rate`` is in
        mergers per Gpc^3 and year.
    channels
        The (interferometer, detector, noise curve) of each row of SNRs.
    provenance
        Versions, input files, and timings in seconds.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> result = mf.open_result("small.h5")
    >>> result.stack({"analysis.detection_snr": 5}).threshold
    5.0
    >>> result.loudest("3CE", 2, by="spin")["luminosity_distance"].shape
    (2,)
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._file = file = ResultFile(self.path)
        self._rules = Rules(file.identity.config, file.channels)
        self.config: dict[str, Any] = file.identity.config.model_dump()
        self.provenance: dict[str, Any] = file.provenance | {"inputs": file.identity.inputs}
        self.hyperparameters: dict[str, Array] = file.hyperparameters
        self.channels: list[tuple[str, str, str]] = list(file.channels)

    def stack(self, settings: Settings | None = None) -> Answers:
        """The answers; with ``settings`` (dotted keys under analysis, scenarios or networks), those of such a run."""
        file = self._file
        rules, changed = new_rules(self.path, self._rules, settings)
        config, missing = rules.config, set()
        if config.output.keep != "all" and (changed or config.waveforms.count == "per-event"):
            missing = {name for name, each in ESTIMATES.items() if not each.known_signs_only}
        if changed and not config.output.keeps_detected:
            missing.add("detected")
        models, origins = file.model_use()
        used = {name: count for index, name in enumerate(file.model_names) if (count := int((models == index).sum()))}
        waveforms = Waveforms(
            used,
            {cause: int((origins == index).sum()) for index, cause in enumerate(ORIGINS) if index},
            {name: lender for name, lender in file.borrowers.items() if name in used},
            file.effective_count,
            file.replicate_shares,
        )
        try:
            analysis, fault = Analysis.beside(file), None
        except InputError as error:
            analysis, fault = None, str(error)
        chains, surviving = (analysis.chains, analysis.sums) if analysis else ({}, None)
        sums, edges, surviving = self._retally(rules, chains) if changed else (*file.stacked(), surviving)
        bayesian, onward = Bayesian(rules, chains, surviving, fault), None
        if short := short_last_stages(rules):
            onward = Onward(list(short), config.output.keep == "all", *self._retally(throughout(rules, short), chains))
        return Answers(config, file.event_count, sums, edges, waveforms, missing, bayesian, onward)

    def loudest(
        self, scenario: str, count: int, *, by: str = "displacement", settings: Settings | None = None
    ) -> dict[str, Array]:
        """The ``count`` loudest events of a scenario, in the columns that ``mpi-forecast events`` prints.

        They are ranked ``by`` the network's "displacement", "spin", "odd" or "total" SNR. Their parameters have the
        units and frames of `event_snrs`, and ``settings`` are those of `stack`.
        """
        rules, _ = new_rules(self.path, self._rules, settings)
        scenario = look_up(scenario, rules.config.scenarios, "scenario", str(self.path))
        kind = look_up(by, KINDS, "kind of SNR", "by")
        if not 1 <= count <= MAX_LOUDEST:
            raise InputError(f"--loudest is {count}; it must be from 1 to {MAX_LOUDEST:,}")
        self._require_events()
        return loudest_events(self._file, rules, scenario, count, kind)

    def events(self, scenario: str | None = None) -> Iterator[dict[str, Array]]:
        """All stored events, a chunk at a time. Their parameters have the units and frames of `event_snrs`.

        The SNRs "odd", "displacement", "spin" and "total" are [channel, event], and so is "up". Times follow the dates
        of ``scenario``, by default the longest, and "up" the duty cycles of its stages.
        """
        self._require_events()
        scenarios = self._rules.config.scenarios
        longest = max(scenarios, key=lambda name: scenarios[name].years)
        name = look_up(longest if scenario is None else scenario, scenarios, "scenario", str(self.path))
        for events, snrs in self._file.chunks():
            parameters, others = parameter_columns(self._file, events, scenarios[name].first_day)
            up = self._rules.up(events, list(scenarios).index(name))
            yield {**parameters, **others, "up": up, **dict(snrs.items())}

    def _require_events(self) -> None:
        if self._rules.config.output.keep == "none":
            raise InputError(f'{self.path} holds only stacked curves; events need a run with output.keep = "all"')

    def _retally(self, rules: Rules, chains: dict[Setup, Chains]) -> tuple[Sums, Edges, Surviving | None]:
        tally, replicates = Tally(rules), self._file.replicates().astype(np.intp)
        surviving = SurvivingTally(rules, chains) if chains.keys() & distinct_setups(rules) else None
        for counted, events in read_ahead((rules.apply(events, snrs), events) for events, snrs in self._file.chunks()):
            tally.add(counted, events, replicates[events.waveform] if len(replicates) else 0)
            if surviving:
                surviving.add(counted, events)
        return tally.sums, tally.edges, surviving.sums if surviving else None


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open the finished result file at ``path``, of any released format. Raises InputError for anything else.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> mf.open_result("small.h5").config["realizations"]
    4
    """
    return Result(path)
