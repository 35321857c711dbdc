"""The flags --table and --plot of the commands that have one table and one figure."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from mpi_forecast.errors import InputError
from mpi_forecast.files import check_outputs

from . import options as shared

if TYPE_CHECKING:
    from mpi_forecast.api.comparison import Comparison
    from mpi_forecast.api.spectrum import Spectrum
    from mpi_forecast.report.style import Look

log = logging.getLogger(__name__)


def add_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("files")
    group.add_argument("--table", type=shared.file_name, metavar="FILE", help="write the table, as .csv, .tex or .md")
    group.add_argument("--plot", type=shared.file_name, metavar="FILE", help="draw the figure, as .png, .pdf or .svg")
    shared.add_look(parser)


@dataclass(frozen=True)
class Files:
    """The files that are asked for, checked before any work. The libraries for one load only if it is."""

    table: Path | None
    plot: Path | None
    look: "Look | None"
    size: str | None
    has_note: bool

    @classmethod
    def of(cls, options: Namespace, inputs: Iterable[Path]) -> Self:
        look = None
        if options.table:
            from mpi_forecast.report.table_files import check_table_name

            check_table_name(options.table)
        if options.plot:
            from mpi_forecast.report.style import Look

            shared.check_figure_name(options.plot)
            look = Look.of(options.style, options.font, options.size)
        elif options.style or options.font or options.size or options.no_note:
            raise InputError("--size, --style, --font and --no-note are for the figure; name its file with --plot")
        check_outputs(filter(None, [options.table, options.plot]), options.overwrite, inputs)
        return cls(options.table, options.plot, look, options.size, not options.no_note)

    def write(self, subject: "Comparison | Spectrum", signals: list[str] | None) -> None:
        """Write the figure of these signals first, since its size may yet be refused; and then the table."""
        if self.plot and self.look:
            import matplotlib as mpl

            from mpi_forecast.report.style import save

            with mpl.rc_context(self.look.rc):
                save(subject.plot(signal=signals, size=self.size, note=self.has_note), self.plot)
            log.info("wrote %s", self.plot)
        if self.table:
            subject.table(file=self.table, overwrite=True)
            log.info("wrote %s", self.table)
