"""Rows that are written in place, writes that fail, and a file system without locks."""

import os
import subprocess

import h5py
import pytest

import mpi_forecast as mf
from mpi_forecast.checkpoints.in_place import Target
from mpi_forecast.checkpoints.pieces import read_piece
from mpi_forecast.pipelines.run import writers
from mpi_forecast.pipelines.run.worker import RunWorker
from mpi_forecast.storage import writer
from support.mpi import ENVIRONMENT, own_messages, stack
from support.needs import need_program
from support.stopping import signal_at_call
from support.studies import SMALL, TOY, assert_same_contents, set_flags

# Some of its waveforms have several batches.
STUDY = SMALL | {"realizations": 240, "waveforms.count": 3, "output.checkpoint_seconds": 0}


def run(path, settings=STUDY, asked="auto"):
    mf.run_forecast("paper", path, settings | {"output.writer": asked}, model=TOY, resume=True)
    provenance = mf.open_result(path).provenance
    return provenance["writer"], provenance["ranks"][0]["batches"]


def stop(path, batches, asked="auto"):
    with pytest.MonkeyPatch.context() as patch:
        signal_at_call(patch, RunWorker, "compute", batches)
        with pytest.raises(mf.Interrupted):
            run(path, asked=asked)


@pytest.fixture(scope="module")
def copied(tmp_path_factory):
    """The result of the serial writer, and its number of batches."""
    path = tmp_path_factory.mktemp("copied") / "out.h5"
    used, batches = run(path, asked="serial")
    assert (used, batches > 3) == ("serial", True)
    return path, batches


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "then", "used"),
    [("auto", "auto", "in place"), ("auto", "serial", "serial"), ("serial", "auto", "serial")],
)
def test_a_run_resumes_with_any_writer(first, then, used, copied, tmp_path):
    stop(tmp_path / "out.h5", 2, first)
    assert len(list(tmp_path.glob("*/tables-*"))) == (first == "auto")
    assert run(tmp_path / "out.h5", asked=then) == (used, copied[1] - 2)
    assert_same_contents(tmp_path / "out.h5", copied[0])
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


@pytest.mark.slow
@pytest.mark.parametrize(("damage", "kept"), [("flip", 1), ("cut", 0), ("delete", 0)])
def test_damage_to_rows_in_place_is_found(damage, kept, copied, tmp_path):
    stop(tmp_path / "out.h5", 2)
    piece = read_piece(min(tmp_path.glob("*/piece-*.npz")))
    offset, _ = piece.target.extents(piece.first[0], piece.index["counts"][0])[-1]
    with piece.target.path.open("r+b") as file:
        file.seek(offset)
        file.write(b"flip")
        if damage == "cut":
            file.truncate(10_000)
    if damage == "delete":
        piece.target.path.unlink()
    assert run(tmp_path / "out.h5") == ("in place", copied[1] - kept)
    assert_same_contents(tmp_path / "out.h5", copied[0])


@pytest.mark.slow
def test_a_crash_while_the_rows_get_their_frame_costs_no_batch(copied, tmp_path, monkeypatch):
    def spoil(target, *_):
        with target.path.open("r+b") as file:
            file.write(os.urandom(500))
            file.seek(0, os.SEEK_END)
            file.write(os.urandom(5_000_000))
        raise OSError(5, "Input/output error")

    with monkeypatch.context() as patch:
        patch.setattr(Target, "copy_all_but_rows", spoil)
        with pytest.raises(OSError, match="Input/output"):
            run(tmp_path / "out.h5")
    assert run(tmp_path / "out.h5") == ("in place", 0)
    assert_same_contents(tmp_path / "out.h5", copied[0])


@pytest.mark.slow
def test_rows_are_copied_if_another_hdf5_lays_the_file_out_otherwise(copied, tmp_path, monkeypatch):
    def shifted(path, layout, rows):
        with h5py.File(path, "w-") as file:
            file["more"] = range(10_000)
            return Target(path, writer._reserve_all(file, layout, rows))

    monkeypatch.setattr(writers, "reserve_tables", shifted)
    assert run(tmp_path / "out.h5") == ("serial", copied[1])
    assert_same_contents(tmp_path / "out.h5", copied[0])


@pytest.mark.parametrize(("asked", "twice"), [("auto", False), ("serial", True)])
def test_only_a_copy_needs_twice_the_disk(asked, twice, tmp_path, cli):
    log = cli("run", "paper", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(SMALL | {"output.writer": asked})).err
    assert ("twice that" in log) == twice


def test_a_run_without_events_has_nothing_to_place(tmp_path):
    assert run(tmp_path / "out.h5", SMALL | {"population.z_max": 0.002})[1] == 0


_EVER_MORE_ROOM = """
import resource
from pathlib import Path
from mpi_forecast.storage.hdf5 import writing

for limit in range(0, 40_000, 499):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    try:
        with writing(Path(f"{limit}.h5"), "x") as file:
            file["plain"], file.attrs["text"] = range(1000), "x" * 5000
            file.create_dataset("checked", data=range(1000), fletcher32=True)
        print("written")
    except OSError as error:
        print(error.strerror, error.filename == f"{limit}.h5")
"""


@pytest.mark.parametrize("name", ["wheel", "openmpi"])
def test_a_write_that_fails_at_any_byte_is_one_error(name, tmp_path):
    """The two have different versions of HDF5."""
    lines = stack(name).run(1, "-c", _EVER_MORE_ROOM, cwd=tmp_path).splitlines()
    assert set(lines) == {"File too large True", "written"}
    first = 499 * lines.index("written")
    with h5py.File(tmp_path / f"{first}.h5") as file:
        assert (file["plain"][-1], file["checked"][-1], len(file.attrs["text"])) == (999, 999, 5000)


_NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
enum { SET_LOCK = 6, SET_LOCK_AND_WAIT = 7 };
#define REFUSING(name) int name(int file, int command, void *argument) { \\
    if (command == SET_LOCK || command == SET_LOCK_AND_WAIT) { errno = ENOSYS; return -1; } \\
    return ((int (*)(int, int, void *))dlsym(RTLD_NEXT, #name))(file, command, argument); }
REFUSING(fcntl) REFUSING(fcntl64)
"""


@pytest.mark.slow
def test_mpi_io_is_not_used_where_it_would_abort_for_want_of_locks(small_run, tmp_path, monkeypatch):
    """MPICH is told that the folder is on NFS, where it locks whatever it writes."""
    library = tmp_path / "no_locks.so"
    subprocess.run(
        [need_program("cc"), "-shared", "-fPIC", "-xc", "-", "-o", library], input=_NO_LOCKS.encode(), check=True
    )
    monkeypatch.setitem(ENVIRONMENT, "LD_PRELOAD", str(library))
    monkeypatch.setitem(ENVIRONMENT, "ROMIO_FSTYPE_FORCE", "nfs:")
    command = "run", "quickstart", "-o", tmp_path / "out.h5", *set_flags(SMALL)
    (message,) = own_messages(stack("mpich").forecast(2, *command, "--set", "output.writer=parallel", status=2))
    assert f"output.writer: {tmp_path} has no file locks" in message
    assert "rank 0 will write the result" in stack("mpich").forecast(2, *command)
    assert_same_contents(tmp_path / "out.h5", small_run)
