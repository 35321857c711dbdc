"""What --resume and --overwrite do with what an earlier run left."""

import os
import shutil
import signal
from collections import namedtuple

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.checkpoints.pieces import PieceWriter
from mpi_forecast.readers.text import DATA_FOLDER
from mpi_forecast.storage import writer
from mpi_forecast.storage.formats import FORMAT_VERSION
from support.studies import PER_EVENT, SMALL, assert_same_contents, set_flags, snapshot, toy_modes

EVERY_BATCH = {"output.checkpoint_seconds": 0}


class Counter:
    """The toy model, which counts its waveforms and can ask the run to stop."""

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = 0, stop_at

    def generate(self, binary, length):
        self.calls += 1
        if self.calls == self.stop_at:
            os.kill(os.getpid(), signal.SIGUSR1)
        return toy_modes(binary, length)


def run(folder, settings=SMALL, stop_at=None, **flags):
    """The number of waveforms that it took."""
    counter = Counter(stop_at)
    arguments = "paper", folder / "out.h5", settings | EVERY_BATCH
    if stop_at:
        with pytest.raises(mf.Interrupted):
            mf.run_forecast(*arguments, model=mf.Model("toy", counter.generate), **flags)
    else:
        mf.run_forecast(*arguments, model=mf.Model("toy", counter.generate), **flags)
    return counter.calls


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    assert run(folder, resume=True) == 12
    return folder / "out.h5"


def test_resuming_repeats_no_finished_batch(unbroken, tmp_path):
    assert [run(tmp_path, stop_at=3), run(tmp_path, stop_at=5, resume=True), run(tmp_path, resume=True)] == [3, 5, 4]
    assert_same_contents(tmp_path / "out.h5", unbroken)
    assert run(tmp_path, resume=True) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


def test_resuming_on_the_per_event_path(tmp_path):
    (tmp_path / "whole").mkdir()
    total = run(tmp_path / "whole", PER_EVENT)
    assert run(tmp_path, PER_EVENT, stop_at=6) + run(tmp_path, PER_EVENT, resume=True) == total > 16
    assert_same_contents(tmp_path / "out.h5", tmp_path / "whole" / "out.h5")


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("pattern", ["piece-*.rows", "piece-*.npz", "run.npz"])
@pytest.mark.parametrize(
    "damage", [flip, os.unlink, lambda path: os.truncate(path, 100)], ids=["flip", "delete", "cut"]
)
def test_damage_is_found_and_only_that_is_recomputed(pattern, damage, unbroken, tmp_path):
    run(tmp_path, stop_at=5)
    damage(min((tmp_path / "out.h5.checkpoints").glob(pattern)))
    assert run(tmp_path, resume=True) == (7 if pattern == "run.npz" else 8)
    assert_same_contents(tmp_path / "out.h5", unbroken)


def test_a_piece_that_is_damaged_during_its_own_run_does_not_reach_the_result(unbroken, tmp_path, monkeypatch):
    commit = PieceWriter.commit

    def commit_and_damage(self):
        commit(self)
        if len(self.committed) == 3:
            flip(self.committed[0].rows_path)

    monkeypatch.setattr(PieceWriter, "commit", commit_and_damage)
    with pytest.raises(OSError, match="was damaged"):
        run(tmp_path)
    monkeypatch.undo()
    assert run(tmp_path, resume=True) == 1
    assert_same_contents(tmp_path / "out.h5", unbroken)


def test_a_batch_in_two_pieces_counts_once(unbroken, tmp_path):
    run(tmp_path, stop_at=5)
    piece = min((tmp_path / "out.h5.checkpoints").glob("piece-*.npz"))
    for suffix in (".npz", ".rows"):
        shutil.copy(piece.with_suffix(suffix), piece.with_name(f"piece-copy{suffix}"))
    assert run(tmp_path, resume=True) == 7
    assert_same_contents(tmp_path / "out.h5", unbroken)


@pytest.mark.parametrize("stop_at", [3, None], ids=["checkpoints", "finished"])
def test_a_changed_config_is_named_and_nothing_is_touched(stop_at, tmp_path):
    run(tmp_path, stop_at=stop_at)
    before = snapshot(tmp_path)
    with pytest.raises(mf.InputError, match=r"analysis\.duty_cycle was 0\.75 and is now 0\.5"):
        run(tmp_path, SMALL | {"analysis.duty_cycle": 0.5}, resume=True)
    with pytest.raises(mf.InputError, match="--resume to finish it" if stop_at else "already exists"):
        run(tmp_path)
    with pytest.raises(mf.InputError, match=r"the model passed from Python\) has changed"):
        mf.run_forecast("paper", tmp_path / "out.h5", SMALL, resume=True)
    assert snapshot(tmp_path) == before


def test_pieces_of_another_config_are_not_mixed_in_when_the_manifest_is_lost(tmp_path):
    run(tmp_path, stop_at=3)
    (tmp_path / "out.h5.checkpoints" / "run.npz").unlink()
    with pytest.raises(mf.InputError, match="another config"):
        run(tmp_path, SMALL | {"analysis.duty_cycle": 0.5}, resume=True)
    assert run(tmp_path, resume=True) == 9


def test_an_input_may_move_but_not_change(tmp_path):
    curve = (DATA_FOLDER / "noise" / "AplusDesign.txt").read_text()
    for name, text in (("first", curve), ("moved", curve), ("edited", curve.replace("1.9995e-20", "2e-20"))):
        (tmp_path / name).write_text(text)
    run(tmp_path, SMALL | {"noise.AplusDesign.file": tmp_path / "first"}, stop_at=3)
    with pytest.raises(mf.InputError, match=r"edited \(noise.AplusDesign.file\) has changed"):
        run(tmp_path, SMALL | {"noise.AplusDesign.file": tmp_path / "edited"}, resume=True)
    assert run(tmp_path, SMALL | {"noise.AplusDesign.file": tmp_path / "moved"}, resume=True) == 9


def test_overwrite_keeps_the_old_result_until_the_new_one_is_whole(unbroken, tmp_path):
    run(tmp_path, SMALL | {"seed": 2})
    old = (tmp_path / "out.h5").read_bytes()
    run(tmp_path, SMALL | {"seed": 3}, stop_at=2, overwrite=True)
    run(tmp_path, stop_at=4, overwrite=True)
    assert (tmp_path / "out.h5").read_bytes() == old
    assert run(tmp_path, resume=True) == 8
    assert_same_contents(tmp_path / "out.h5", unbroken)


def test_a_file_that_appears_during_the_run_is_not_replaced(tmp_path):
    def generate(binary, length):
        (tmp_path / "out.h5").write_text("precious")
        return toy_modes(binary, length)

    with pytest.raises(mf.InputError, match="appeared during the run"):
        mf.run_forecast("paper", tmp_path / "out.h5", SMALL, model=mf.Model("toy", generate))
    assert (tmp_path / "out.h5").read_text() == "precious"


def test_a_half_written_file_is_never_read_as_a_result(tmp_path, monkeypatch, refused):
    def copy_and_fail(path, *_):
        shutil.copy(path, tmp_path / "half.h5")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer, "copy_rows", copy_and_fail)
    with pytest.raises(OSError, match="No space"):
        run(tmp_path, SMALL | {"output.writer": "serial"})
    assert "did not finish" in refused("stack", tmp_path / "half.h5")
    assert "has not finished" in refused("stack", tmp_path / "out.h5")
    monkeypatch.undo()
    assert run(tmp_path, resume=True) == 0


def test_a_run_that_cannot_fit_the_disk_is_refused_with_the_remedy(tmp_path, monkeypatch, refused, cli):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(40_000_000))
    command = "run", "paper", "-o", tmp_path / "out.h5", *set_flags({"realizations": 20, "waveforms.count": 4})
    message = refused(*command)
    assert "40.0 MB are free" in message
    assert "output.keep" in message
    assert not list(tmp_path.iterdir())
    cli(*command, "--set", "output.keep=none")


def test_files_of_a_newer_format_are_refused(unbroken, tmp_path, refused):
    shutil.copy(unbroken, tmp_path / "newer.h5")
    with h5py.File(tmp_path / "newer.h5", "r+") as file:
        file.attrs["format_version"] += 1
    assert "newer mpi-forecast" in refused("stack", tmp_path / "newer.h5")
    run(tmp_path, stop_at=2)
    manifest = tmp_path / "out.h5.checkpoints" / "run.npz"
    np.savez(manifest, **dict(np.load(manifest)) | {"format_version": FORMAT_VERSION + 1})
    with pytest.raises(mf.InputError, match="newer mpi-forecast"):
        run(tmp_path, resume=True)
