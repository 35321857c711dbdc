"""Print the SNRs of your own events or posterior samples as CSV, with no duty cycle."""

import math
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mpi_forecast.errors import InputError

from . import options as shared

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
    parser.add_argument("--config", metavar="CONFIG", help="a config that defines networks or chooses the model")
    shared.add_set(parser)
    parser.add_argument("--seed", type=int, metavar="N", help="for all draws (default: the config's, which is 1)")

    group = parser.add_argument_group("what the file leaves open")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="NAME=COLUMN",
        help="the column that holds a quantity, as in iota=view or ra[deg]=alpha; may be repeated",
    )
    group.add_argument("--reference-frequency", type=float, metavar="HZ", help="at which its spins and phase hold")
    group.add_argument("--mass-frame", choices=("detector", "source"), help="of masses whose names do not say")
    group.add_argument("--draw-missing", action="store_true", help="draw the angles and times that it lacks")
    group.add_argument(
        "--ignore", action="append", default=[], metavar="COLUMN", help="do not read it; may be repeated"
    )
    group.add_argument("--skip-bad-rows", action="store_true", help="leave out rows that cannot be used, and say why")

    group = parser.add_argument_group("posterior samples")
    group.add_argument("--summary", action="store_true", help="a row for each file's event, and their stack")
    group.add_argument(
        "--analysis",
        action="append",
        default=[],
        metavar="LABEL",
        help="of a release; if repeated, the first that it has",
    )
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


def _columns(assignments: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for assignment in assignments:
        name, _, title = (part.strip() for part in assignment.partition("="))
        if not name or not title:
            raise InputError(f"--column {assignment}: expected NAME=COLUMN, as in iota=view")
        if columns.setdefault(name, title) != title:
            raise InputError(f"--column {assignment}: {name} is already the column {columns[name]}")
    return columns


def _request(options: Namespace) -> "SnrRequest":
    from mpi_forecast.config.load import load_config
    from mpi_forecast.pipelines.snr.event_files import Options
    from mpi_forecast.pipelines.snr.planning import SnrRequest
    from mpi_forecast.readers.table import MAX_ROWS

    if options.output is None and (options.resume or options.overwrite):
        raise InputError(f"{'--resume' if options.resume else '--overwrite'} needs -o FILE.csv")
    if len(options.events) > 1 and not options.summary:
        raise InputError("several files need --summary; give one at a time for a row of each event")
    if options.samples is not None and not 1 <= options.samples <= MAX_ROWS:
        raise InputError(f"--samples is {options.samples}; it must be from 1 to {MAX_ROWS:,}")
    if options.reference_frequency is not None and not 0 < options.reference_frequency < math.inf:
        raise InputError(f"--reference-frequency is {options.reference_frequency:g}; it is in Hz, and above 0")
    seed = {} if options.seed is None else {"seed": options.seed}
    config = load_config(options.config, shared.settings(options) | seed)
    reading = Options(
        seed=config.seed,
        analyses=tuple(options.analysis),
        samples=options.samples,
        reference_frequency=options.reference_frequency,
        mass_frame=options.mass_frame,
        ignored=tuple(options.ignore),
        draw_missing=options.draw_missing,
        are_samples=options.summary,
        columns=_columns(options.column),
        skip_bad_rows=options.skip_bad_rows or bool(config.population.skip_bad_rows),
        cosmology=config.population.cosmology,
    )
    return SnrRequest(
        options.events, config, options.config, options.network, reading, options.resume, options.overwrite
    )
