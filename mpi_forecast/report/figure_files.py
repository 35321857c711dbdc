"""The files that `plot` writes: a folder of figures, or a single one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mpi_forecast.errors import InputError, listed
from mpi_forecast.results.curves import LOUD_SIGNAL
from mpi_forecast.results.forecast import Forecast

from .figures import KINDS, check_estimate, signals_with_a_chance, why_no_figure
from .selection import Names, Selection, some_of

_FORMATS = ("png", "pdf", "svg")
_USUAL_FORMATS = ("png", "pdf")
_OTHER_FORMATS = ("eps", "ps", "pgf", "jpg", "jpeg", "tif", "tiff")  # which are refused, and not taken for a folder


@dataclass(frozen=True)
class FigureFile:
    """One figure, with a path for each of its formats."""

    kind: str
    signals: list[str]
    paths: list[Path]


@dataclass(frozen=True)
class FigureRequest:
    """The figures that a user asks for."""

    output: Path
    formats: list[str] | None  # None if the output is one figure's file, and not a folder
    kinds: list[str] | None  # None for all that the run has
    selection: Selection
    names_signals: bool  # whether the user chose the signals

    @classmethod
    def of(
        cls, output: Path, kinds: Names, formats: Names, selection: Selection, names_signals: bool, may_be_file: bool
    ) -> Self:
        """Check the request. Unless it ``may_be_file``, the output is a folder, whatever its name."""
        chosen_kinds = None if kinds is None else some_of(kinds, KINDS, "kind of figure")
        chosen_formats = some_of(formats or _USUAL_FORMATS, _FORMATS, "format")
        check_estimate(chosen_kinds or list(KINDS), selection.estimate)
        suffix = output.suffix[1:].lower()
        if not may_be_file or output.is_dir() or suffix not in (*_FORMATS, *_OTHER_FORMATS):
            return cls(output, chosen_formats, chosen_kinds, selection, names_signals)
        if suffix not in _FORMATS:
            raise InputError(f"-o {output}: unknown format {suffix!r}; choose from {listed(_FORMATS)}")
        if formats and chosen_formats != [suffix]:
            raise InputError(f"-o {output} is one file, of the format {suffix}; leave out --format, or name a folder")
        if chosen_kinds and len(chosen_kinds) > 1:
            raise InputError(f"-o {output} is one file, but --kind asks for {len(chosen_kinds)} figures; name a folder")
        return cls(output, None, chosen_kinds or ["snr"], selection, names_signals)

    def certain_paths(self) -> list[Path]:
        """Return the paths that are known before the answers are."""
        kinds = ["snr", "probability", "evidence", *["loud_events"] * (LOUD_SIGNAL in self.selection.signals)]
        return [path for kind in self.kinds or kinds for file in self._files(kind) for path in file.paths]

    def files(self, forecast: Forecast) -> list[FigureFile]:
        kinds = self.kinds or [kind for kind in KINDS if not why_no_figure(forecast, kind)]
        hopeful = signals_with_a_chance(forecast, self.selection.estimate) if "probability" in kinds else []
        return [file for kind in kinds for file in self._files(kind, hopeful if kind == "probability" else None)]

    def _files(self, kind: str, worth_showing: list[str] | None = None) -> list[FigureFile]:
        """Unless the user chose the signals, one file has the first, and a folder has those ``worth_showing``."""
        signals = self.selection.signals
        if self.formats is None:
            return [FigureFile(kind, signals if self.names_signals else signals[:1], [self.output])]
        if worth_showing is not None and not self.names_signals:
            signals = worth_showing or signals[:1]
        by_name = {signal: [signal] for signal in signals} if kind == "snr" else {kind: signals}
        return [
            FigureFile(kind, shown, [self.output / f"{name}.{suffix}" for suffix in self.formats])
            for name, shown in by_name.items()
        ]
