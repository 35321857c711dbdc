"""Print when each scenario detects the memory."""

import io
import json
import logging
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from . import options as shared

if TYPE_CHECKING:
    from mpi_forecast.results.forecast import Forecast

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    shared.add_analysis(parser)
    parser.add_argument("--json", action="store_true", help="print all answers as JSON")
    parser.add_argument(
        "--full", action="store_true", help="add milestones, stages, other estimates, and which sources carry the SNR"
    )
    parser.add_argument(
        "--curves", type=shared.file_name, metavar="FILE.csv", help="also write the curves against time"
    )
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from mpi_forecast.files import atomic_write, check_outputs
    from mpi_forecast.report.caveats import all_warnings
    from mpi_forecast.report.csv_text import write_csv
    from mpi_forecast.report.curves import curve_rows
    from mpi_forecast.report.json_text import forecast_json
    from mpi_forecast.report.sentences import lacking_note
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    file = ResultFile(options.result)
    if options.curves:
        check_outputs([options.curves], options.overwrite, shared.inputs(options))
    settings = shared.settings(options)
    forecast = summarize(file, settings, options.analysis, options.systematics)
    if options.curves:
        with atomic_write(options.curves) as output, io.TextIOWrapper(output, "utf-8") as text:
            write_csv(text, curve_rows(forecast))
    if options.json:
        print(json.dumps(forecast_json(forecast), indent=1, allow_nan=False))
        if note := lacking_note(forecast):
            log.info("%s", note)
    else:
        _print_answers(forecast, options, bool(settings))
    for warning in all_warnings(forecast):
        log.warning("%s", warning)


def _print_answers(forecast: "Forecast", options: Namespace, asked_anew: bool) -> None:
    from mpi_forecast.report.sentences import about_the_run, advice, headlines, meaning
    from mpi_forecast.report.tables import answer_tables
    from mpi_forecast.report.text import paragraph

    from .terminal import terminal_width

    width = terminal_width()
    name_width = max(map(len, forecast.scenarios))
    for heading, sentences in headlines(forecast).items():
        lines = (paragraph(text, width, f"  {name:<{name_width}}  ") for name, text in sentences.items())
        print(heading, *lines, sep="\n")
    parts = [
        paragraph(meaning(forecast), width),
        *(table.text(width) for table in answer_tables(forecast, options.full)),
        paragraph(about_the_run(forecast), width),
        advice(forecast, options.result, asked_anew, options.analysis),
    ]
    for part in filter(None, parts):
        print(f"\n{part}")
