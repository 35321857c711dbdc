"""Write one event's strain and memories as each detector records them, and draw them over the noise."""

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from . import options as shared
from . import reading


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("events", type=Path, metavar="EVENTS", help="any file that snr reads")
    parser.add_argument("--network", required=True, metavar="NAME", help="such as O4a, O5, O5+India, 2CE or 3CE")
    parser.add_argument("--row", type=int, metavar="N", help="which event, from 1, if the file has several")
    reading.add_options(parser)

    group = parser.add_argument_group("the output")
    group.add_argument("-o", "--output", type=shared.file_name, required=True, metavar="FILE.h5", help="the series")
    group.add_argument(
        "--plot",
        type=shared.file_name,
        metavar="FILE.png",
        help="the figure, as PNG, PDF or SVG (default: beside those)",
    )
    group.add_argument("--duration", type=_positive, metavar="SECONDS", help="default: the time in the band")
    group.add_argument("--sample-rate", type=_positive, metavar="HZ", help="default: enough for the ringdown")
    shared.add_overwrite(group)


def execute(options: Namespace) -> None:
    from mpi_forecast.pipelines.snr.planning import SnrRequest
    from mpi_forecast.pipelines.snr.strain_export import StrainRequest, export_strain

    from .terminal import terminal_width

    shared.check_figure_name(options.plot)
    config, how = reading.config_and_options(options)
    events = SnrRequest([options.events], config, options.config, options.network, how, False, options.overwrite)
    figure = options.plot or options.output.with_suffix(".png")
    request = StrainRequest(events, options.row, options.duration, options.sample_rate, options.output, figure)
    print(export_strain(request).text(terminal_width()))


def _positive(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ArgumentTypeError(f"{text} is not a number above 0")
    return value
