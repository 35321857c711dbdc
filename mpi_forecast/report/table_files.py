"""The formats of a table's file: CSV, LaTeX and Markdown."""

import io
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

from astropy.io import ascii
from astropy.table import Table

from mpi_forecast.errors import InputError, listed

from .csv_text import write_csv
from .markup import as_latex, as_markdown
from .text import PAST_THE_END, TextTable

_SUFFIXES = (".csv", ".tex", ".md")
# What one LaTeX table may hold, so that it fits a page. One of over `_LATEX_COLUMN` characters is set smaller.
_LATEX_ROWS = 40
_LATEX_CHARACTERS = 125
_LATEX_COLUMN = 60
_LATEX_FLOATS = 10  # LaTeX holds only so many tables that wait for a page


def table_text(path: Path, data: Callable[[], Table], for_readers: Callable[[], list[TextTable]]) -> str:
    """Return the contents of a file in the format that its suffix names: CSV has the ``data``, the others the rest."""
    suffix = path.suffix.lower()
    if suffix == ".csv":
        return csv_of(data())
    return _latex(for_readers()) if suffix == ".tex" else "\n".join(map(_markdown, for_readers()))


def check_table_name(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a table's name must end in one of {listed(_SUFFIXES)}: CSV, LaTeX or Markdown")


def csv_of(table: Table) -> str:
    text = io.StringIO()
    write_csv(text, chain([table.colnames], table.filled().iterrows()))
    return text.getvalue()


def _notes(table: TextTable) -> list[str]:
    return [note.replace("z <= ", "z \N{LESS-THAN OR EQUAL TO} ") for note in table.notes]


def _latex(tables: list[TextTable]) -> str:
    """Return a ``table`` environment for each of the tables, or as many as it takes to fit the pages."""
    floats = [_latex_environment(part) for table in tables for part in _pages(table)]
    groups = (floats[first : first + _LATEX_FLOATS] for first in range(0, len(floats), _LATEX_FLOATS))
    return "\\clearpage\n".join(map("\n".join, groups))


def _pages(table: TextTable) -> list[TextTable]:
    parts = [
        replace(block, rows=block.rows[first : first + _LATEX_ROWS])
        for block in table.blocks(_LATEX_CHARACTERS)
        for first in range(0, len(block.rows), _LATEX_ROWS)
    ]
    continued = (replace(part, title=f"{part.title} (continued)", notes=()) for part in parts[1:])
    return [parts[0], *continued]


def _latex_environment(table: TextTable) -> str:
    def value(cell: str) -> str:
        """Let the mark hang, so that the digits line up."""
        return as_latex(cell.removesuffix(PAST_THE_END)) + rf"\rlap{{{PAST_THE_END}}}" * cell.endswith(PAST_THE_END)

    keys = table.keys
    rows = [[*map(as_latex, row[:keys]), *map(value, row[keys:])] for row in table.rows]
    is_wide = max(map(len, table.lines())) > _LATEX_COLUMN
    size = r"\scriptsize\setlength{\tabcolsep}{3pt}" if is_wide else ""
    notes = "".join(f"{as_latex(note)}\\par\n" for note in _notes(table))
    layout = {
        "tablealign": "htbp",
        # The box centres even a table that is a little wider than the text.
        "preamble": f"\\caption{{{as_latex(table.title)}.}}\n\\medskip\\noindent\\makebox[\\linewidth]{{{size}%",
        "tablefoot": f"}}\\par\\medskip\\footnotesize\\raggedright\n{notes}".rstrip(),
        "col_align": "l" * keys + "r" * (len(table.header) - keys),
        **dict.fromkeys(("header_start", "header_end", "data_end"), r"\hline"),
    }
    header: list[str] = []
    for heading in map(as_latex, table.header):
        header.append(heading + "{}" * (heading in header))  # a scenario may be named "year", but no two columns alike
    text = io.StringIO()
    ascii.write(Table(rows=rows, names=header), text, format="latex", latexdict=layout)
    return text.getvalue()


def _markdown(table: TextTable) -> str:
    header, *rows = (list(map(as_markdown, row)) for row in (table.header, *table.rows))
    rule = [":---" if column < table.keys else "---:" for column in range(len(header))]
    text = io.StringIO()
    ascii.write(Table(rows=[header, rule, *rows]), text, format="fixed_width_no_header")
    notes = "".join(f"- {as_markdown(note)}\n" for note in _notes(table))
    return f"**{as_markdown(table.title)}**\n\n{text.getvalue()}\n{notes}"
