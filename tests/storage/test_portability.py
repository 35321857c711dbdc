"""A result among other programs, folders and people."""

import resource
import subprocess
import sys

import h5py
import pytest

import mpi_forecast as mf
from support import CASES, ROOT
from support.studies import SMALL, TOY


def test_a_result_opens_while_the_script_has_it_open_too(small_run):
    with h5py.File(small_run) as file:
        assert mf.open_result(small_run).stack().as_dict()["events"] == file.attrs["event_count"]


@pytest.mark.slow
def test_a_result_and_its_report_name_files_without_their_folders(cli, tmp_path):
    (tmp_path / "mine.txt").write_text("10 1e-23\n5000 1e-23\n")
    settings = SMALL | {"noise.mine.file": tmp_path / "mine.txt", "networks.O5.H1": "mine"}
    mf.run_forecast("quickstart", tmp_path / "out.h5", settings, model=TOY)
    cli("report", tmp_path / "out.h5", "--duty-cycle", 0.5)
    for name in ("out.h5", "out.html"):
        content = (tmp_path / name).read_bytes()
        assert [each in content for each in (bytes(tmp_path), bytes(ROOT), b"mine.txt")] == [False, False, True]
    inputs = mf.open_result(tmp_path / "out.h5").provenance["inputs"]
    assert inputs["population.posterior"]["name"] == "built-in:gwtc3_posterior.csv.gz"
    mf.run_forecast("quickstart", tmp_path / "out.h5", settings, model=TOY, resume=True)


@pytest.mark.parametrize(
    "command",
    [
        "stack .",
        "analyse .",
        "run quickstart -o newdir/",
        "run quickstart -o .",
        "report {} -o new/",
        "stack {} --curves .",
    ],
)
def test_a_folder_in_place_of_a_file(command, small_run, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "is a folder" in refused(*command.format(small_run).split())
    assert not list(tmp_path.iterdir())


def test_reading_a_small_file_reserves_no_gibibyte():
    code = f"from mpi_forecast.readers.text import *; print(read_text(Path({str(CASES / 'event.csv')!r}))[:4])"
    done = subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        check=False,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (800 << 20, 800 << 20)),
    )
    assert done.stdout == b"name\n", done.stderr
