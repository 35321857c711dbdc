"""A job with only some signals gives those the numbers that they have among all."""

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from support import DATA
from support.stopping import stop_at_once
from support.studies import PER_EVENT, SMALL, TOY, contents, rows

SECULAR = {"signals": ["spin_secular"]}


@pytest.mark.parametrize(
    "study", [SMALL, SMALL | {"output.keep": "detectable"}, PER_EVENT], ids=["shared", "sifted", "per-event"]
)
def test_a_run_stores_and_sums_just_those(study, tmp_path):
    mf.run_forecast("quickstart", tmp_path / "all.h5", study, model=TOY)
    mf.run_forecast("quickstart", tmp_path / "some.h5", study | {"signals": ["spin_secular", "spin"]}, model=TOY)
    every, some = (contents(tmp_path / name) for name in ("all.h5", "some.h5"))
    assert every.keys() - some.keys() == {"events/snr/displacement"}
    for kind in ("odd", "total", "spin", "spin_secular"):
        expected = every[f"events/snr/{kind}"]
        np.testing.assert_allclose(some[f"events/snr/{kind}"], expected, 1e-4, 1e-5 * expected.max())
    every, some = (mf.open_result(tmp_path / name).stack() for name in ("all.h5", "some.h5"))
    for estimate in every.estimates:
        np.testing.assert_allclose(some.snr("3CE", "spin", estimate), every.snr("3CE", "spin", estimate), 1e-4, 1e-4)


def test_snr_moves_no_column_and_drops_only_those_of_the_other_signals(cli):
    command = "snr", DATA / "cases" / "event.csv", "--network", "O5"
    (every,) = rows(cli(*command).out)
    for signal in DEFAULT_SIGNALS:
        (some,) = rows(cli(*command, "--set", f"signals=['{signal}']").out)
        others = tuple(f"{name}_{detector}" for name in DEFAULT_SIGNALS if name != signal for detector in "HLVK")
        assert list(some.items()) == [(title, cell) for title, cell in every.items() if not title.startswith(others)]


@pytest.mark.parametrize("signals", ["[]", "['spim']"])
def test_snr_refuses_a_bad_list(signals, refused):
    assert "signals: " in refused("snr", DATA / "cases" / "event.csv", "--network", "O5", "--set", f"signals={signals}")


def test_a_run_does_not_resume_with_other_signals(tmp_path):
    (tmp_path / "study.toml").write_text('scenarios.O5.timeline = [{ network = "O5", years = 1 }]')
    small = {"realizations": 2, "waveforms.count": 4, "population.z_max": 0.3}
    stop_at_once(tmp_path, "out.h5", settings=small | SECULAR, model=TOY)
    with pytest.raises(mf.InputError, match=r"signals was \['spin_secular'\] and is now \['displacement'"):
        mf.run_forecast(tmp_path / "study.toml", tmp_path / "out.h5", small, resume=True, model=TOY)


@pytest.mark.slow
def test_chains_and_fits_take_the_list_from_the_result(tmp_path):
    """With one event in the run, both draw that, whatever the signals that weight the draw."""
    one_event = {"realizations": 1, "waveforms.count": 2, "population.z_max": 0.025, "seed": 5}
    records = []
    for name, signals in (("all.h5", {}), ("one.h5", SECULAR)):
        path = tmp_path / name
        mf.run_forecast("gwtc3", path, one_event | signals | {"analysis.duty_cycle": 1})
        mf.analyse_result(path, events=2, networks=["3CE"], steps=16)
        mf.measure_systematics(path, "IMRPhenomXO4a", events=2, networks=["3CE"])
        chains, fits = (contents(tmp_path / f"{name}.{suffix}") for suffix in ("analysis", "systematics"))
        records.append((chains["chains/0"], fits["cases/0/0"]))
    assert len(contents(path)["events/ra"]) == 1
    (all_chains, all_fits), (chains, fits) = records
    np.testing.assert_allclose(chains["overlap"], all_chains["overlap"][:, 2:], 1e-3)
    np.testing.assert_allclose(fits["shift"], all_fits["shift"][:, 2:], 1e-3)
