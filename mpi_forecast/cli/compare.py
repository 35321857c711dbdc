"""Set each scenario against another: the ratio of SNR squared, and the shift in the time of detection."""

import json
import logging
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import files
from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument("more", type=Path, nargs="*", metavar="MORE.h5", help="further runs, whose scenarios are added")
    parser.add_argument(
        "--against",
        metavar="SCENARIO",
        help="or a part of variants' names, such as f_min=5, or a result's name: each scenario is then set against "
        "the one that differs from it in just that (default: its first variant, or else the first scenario)",
    )
    parser.add_argument("--json", action="store_true", help="print the comparison as JSON")
    shared.add_choices(parser)
    files.add_options(parser)
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from mpi_forecast.api.comparison import Comparison
    from mpi_forecast.report.comparison_request import ComparisonRequest
    from mpi_forecast.report.comparison_text import comparison_json, comparison_tables, comparison_warnings
    from mpi_forecast.results.questions import asked_config
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    from .terminal import terminal_width

    results = [ResultFile(path) for path in (options.result, *options.more)]
    settings = shared.settings(options)
    runs = [(result.path, asked_config(result.config, settings)) for result in results]
    request = ComparisonRequest.of(runs, options.against, options.scenario, options.signal, options.estimate)
    outputs = files.Files.of(options, [result.path for result in results])

    contrasts = request.contrasts([summarize(result, settings) for result in results])
    outputs.write(Comparison(contrasts), options.signal)
    if options.json:
        print(json.dumps(comparison_json(contrasts), indent=1, allow_nan=False))
    else:
        print(*(table.text(terminal_width()) for table in comparison_tables(contrasts)), sep="\n\n")
    sys.stdout.flush()  # so that the warnings come last in a pipe too
    for warning in comparison_warnings(contrasts):
        log.warning("%s", warning)
