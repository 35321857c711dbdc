"""Write one self-contained HTML page with the answers, figures and provenance."""

import logging
from argparse import ArgumentParser, Namespace

from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    shared.add_analysis(parser)
    parser.add_argument(
        "-o", "--output", type=shared.file_name, metavar="FILE.html", help="the page (default: OUT.html)"
    )
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from mpi_forecast.files import atomic_write, check_outputs
    from mpi_forecast.report.page import render_report
    from mpi_forecast.results.result import open_result

    result = open_result(options.result, analysis=options.analysis, systematics=options.systematics)
    path = options.output or options.result.with_suffix(".html")
    check_outputs([path], options.overwrite, shared.inputs(options))
    page = render_report(result, shared.settings(options), options.analysis)
    with atomic_write(path) as file:
        file.write(page.encode("utf-8", "replace"))
    log.info("wrote %s", path)
