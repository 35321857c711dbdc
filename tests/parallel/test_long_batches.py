"""Neither a signal nor a checkpoint waits for the end of a batch, and a batch goes on from its draft."""

import os
import shutil
import signal

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.bayesian.inference.chain import Chain
from mpi_forecast.checkpoints.pieces import PieceWriter, read_piece
from mpi_forecast.parallel import recorder
from mpi_forecast.snr.calculator import Calculator
from support.mpi import PATIENCE, descendants, kill, own_messages, ranks_of, stack, wait_until
from support.needs import need_package
from support.stopping import signal_at_call
from support.studies import PER_EVENT, SMALL, TOY, assert_same_contents, contents, set_flags

# With the paper's method, each of these batches would take most of an hour.
ENDLESS = SMALL | {"snr.method": "paper", "waveforms.count": 2, "realizations": 40}
BRIEF = PER_EVENT | {"snr.method": "paper", "waveforms.count": 2, "population.z_max": 0.05}


def drafts(folder):
    return sorted(folder.glob("*.checkpoints/draft-*.npz"))


def drafted_events(folder):
    return [int(np.load(path)["events"]) for path in drafts(folder)]


@pytest.mark.slow
@pytest.mark.parametrize("damaged", [False, True])
@pytest.mark.parametrize("settings", [BRIEF, PER_EVENT], ids=["paper", "per-event"])
def test_a_run_stops_after_the_event_in_hand_and_repeats_none(settings, damaged, tmp_path, monkeypatch, caplog):
    need_package("py3nj")
    mf.run_forecast("paper", tmp_path / "unbroken.h5", settings, model=TOY)
    calls = signal_at_call(monkeypatch, Calculator, "event_snrs", 2)
    with pytest.raises(mf.Interrupted):
        mf.run_forecast("paper", tmp_path / "out.h5", settings, model=TOY)
    assert drafted_events(tmp_path) == [len(calls)] == [2]
    if damaged:
        os.truncate(*drafts(tmp_path), 500)
    mf.run_forecast("paper", tmp_path / "out.h5", settings, model=TOY, resume=True)
    assert ("damaged" in caplog.text) == damaged
    assert len(calls) == len(contents(tmp_path / "out.h5")["events/ra"]) + 2 * damaged
    assert_same_contents(tmp_path / "out.h5", tmp_path / "unbroken.h5")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.h5", "unbroken.h5"]


def test_a_draft_of_another_config_is_not_used(tmp_path, monkeypatch):
    signal_at_call(monkeypatch, Calculator, "event_snrs", 2)
    with pytest.raises(mf.Interrupted):
        mf.run_forecast("paper", tmp_path / "out.h5", PER_EVENT | {"seed": 5}, model=TOY)
    (tmp_path / "out.h5.checkpoints" / "run.npz").unlink()
    for name in ("out.h5", "unbroken.h5"):
        mf.run_forecast("paper", tmp_path / name, PER_EVENT, model=TOY, resume=True)
    assert_same_contents(tmp_path / "out.h5", tmp_path / "unbroken.h5")


@pytest.fixture(scope="module")
def one_chain(small_run, tmp_path_factory):
    path = shutil.copy(small_run, tmp_path_factory.mktemp("chain") / "out.h5")
    mf.analyse_result(path, events=2, networks=["O5"], steps=64)
    return contents(f"{path}.analysis")


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 41, 64 + 64])
def test_a_chain_stops_after_the_step_in_hand_and_is_redone_to_the_same_numbers(
    step, small_run, one_chain, tmp_path, monkeypatch
):
    path, warming_up = shutil.copy(small_run, tmp_path / "out.h5"), 16
    calls = signal_at_call(monkeypatch, Chain, "step", warming_up + step)
    with pytest.raises(mf.Interrupted):
        mf.analyse_result(path, events=2, networks=["O5"], steps=64)
    assert (len(calls), len(drafts(tmp_path))) == (warming_up + step, 0)
    mf.analyse_result(path, resume=True)
    finished = (step - 1) // 64  # chains, which are not redone
    assert len(calls) == 2 * warming_up + step + (2 - finished) * 64
    np.testing.assert_equal(contents(f"{path}.analysis"), one_chain)


def test_a_fault_at_a_pause_is_not_taken_for_a_chain_without_a_waveform(small_run, tmp_path, monkeypatch):
    def fail(_):
        raise RuntimeError("as MPI's errors are")

    monkeypatch.setattr(recorder.Recorder, "_is_due", fail)
    with pytest.raises(RuntimeError, match="as MPI's errors are"):
        mf.analyse_result(shutil.copy(small_run, tmp_path / "out.h5"), events=2, networks=["O5"], steps=16)
    assert not list(tmp_path.glob("*.checkpoints/piece-*"))


def test_a_full_disk_at_a_signal_is_not_taken_for_a_failure_of_the_model(tmp_path, monkeypatch):
    def generate(binary, length):
        os.kill(os.getpid(), signal.SIGTERM)
        return TOY.generate(binary, length)

    def fail(_):
        monkeypatch.undo()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(PieceWriter, "commit", fail)
    with pytest.raises(OSError, match="No space"):
        mf.run_forecast("paper", tmp_path / "out.h5", SMALL, model=mf.Model("toy", generate))
    assert not list(tmp_path.glob("*.checkpoints/piece-*"))


@pytest.mark.slow
def test_ranks_checkpoint_by_the_clock_and_all_stop_for_a_signal_to_one(tmp_path):
    need_package("py3nj")
    command = "-m", "mpi_forecast", "run", "paper", "-o", tmp_path / "out.h5", "--resume"
    with stack("wheel").start(2, *command, *set_flags(ENDLESS | {"output.checkpoint_seconds": 0.1})) as job:
        wait_until(lambda: len(drafts(tmp_path)) == 2)
        kill([*descendants(job.pid), job.pid])
        job.communicate(timeout=PATIENCE)
    killed = drafted_events(tmp_path)

    for signalled in (0, 1):
        before = drafted_events(tmp_path)
        with stack("wheel").start(2, *command, *set_flags(ENDLESS | {"output.checkpoint_seconds": 1e6})) as job:
            line = next(line for line in job.stderr if "resuming" in line)
            kill([ranks_of(job)[signalled]], signal.SIGUSR1)
            assert len(own_messages(job.stderr.read())) == 1
            assert job.wait(PATIENCE) == 75
        assert f"{sum(before)} events are already done, and 2 unfinished" in line
    assert sum(drafted_events(tmp_path)) > sum(killed) > 0


def test_a_dry_run_times_only_a_few_events_of_the_papers_method(tmp_path, monkeypatch, cli):
    need_package("py3nj")
    calls = signal_at_call(monkeypatch, Calculator, "event_snrs", None)
    assert " on one core" in cli("run", "paper", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(ENDLESS)).err
    assert 0 < len(calls) < 20


_STUCK = """
import itertools, os, pathlib, time
import mpi_forecast as mf
from support.studies import SMALL, toy_modes

def generate(binary, length, calls=itertools.count()):
    if next(calls) == 2:
        pathlib.Path(f"stuck-{os.getpid()}").touch()
        time.sleep(1000)
    return toy_modes(binary, length)

mf.run_forecast("paper", "out.h5", SMALL | {"waveforms.count": 32}, model=mf.Model("stuck", generate))
"""


@pytest.mark.slow
def test_ctrl_c_to_open_mpi_saves_the_finished_batches_before_it_kills(tmp_path):
    with stack("openmpi").start(2, "-c", _STUCK, cwd=tmp_path) as job:
        wait_until(lambda: len(list(tmp_path.glob("stuck-*"))) == 2)
        assert not list(tmp_path.glob("*.checkpoints/piece-*.npz"))
        job.send_signal(signal.SIGINT)
        job.communicate(timeout=PATIENCE)
    assert [len(read_piece(path).index) for path in tmp_path.glob("*.checkpoints/piece-*.npz")] == [2, 2]
