"""Find how much of a run's memory SNR a real Bayesian analysis would keep, alone or under mpirun or srun."""

from argparse import ArgumentParser, Namespace

from . import options as shared


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument(
        "--events", type=int, metavar="N", help="for each network, earlier ones included (default: 500)"
    )
    parser.add_argument(
        "--network", action="append", metavar="NAME", help="may be repeated (default: all of the scenarios')"
    )
    parser.add_argument("--steps", type=int, metavar="N", help="the length of each event's chain (default: 1000)")
    shared.add_job_flags(parser, "replace these networks' earlier chains", "check everything, and estimate the time")


def execute(options: Namespace) -> None:
    from ..parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests():
        from ..analysis.job import analyse_result

        sizes = {"events": options.events, "networks": options.network, "steps": options.steps}
        analyse_result(options.result, shared.settings(options), **sizes, **shared.job_flags(options))
