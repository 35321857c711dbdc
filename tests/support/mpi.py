"""Starting real MPI jobs, on this machine alone."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from . import ROOT
from .needs import need, need_full_set, need_program

ENVIRONMENT = os.environ | {
    "PYTHONPATH": f"{ROOT}:{ROOT / 'tests'}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "HYDRA_IFACE": "lo",
    "UCX_TLS": "self,sm",
}
ENVIRONMENT.pop("MPI_FORECAST_TRACEBACK", None)
PATIENCE = 300  # seconds after which a job is taken to hang


@dataclass(frozen=True)
class Stack:
    launcher: tuple[str, ...]
    python: Path

    @contextmanager
    def start(self, ranks, *args, **options):
        """``args`` are Python's. Whatever is left of the job is ended afterwards."""
        command = [*self.launcher, "-n", str(ranks), self.python, *map(str, args)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, env=ENVIRONMENT, text=True, **pipes, **options) as job:
            try:
                yield job
            finally:
                if job.poll() is None:
                    kill([*descendants(job.pid), job.pid])

    def run(self, ranks, *args, status=0, **options):
        with self.start(ranks, *args, **options) as job:
            out, err = job.communicate(timeout=PATIENCE)
        assert job.returncode == status, err
        return out + err

    def forecast(self, ranks, *args, **options):
        return self.run(ranks, "-m", "mpi_forecast", *args, **options)


def stack(name):
    """ "wheel" is this environment with the MPICH wheel. "openmpi" and "mpich" are those of jobs/build_env.sh."""
    if name == "wheel":
        launcher = Path(sys.executable).with_name("mpiexec")
        need(launcher.exists(), 'the extra "mpich"')
        return Stack((str(launcher),), Path(sys.executable))
    need_full_set(name)
    python = ROOT / f".venv-{name}" / "bin" / "python"
    need(python.exists(), f"MPICC=mpicc.{name} jobs/build_env.sh .venv-{name}")
    extra = ("--oversubscribe", "--bind-to", "none") if name == "openmpi" else ()
    return Stack((need_program(f"mpirun.{name}"), *extra), python)


def descendants(pid):
    found = []
    with suppress(OSError):
        for task in Path(f"/proc/{pid}/task").iterdir():
            for child in map(int, (task / "children").read_text().split()):
                found += [child, *descendants(child)]
    return found


def ranks_of(job):
    """The process ids of a job's ranks."""
    found = []
    for pid in descendants(job.pid):
        with suppress(OSError):
            if Path(f"/proc/{pid}/comm").read_text().startswith("python"):
                found.append(pid)
    return found


def kill(pids, number=signal.SIGKILL):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


def wait_until(condition, pause=0.002):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)


def own_messages(output):
    return [line for line in output.splitlines() if line.startswith("mpi-forecast:")]
