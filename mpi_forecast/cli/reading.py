"""The options of the commands that read a user's events."""

import math
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from mpi_forecast.errors import InputError

from . import options as shared

if TYPE_CHECKING:
    from mpi_forecast.config.schema import Config
    from mpi_forecast.pipelines.snr.event_files import Options


def add_options(parser: ArgumentParser) -> None:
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
    group.add_argument(
        "--analysis",
        action="append",
        default=[],
        metavar="LABEL",
        help="of a release; if repeated, the first that it has",
    )


def config_and_options(options: Namespace) -> tuple["Config", "Options"]:
    """Return the config, and how to read the events, from the values of `add_options`."""
    from mpi_forecast.config.load import load_config
    from mpi_forecast.pipelines.snr.event_files import Options

    if options.reference_frequency is not None and not 0 < options.reference_frequency < math.inf:
        raise InputError(f"--reference-frequency is {options.reference_frequency:g}; it is in Hz, and above 0")
    seed = {} if options.seed is None else {"seed": options.seed}
    config = load_config(options.config, shared.settings(options) | seed)
    return config, Options(
        seed=config.seed,
        analyses=tuple(options.analysis),
        reference_frequency=options.reference_frequency,
        mass_frame=options.mass_frame,
        ignored=tuple(options.ignore),
        draw_missing=options.draw_missing,
        columns=_columns(options.column),
        skip_bad_rows=options.skip_bad_rows or bool(config.population.skip_bad_rows),
        cosmology=config.population.cosmology,
    )


def _columns(assignments: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for assignment in assignments:
        name, _, title = (part.strip() for part in assignment.partition("="))
        if not name or not title:
            raise InputError(f"--column {assignment}: expected NAME=COLUMN, as in iota=view")
        if columns.setdefault(name, title) != title:
            raise InputError(f"--column {assignment}: {name} is already the column {columns[name]}")
    return columns
