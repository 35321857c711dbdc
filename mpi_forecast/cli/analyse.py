"""Check the Bayesian estimate with Markov chains of a run's own events, alone or under mpirun or srun."""

from argparse import ArgumentParser, Namespace

from . import options as shared


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument(
        "--precision",
        type=float,
        metavar="ERROR",
        help="add chains until each SNR has this relative error, such as 0.03",
    )
    parser.add_argument(
        "--memory",
        action="append",
        metavar="NAME",
        help="the memory that --precision is for, such as displacement; may be repeated (default: all)",
    )
    parser.add_argument(
        "--events",
        type=int,
        metavar="N",
        help="for each network, earlier ones included (default: 500, or what --precision needs)",
    )
    shared.add_selection(parser)
    parser.add_argument(
        "--steps",
        type=int,
        metavar="N",
        help="the length of each event's chain (default: 1000, or 4000 in space; with --precision on the ground, 300 "
        "unless the events are loud)",
    )
    parser.add_argument(
        "-o", "--output", type=shared.file_name, metavar="FILE", help="for the chains (default: OUT.h5.analysis)"
    )
    shared.add_job_flags(parser, "replace these networks' earlier chains", "check everything, and estimate the time")


def execute(options: Namespace) -> None:
    from mpi_forecast.parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests():
        from mpi_forecast.pipelines.analyse.job import analyse_result

        analyse_result(
            options.result,
            shared.settings(options),
            events=options.events,
            networks=options.network,
            steps=options.steps,
            precision=options.precision,
            memories=options.memory,
            scenarios=options.scenario,
            output=options.output,
            **shared.job_flags(options),
        )
