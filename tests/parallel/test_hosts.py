"""Jobs on two hosts, under mpirun over TCP and under SLURM, give the answers of one process."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.checkpoints.pieces import read_piece
from support import DATA, ROOT
from support.hosts import two_hosts
from support.mpi import PATIENCE, own_messages, ranks_of, stack, wait_until
from support.slurm import cluster, job_of
from support.studies import assert_same_contents, contents

pytestmark = pytest.mark.slow

# Its events fill two spans, so that both hosts have rows to write.
STUDY = """
realizations = 30
waveforms.count = 12
population.z_max = 0.4
output.checkpoint_seconds = 0.5
scenarios.five.timeline = [{ network = "O5", years = 5 }]
"""
RUN = "run", "study.toml", "-o", "out.h5"
CHAINS = "--events", 2, "--steps", 32
SNR = "snr", DATA / "reference_events.csv", "--network", "O5"


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """The study, run and analysed by one process."""
    folder = tmp_path_factory.mktemp("alone")
    (folder / "study.toml").write_text(STUDY)
    mf.run_forecast(folder / "study.toml", folder / "out.h5")
    mf.analyse_result(folder / "out.h5", events=2, steps=32)
    assert mf.open_result(folder / "out.h5").stack().as_dict()["events"] > 65_536
    return folder / "out.h5"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


@pytest.fixture
def hosts():
    with two_hosts() as both:
        yield both


@pytest.fixture
def slurm(hosts):
    with cluster(hosts) as running:
        yield running


@pytest.fixture
def dawdling(tmp_path):
    """An environment for the job scripts, whose first attempt at a run never ends."""
    python, programs = shlex.quote(str(stack("openmpi").python)), tmp_path / "env" / "bin"
    programs.mkdir(parents=True)
    for name, module in (("python", ""), ("mpi-forecast", "-m support.dawdling")):
        (programs / name).write_text(f'#!/bin/sh\nexec {python} {module} "$@"\n')
        (programs / name).chmod(0o755)
    return str(programs.parent)


def wait_for_batches(folder, count):
    def saved():
        pieces = map(read_piece, folder.glob("out.h5.checkpoints/piece-*.npz"))
        return sum(len(piece.index) for piece in pieces)

    wait_until(lambda: saved() >= count, pause=0.1)


def assert_same_analysis(folder, alone):
    np.testing.assert_equal(contents(folder / "out.h5.analysis"), contents(alone.with_name("out.h5.analysis")))


@pytest.mark.parametrize(
    ("name", "ranks", "writer"),
    [("openmpi", 3, "parallel HDF5"), ("mpich", 2, "parallel HDF5"), ("wheel", 2, "serial HDF5, rank 0 gathers")],
)
def test_mpirun_gives_the_file_of_one_process(name, ranks, writer, hosts, folder, alone):
    assert f"ranks: {ranks} on 2 host(s); writer: {writer}" in hosts.stack(name).forecast(ranks, *RUN, cwd=folder)
    assert_same_contents(folder / "out.h5", alone)
    assert all(each["batches"] for each in mf.open_result(folder / "out.h5").provenance["ranks"])


def test_mpirun_gives_the_chains_and_the_snrs_of_one_process(hosts, folder, alone, cli):
    mpi = hosts.stack("openmpi")
    assert "ranks: 2 on 2 host(s)" in mpi.forecast(2, "analyse", shutil.copy(alone, folder), *CHAINS)
    assert_same_analysis(folder, alone)
    with mpi.start(2, "-m", "mpi_forecast", *SNR) as job:
        assert job.communicate(timeout=PATIENCE)[0] == cli(*SNR).out


def test_a_host_that_does_not_see_the_folder_is_named_before_any_work(hosts, folder, alone):
    mpi, unshared = hosts.stack("mpich"), hosts.local / "out.h5"
    (message,) = own_messages(mpi.forecast(2, "run", "study.toml", "-o", unshared, cwd=folder, status=2))
    assert f"{unshared}.checkpoints: host beta does not see it" in message
    hosts.alpha.run(f'test -z "$(ls {hosts.local})"; cp {shlex.quote(str(alone))} {unshared}')
    (message,) = own_messages(mpi.forecast(2, "analyse", unshared, *CHAINS, status=2))
    assert "host beta does not see it" in message


def test_a_host_that_dies_ends_mpirun_and_costs_no_checkpoint(hosts, folder, alone):
    with hosts.stack("openmpi").start(2, "-m", "support.dawdling", *RUN, cwd=folder) as job:
        wait_for_batches(folder, 4)
        ranks = ranks_of(job)
        hosts.beta.die()
        job.communicate(timeout=PATIENCE)
    wait_until(lambda: not any(Path(f"/proc/{pid}").exists() for pid in ranks), pause=0.05)  # one may outlast mpirun
    assert job.returncode != 0
    mf.run_forecast(folder / "study.toml", folder / "out.h5", resume=True)
    assert mf.open_result(folder / "out.h5").provenance["ranks"][0]["batches"] == 12 - 4
    assert_same_contents(folder / "out.h5", alone)


def test_slurms_time_limit_requeues_a_job_in_mid_batch(slurm, dawdling, folder, alone):
    """It is submitted from a job of one task, to nodes with hyperthreads, where one task's exit kills the rest."""
    submit = "srun", "-n", 1, ROOT / "jobs" / "submit.sh", "study.toml", "out.h5"
    job = job_of(slurm(*submit, cwd=folder, MPI_FORECAST_ENV=dawdling))
    slurm("scancel", "--name=mpi-forecast-post")
    wait_for_batches(folder, 2)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=5")  # minutes: the script wants its warning that early
    slurm.wait_for_requeue(job)
    slurm("scontrol", "update", f"JobId={job}", "TimeLimit=60")
    slurm.wait_for_all_jobs()

    log = (folder / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2 on 2 host(s); writer: parallel", "stopped by a signal", "Requeueing", "resuming"):
        assert expected in log
    assert "null byte" not in log
    assert_same_contents(folder / "out.h5", alone)


def test_slurm_gives_the_chains_and_snrs_of_one_process_and_names_a_blind_host(slurm, hosts, folder, alone, cli):
    python = stack("openmpi").python
    sbatch = "sbatch", "--wait", "--output=log", ROOT / "jobs" / "forecast.sbatch"
    options = {"cwd": folder, "MPI_FORECAST_ENV": str(python.parents[1])}
    slurm(*sbatch, "--analyse", shutil.copy(alone, folder), *CHAINS, **options)
    assert "ranks: 2 on 2 host(s)" in (folder / "log").read_text()
    assert_same_analysis(folder, alone)

    slurm("srun", "-N2", "--mpi=pmix", "--output=snrs", "--error=log", python, "-m", "mpi_forecast", *SNR, cwd=folder)
    assert (folder / "snrs").read_text() == cli(*SNR).out

    slurm(*sbatch, "study.toml", hosts.local / "out.h5", status=2, **options)
    assert "host beta does not see it" in own_messages((folder / "log").read_text())[0]


def test_slurm_requeues_the_job_of_a_node_that_dies_and_the_other_finishes_it(slurm, hosts, dawdling, folder, alone):
    script = ROOT / "jobs" / "forecast.sbatch", "study.toml", "out.h5"
    job = slurm("sbatch", "--parsable", *script, cwd=folder, MPI_FORECAST_ENV=dawdling).strip()
    wait_for_batches(folder, 4)
    hosts.beta.die()
    slurm.wait_for_requeue(job)
    slurm.wait_for_all_jobs()
    assert "ranks: 1 on 1 host(s)" in (folder / f"slurm-{job}.out").read_text()
    assert mf.open_result(folder / "out.h5").provenance["ranks"][0]["batches"] == 12 - 4
    assert_same_contents(folder / "out.h5", alone)
