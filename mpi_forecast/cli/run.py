"""Run a forecast, alone or under mpirun or srun."""

from argparse import ArgumentParser, Namespace

from . import options as shared


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "config", metavar="CONFIG", help="a TOML file, or a shipped config such as quickstart, paper or gwtc3"
    )
    parser.add_argument(
        "-o", "--output", type=shared.file_name, required=True, metavar="OUT.h5", help="the result file"
    )
    shared.add_set(parser)
    shared.add_sweep(parser)
    shared.add_job_flags(parser, "replace an existing output", "check everything, and estimate events, time and disk")


def execute(options: Namespace) -> None:
    from mpi_forecast.parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests():
        from mpi_forecast.pipelines.run.job import run_forecast

        run_forecast(options.config, options.output, shared.settings(options), **shared.job_flags(options))
