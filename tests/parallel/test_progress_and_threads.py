"""The lines of progress, and the threads of a rank."""

import logging
import os

from mpi_forecast.parallel import launcher, progress


def test_progress_lines_give_the_time_left_of_this_attempt(monkeypatch, caplog):
    clock = iter([0, 1, 30, 31])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with caplog.at_level(logging.INFO), progress.Progress(1000, 400) as report:
        for _ in range(3):
            report(100)
    assert caplog.messages == [" 60%  600 of 1,000 events, 60 s left"]


def test_one_blas_thread_unless_the_user_chose(monkeypatch):
    for chosen, expected in (({}, "1"), ({"OMP_NUM_THREADS": "4"}, None)):
        monkeypatch.setattr(os, "environ", dict(chosen))
        launcher.default_to_one_thread()
        assert os.environ.get("OPENBLAS_NUM_THREADS") == expected
