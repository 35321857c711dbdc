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
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    file = ResultFile(options.result)
    path = options.output or options.result.with_suffix(".html")
    check_outputs([path], options.overwrite, shared.inputs(options))
    settings = shared.settings(options)
    forecast = summarize(file, settings, options.analysis, options.systematics)
    page = render_report(file, forecast, settings, options.analysis)
    with atomic_write(path) as output:
        output.write(page.encode("utf-8", "replace"))
    log.info("wrote %s", path)
