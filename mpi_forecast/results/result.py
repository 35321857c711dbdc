"""The public `Result`: a finished run's file, from which answers and events are read."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from mpi_forecast.arrays import Array
from mpi_forecast.config.load import Settings
from mpi_forecast.config.names import look_up
from mpi_forecast.errors import InputError
from mpi_forecast.memory.signals import SIGNALS
from mpi_forecast.snr.kinds import kinds_of
from mpi_forecast.stacking.estimates import ESTIMATES
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.analysis_file import AnalysisFile, analysis_path
from mpi_forecast.storage.result_file import ResultFile
from mpi_forecast.storage.systematics_file import SystematicsFile, systematics_path
from mpi_forecast.waveforms.approximants import ORIGINS

from .answers import Answers, FileContents, WaveformUsage
from .loudest import loudest_events, parameter_columns
from .past_the_end import LastStages
from .questions import new_rules
from .scope import Scope
from .stacks import QuestionSums
from .systematics import Systematics

MAX_LOUDEST = 1_000_000

T = TypeVar("T")


class Result:
    """A result file, with its analysis and systematics if it has any. `open_result` makes one; it keeps no file open.

    Attributes
    ----------
    path
        The path of the result file.
    config
        The resolved config, as nested dicts.
    hyperparameters
        The population's hyperparameters by name, each as [realization]. Masses are in solar masses in the source
        frame, and ``rate`` is in mergers per Gpc^3 and year.
    channels
        The (interferometer, detector, noise curve) of each row of the SNRs that `events` gives.
    provenance
        The run's software versions, input files, warnings, and timings in seconds.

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

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        analysis: str | os.PathLike[str] | None = None,
        systematics: str | os.PathLike[str] | None = None,
    ) -> None:
        self.path = Path(path)
        self._systematics_path = None if systematics is None else Path(systematics)
        self._analysis_path = None if analysis is None else Path(analysis)
        self._file = file = ResultFile(self.path)
        self._rules = Rules(file.identity.config, file.channels)
        self.config: dict[str, Any] = file.identity.config.model_dump()
        self.provenance: dict[str, Any] = file.provenance | {"inputs": file.identity.inputs}
        self.hyperparameters: dict[str, Array] = file.hyperparameters
        self.channels: list[tuple[str, str, str]] = list(file.channels)

    def stack(self, settings: Settings | None = None) -> Answers:
        """Return the stacked SNRs of every scenario, as `Answers`.

        ``settings`` maps dotted keys under analysis, scenarios or networks to new values, and the answers are then
        those of a run with these values. Raises InputError if the file lacks the events for that.
        """
        file = self._file
        rules, changed = new_rules(self.path, self._rules, settings)
        analysis, fault = self._beside(AnalysisFile.load, self._analysis_path, analysis_path(self.path), "analysis")
        fits, fits_fault = self._beside(
            SystematicsFile.load, self._systematics_path, systematics_path(self.path), "file"
        )
        stacks = QuestionSums.of(file, rules, bool(changed), analysis)
        last_stages = LastStages.of(file, rules, analysis.chains if analysis else {})
        chain_failures = [job.get("first_failure") for job in analysis.jobs] if analysis else []
        chain_failure = next(filter(None, chain_failures), None)
        missing = self._missing(bool(changed))
        contents = FileContents(
            file.event_count, file.signals, missing, fault, chain_failure, fits_fault, file.warnings
        )
        systematics = Systematics.of(stacks.bayesian, fits.cases if fits else [], file.instruments().curves)
        scope = Scope.of(file, rules, stacks.sums, stacks.edges)
        return Answers(stacks, contents, self._waveform_usage(), last_stages, systematics, scope)

    def loudest(
        self, scenario: str, count: int, *, by: str | None = None, settings: Settings | None = None
    ) -> dict[str, Array]:
        """Return the ``count`` loudest events of a scenario, from all realizations, with the loudest first.

        The columns are those that ``mpi-forecast events`` prints, each as [event]. The parameters have the units and
        frames of `event_snrs`. An SNR, such as "spin_H1", is NaN if the event's stage lacks that interferometer.

        Events are ranked ``by`` the SNR of a signal, or the "odd" or "total" one, in the interferometers that were up.
        The default is the run's first signal: "displacement", if it has that.
        ``settings`` are as in `stack`.
        """
        rules, _ = new_rules(self.path, self._rules, settings)
        scenario = look_up(scenario, rules.config.scenarios, "scenario", str(self.path))
        kind = look_up(by or self._file.signals[0], kinds_of(list(SIGNALS)), "kind of SNR", "by")
        if kind not in kinds_of(self._file.signals):
            raise InputError(f"{self.path} lacks the SNR {kind}; run again with it among the signals")
        if not 1 <= count <= MAX_LOUDEST:
            raise InputError(f"--loudest is {count}; it must be from 1 to {MAX_LOUDEST:,}")
        self._require_events()
        return loudest_events(self._file, rules, scenario, count, kind)

    def events(self, scenario: str | None = None) -> Iterator[dict[str, Array]]:
        """Yield all stored events, a chunk at a time, as columns by name.

        The parameters, in the units and frames of `event_snrs`, and "realization", "redshift" and "model" are [event].
        The SNRs "odd", "displacement", "spin", "total" and "spin_secular" are [channel, event], in the order of
        `channels`, and so is "up", the draw against the duty cycle, which a channel has even outside its own stages.
        Times follow the dates of ``scenario``, by default the longest, and "up" follows the duty cycles of its stages.
        """
        self._require_events()
        scenarios = self._rules.config.scenarios
        longest = max(scenarios, key=lambda name: scenarios[name].years)
        name = look_up(longest if scenario is None else scenario, scenarios, "scenario", str(self.path))
        for events, snrs in self._file.chunks():
            parameters, others = parameter_columns(self._file, events, scenarios[name].first_day)
            up = self._rules.up(events, list(scenarios).index(name))
            yield {**parameters, **others, "up": up, **snrs}

    def _require_events(self) -> None:
        if self._rules.config.output.keep == "none":
            raise InputError(f'{self.path} holds only stacked curves; events need a run with output.keep = "all"')

    def _beside(
        self, load: Callable[[Path, ResultFile], T | None], named: Path | None, default: Path, what: str
    ) -> tuple[T | None, str | None]:
        """Return the chains or fits, if any, and why the ``default`` file is unusable. A bad named one is an error."""
        if named is not None:
            contents = load(named, self._file)
            if contents is None:
                raise InputError(f"{named}: no such {what}")
            return contents, None
        try:
            return load(default, self._file), None
        except InputError as error:
            return None, str(error)

    def _missing(self, changed: bool) -> dict[str, str]:
        """Return `FileContents.missing`. If the question has ``changed`` the rules, only the stored events can tell."""
        config = self._rules.config
        missing = {}
        too_few = 'needs the events of unknown sign too; rerun with output.keep = "all"'
        if config.output.keep != "all" and (changed or config.waveforms.count == "per-event"):
            missing = {name: too_few for name, estimate in ESTIMATES.items() if not estimate.known_signs_only}
        if changed and not config.output.keeps_detected:
            missing["detected"] = too_few
        if not changed:
            missing |= {
                name: f"is not in {self.path}; run again" for name in ESTIMATES if name not in self._file.estimates
            }
        return missing

    def _waveform_usage(self) -> WaveformUsage:
        file = self._file
        models, origins = file.model_use()
        counts = {name: int((models == index).sum()) for index, name in enumerate(file.model_names)}
        used = {name: count for name, count in counts.items() if count}
        return WaveformUsage(
            by_model=used,
            fallbacks={cause: int((origins == index).sum()) for index, cause in enumerate(ORIGINS) if index},
            early_inspiral_from={name: lender for name, lender in file.early_inspiral_from.items() if name in used},
            effective_count=file.effective_count,
            replicate_fractions=file.replicate_shares,
            first_failure=file.first_failure,
        )


def open_result(
    path: str | os.PathLike[str],
    *,
    analysis: str | os.PathLike[str] | None = None,
    systematics: str | os.PathLike[str] | None = None,
) -> Result:
    """Open the finished result file at ``path``, of any released format. Raises InputError for anything else.

    ``analysis`` is the file of its chains, if `analyse_result` wrote that elsewhere than beside it.
    ``systematics`` is likewise that of the fits of `measure_systematics`.

    Examples
    --------
    With the file that the example of `run_forecast` writes:

    >>> import mpi_forecast as mf
    >>> mf.open_result("small.h5").config["realizations"]
    4
    """
    return Result(path, analysis=analysis, systematics=systematics)
