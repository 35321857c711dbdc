"""Which scenarios a reader asks to compare, and against which."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mpi_forecast.config.schema import Config
from mpi_forecast.config.sweep import marked, marks_of
from mpi_forecast.errors import InputError, listed, short_repr
from mpi_forecast.results.comparison import Contrasts, Entry, contrasts_of
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.stacking.estimates import BAYESIAN, ESTIMATES, PAPER_STATISTIC

from .caveats import why_no_estimate
from .selection import Names, narrowed_to, one_of, scenarios_of, some_of

Marks = Mapping[str, Mapping[str, str]]  # by scenario, its `marks_of` and its "file"


@dataclass(frozen=True)
class ComparisonRequest:
    """A comparison whose names are checked before any event is read.

    A scenario whose name an earlier result has too is called like "other.h5/plan".
    """

    files: list[str]  # the short names of the results
    own_names: dict[str, str]  # each scenario's name in its own result
    marks: Marks
    references: dict[str, str]  # for each scenario that is asked for, the one that it is set against
    signals: list[str]
    estimate: str | None

    @classmethod
    def of(
        cls,
        runs: Sequence[tuple[Path, Config]],
        against: str | None = None,
        scenarios: Names = None,
        signals: Names = None,
        estimate: str | None = None,
    ) -> Self:
        """``runs`` are the paths and configs of the results. See `Answers.compare` for the rest."""
        files = _short_names([path for path, _ in runs])
        own_names: dict[str, str] = {}
        marks = {}
        for file, (_, config) in zip(files, runs, strict=True):
            for own_name, own_marks in marks_of(config).items():
                name = f"{file}/{own_name}" if own_name in own_names else own_name
                own_names[name] = own_name
                marks[name] = {"file": file} | own_marks
        if len(marks) < 2:
            raise InputError(f"{files[0]} has only one scenario; name a second result, or add --sweep KEY=V1,V2")
        common = [signal for signal in runs[0][1].signals if all(signal in config.signals for _, config in runs)]
        if not common:
            raise InputError(f"{listed(files)} have no signal in common")
        against = {str(path): file for (path, _), file in zip(runs, files, strict=True)}.get(str(against), against)
        references = {name: _reference(name, against, marks) for name in scenarios_of(scenarios, marks)}
        if all(name == reference for name, reference in references.items()):
            raise InputError(
                f"against {against or listed(references)}, each scenario would be compared with itself; "
                f"choose among {listed(marks)}"
            )
        estimate = None if estimate is None else one_of(estimate, [BAYESIAN, *ESTIMATES], "estimate")
        return cls(files, own_names, marks, references, some_of(signals, common, "signal"), estimate)

    def contrasts(self, forecasts: Sequence[Forecast]) -> Contrasts:
        """Compare the forecasts of the runs. Raises InputError if a scenario lacks the estimate."""
        whole = dict(zip(self.files, forecasts, strict=True))
        needed = dict.fromkeys([*self.references, *self.references.values()])
        names_by_file: dict[str, list[str]] = {}
        for name in needed:
            names_by_file.setdefault(self.marks[name]["file"], []).append(self.own_names[name])
        narrowed = {file: narrowed_to(whole[file], names, self.signals) for file, names in names_by_file.items()}
        entries = {}
        for name in needed:
            forecast = narrowed[self.marks[name]["file"]]
            entries[name] = Entry(forecast, forecast.scenarios[self.own_names[name]], self.marks[name])
        estimates = {signal: self._estimate_of(signal, list(entries.values())) for signal in self.signals}
        return Contrasts(narrowed, self._against, self.signals, contrasts_of(entries, self.references, estimates))

    @property
    def _against(self) -> str:
        """The one scenario to compare against; or if there are several, the marks that set them apart from the rest."""
        first, *others = dict.fromkeys(self.references.values())
        if not others:
            return first
        return (
            ", ".join(
                mark
                for axis, mark in self.marks[first].items()
                if all(self.marks[name].get(axis) == mark for name in others)
                and any(self.marks[name].get(axis) != mark for name in self.references)
            )
            or "the first values"
        )

    def _estimate_of(self, signal: str, entries: list[Entry]) -> str:
        if self.estimate is None:
            return BAYESIAN if all(entry.scenario.signals[signal].bayesian for entry in entries) else PAPER_STATISTIC
        for entry in entries:
            if self.estimate not in entry.scenario.signals[signal].estimates:
                why = why_no_estimate(entry.forecast, entry.scenario.name, signal, self.estimate)
                raise InputError(f"{entry.marks['file']}: {why}")
        return self.estimate


def _short_names(paths: list[Path]) -> list[str]:
    """Return the files' names; or if some are alike, with their folders; or if need be, with their numbers."""
    for names in ([path.name for path in paths], [f"{path.absolute().parent.name}/{path.name}" for path in paths]):
        if len(set(names)) == len(paths):
            return names
    return [f"{path.name}#{number}" for number, path in enumerate(paths, 1)]


def _reference(name: str, against: str | None, marks: Marks) -> str:
    """Return the scenario that one is set against: that named, or the one that differs from it only by that mark."""
    own = marks[name]
    if against is None:
        is_swept = own.keys() - {"file", "scenario"}
        return next(other for other, theirs in marks.items() if not is_swept or theirs["scenario"] == own["scenario"])
    candidates = marked(str(against), marks)
    if not candidates:
        parts = dict.fromkeys(mark for each in marks.values() for mark in each.values() if mark not in marks)
        raise InputError(
            f"unknown scenario {short_repr(against)} to compare against; choose from {listed(marks)}"
            + (f"; or from {listed(parts)}" if len(parts) > 1 else "")
        )
    if len(candidates) == 1:
        return candidates[0]
    for other in candidates:
        if all(mark == own.get(axis) or mark.casefold() == against.casefold() for axis, mark in marks[other].items()):
            return other
    raise InputError(f"no scenario differs from {name} only by {against}; name one of {listed(candidates)}")
