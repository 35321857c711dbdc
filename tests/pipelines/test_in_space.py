"""Every job with LISA as its detector, and the forecasts for the three populations."""

import json
import shutil

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.shipped import shipped_configs
from support.chains import XPHM
from support.lisa import MASSIVE
from support.mpi import stack
from support.stopping import stop_at_once
from support.studies import assert_same_contents, saved, set_flags

SMALL = XPHM | {"realizations": 3, "waveforms.count": 8}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    path = tmp_path_factory.mktemp("space") / "lisa.h5"
    mf.run_forecast("lisa", path, SMALL)
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "above_3", "above_5", "stacked"),
    [
        ("q3nod", 23.6, 9.0, [30.2, 35.3, 44.4]),
        ("light-seeds", 0.9, 0.2, [6.2, 7.4, 9.0]),
        ("heavy-seeds", 19.8, 5.3, [28.7, 31.3, 35.4]),
    ],
)
def test_the_reference_forecasts(model, above_3, above_5, stacked, tmp_path):
    settings = {"population.model": model, "population.spin_model": "none", "analysis.duty_cycle": 1}
    mf.run_forecast("lisa", tmp_path / "out.h5", settings | {"waveforms.count": 128})
    for level, count in ((3, above_3), (5, above_5)):
        answers = mf.open_result(tmp_path / "out.h5").stack({"analysis.loud_snr": level}).as_dict()
        found = answers["scenarios"]["LISA_instrument"]["displacement"]
        assert found["single_mergers"]["mean_count"] == pytest.approx(count, rel=0.1, abs=0.2)
    assert found["all_signs"]["snr_final"] == pytest.approx(stacked, rel=0.1)


def test_it_is_up_as_a_whole_and_needs_no_second_detector(finished):
    (events,) = mf.open_result(finished).events()
    a, e, *_ = events["up"]
    assert (a == e).all()
    assert a.mean() == pytest.approx(0.82, abs=0.04)
    detected = a & (np.hypot(*events["total"][:2]) > 8)
    found = mf.open_result(finished).stack().as_dict()["scenarios"]["LISA"]["detected"]
    assert found[1] == np.median(np.bincount(events["realization"][detected]))


@pytest.mark.slow
def test_two_ranks_and_a_resumed_run_give_the_same_file(finished, tmp_path):
    stack("wheel").forecast(2, "run", "lisa", "-o", tmp_path / "two.h5", *set_flags(SMALL))
    assert_same_contents(finished, tmp_path / "two.h5")
    shutil.copy(shipped_configs()["lisa"], tmp_path / "study.toml")
    stop_at_once(tmp_path, "stopped.h5", settings=SMALL)
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "stopped.h5", SMALL, resume=True)
    assert_same_contents(finished, tmp_path / "stopped.h5")


def test_a_sweep_of_its_noise_and_the_spectrum_that_predicts_one(cli, tmp_path):
    settings = SMALL | {"scenarios": {"mission": {"timeline": [{"network": "LISA", "years": 4}]}}}
    settings |= {"sweep.noise.LISA.scale": [1, 2], "sweep.noise.LISA.f_min": [1e-4, 3e-3]}
    mf.run_forecast("lisa", tmp_path / "out.h5", settings)
    compared = json.loads(cli("compare", tmp_path / "out.h5", "--estimate", "all_signs", "--json").out)["scenarios"]
    ratios = {tuple(each["sweep"].values()): each["displacement"]["ratio"] for each in compared.values()}
    assert ratios[2, 1e-4] == pytest.approx(1 / 4, rel=1e-3)
    spectrum = mf.measure_spectrum(tmp_path / "out.h5", next(iter(compared)), events=24, bands=[3e-3]).table()
    low, high = spectrum[spectrum["signal"] == "displacement"]["fraction"]
    assert low + high == pytest.approx(1)
    assert high == pytest.approx(ratios[1, 3e-3], abs=0.1)


@pytest.mark.slow
def test_a_signal_of_ones_own_is_the_built_in_one_that_it_copies(finished, tmp_path):
    twice = mf.Signal("twice", lambda modes, _: {key: 2 * mode for key, mode in modes["displacement"].items()})
    mf.run_forecast("lisa", tmp_path / "out.h5", SMALL | {"signals": ["displacement", twice]})
    (events,) = mf.open_result(tmp_path / "out.h5").events()
    np.testing.assert_allclose(events["twice"], 2 * events["displacement"], rtol=0.01, atol=1e-4)


@pytest.mark.slow
def test_the_exported_strain_has_the_snrs(cli, tmp_path):
    cli("strain", saved(tmp_path, MASSIVE), "--network", "LISA", "-o", tmp_path / "strain.h5")
    with pytest.warns(UserWarning, match="the event"):
        expected = mf.event_snrs(MASSIVE, "LISA")
    with h5py.File(tmp_path / "strain.h5") as file:
        hertz = file["frequencies"][()]
        for name in ("displacement", "spin"):
            whitened = abs(file[f"spectra/{name}_LISA-A"][1:]) / file["asd/LISA-A"][1:]
            assert np.sqrt(4 * hertz[1] * np.sum(whitened**2)) == pytest.approx(expected[f"{name}_LISA-A"], rel=0.02)


def test_systematics_says_why_it_has_no_answer(finished, refused):
    assert "over half of the fits do not converge" in refused("systematics", finished, "--truth", "IMRPhenomXO4a")
    assert [path.name for path in finished.parent.iterdir()] == [finished.name]
