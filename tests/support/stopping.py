"""Interrupting a run at a known point."""

import os
import signal

import pytest

import mpi_forecast as mf
from mpi_forecast.forecast.worker import Worker


def stop_at_once(folder, name, **flags):
    """Run the folder's study.toml until one more batch is done."""
    compute = Worker.compute

    def compute_and_stop(*arguments):
        os.kill(os.getpid(), signal.SIGUSR1)
        return compute(*arguments)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(mf.Interrupted):  # noqa: PT012
        patch.setattr(Worker, "compute", compute_and_stop)
        mf.run_forecast(folder / "study.toml", folder / name, **flags)
