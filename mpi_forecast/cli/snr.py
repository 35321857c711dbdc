"""Print the SNRs of your own events or posterior samples as CSV, with no duty cycle."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mpi_forecast.errors import InputError

from . import options as shared
from . import reading

if TYPE_CHECKING:
    from mpi_forecast.pipelines.snr.planning import SnrRequest


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "events",
        type=Path,
        nargs="+",
        metavar="EVENTS",
        help="a table, a catalogue, a bilby result or a PESummary release; several with --summary",
    )
    noise = parser.add_mutually_exclusive_group(required=True)
    noise.add_argument("--network", metavar="NAME", help="such as O4a, O5, O5+India, 2CE or 3CE")
    noise.add_argument("--release-psds", action="store_true", help="use each release's own detectors and PSDs")
    reading.add_options(parser)

    group = parser.add_argument_group("posterior samples")
    group.add_argument("--summary", action="store_true", help="a row for each file's event, and their stack")
    group.add_argument(
        "--samples", type=int, metavar="N", help="at most so many rows a file (default for posteriors: 200)"
    )

    group = parser.add_argument_group("a long job")
    group.add_argument(
        "-o", "--output", type=shared.file_name, metavar="FILE.csv", help="write the table there, and keep checkpoints"
    )
    shared.add_job_flags(group, "replace an existing output", "check everything, and estimate the time")


def execute(options: Namespace) -> None:
    from mpi_forecast.parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests() if options.output else nullcontext():
        from mpi_forecast.pipelines.snr.job import compute_snrs, connect

        world = connect([Path.cwd(), {name: value for name, value in vars(options).items() if name != "execute"}])
        options.alone = world.size == 1
        compute_snrs(world, options.output, partial(_request, options), options.dry_run)


def _request(options: Namespace) -> "SnrRequest":
    from mpi_forecast.pipelines.snr.planning import SnrRequest
    from mpi_forecast.readers.table import MAX_ROWS

    if options.output is None and (options.resume or options.overwrite):
        raise InputError(f"{'--resume' if options.resume else '--overwrite'} needs -o FILE.csv")
    if len(options.events) > 1 and not options.summary:
        raise InputError("several files need --summary; give one at a time for a row of each event")
    if options.samples is not None and not 1 <= options.samples <= MAX_ROWS:
        raise InputError(f"--samples is {options.samples}; it must be from 1 to {MAX_ROWS:,}")
    config, how = reading.config_and_options(options)
    how = replace(how, samples=options.samples, are_samples=options.summary)
    return SnrRequest(options.events, config, options.config, options.network, how, options.resume, options.overwrite)
