"""What a dry run estimates."""

import logging

import pytest

import mpi_forecast as mf
from mpi_forecast.pipelines.run import costs
from mpi_forecast.waveforms import time_domain
from support.studies import SMALL, set_flags, toy_modes


def test_a_dry_run_estimates_the_real_one_and_writes_nothing(small_run, cli, tmp_path):
    log = cli("run", "quickstart", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(SMALL)).err
    assert f"{mf.open_result(small_run).stack().as_dict()['events']:,} events" in log
    assert "on one core" in log
    assert 1 < float(log.partition("disk: about ")[2].split()[0]) / (small_run.stat().st_size / 1e6) < 3
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_dry_run_weighs_a_rare_and_costly_model_by_its_share(tmp_path, monkeypatch, caplog):
    """On a clock that only the costly model moves. Its binaries are the first to be handed out."""
    calls = []
    monkeypatch.setattr(costs, "time", type("Clock", (), {"perf_counter": lambda: 2.0 * len(calls)}))
    monkeypatch.setattr(time_domain, "phenom_tphm", lambda *args: calls.append(1) or toy_modes(*args))
    cheap = mf.Model("cheap", toy_modes, domain=mf.Domain(min_mass_ratio=0.45))
    study = SMALL | {"waveforms.count": 64, "waveforms.fallback": "IMRPhenomTPHM"}
    with caplog.at_level(logging.INFO):
        mf.run_forecast("paper", tmp_path / "out.h5", study, model=cheap, dry_run=True)
    timed = len(calls)
    mf.run_forecast("paper", tmp_path / "out.h5", study, model=cheap)
    costly = len(calls) - timed
    assert timed < costly < 20
    assert f"time: about {2 * costly} s on one core" in caplog.messages
