"""A job that is no forecast: the squares of some numbers, and their sum."""

import pytest

from support.mpi import own_messages, stack


def run(folder, *args, ranks=3, status=0):
    return stack("wheel").run(ranks, "-m", "support.squares", folder / "squares.txt", *args, status=status)


def assert_complete(folder):
    *rows, total = map(int, (folder / "squares.txt").read_text().split())
    assert rows == [number**2 for number in range(120)]
    assert total == 119 * 120 * 239 // 6
    assert [path.name for path in folder.iterdir()] == ["squares.txt"]


@pytest.mark.parametrize(("event", "status"), [("signal", 75), ("fault", 1)])
def test_a_job_that_stops_resumes_on_other_ranks(event, status, tmp_path):
    log = run(tmp_path, event, status=status)
    assert len(own_messages(log)) == (event == "fault")
    assert not (tmp_path / "squares.txt").exists()
    assert "resuming" in run(tmp_path, "none", ranks=2)
    assert_complete(tmp_path)


def test_a_rank_that_cannot_make_its_worker_fails_all_ranks_with_its_error(tmp_path):
    assert run(tmp_path, "no worker").count("refused: no worker here") == 3
    assert not list(tmp_path.iterdir())
