"""`snr -o` is a job like the others: it gives the table that `snr` prints, on any ranks and after any stop."""

import os
import shutil

import pytest

from mpi_forecast.parallel.streaming import InOrder
from mpi_forecast.pipelines.snr.worker import SnrWorker
from support import DATA
from support.mpi import PATIENCE, descendants, kill, own_messages, stack, wait_until
from support.releases import EVENT, release
from support.stopping import signal_at_call
from support.studies import rows, saved, snapshot

EVENTS = [{"name": f"=é{row}"} | EVENT | {"mass_2": 20 + row / 10} for row in range(40)]
WITHOUT_A_WAVEFORM = EVENTS[0] | {name: 0 for name in EVENT if name.startswith("spin_")}
WITHOUT_A_WAVEFORM |= {"spin_1x": 0.5, "spin_2x": -0.5, "mass_2": EVENT["mass_1"]}
COMMAND = "snr", "events.csv", "--network", "O5"
TO_FILE = *COMMAND, "-o", "out.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, *EVENTS[:5])
    return tmp_path


@pytest.fixture
def stop(cli):
    """Run a command until a signal comes during that event."""

    def run(*args, event=2):
        with pytest.MonkeyPatch.context() as patch:
            signal_at_call(patch, SnrWorker, "compute", event)
            assert "stopped by a signal" in cli(*args, status=75).err

    return run


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("damaged", [False, True])
def test_a_stopped_job_repeats_no_event_and_writes_what_snr_prints(damaged, cli, stop, folder, monkeypatch):
    printed = cli(*COMMAND).out
    assert [row["name"] for row in rows(printed)] == [f"'=é{row}" for row in range(5)]
    stop(*TO_FILE)
    assert names(folder) == ["events.csv", "out.csv.checkpoints"]
    for piece in folder.glob("*/piece-*.rows") if damaged else ():
        os.truncate(piece, 10)
    calls = signal_at_call(monkeypatch, SnrWorker, "compute", None)
    assert cli(*TO_FILE, "--resume").out == ""
    assert len(calls) == (5 if damaged else 3)
    assert (folder / "out.csv").read_bytes() == printed.encode()
    assert names(folder) == ["events.csv", "out.csv"]


@pytest.mark.slow
def test_a_summary_of_releases_with_their_own_psds_resumes_within_a_file(cli, stop, folder, monkeypatch):
    paths = [release(folder / f"{count}.h5", count, time=EVENT["geocent_time"] + 1e4 * count) for count in (2, 3, 4)]
    command = "snr", *paths, "--summary", "--release-psds", "--analysis", "IMRPhenomXO4a"
    printed = cli(*command).out
    stop(*command, "-o", "out.csv", event=3)
    stop(*command, "-o", "out.csv", "--resume", event=2)  # the last of the second file
    stack("wheel").forecast(2, *command, "-o", "out.csv", "--resume")
    assert (folder / "out.csv").read_text() == printed
    assert stack("wheel").forecast(2, *command).startswith(printed)


@pytest.mark.slow
def test_killed_ranks_resume_on_others(cli, folder):
    saved(folder, *EVENTS)
    flags = "--set", "output.checkpoint_seconds=0"
    with stack("wheel").start(2, "-m", "mpi_forecast", *TO_FILE, *flags) as job:
        wait_until(lambda: list(folder.glob("*/piece-*.npz")))
        kill([*descendants(job.pid), job.pid])
        job.communicate(timeout=PATIENCE)
    assert "resuming" in stack("wheel").forecast(3, *TO_FILE, "--resume")
    assert (folder / "out.csv").read_text() == cli(*COMMAND).out


@pytest.mark.parametrize(
    ("flags", "change"),
    [
        (("--network", "O4a"), "the network"),
        (("--set", "waveforms.model=IMRPhenomXPHM"), "waveforms.model"),
        (("--set", "noise.AplusDesign.f_min=30"), "noise.AplusDesign.f_min"),
        (("--samples", 3), "the options for reading.samples"),
        ((), "the contents of event file 1"),
    ],
)
def test_a_change_that_could_move_an_snr_is_named_and_nothing_is_lost(flags, change, stop, refused, folder):
    stop(*TO_FILE)
    if not flags:
        saved(folder, *EVENTS[1:6])
    before = snapshot(folder)
    assert change in refused(*TO_FILE, "--resume", *flags)
    assert snapshot(folder) == before


def test_a_file_that_moves_is_no_change(cli, stop, folder):
    stop(*TO_FILE)
    shutil.move("events.csv", "moved.csv")
    assert "resuming: 2 events" in cli("snr", "moved.csv", *TO_FILE[2:], "--resume").err


def test_nothing_is_replaced_unasked(cli, stop, refused, folder):
    assert "--resume needs -o" in refused(*COMMAND, "--resume")
    assert "is also an input" in refused(*COMMAND, "-o", "events.csv", "--overwrite")
    assert "no such folder" in refused(*COMMAND, "-o", "absent/out.csv")
    (folder / "out.csv").write_text("mine")
    for flags in ((), ("--resume",)):
        assert "already exists" in refused(*TO_FILE, *flags)
    stop(*TO_FILE, "--overwrite")
    assert (folder / "out.csv").read_text() == "mine"
    cli(*TO_FILE, "--resume")  # as a requeued job does, with the leave that the first attempt had
    assert len(rows((folder / "out.csv").read_text())) == 5

    stop(*COMMAND, "-o", "other.csv")
    assert "holds an unfinished job" in refused(*COMMAND, "-o", "other.csv")
    (folder / "other.csv").write_text("mine")
    assert "already exists" in refused(*COMMAND, "-o", "other.csv", "--resume")


def test_the_checkpoints_of_a_run_are_left_alone(refused, folder):
    shutil.copytree(DATA / "format-2" / "stopped.h5.checkpoints", "out.csv.checkpoints")
    (folder / "out.csv.checkpoints" / "lock").touch()
    before = snapshot(folder)
    assert "of another command" in refused(*TO_FILE, "--resume")
    assert snapshot(folder) == before


def test_a_dry_run_computes_a_few_events_and_writes_nothing(cli, folder, monkeypatch):
    saved(folder, *EVENTS)
    calls = signal_at_call(monkeypatch, SnrWorker, "compute", None)
    for command in (COMMAND, TO_FILE):
        calls.clear()
        printed = cli(*command, "--dry-run")
        assert ("40 events" in printed.err, "on one core" in printed.err, printed.out) == (True, True, "")
        assert 0 < len(calls) < 10
    assert names(folder) == ["events.csv"]


def test_an_event_without_a_waveform_is_named_and_leaves_no_half_table(cli, folder):
    saved(folder, EVENTS[0], WITHOUT_A_WAVEFORM, EVENTS[1])
    (message,) = own_messages(stack("wheel").forecast(2, *TO_FILE, status=1))
    assert "events.csv, line 3: no waveform" in message
    assert not (folder / "out.csv").exists()

    fallback = "--set", "waveforms.fallback=IMRPhenomTPHM"
    assert "a model failed: events.csv, line 3: IMRPhenomXO4a" in cli(*TO_FILE, *fallback, "--overwrite").err
    assert (folder / "out.csv").read_text() == cli(*COMMAND, *fallback).out


def test_outcomes_are_handed_on_in_order_and_none_after_an_error():
    seen, error = [], ValueError("the third")
    in_order = InOrder(10, seen.append)
    for numbered in ((13, "d"), (11, "b"), (12, error)):
        in_order.add(numbered)
    assert (seen, in_order.error) == ([], None)
    in_order.add((10, "a"))
    assert (seen, in_order.error) == (["a", "b"], error)
