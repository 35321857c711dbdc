"""Killed and interrupted runs resume to the unbroken answer. MPI_FORECAST_KILLS sets the kills for each writer."""

import os
import random
import signal
import time

import pytest

import mpi_forecast as mf
from support.mpi import PATIENCE, descendants, kill, own_messages, ranks_of, stack, wait_until
from support.studies import assert_same_contents, set_flags

pytestmark = pytest.mark.slow

STUDY = {"realizations": 16, "waveforms.count": 24, "output.checkpoint_seconds": 0.2}
KILLS = int(os.environ.get("MPI_FORECAST_KILLS", "2"))


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "out.h5"
    mf.run_forecast("paper", path, STUDY)
    return path


def command(folder, **settings):
    return "run", "paper", "-o", folder / "out.h5", "--resume", *set_flags(STUDY | settings)


def pieces(folder):
    return list(folder.glob("out.h5.checkpoints/piece-*.npz"))


def writing(folder):
    try:
        return any(path.stat().st_size > 2e7 for path in folder.glob("out.h5.checkpoints/*.tmp"))
    except FileNotFoundError:
        return False


@pytest.mark.parametrize("trial", range(KILLS))
@pytest.mark.parametrize("writer", ["serial", "parallel", "auto"])
def test_a_killed_run_resumes_to_the_unbroken_answer(writer, trial, unbroken, tmp_path):
    rng = random.Random(f"{writer} {trial}")
    mpi = stack("wheel" if writer == "auto" else rng.choice(["openmpi", "mpich"]))  # which then writes in place
    args = command(tmp_path, **{"output.writer": writer})
    moment = ("computing", "writing", "computing", "writing", "starting")[trial % 5]
    if writer == "auto" and moment == "writing":
        moment = "computing"  # there is no copy to interrupt
    enough = rng.randint(1, 15)
    reached, longest_delay = {
        "starting": ((tmp_path / "out.h5.checkpoints" / "lock").exists, 3),
        "computing": (lambda: len(pieces(tmp_path)) >= enough, 0.4),
        "writing": (lambda: writing(tmp_path), 0.15),
    }[moment]
    with mpi.start(rng.choice([2, 3]), "-m", "mpi_forecast", *args) as job:
        wait_until(lambda: reached() or job.poll() is not None)
        time.sleep(rng.uniform(0, longest_delay))
        assert job.poll() in (None, 0)
        ranks, everyone = ranks_of(job), [*descendants(job.pid), job.pid]
        kill(rng.choice([ranks[:1], ranks[-1:], everyone]))
        job.communicate(timeout=PATIENCE)

    saved, finished = pieces(tmp_path), (tmp_path / "out.h5").exists()
    print(
        f"status {job.returncode}, {len(saved)} pieces, in the final write: {writing(tmp_path)}, finished: {finished}"
    )
    if finished:
        assert_same_contents(tmp_path / "out.h5", unbroken)
    log = mpi.forecast(rng.choice([1, 2, 3]), *args)
    assert "damaged" not in log
    assert moment != "computing" or finished or len(saved) >= enough
    assert ("resuming" in log) == (bool(saved) and not finished)
    assert_same_contents(tmp_path / "out.h5", unbroken)
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]
    if moment == "writing":
        assert finished or not any(each["batches"] for each in mf.open_result(tmp_path / "out.h5").provenance["ranks"])


def test_a_signal_to_one_rank_checkpoints_all_and_a_second_run_is_kept_out(
    unbroken, tmp_path, refused, cli, monkeypatch
):
    monkeypatch.setattr("mpi_forecast.checkpoints.folder.LOCK_WAIT_SECONDS", 0.2)
    with stack("wheel").start(2, "-m", "mpi_forecast", *command(tmp_path, **{"output.checkpoint_seconds": 1e6})) as job:
        wait_until(lambda: len(list(tmp_path.glob("out.h5.checkpoints/*.rows"))) == 2)
        ranks = ranks_of(job)
        kill(ranks, signal.SIGSTOP)
        begun = {path.with_suffix(".npz") for path in tmp_path.glob("out.h5.checkpoints/*.rows")}  # one by each rank
        assert not pieces(tmp_path)
        assert "another run is writing it" in refused(*command(tmp_path))
        assert "another run is writing it" in refused("run", "paper", "-o", tmp_path / "out.h5", "--overwrite")
        kill(ranks[-1:], signal.SIGUSR1)
        kill(ranks, signal.SIGCONT)
        (message,) = own_messages(job.communicate(timeout=PATIENCE)[1])
    assert job.returncode == 75
    assert "--resume" in message
    assert begun <= set(pieces(tmp_path))
    assert "has not finished" in refused("stack", tmp_path / "out.h5")
    assert "resuming" in cli(*command(tmp_path)).err
    assert_same_contents(tmp_path / "out.h5", unbroken)
