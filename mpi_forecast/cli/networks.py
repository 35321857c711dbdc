"""List each network's detectors, with their noise curves, bands and neutron-star ranges."""

import logging
from argparse import ArgumentParser, Namespace

from . import options as shared

log = logging.getLogger(__name__)

_NOTES = (
    "range: the mean distance at which one interferometer sees two neutron stars of 1.4 solar masses with SNR 8, "
    "in Euclidean space. As in published plans, it counts the curve from 10 Hz, or from the band's start if that is "
    "lower.",
    "in band: the same from the band alone, which is all that a forecast uses.",
)


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--config", metavar="CONFIG", help="list the networks that it uses, defines or changes")
    parser.add_argument("--network", action="append", metavar="NAME", help="list only this one; may be repeated")
    parser.add_argument(
        "--plot", type=shared.file_name, metavar="FILE.png", help="also draw the curves, as PNG, PDF or SVG"
    )
    shared.add_set(parser)
    shared.add_overwrite(parser)


def execute(options: Namespace) -> None:
    from mpi_forecast.config.load import data_path, load_config
    from mpi_forecast.config.names import look_up
    from mpi_forecast.detectors.channels import Instruments
    from mpi_forecast.detectors.listing import noise_groups, own_networks, range_text
    from mpi_forecast.files import check_outputs
    from mpi_forecast.report.text import TextTable

    from .terminal import terminal_width

    shared.check_figure_name(options.plot)
    config = load_config(options.config, shared.settings(options))
    names = [look_up(name, config.networks, "network", "--network") for name in options.network or own_networks(config)]
    curves = {noise: curve for name in names for noise, curve in Instruments.load(config, [name]).curves.items()}
    networks = {name: noise_groups(config.networks[name], curves) for name in names}
    if options.plot:
        from mpi_forecast.report.noise_figure import noise_curves
        from mpi_forecast.report.style import save

        check_outputs([options.plot], options.overwrite, [data_path(config.noise[name].file) for name in curves])
        save(noise_curves(networks), options.plot)
        log.info("wrote %s", options.plot)
    rows = []
    for name, members in networks.items():
        for member in members:
            curve = member.curve
            ranges = [range_text(mpc) if curve.has_range else "" for mpc in (curve.range_mpc, curve.range_in_band_mpc)]
            rows += [[name, detector, member.noise, member.band, *ranges] for detector in member.detectors]
    header = ["network", "detector", "noise curve", "band", "range", "in band"]
    columns = {heading: [row[index] for row in rows] for index, heading in enumerate(header)}
    keys = {heading: columns.pop(heading) for heading in header[:2]}
    print(TextTable.of("Networks", keys, columns, _NOTES if any(columns["range"]) else ()).text(terminal_width()))
    for curve in curves.values():
        for warning in curve.warnings:
            log.warning("%s", warning)
