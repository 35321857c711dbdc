"""The scripts in jobs/, on a real one-node SLURM of the test's own that listens on loopback."""

import json
import shlex
import shutil

import pytest

import mpi_forecast as mf
from support import DATA, ROOT
from support.mpi import own_messages, stack, wait_until
from support.slurm import cluster, job_of
from support.studies import assert_same_contents

pytestmark = pytest.mark.slow

STUDY = "realizations = 2\nwaveforms.count = 4\npopulation.z_max = 0.2\n"
STUDY += 'scenarios.five.timeline = [{ network = "O5", years = 5 }]\n'
OWN_MODELS = ROOT / "tests" / "support" / "named_physics.py"
OWN_PHYSICS = 'population.mass_model = "named_physics:density"\nsignals = ["spin", "named_physics:signal"]\n'


@pytest.fixture(scope="module")
def slurm():
    with cluster() as running:
        yield running


def test_a_job_with_a_users_models_checkpoints_requeues_itself_and_is_post_processed(slurm, tmp_path):
    shutil.copy(OWN_MODELS, tmp_path)
    named = 'waveforms.model = "named_physics:model"\n' + OWN_PHYSICS
    (tmp_path / "my study.toml").write_text(STUDY.replace("count = 4", "count = 48") + named)
    environment = str(stack("openmpi").python.parents[1])
    printed = slurm(ROOT / "jobs" / "submit.sh", "my study.toml", "out.h5", cwd=tmp_path, MPI_FORECAST_ENV=environment)
    job = job_of(printed)

    wait_until(lambda: list(tmp_path.glob("out.h5.checkpoints/*.rows")))
    slurm("scancel", "--signal=USR1", job)  # what SLURM sends before the time limit
    slurm.wait_for_requeue(job)
    slurm.wait_for_all_jobs()

    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2", "parallel HDF5", "stopped by a signal", "Requeueing", "resuming"):
        assert expected in log
    mf.run_forecast(tmp_path / "my study.toml", tmp_path / "unbroken.h5")
    assert_same_contents(tmp_path / "out.h5", tmp_path / "unbroken.h5")
    answers = json.loads((tmp_path / "out-results" / "answers.json").read_text())
    assert list(answers["waveforms"]["by_model"]) == ["even modes"]
    assert "only_20" in answers["scenarios"]["five"]
    assert answers == mf.open_result(tmp_path / "unbroken.h5").stack().as_dict()
    assert (tmp_path / "out-results" / "report.html").stat().st_size > 100_000


def test_an_analysis_waits_for_its_run_and_requeues_itself_too(slurm, tmp_path):
    (tmp_path / "lean.toml").write_text(STUDY + 'output.keep = "none"')
    (tmp_path / "my study").mkdir()
    shutil.copy(OWN_MODELS, tmp_path / "my study")
    (tmp_path / "my study" / "study.toml").write_text(STUDY + OWN_PHYSICS)  # which the script has to name again
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(stack("openmpi").python.parents[1])}
    submit = ROOT / "jobs" / "submit.sh", "--analyse"
    assert '--analyse needs "all"' in slurm(*submit, "lean.toml", "out.h5", status=2, **options)
    printed = slurm(*submit, "my study/study.toml", "out.h5", MPI_FORECAST_MAX_REQUEUES="0", **options)
    first = job_of(printed, "analysis")

    # The default would take minutes. Stopped for good, it takes its post-processing with it.
    wait_until((tmp_path / "out.h5.analysis.checkpoints" / "run.npz").exists)
    slurm("scancel", "--signal=USR1", first)
    slurm.wait_for_all_jobs()
    assert "Submit the same job again" in (tmp_path / f"slurm-{first}.out").read_text()
    assert not (tmp_path / "out-results").exists()

    shutil.rmtree(tmp_path / "out.h5.analysis.checkpoints")
    script = ROOT / "jobs" / "forecast.sbatch", "--analyse", "out.h5", "--events", "8", "--steps", "32"
    script += "--set", "population.mass_model=my study/named_physics:density"
    script += "--set", "signals=my study/named_physics:signal"
    job = slurm("sbatch", "--parsable", *script, **options).strip()
    wait_until((tmp_path / "out.h5.analysis.checkpoints" / "run.npz").exists)
    slurm("scancel", "--signal=USR1", job)
    slurm.wait_for_requeue(job)
    slurm.wait_for_all_jobs()
    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2", "stopped by a signal", "Requeueing", "O5 keeps these shares"):
        assert expected in log
    assert mf.open_result(tmp_path / "out.h5").stack().as_dict()["analysis"]["networks"][0]["events"] == 8


def test_systematics_requeue_themselves_too(slurm, small_run, tmp_path):
    shutil.copyfile(small_run, tmp_path / "out.h5")
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(stack("openmpi").python.parents[1])}
    script = ROOT / "jobs" / "forecast.sbatch", "--systematics", "out.h5", "--truth", "IMRPhenomXO4a"
    job = slurm("sbatch", "--parsable", *script, "--network", "3CE", "--events", "12", **options).strip()
    wait_until(lambda: list(tmp_path.glob("out.h5.systematics.checkpoints/*.rows")))
    slurm("scancel", "--signal=USR1", job)
    slurm.wait_for_requeue(job)
    slurm.wait_for_all_jobs()
    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("ranks: 2", "stopped by a signal", "Requeueing", "resuming", "3CE has these biases"):
        assert expected in log
    assert mf.open_result(tmp_path / "out.h5").stack().as_dict()["systematics"][0]["networks"][0]["events"] == 12


def test_the_snrs_of_a_table_requeue_themselves_too(slurm, cli, tmp_path):
    header, *events = (DATA / "reference_events.csv").read_text().splitlines()
    (tmp_path / "events.csv").write_text("\n".join([header, *events[:1] * 300]))
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(stack("openmpi").python.parents[1])}
    script = ROOT / "jobs" / "forecast.sbatch", "--snr", "out.csv", "events.csv", "--network", "O5"
    job = slurm("sbatch", "--parsable", *script, **options).strip()
    wait_until(lambda: list(tmp_path.glob("out.csv.checkpoints/*.rows")))
    slurm("scancel", "--signal=USR1", job)
    slurm.wait_for_requeue(job)
    slurm.wait_for_all_jobs()
    log = (tmp_path / f"slurm-{job}.out").read_text()
    for expected in ("stopped by a signal", "Requeueing", "resuming"):
        assert expected in log
    titles, first, *_ = cli("snr", DATA / "reference_events.csv", "--network", "O5").out.splitlines()
    assert (tmp_path / "out.csv").read_text().splitlines() == [titles, *[first] * 300]


def test_srun_with_the_right_plugin_and_with_others(slurm, tmp_path):
    srun, python = ("srun", "-p", "main", "-n", "2"), (stack("wheel").python, "-m", "mpi_forecast")
    assert "2 on 1 host(s)" in slurm(*srun, "--mpi=pmi2", *python, "doctor")
    for plugin in ("--mpi=none", "--mpi=pmix"):
        output = slurm(*srun, plugin, *python, "run", "quickstart", "-o", "out.h5", cwd=tmp_path, status=2)
        (message,) = own_messages(output)
        assert "srun started 2 copies of rank 0" in message


@pytest.mark.parametrize(("name", "plugin"), [("openmpi", "pmix"), ("mpich", "pmi2")])
def test_the_shell_of_an_interactive_job_runs_one_process_and_submits_whole_jobs(name, plugin, slurm, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    environment = stack(name).python.parents[1]
    command = shlex.quote(str(environment / "bin" / "mpi-forecast"))
    typed = f"""
        {command} run study.toml -o here.h5 2>here
        sbatch --output=own --wrap {shlex.quote(f"{command} doctor")}
        {shlex.quote(str(ROOT / "jobs" / "submit.sh"))} study.toml out.h5 &>submitted
        scancel --name=mpi-forecast-post
        exit
    """
    shell = "srun", "-n", 4, f"--mpi={plugin}", "--pty", "bash", "--norc"
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(environment), "HISTFILE": str(tmp_path / "history")}
    slurm.on_a_terminal(*shell, typed=typed, **options)
    assert "ranks: 1 on 1 host(s)" in (tmp_path / "here").read_text()
    printed = (tmp_path / "submitted").read_text()
    slurm.wait_for_all_jobs()
    assert "none; this is a single process" in (tmp_path / "own").read_text()
    assert "ranks: 2 on 1 host(s)" in (tmp_path / f"slurm-{job_of(printed)}.out").read_text()  # a rank a core
    assert_same_contents(tmp_path / "out.h5", tmp_path / "here.h5")


def test_ranks_that_srun_gives_a_terminal_are_still_one_job(slurm, tmp_path):
    wrapped = "sh", "-c", '"$0" -m mpi_forecast doctor >>said; true', stack("wheel").python
    slurm.on_a_terminal("srun", "-n", 2, "--mpi=pmi2", "--pty", *wrapped, cwd=tmp_path)
    assert "2 on 1 host(s)" in (tmp_path / "said").read_text()


@pytest.mark.parametrize(
    ("option", "tasks"), [("--ntasks=1", 1), ("--threads-per-core=2", 4), ("--cpus-per-task=2", 1)]
)
def test_the_options_of_sbatch_decide_the_number_of_ranks(option, tasks, slurm, tmp_path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "mpi-forecast").write_text("#!/bin/sh\necho rank\n")
    (tmp_path / "bin" / "mpi-forecast").chmod(0o755)
    inherited = {"SLURM_NTASKS": "3", "SLURM_CPUS_PER_TASK": "3", "SRUN_CPUS_PER_TASK": "3", "SLURM_MPI_TYPE": "none"}
    script = ROOT / "jobs" / "forecast.sbatch", "config", "out.h5"
    inherited |= {"SLURM_NTASKS_PER_NODE": "3", "SLURM_NTASKS_PER_GPU": "3", "SLURM_GPUS": "1", "SLURM_GRES": "gpu:1"}
    options = {"cwd": tmp_path, "MPI_FORECAST_ENV": str(tmp_path)} | inherited
    job = slurm("sbatch", "--parsable", "--output=log", option, *script, **options).strip()
    slurm.wait_for_all_jobs()
    assert (tmp_path / "log").read_text().splitlines().count("rank") == tasks
    assert "mem=2000M" in slurm("scontrol", "show", "job", job)  # the whole node's
