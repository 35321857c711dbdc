"""`analyse` with real chains and real ranks."""

import shutil

import numpy as np
import pytest

import mpi_forecast as mf
from support.mpi import PATIENCE, descendants, kill, own_messages, stack, wait_until
from support.studies import SMALL, contents

FLAGS = "--network", "O5", "--network", "3CE", "--events", 3, "--steps", 32


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """By one process."""
    path = tmp_path_factory.mktemp("analysed") / "out.h5"
    mf.run_forecast("paper", path, SMALL | {"output.checkpoint_seconds": 0})
    mf.analyse_result(path, events=3, networks=["O5", "3CE"], steps=32)
    return path


@pytest.fixture
def path(analysed, tmp_path):
    return shutil.copyfile(analysed, tmp_path / "out.h5")


def chains(path):
    return contents(path.with_name("out.h5.analysis"))


def test_loud_events_keep_more_and_chains_this_short_get_a_warning(analysed):
    summary = mf.open_result(analysed).stack().as_dict()
    second_generation, third = summary["analysis"]["networks"]
    assert (second_generation["failed"], third["failed"]) == (0, 0)
    assert third["displacement"]["share"] == pytest.approx(1, abs=0.1)
    assert second_generation["displacement"]["share"] < 0.9
    assert any("the chains of O5 are too short" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("name", "ranks"), [("wheel", 2), ("openmpi", 3)])
def test_any_ranks_give_the_chains_of_one_process(name, ranks, analysed, path):
    """In CI, or after a change to the chains, that process ran freshly compiled code, and these read it from disk."""
    assert stack(name).forecast(ranks, "analyse", path, *FLAGS).count(f"ranks: {ranks} on 1 host(s)") == 1
    np.testing.assert_equal(chains(path), chains(analysed))


@pytest.mark.slow
def test_a_kill_harms_no_file_and_the_analysis_resumes_to_the_same_chains(analysed, path):
    mf.analyse_result(path, events=2, networks=["O5"], steps=32)
    before = {each: each.read_bytes() for each in path.parent.iterdir()}
    with stack("wheel").start(2, "-m", "mpi_forecast", "analyse", path, *FLAGS) as job:
        wait_until(lambda: list(path.parent.glob("*.checkpoints/piece-*.npz")))
        kill([*descendants(job.pid), job.pid])
        job.communicate(timeout=PATIENCE)
    assert {each: each.read_bytes() for each in before} == before
    assert "resuming" in stack("wheel").forecast(3, "analyse", path, *FLAGS, "--resume")
    np.testing.assert_equal(chains(path), chains(analysed))
    assert sorted(path.parent.iterdir()) == sorted(before)


@pytest.mark.slow
def test_bad_input_gets_one_message_from_all_ranks(path):
    (message,) = own_messages(stack("wheel").forecast(2, "analyse", path, "--network", "O6", status=2))
    assert "unknown network 'O6'" in message
