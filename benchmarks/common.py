"""What the benchmarks share: running the command, and printing tables."""

import argparse
import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from mpi_forecast.parallel.launcher import default_to_one_thread

default_to_one_thread()

import mpi_forecast as mf  # noqa: E402


def seconds(function: Callable[..., object], *args: object) -> float:
    start = time.perf_counter()
    function(*args)
    return time.perf_counter() - start


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float  # the peak of the largest process


@dataclass(frozen=True)
class Bench:
    folder: Path
    launcher: str

    def command(self, *args: object, ranks: int = 1) -> Cost:
        return self.python("-m", "mpi_forecast", *args, ranks=ranks)

    def python(self, *args: object, ranks: int = 1) -> Cost:
        start = [*shlex.split(self.launcher), "-n", str(ranks)] if ranks > 1 else []
        began = time.perf_counter()
        with tempfile.TemporaryFile("w+") as log:
            command = [*start, sys.executable, *map(str, args)]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)
            _, process.returncode, usage = os.wait4(process.pid, 0)
            if process.returncode:
                log.seek(0)
                sys.exit(log.read())
        return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024)

    def run(self, config: str, name: str, *settings: str, ranks: int = 2) -> tuple[mf.Result, Cost]:
        flags = [part for setting in settings for part in ("--set", setting)]
        cost = self.command("run", config, "-o", self.folder / f"{name}.h5", "--overwrite", *flags, ranks=ranks)
        return mf.open_result(self.folder / f"{name}.h5"), cost


def band(triple: list[float | None]) -> str:
    low, median, high = ("-" if value is None else f"{value:.3g}" for value in triple)
    return f"{median} [{low}, {high}]"


def row(*cells: object) -> None:
    """A row of a Markdown table."""
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def main(description: str | None, *parts: Callable[[Bench], None]) -> None:
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"some of {', '.join(by_name)} (default: all)")
    parser.add_argument("--launcher", default="mpiexec")
    parser.add_argument("--scratch", help="where to put the result files (default: the temporary folder)")
    parser.add_argument("--keep", metavar="FOLDER", help="put them here instead, and keep them for other parts to use")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(by_name):
        parser.error(f"unknown part {unknown.pop()}")
    for name in options.parts or by_name:
        print(f"\n## {name}: {(by_name[name].__doc__ or '').splitlines()[0]}", flush=True)
        with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
            by_name[name](Bench(Path(options.keep or folder), options.launcher))
