"""The ranks that forecast.sbatch asks for, with the variables that SLURM 23.02 and later give a job.

Those releases compute SLURM_TASKS_PER_NODE from an inherited SLURM_NTASKS_PER_NODE (`env_array_for_batch_job` in their
src/common/env.c). The tests' real SLURM may be older, so here two scripts stand in for scontrol and srun.
"""

import subprocess

import pytest

from support import ROOT


@pytest.mark.parametrize(
    ("record", "per_node", "tasks_per_node", "expected"),
    [
        pytest.param((3, 1, 0), None, "32(x2),16", 80, id="alone"),
        pytest.param((3, 1, 0), 1, "1(x3)", 80, id="inherits one a node"),
        pytest.param(("N/A", 1, 0), 4, "4(x3)", 80, id="inherits four"),
        pytest.param((1, 3, 0), 1, "1(x3)", 25, id="inherits, with --cpus-per-task=3"),
        pytest.param((12, 1, 0), 4, "4(x3)", 12, id="inherits, with --ntasks=12"),
        pytest.param((3, 1, 1), 1, "1(x3)", 3, id="its own --ntasks-per-node=1"),
    ],
)
def test_only_the_jobs_own_request_decides(record, per_node, tasks_per_node, expected, tmp_path):
    shown = "echo '   NumTasks={} CPUs/Task={}'; echo '   Socks/Node=* NtasksPerN:B:S:C={}:0:*:*'".format(*record)
    (tmp_path / "bin").mkdir()
    for name, body in (("scontrol", shown), ("srun", 'echo "$1" $SLURM_NTASKS_PER_NODE')):
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    variables = {"PATH": "/usr/bin:/bin", "MPI_FORECAST_ENV": str(tmp_path), "SLURM_MPI_TYPE": "none"}
    variables |= {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "3", "SLURM_JOB_CPUS_PER_NODE": "32(x2),16"}
    variables["SLURM_TASKS_PER_NODE"] = tasks_per_node
    if per_node:
        variables["SLURM_NTASKS_PER_NODE"] = str(per_node)
    command = ROOT / "jobs" / "forecast.sbatch", "config", "out.h5"
    assert subprocess.check_output(["bash", *command], env=variables, text=True) == f"--ntasks={expected}\n"
