"""Interrupting a run at a known point."""

import os
import signal

import pytest

import mpi_forecast as mf
from mpi_forecast.pipelines.run.worker import RunWorker


def signal_at_call(patch, owner, method, number):
    """Send SIGUSR1 in that call of a method. Returns a list with an entry for each call."""
    original, calls = getattr(owner, method), []

    def counted(*arguments):
        calls.append(None)
        if len(calls) == number:
            os.kill(os.getpid(), signal.SIGUSR1)
        return original(*arguments)

    patch.setattr(owner, method, counted)
    return calls


def stop_at_once(folder, name, **flags):
    """Run the folder's study.toml until one more batch is done."""
    with pytest.MonkeyPatch.context() as patch:
        signal_at_call(patch, RunWorker, "compute", 1)
        with pytest.raises(mf.Interrupted):
            mf.run_forecast(folder / "study.toml", folder / name, **flags)
