"""The scripts in jobs/, on a real one-node SLURM of the test's own that listens on loopback."""

import json
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import mpi_forecast as mf
from mpi_forecast.config.shipped import shipped_configs
from support import ROOT
from support.mpi import ENVIRONMENT, own_messages, stack, wait_until
from support.needs import need, need_program
from support.studies import assert_same_contents

CONFIG = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=node State=UP
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


@pytest.fixture(scope="module")
def slurm():
    """A function that runs a command against the cluster."""
    need(os.geteuid() == 0, "root, to run slurmd")
    daemons = [need_program(name) for name in ("munged", "slurmctld", "slurmd")]
    with ExitStack() as cleanup:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))  # sockets need short paths
        folder.chmod(0o755)
        text = CONFIG.format(folder=folder, ports=[free_port(), free_port()], host=socket.gethostname().split(".")[0])
        (folder / "slurm.conf").write_text(text)
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # v2 would want systemd
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o600)
        environment = ENVIRONMENT | {"SLURM_CONF": str(folder / "slurm.conf")}
        environment |= {"SBATCH_ACCOUNT": "physics", "SBATCH_PARTITION": "main"}

        def start(*command):
            daemon = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            cleanup.callback(daemon.wait)
            cleanup.callback(daemon.terminate)

        def run(*command, cwd=None, status=0, **variables):
            done = subprocess.run(
                command, env=environment | variables, cwd=cwd, capture_output=True, text=True, timeout=120
            )
            assert status is None or done.returncode == status, done.stderr
            return done.stdout + done.stderr

        files = {"socket": "socket", "key-file": "key", "pid-file": "pid", "log-file": "log", "seed-file": "seed"}
        start(daemons[0], "--foreground", "--force", *(f"--{flag}={folder}/munge.{end}" for flag, end in files.items()))
        wait_until((folder / "munge.socket").exists)
        start(daemons[1], "-D")
        start(daemons[2], "-D", "-N", "node")
        cleanup.callback(run, "scancel", "--partition=main", status=None)
        wait_until(lambda: run("sinfo", "-h", "-o%T", status=None).strip() == "idle", pause=0.3)
        yield run


def test_a_job_checkpoints_requeues_itself_and_is_post_processed(slurm, tmp_path):
    text = shipped_configs()["paper"].read_text()
    (tmp_path / "my study.toml").write_text(
        text.replace("realizations = 300", "realizations = 3").replace("1024", "64")
    )
    environment = str(stack("openmpi").python.parents[1])
    printed = slurm(ROOT / "jobs" / "submit.sh", "my study.toml", "out.h5", cwd=tmp_path, MPI_FORECAST_ENV=environment)
    job = printed.partition("forecast as job ")[2].partition(",")[0]

    wait_until(lambda: list(tmp_path.glob("out.h5.checkpoints/*.rows")))
    slurm("scancel", "--signal=USR1", job)  # what SLURM sends before the time limit
    wait_until(lambda: "Restarts=1" in slurm("scontrol", "show", "job", job), pause=0.3)
    wait_until(lambda: not slurm("squeue", "-h").strip(), pause=0.5)

    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2", "parallel HDF5", "stopped by a signal", "Requeueing", "resuming"):
        assert expected in log
    mf.run_forecast(tmp_path / "my study.toml", tmp_path / "unbroken.h5")
    assert_same_contents(tmp_path / "out.h5", tmp_path / "unbroken.h5")
    answers = json.loads((tmp_path / "out-results" / "answers.json").read_text())
    assert answers == mf.open_result(tmp_path / "unbroken.h5").stack().as_dict()
    assert (tmp_path / "out-results" / "report.html").stat().st_size > 100_000


def test_an_analysis_waits_for_its_run_and_requeues_itself_too(slurm, tmp_path):
    study = "realizations = 2\nwaveforms.count = 4\npopulation.z_max = 0.2\n"
    study += 'scenarios.five.timeline = [{ network = "O5", years = 5 }]\n'
    (tmp_path / "lean.toml").write_text(study + 'output.keep = "none"')
    (tmp_path / "study.toml").write_text(study)
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(stack("openmpi").python.parents[1])}
    submit = ROOT / "jobs" / "submit.sh", "--analyse"
    assert '--analyse needs "all"' in slurm(*submit, "lean.toml", "out.h5", status=2, **options)
    printed = slurm(*submit, "study.toml", "out.h5", MPI_FORECAST_MAX_REQUEUES="0", **options)
    first = printed.partition("analysis as job ")[2].partition(",")[0]

    # The default would take minutes. Stopped for good, it takes its post-processing with it.
    wait_until((tmp_path / "out.h5.analysis.checkpoints" / "run.npz").exists)
    slurm("scancel", "--signal=USR1", first)
    wait_until(lambda: not slurm("squeue", "-h").strip(), pause=0.5)
    assert "Submit the same job again" in (tmp_path / f"slurm-{first}.out").read_text()
    assert not (tmp_path / "out-results").exists()

    shutil.rmtree(tmp_path / "out.h5.analysis.checkpoints")
    script = ROOT / "jobs" / "forecast.sbatch", "--analyse", "out.h5", "--events", "12", "--steps", "32"
    job = slurm("sbatch", "--parsable", *script, **options).strip()
    wait_until((tmp_path / "out.h5.analysis.checkpoints" / "run.npz").exists)
    slurm("scancel", "--signal=USR1", job)
    wait_until(lambda: "Restarts=1" in slurm("scontrol", "show", "job", job), pause=0.3)
    wait_until(lambda: not slurm("squeue", "-h").strip(), pause=0.5)
    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2", "stopped by a signal", "Requeueing", "O5 keeps these shares"):
        assert expected in log
    assert mf.open_result(tmp_path / "out.h5").stack().as_dict()["analysis"]["networks"][0]["events"] == 12


def test_srun_with_the_right_plugin_and_with_none(slurm, tmp_path):
    srun, python = ("srun", "-p", "main", "-n", "2"), (stack("wheel").python, "-m", "mpi_forecast")
    assert "2 on 1 host(s)" in slurm(*srun, "--mpi=pmi2", *python, "doctor")
    output = slurm(*srun, "--mpi=none", *python, "run", "quickstart", "-o", "out.h5", cwd=tmp_path, status=2)
    (message,) = own_messages(output)
    assert "srun started 2 copies of rank 0" in message
