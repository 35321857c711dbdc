"""What the environment says about how this process was started. Nothing here starts MPI."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Name, then the variables for the rank and the number of tasks. An mpirun inside a SLURM job overrides SLURM's.
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH's launcher", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("a PMI launcher (MPICH's mpiexec, or srun --mpi=pmi2)", "PMI_RANK", "PMI_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
_NOT_SRUN = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MPI_LOCALRANKID", "PALS_RANKID", "ALPS_APP_PE")


@dataclass(frozen=True)
class Launcher:
    """The program that started this process, such as mpirun or srun."""

    name: str
    rank: int
    tasks: int | None  # not every launcher says


def detect() -> Launcher | None:
    """Return the launcher that started this process as one of its tasks, or None if there was none."""
    if _inherited_from_srun() and not any(variable in os.environ for variable in _NOT_SRUN):
        return None
    for name, rank_variable, tasks_variable in _LAUNCHERS:
        rank = os.environ.get(rank_variable, "")
        tasks = os.environ.get(tasks_variable, "")
        if rank.isdigit() and tasks.isdigit():
            return Launcher(name, int(rank), int(tasks))
    ranks = [int(os.environ[variable]) for variable in _RANK_ONLY if os.environ.get(variable, "").isdigit()]
    return Launcher("an MPI launcher", ranks[0], None) if ranks else None


def _inherited_from_srun() -> bool:
    """Say whether srun's variables were only inherited from the shell of ``srun --pty``.

    That shell's commands have them, and so do the batch scripts that it submits. An interactive shell gives each
    command a process group of its own, whereas a script that wraps a rank keeps the task's.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    with suppress(OSError):
        if b"/slurm_script\0" in Path("/proc", task, "cmdline").read_bytes():
            return True
    return task != str(os.getpgrp())


def offers_only_pmix() -> bool:
    """Say whether the launcher connects ranks by PMIx alone, as Open MPI's mpirun and srun --mpi=pmix do."""
    return "PMIX_RANK" in os.environ and not {"PMI_FD", "PMI_PORT"} & set(os.environ)


def user_chose_threads() -> bool:
    """Say whether the environment sets the number of BLAS threads."""
    return any(os.environ.get(variable) for variable in THREAD_VARIABLES)


def default_to_one_thread() -> None:
    """Keep each rank's BLAS from starting a thread for every core of its node. Call this before NumPy loads."""
    if not user_chose_threads():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
