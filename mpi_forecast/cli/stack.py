"""Print when each scenario detects the memory."""

import io
import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument("--json", action="store_true", help="print all answers as JSON")
    parser.add_argument(
        "--full", action="store_true", help="add the estimates without a sign cut, and the sources of the evidence"
    )
    parser.add_argument("--curves", type=Path, metavar="FILE.csv", help="also write the curves against time")
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from ..answering.result import open_result
    from ..answering.tables import advice, answer_tables, curve_rows, headlines, preamble
    from ..files import atomic_write, check_outputs
    from .output import write_csv

    result = open_result(options.result)
    if options.curves:
        check_outputs([options.curves], options.overwrite, [options.result])
    settings = shared.settings(options)
    answers = result.stack(settings)
    summary = answers.as_dict()
    if options.curves:
        counted = all(each["detected_per_year"] for each in summary["scenarios"].values())
        with atomic_write(options.curves) as file, io.TextIOWrapper(file, "utf-8") as text:
            write_csv(text, curve_rows(answers, counted))
    if options.json:
        print(json.dumps(summary, indent=1, allow_nan=False))
    else:
        print("\n".join(preamble(summary)), *answer_tables(summary, options.full), sep="\n\n")
        print(f"\nDetection at SNR {answers.threshold:g}, in the median", *headlines(summary), sep="\n  ")
        if line := advice(summary, options.result, bool(settings)):
            print(f"\n{line}")
    for warning in summary["warnings"]:
        log.warning("%s", warning)
