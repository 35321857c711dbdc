"""Print the loudest events of a scenario as CSV, which snr can read."""

import logging
import sys
from argparse import ArgumentParser, Namespace
from itertools import chain

from . import options as shared

log = logging.getLogger(__name__)


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument("--scenario", required=True, metavar="NAME")
    parser.add_argument(
        "--loudest", type=int, default=10, metavar="N", help="how many, from all realizations (default: 10)"
    )
    parser.add_argument(
        "--by",
        metavar="KIND",
        help="the SNR to rank by: odd, total, or one of the run's signals (default: the first, such as displacement)",
    )


def execute(options: Namespace) -> None:
    from mpi_forecast.api.result import open_result
    from mpi_forecast.report.csv_text import write_csv

    result = open_result(options.result)
    columns = result.loudest(options.scenario, options.loudest, by=options.by, settings=shared.settings(options))
    write_csv(sys.stdout, chain([list(columns)], zip(*columns.values(), strict=True)))
    if result.config["snr"]["band"] == "paper":
        log.info("these total and odd SNRs have the paper's band; snr gives the same with --set snr.band=paper")
