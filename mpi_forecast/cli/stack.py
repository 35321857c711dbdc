"""Print when each scenario detects the memory, and write that as a table."""

import io
import json
import logging
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mpi_forecast.errors import InputError

from . import options as shared

if TYPE_CHECKING:
    from mpi_forecast.report.selection import Selection
    from mpi_forecast.report.table_kinds import TableRequest
    from mpi_forecast.results.forecast import Forecast

log = logging.getLogger(__name__)

_MORE = "For the details, add --full. For a table in CSV, LaTeX or Markdown, add --table FILE."
_COMPARE = "Variants differ far more surely than their bands suggest: mpi-forecast compare says by how much. "


def _years(text: str) -> range:
    match = re.fullmatch(r"(\d{1,4})(?:[-:](\d{1,4}))?", text.strip())
    if not (match and (years := range(int(match[1]), int(match[2] or match[1]) + 1))):
        raise ArgumentTypeError(f"{text} is no span of years, such as 2026-2040")
    return years


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    shared.add_analysis(parser)
    parser.add_argument("--json", action="store_true", help="print all answers as JSON")
    parser.add_argument(
        "--full", action="store_true", help="add milestones, stages, other estimates, and which sources carry the SNR"
    )
    shared.add_choices(parser).add_argument(
        "--known-to",
        action="append",
        default=[],
        metavar="10%",
        help="add when each amplitude is known this well; may be repeated",
    )
    group = parser.add_argument_group("files")
    group.add_argument("--table", type=shared.file_name, metavar="FILE", help="write a table, as .csv, .tex or .md")
    group.add_argument(
        "--kind",
        metavar="KIND",
        help="of table: answers (the default); yearly, with the chance in each year; or single-mergers",
    )
    group.add_argument("--years", type=_years, metavar="2026-2040", help="those of a yearly table")
    group.add_argument("--curves", type=shared.file_name, metavar="FILE.csv", help="write the curves against time")
    shared.add_overwrite(group)


def execute(options: Namespace) -> None:
    from mpi_forecast.files import atomic_write, check_outputs
    from mpi_forecast.report.caveats import all_warnings
    from mpi_forecast.report.json_text import forecast_json
    from mpi_forecast.report.selection import amplitude_errors
    from mpi_forecast.report.sentences import lacking_note
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    file = ResultFile(options.result)
    settings = shared.settings(options)
    selection = shared.selection(options, file, settings)
    known_to = amplitude_errors(options.known_to)
    table = _table_request(options, selection, known_to)
    check_outputs(filter(None, [options.table, options.curves]), options.overwrite, shared.inputs(options))

    whole = summarize(file, settings, options.analysis, options.systematics)
    forecast = selection.narrowed(whole)
    for path, text in _files(forecast, options, table, selection.estimate).items():
        with atomic_write(path) as output:
            output.write(text.encode())
    if options.json:
        print(json.dumps(forecast_json(whole), indent=1, allow_nan=False))
        if note := lacking_note(whole):
            log.info("%s", note)
    else:
        _print_answers(forecast, options, selection.estimate, known_to, bool(settings))
    sys.stdout.flush()  # so that the warnings come last in a pipe too
    for warning in all_warnings(whole if options.json else forecast):
        log.warning("%s", warning)
    if table:
        log.info("wrote %s", options.table)


def _table_request(options: Namespace, selection: "Selection", known_to: list[float]) -> "TableRequest | None":
    """Return the table that is asked for, if any. Refuse an option that would have no effect."""
    if not options.table:
        if options.kind or options.years:
            raise InputError("--kind and --years choose a table; name its file with --table")
        if options.json and (known_to or (shared.has_choices(options) and not options.curves)):
            raise InputError(
                "--json always prints all answers; --scenario, --signal, --estimate and --known-to are for the text "
                "and for --table"
            )
        return None
    from mpi_forecast.report.table_files import check_table_name
    from mpi_forecast.report.table_kinds import TableRequest

    check_table_name(options.table)
    if options.curves and options.curves.resolve() == options.table.resolve():
        raise InputError(f"--table and --curves both name {options.table}")
    return TableRequest.of(options.kind or "answers", selection, known_to, options.years)


def _files(
    forecast: "Forecast", options: Namespace, table: "TableRequest | None", estimate: str | None
) -> dict[Path, str]:
    from mpi_forecast.report.csv_text import write_csv
    from mpi_forecast.report.curves import curve_rows

    files = {options.table: table.file_text(forecast, options.table)} if table else {}
    if options.curves:
        text = io.StringIO()
        write_csv(text, curve_rows(forecast, estimate))
        files[options.curves] = text.getvalue()
    return files


def _print_answers(
    forecast: "Forecast", options: Namespace, estimate: str | None, known_to: list[float], asked_anew: bool
) -> None:
    from mpi_forecast.report.details import all_details, without_repeated_notes
    from mpi_forecast.report.screen import Screen
    from mpi_forecast.report.selection import leading_answers
    from mpi_forecast.report.sentences import about_the_run, advice, meaning
    from mpi_forecast.report.text import paragraph

    from .terminal import terminal_width

    width = terminal_width()
    screen = Screen.of(forecast, estimate, known_to)
    parts: list[str | None] = [screen.text(width)]
    if options.full:
        _, *details = without_repeated_notes([screen.table, *all_details(forecast)])
        parts += [table.text(width) for table in details]
        parts += [paragraph(text, width) for text in (meaning(forecast), about_the_run(forecast))]
    elif not options.table:
        is_swept = any(scenario.sweep for scenario in forecast.scenarios.values())
        parts.append(paragraph(_COMPARE * is_swept + _MORE, width))
    if options.full or not all(answer.bayesian for answer in leading_answers(forecast)):
        parts.append(advice(forecast, options.result, asked_anew, options.analysis))
    print(*filter(None, parts), sep="\n\n")
