"""Draw the figures, as PNG and PDF."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from mpi_forecast.errors import InputError

from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    shared.add_analysis(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="the folder for the figures")
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from mpi_forecast.files import check_outputs
    from mpi_forecast.report.caveats import all_warnings
    from mpi_forecast.report.figures import figures_for, run_figures, with_scope
    from mpi_forecast.report.sentences import lacking_note
    from mpi_forecast.report.style import save
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    file = ResultFile(options.result)
    folder = options.output

    def checked_paths(names: Iterable[str]) -> dict[str, list[Path]]:
        paths = {name: [folder / f"{name}.{kind}" for kind in ("png", "pdf")] for name in names}
        if folder.exists():
            check_outputs(chain(*paths.values()), options.overwrite, shared.inputs(options))
        return paths

    checked_paths(run_figures(file.signals))  # refuse early, since stacking may have to read all events
    forecast = summarize(file, shared.settings(options), options.analysis, options.systematics)
    figures = figures_for(forecast)
    paths = checked_paths(figures)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror})") from None
    for name, (draw, _) in figures.items():
        save(with_scope(draw(forecast), forecast.scope), *paths[name])
    log.info("wrote %s to %s, as PNG and PDF", ", ".join(figures), folder)
    if note := lacking_note(forecast):
        log.info("%s", note)
    for warning in all_warnings(forecast):
        log.warning("%s", warning)
