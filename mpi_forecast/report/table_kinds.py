"""The kinds of table that `stack --table` writes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

from astropy.table import Table

from mpi_forecast.errors import InputError
from mpi_forecast.results.answer import Answer
from mpi_forecast.results.forecast import Forecast

from .data_tables import answers_data, single_mergers_data, yearly_data
from .screen import answer_table
from .selection import Selection, all_answers, leading_answers, one_of
from .single_mergers import single_mergers_table
from .table_files import table_text
from .text import TextTable
from .years import YearEnds, year_ends, yearly_tables

_KINDS = ("answers", "yearly", "single-mergers")


@dataclass(frozen=True)
class TableRequest:
    """A table that a user asks for."""

    kind: str
    estimate: str | None
    known_to: Sequence[float]  # relative errors on the amplitude
    ends: YearEnds | None  # None unless it is a yearly table

    @classmethod
    def of(cls, kind: str, selection: Selection, known_to: Sequence[float], years: Iterable[int] | None) -> Self:
        """Check the request, and refuse what its kind would ignore."""
        kind = one_of(kind, _KINDS, "kind of table")
        if known_to and kind != "answers":
            raise InputError(f"when an amplitude is known is only in a table of the kind answers, not {kind}")
        if years is not None and kind != "yearly":
            raise InputError("years are chosen only for a table of the kind yearly")
        ends = year_ends(selection.scenarios, years) if kind == "yearly" else None
        return cls(kind, selection.estimate, known_to, ends)

    def answers(self, forecast: Forecast) -> list[Answer]:
        return (all_answers if self.kind == "answers" else leading_answers)(forecast, self.estimate)

    def data(self, forecast: Forecast) -> Table:
        """Return the table with every column and digit."""
        if self.ends:
            return yearly_data(forecast, self.answers(forecast), self.ends)
        if self.kind == "single-mergers":
            return single_mergers_data(forecast, self.answers(forecast))
        return answers_data(forecast, self.answers(forecast), self.known_to)

    def for_readers(self, forecast: Forecast) -> list[TextTable]:
        """Return its main columns, rounded and explained."""
        if self.ends:
            return yearly_tables(forecast, self.answers(forecast), self.ends)
        if self.kind == "single-mergers":
            return [single_mergers_table(self.answers(forecast))]
        return [answer_table(forecast, self.answers(forecast), self.known_to)]

    def file_text(self, forecast: Forecast, path: Path) -> str:
        return table_text(path, partial(self.data, forecast), partial(self.for_readers, forecast))
