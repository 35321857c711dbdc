"""The public `Result`: a finished run's file, from which answers and events are read."""

import os
import warnings
from collections.abc import Generator, Iterator
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up, spelled_as
from mpi_forecast.config.settings import Settings
from mpi_forecast.conversions.names import UNITS
from mpi_forecast.errors import InputError, listed
from mpi_forecast.memory.signals import SIGNALS
from mpi_forecast.population.events import EVENT_COLUMNS
from mpi_forecast.report.selection import one_of
from mpi_forecast.report.text import paragraph
from mpi_forecast.results.event_lists import loudest_events, parameter_columns, stacked_events
from mpi_forecast.results.questions import new_rules
from mpi_forecast.results.summary import summarize
from mpi_forecast.snr.kinds import kinds_of
from mpi_forecast.stacking.rules import Rules
from mpi_forecast.storage.result_file import ResultFile

from .answers import Answers
from .outputs import PRINTED_WIDTH

if TYPE_CHECKING:
    from astropy.table import Table

MAX_LOUDEST = 1_000_000


class _Chunks(Generator[dict[str, Array], None, None]):
    """A generator of chunks of events, which warns if it is taken for a table."""

    def __init__(self, chunks: Generator[dict[str, Array], None, None]) -> None:
        self._chunks = chunks

    def send(self, value: None) -> dict[str, Array]:
        return self._chunks.send(value)

    def throw(self, *error: Any) -> dict[str, Array]:
        return self._chunks.throw(*error)

    def __getattr__(self, name: str) -> Any:
        if name == "__array__":  # which pandas and NumPy look for
            warnings.warn(
                "events() gives chunks of events, so each row of this would hold whole arrays; "
                "event_table(scenario) has a row for each event",
                stacklevel=2,
            )
        raise AttributeError(name)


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
        self._rules = Rules(file.config, file.channels)
        self.config: dict[str, Any] = file.config.model_dump()
        self.provenance: dict[str, Any] = file.provenance | {"inputs": file.inputs}
        self.hyperparameters: dict[str, Array] = file.hyperparameters
        self.channels: list[tuple[str, str, str]] = list(file.channels)

    def __repr__(self) -> str:
        file = self._file
        config = file.config
        lines = [
            f"The run in {self.path}: {file.event_count:,} events in {config.realizations:,} realizations.",
            f"Scenarios: {listed(config.scenarios)}.",
            f"Signals: {listed(file.signals)}.",
            f'Events kept: output.keep = "{config.output.keep}".',
            *(f"Warning: {warning}." for warning in file.warnings),
            "stack() gives its answers, and event_table(scenario) its events.",
        ]
        return "\n".join(paragraph(line, PRINTED_WIDTH, hang="  ") for line in lines)

    def stack(self, settings: Settings | None = None) -> Answers:
        """Return the stacked SNRs of every scenario, as `Answers`.

        ``settings`` maps dotted keys under analysis, scenarios or networks to new values, and the answers are then
        those of a run with these values. Raises InputError if the file lacks the events for that.
        """
        return Answers(summarize(self._file, settings, self._analysis_path, self._systematics_path))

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
        rules, _ = new_rules(self._file, settings)
        scenario = look_up(scenario, rules.config.scenarios, "scenario", str(self.path))
        signals = self._file.signals
        kind = signals[0] if by is None else spelled_as(by, SIGNALS)
        if kind in SIGNALS and kind not in signals:
            raise InputError(f"{self.path} lacks the SNR {kind}; run again with it among the signals")
        kind = look_up(kind, kinds_of(signals), "kind of SNR", "by")
        if not 1 <= count <= MAX_LOUDEST:
            raise InputError(f"--loudest is {count}; it must be from 1 to {MAX_LOUDEST:,}")
        self._require_events()
        return loudest_events(self._file, rules, scenario, count, kind)

    def event_table(
        self, scenario: str, *, realization: int | None = None, settings: Settings | None = None
    ) -> "Table":
        """Return an astropy table with a row for each event that a scenario detects, or whose sign it knows.

        Parameters
        ----------
        scenario
            Its name.
        realization
            The number of one simulated universe, from 0. The default is all, which may be millions of rows.
        settings
            As in `stack`.

        Returns
        -------
        The columns of `loudest`, with their units; then "detected"; and "total_snr", "displacement_snr" and so on, for
        the interferometers that were up. The rows are in order of realization and time. Its ``to_pandas()`` is a
        data frame. A run with ``output.keep = "sign-known"`` lacks most events of unknown sign, and gives a warning.

        Examples
        --------
        >>> import mpi_forecast as mf
        >>> events = mf.open_result("small.h5").event_table("O4", realization=0)
        >>> print(events["mass_1"].unit, events["total_snr"][events["detected"]].min() > 8)
        solMass True
        """
        from astropy.table import Table

        rules, _ = new_rules(self._file, settings)
        scenario = one_of(scenario, rules.config.scenarios, "scenario")
        count = rules.config.realizations
        if realization is not None and not (isinstance(realization, Integral) and 0 <= realization < count):
            raise InputError(f"realization is {realization!r}; it must be from 0 to {count - 1}")
        self._require_events()
        if not rules.config.output.keeps_detected:
            warnings.warn(f"{self.path} lacks the detected events whose sign was not known", stacklevel=2)
        units = {name: UNITS[name] for name in EVENT_COLUMNS if UNITS[name]}
        return Table(stacked_events(self._file, rules, scenario, realization), units=units, copy=False)

    def events(self, scenario: str | None = None) -> Iterator[dict[str, Array]]:
        """Yield all stored events, a chunk at a time, as columns by name. For a table, see `event_table`.

        The parameters, in the units and frames of `event_snrs`, and "realization", "redshift" and "model" are [event].
        The SNRs, under "odd", "total" and the name of each of the run's signals, are [channel, event], in the order of
        `channels`, and so is "up", the draw against the duty cycle, which a channel has even outside its own stages.
        Times follow the dates and delays of ``scenario``, by default the longest, and "up" follows the duty cycles of
        its stages. A time is NaN if it falls into the part of a gap that a negative delay takes away.
        """
        return _Chunks(self._chunks(scenario))

    def _chunks(self, scenario: str | None) -> Generator[dict[str, Array], None, None]:
        self._require_events()
        scenarios = self._rules.config.scenarios
        longest = max(scenarios, key=lambda name: scenarios[name].years)
        name = look_up(longest if scenario is None else scenario, scenarios, "scenario", str(self.path))
        for events, snrs in self._file.chunks():
            parameters, others = parameter_columns(self._file, events, scenarios[name])
            up = self._rules.up(events, list(scenarios).index(name))
            yield {**parameters, **others, "up": up, **snrs}

    def _require_events(self) -> None:
        if self._rules.config.output.keep == "none":
            raise InputError(f'{self.path} holds only stacked curves; events need a run with output.keep = "all"')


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
