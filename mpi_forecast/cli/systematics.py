"""Find the bias that errors of the waveforms or the calibration give each memory, alone or under mpirun or srun."""

import os
from argparse import ArgumentParser, Namespace

from mpi_forecast.errors import InputError, short_repr

from . import options as shared


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    parser.add_argument(
        "--truth",
        required=True,
        metavar="MODEL",
        help="the waveform model that makes the data; IMRPhenomXPHM fits them",
    )
    parser.add_argument(
        "--calibration",
        action="append",
        default=[],
        metavar="DETECTOR=FILE",
        help="a detector's calibration error, as a published envelope; may be repeated",
    )
    parser.add_argument(
        "--events", type=int, metavar="N", help="for each network, earlier ones included (default: 500)"
    )
    shared.add_selection(parser)
    parser.add_argument(
        "-o", "--output", type=shared.file_name, metavar="FILE", help="for the fits (default: OUT.h5.systematics)"
    )
    shared.add_job_flags(
        parser, "replace these networks' earlier fits for this truth", "check everything, and estimate the time"
    )


def _calibration_files(assignments: list[str]) -> dict[str, str]:
    files = {}
    for assignment in assignments:
        detector, _, file = assignment.partition("=")
        if not (detector and file):
            raise InputError(f"--calibration is {short_repr(assignment)}; it must be DETECTOR=FILE, such as H1=h1.txt")
        if detector in files:
            raise InputError(f"--calibration gives {detector} two errors")
        files[detector] = os.path.expanduser(file)  # noqa: PTH111 (after the "=", the shell may have left a "~")
    return files


def execute(options: Namespace) -> None:
    from mpi_forecast.parallel.signals import stop_requests

    # A time-limit signal may come while the library is still loading.
    with stop_requests():
        from mpi_forecast.pipelines.systematics.job import measure_systematics

        measure_systematics(
            options.result,
            options.truth,
            shared.settings(options),
            calibration=_calibration_files(options.calibration),
            events=options.events,
            networks=options.network,
            scenarios=options.scenario,
            output=options.output,
            **shared.job_flags(options),
        )
