"""The command line. Each command is a thin module that imports the library only when it runs."""

import argparse
import gc
import io
import logging
import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn

from mpi_forecast import __version__
from mpi_forecast.errors import InputError, Interrupted, WaveformError, describe
from mpi_forecast.parallel import launcher
from mpi_forecast.parallel.allocator import keep_freed_memory
from mpi_forecast.parallel.signals import ignore_stop_requests, stop_requests

from . import (
    analyse,
    compare,
    doctor,
    events,
    init,
    networks,
    plot,
    report,
    run,
    snr,
    spectrum,
    stack,
    strain,
    systematics,
)

EXIT_FAILURE = 1
EXIT_BAD_INPUT = 2
_EXIT_CTRL_C = 130
EXIT_INTERRUPTED = 75  # EX_TEMPFAIL: try again, with --resume

_COMMANDS = (
    run,
    analyse,
    systematics,
    spectrum,
    stack,
    compare,
    plot,
    report,
    events,
    snr,
    strain,
    networks,
    init,
    doctor,
)
_MPI_COMMANDS = ("run", "analyse", "systematics", "spectrum", "snr")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        level = "warning: " if record.levelno >= logging.WARNING else ""
        return f"{self.formatTime(record, '%H:%M:%S')} {level}{record.getMessage()}"


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mpi-forecast", description="Forecast when detectors will see gravitational-wave memory.")
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        summary = (module.__doc__ or "").splitlines()[0]
        command = commands.add_parser(module.__name__.rpartition(".")[2], help=summary, description=module.__doc__)
        module.configure(command)
        command.set_defaults(execute=module.execute)
    return parser


@contextmanager
def _logging_to_stderr() -> Iterator[None]:
    logger = logging.getLogger("mpi_forecast")
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    old_handlers = logger.handlers
    old_propagate = logger.propagate
    old_level = logger.level
    logger.handlers = [handler]
    logger.propagate = False
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.handlers = old_handlers
        logger.propagate = old_propagate
        logger.setLevel(old_level)


def main(args: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = sys.argv[1:] if args is None else args
    options = argparse.Namespace(alone=False)
    try:
        _parser().parse_args(args, options)
        with _logging_to_stderr():
            status = options.execute(options) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # as in `mpi-forecast events ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return _EXIT_CTRL_C
    except Exception as error:
        if os.environ.get("MPI_FORECAST_TRACEBACK"):
            raise
        is_mpi_job = bool(args) and args[0] in _MPI_COMMANDS and not options.alone
        return _report(error, is_mpi_job)
    return status


def _report(error: Exception, is_mpi_job: bool) -> int:
    """Print the error and return the exit status. In an MPI job every rank has that error, and only rank 0 prints."""
    started = launcher.detect()
    if is_mpi_job and started and started.rank > 0:
        with stop_requests():  # a launcher may end the other ranks as soon as one exits
            time.sleep(1)
    elif isinstance(error, InputError | Interrupted | WaveformError | OSError):
        print(f"mpi-forecast: {'' if isinstance(error, Interrupted) else 'error: '}{describe(error)}", file=sys.stderr)
    else:
        print(f"mpi-forecast: error: {describe(error)} (MPI_FORECAST_TRACEBACK=1 shows where)", file=sys.stderr)
    if isinstance(error, Interrupted):
        return EXIT_INTERRUPTED
    return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILURE


def entry_point() -> NoReturn:
    """Run the command ``mpi-forecast``, and exit with its status."""
    launcher.default_to_one_thread()
    keep_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # users' names pass through, whatever the locale
    gc.set_threshold(*gc.get_threshold()[:2], 100)  # or importing would set off one full collection after another
    status = main()
    if status:
        ignore_stop_requests()
    gc.freeze()  # spares the exit a last search through every object of the libraries
    sys.exit(status)
