"""Numbers as people read them, and tables of such text."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from mpi_forecast.bayesian.findings import NetworkChains
from mpi_forecast.results.forecast import Percentiles
from mpi_forecast.systematics.bias import Bias, EventCount

NOTHING = "-"  # in a cell for which there is no value
PAST_THE_END = "*"  # ends a cell whose value is extrapolated
_COLUMN_GAP = "   "
_INDENT = "  "

Columns = dict[str, list[str]]  # cells by heading


def number(value: float | None) -> str:
    """Format a value with three significant digits, or as a whole number from 100 on. None gives "-"."""
    if value is None:
        return NOTHING
    return f"{value:,.0f}" if value >= 99.95 or value == 0 else f"{value:#.3g}"


def rough(value: float) -> str:
    """Format a value with two significant digits."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 or rounded == 0 else f"{rounded:#.2g}"


def chance_text(chance: float) -> str:
    """Format a probability in whole percent, but never as 0% or 100%."""
    if chance < 0.01:
        return "under 1%"
    return "over 99%" if chance > 0.99 else f"{chance:.0%}"


def chance_cell(chance: float) -> str:
    """Format a probability like `chance_text`, but shorter."""
    return chance_text(chance).replace("under ", "<").replace("over ", ">")


def percent(fraction: float | None) -> str:
    """Format a small fraction, such as "5.3%"."""
    return NOTHING if fraction is None else f"{fraction:.1%}"


def precision_text(fraction: float) -> str:
    """Format a fraction that the user chose, such as "10%" or "0.5%"."""
    return f"{100 * fraction:g}%"


def level_text(values: Iterable[float]) -> str:
    """Format a threshold that scenarios may differ in, such as "3", or "3 or 5"."""
    return " or ".join(f"{value:g}" for value in dict.fromkeys(values))


def interval(percentiles: Percentiles[Any] | None) -> str:
    """Format percentiles as "median [16th, 84th]"."""
    if percentiles is None:
        return "not stored"
    low, median, high = map(number, percentiles)
    return NOTHING if percentiles[0] is None else f"{median} [{low}, {high}]"


def with_error(value: float | None, error: float | None) -> str:
    """Format a value near 1 with its error, such as "0.42 +- 0.03"."""
    if value is None:
        return NOTHING
    return f"{value:.2f}" if error is None else f"{value:.2f} +- {max(error, 0.01):.2f}"


def bias_text(part: Bias) -> str:
    """Format a bias with its error, such as "+0.95 +- 0.10". An error below 0.01 gets a third decimal."""
    bias, error = part.value, part.error
    if bias is None:
        return NOTHING
    if error is None:
        return f"{bias:+z.2f}"
    decimals = 3 if error < 0.0095 else 2
    return f"{bias:+z.{decimals}f} +- {max(error, 0.001):.{decimals}f}"


def events_text(count: EventCount) -> str:
    """Format a number of events with their fraction of the SNR squared, such as "31 (5%)"."""
    return f"{count.events:,} ({count.fraction:.0%})" if count.events else "0"


def left_out_text(bias: Bias) -> str:
    """Format the events that a bias leaves out, by cause."""
    causes = {
        "outside_domain": "outside the domain",
        "no_waveform": "with no waveform",
        "not_converged": "not converged",
    }
    texts = [f"{events_text(bias.counts[key])} {cause}" for key, cause in causes.items() if bias.counts[key].events]
    return ", ".join(texts) or "none"


def shares_text(chains: NetworkChains) -> str:
    """Format the share of each signal that these chains found, such as "spin 0.42 +- 0.03"."""
    return ", ".join(f"{signal} {with_error(part.share, part.share_error)}" for signal, part in chains.signals.items())


def curve_text(chains: NetworkChains) -> str:
    """Format the fitted curve's share of each signal, for the events of these chains."""
    return ", ".join(
        with_error(part.by_curve.share, None) if part.by_curve else NOTHING for part in chains.signals.values()
    )


def paragraph(text: str, width: int, lead: str = "", hang: str = "") -> str:
    """Wrap text to ``width`` characters. ``lead`` starts every line, and ``hang`` follows it in all but the first."""
    return textwrap.fill(text, width, initial_indent=lead, subsequent_indent=lead + hang, break_on_hyphens=False)


def with_warnings(parts: Iterable[str], warnings: Iterable[str], width: int) -> str:
    """Join parts of a text, and add a paragraph for each warning."""
    return "\n\n".join([*parts, *(paragraph(f"Warning: {warning}.", width) for warning in warnings)])


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already text, for the terminal, the HTML report or a paper."""

    title: str
    header: list[str]
    rows: list[list[str]]
    notes: tuple[str, ...] = ()  # footnotes that explain the table's words
    keys: int = 1  # how many of the first columns name a row

    @classmethod
    def of(cls, title: str, keys: Columns, columns: Columns, notes: Iterable[str] = ()) -> Self:
        """Make a table from the columns that name its rows, and the others. An empty column is left out."""
        kept = keys | {heading: cells for heading, cells in columns.items() if any(cells)}
        return cls(title, list(kept), [list(row) for row in zip(*kept.values(), strict=True)], tuple(notes), len(keys))

    def blocks(self, width: int) -> list[Self]:
        """Split the columns into tables that each have the keys, and whose `lines` fit ``width`` if they can."""
        keys = list(range(self.keys))
        blocks = [[*keys, self.keys]] if self.keys < len(self.header) else [keys]
        for column in range(self.keys + 1, len(self.header)):
            if max(map(len, self._with_columns([*blocks[-1], column]).lines())) > width:
                blocks.append([*keys])
            blocks[-1].append(column)
        return list(map(self._with_columns, blocks))

    def _with_columns(self, columns: list[int]) -> Self:
        header, *rows = ([row[column] for column in columns] for row in (self.header, *self.rows))
        return replace(self, header=header, rows=rows)

    def lines(self) -> list[str]:
        """Return the header and the rows as plain text."""
        rows = [self.header, *self.rows]
        widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
        return [(_INDENT + _COLUMN_GAP.join(map(str.ljust, row, widths))).rstrip() for row in rows]

    def text(self, width: int) -> str:
        """Return the whole table as plain text of this width."""
        body = "\n\n".join("\n".join(block.lines()) for block in self.blocks(width))
        notes = "\n".join(paragraph(note, width, _INDENT, _INDENT) for note in self.notes)
        return f"{paragraph(self.title, width)}\n{body}\n\n{notes}".rstrip()
