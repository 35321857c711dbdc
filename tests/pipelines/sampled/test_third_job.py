"""A new job over sampled events gets its events, ranks, checkpoints and file from `SampledJob`."""

import shutil

import numpy as np
import pytest

import mpi_forecast as mf
from support import odd_snrs
from support.mpi import stack
from support.stopping import signal_at_call
from support.studies import contents


def test_it_resumes_with_its_options_adds_events_and_gives_the_same_on_real_ranks(small_run, tmp_path, monkeypatch):
    path, other = (shutil.copyfile(small_run, tmp_path / name) for name in ("out.h5", "other.h5"))
    calls = signal_at_call(monkeypatch, odd_snrs.OddWorker, "compute", 2)
    with pytest.raises(mf.Interrupted):
        odd_snrs.measure(path, events=4, networks=["O5"])
    with pytest.raises(mf.InputError, match=r"begun with other options or files \(4 events in O5\)"):
        odd_snrs.measure(path, resume=True, events=5)
    with pytest.raises(mf.InputError, match="of another command"):
        mf.analyse_result(path, output=tmp_path / "out.h5.odd", resume=True)
    odd_snrs.measure(path, resume=True)
    odd_snrs.measure(path, events=6, networks=["O5"])
    assert len(calls) == 6

    assert "O5: the median is" in stack("wheel").run(2, "-m", "support.odd_snrs", other, 6)
    records = contents(tmp_path / "out.h5.odd")["0"]
    np.testing.assert_array_equal(records, contents(tmp_path / "other.h5.odd")["0"])
    assert ((records["odd_snr"] > 0) & (records["odd_snr"] < records["total_snr"])).all()
