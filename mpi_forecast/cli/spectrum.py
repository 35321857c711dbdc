"""Print which frequencies and detectors carry a scenario's information, as CSV; alone or under mpirun or srun."""

import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from . import files
from . import options as shared


def _frequencies(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise ArgumentTypeError(f"{text} is no list of frequencies in Hz, such as 10,20") from None


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument("--scenario", metavar="NAME", help="needed if there are several")
    parser.add_argument(
        "--signal", action="append", metavar="NAME", help="may be repeated (default: all; in a figure, the first)"
    )
    parser.add_argument(
        "--bands", type=_frequencies, metavar="10,20", help="join the table's bands, so that they meet only at these Hz"
    )
    parser.add_argument("--events", type=int, metavar="N", help="how many, earlier ones included (default: 1500)")
    parser.add_argument(
        "-o", "--output", type=shared.file_name, metavar="FILE", help="for the events (default: OUT.h5.spectrum)"
    )
    files.add_options(parser)
    shared.add_job_flags(
        parser, "replace the files, and these networks' events", "check everything, and estimate the time"
    )


def execute(options: Namespace) -> None:
    from mpi_forecast.parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests():
        from mpi_forecast.pipelines.spectrum.job import measure_spectrum
        from mpi_forecast.report.table_files import csv_of

        outputs = files.Files.of(options, filter(None, [options.result, options.output]))
        spectrum = measure_spectrum(
            options.result,
            options.scenario,
            shared.settings(options),
            events=options.events,
            signals=options.signal,
            bands=options.bands,
            output=options.output,
            **shared.job_flags(options),
        )
    if spectrum:
        outputs.write(spectrum, options.signal)
        sys.stdout.write(csv_of(spectrum.table()))
