"""Passing over the events that cannot count changes no event that does, and biases no sum."""

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.shared import TabulatedSnrs
from support.stopping import stop_at_once
from support.studies import PRECESSING, TOY, assert_same_contents, contents

DISTANT = {"realizations": 4, "waveforms.count": 8, "population.z_max": 1.5}


@pytest.mark.parametrize("binary", [mf.Binary(1.0), PRECESSING, mf.Binary(0.15, (0.8, 0.3, -0.4))], ids=str)
def test_the_bounds_hold_and_the_loudest_orientations_come_near_them(binary):
    config, rng, count = load_config(), np.random.default_rng(1), 20_000
    instruments = Instruments.load(config, ["O4", "O5", "ET-triangle"])
    calculator = Calculator(config, instruments)
    iota, dec = np.arccos(rng.uniform(-1, 1, (2, count)))
    phase, ra, psi = rng.uniform(0, 2 * np.pi, (3, count))
    columns = np.array([np.geomspace(3, 1000, count), np.full(count, 100), iota, phase, ra, dec - np.pi / 2, psi], "f4")
    events = Extrinsic(*columns, np.full(count, 1.4e9))
    tabulated = calculator.shared.tabulated(calculator.waveform(binary), events)
    snrs = tabulated(events)
    anywhere, with_antenna_patterns, tightest = (
        bound(events)
        for bound in (tabulated.bound_anywhere, tabulated.bound_at_any_orientation, tabulated.bound_by_least_noise)
    )
    for row, (kind, least) in enumerate((("odd", 0.3), ("total", 0.7))):
        best = sum(snrs[kind][rows].max(axis=0) ** 2 for rows in instruments.rows_by_interferometer)
        assert least < (best / with_antenna_patterns[row]).max() <= 1
        assert (with_antenna_patterns[row] <= anywhere[row]).all()
        assert (tightest[row] <= with_antenna_patterns[row]).all()
        assert (best <= tightest[row] + 1e-6 * anywhere[row]).all()  # to the rounding of single precision
        assert np.median(best / tightest[row]) > 0.9


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    path = tmp_path_factory.mktemp("faint") / "all.h5"
    mf.run_forecast("today", path, DISTANT | {"output.keep": "all"}, model=TOY)
    return mf.open_result(path)


@pytest.mark.slow
@pytest.mark.parametrize("keep", ["detectable", "sign-known", "none"])
def test_most_events_are_passed_over_and_the_answers_stay(keep, everything, tmp_path, monkeypatch):
    computed, compute = [], TabulatedSnrs.__call__
    monkeypatch.setattr(
        TabulatedSnrs, "__call__", lambda own, events: computed.append(len(events)) or compute(own, events)
    )
    mf.run_forecast("today", tmp_path / "out.h5", DISTANT | {"output.keep": keep}, model=TOY)
    found, expected = mf.open_result(tmp_path / "out.h5").stack(), everything.stack()
    assert sum(computed) < 0.25 * found.as_dict()["events"]
    np.testing.assert_array_equal(found.detected_mergers("plan"), expected.detected_mergers("plan"))
    for memory in ("displacement", "spin", "spin_secular"):
        for estimate in ("bayesian", "sign_cut"):
            np.testing.assert_allclose(
                found.snr("plan", memory, estimate), expected.snr("plan", memory, estimate), 1e-5
            )
        for estimate in ("sign_weighted", "all_signs"):
            ratios = found.snr("plan", memory, estimate)[:, -1] / expected.snr("plan", memory, estimate)[:, -1]
            assert 0 < abs(ratios - 1).max() < 0.02


def test_the_sample_is_unbiased_even_if_no_event_can_count(everything, tmp_path):
    strict = {"analysis.merger_snr": 1e6, "analysis.sign_threshold": 1e9}
    mf.run_forecast("today", tmp_path / "out.h5", DISTANT | strict, model=TOY)
    found, expected = (
        each.stack().snr("plan", "displacement", "all_signs")[:, -1] ** 2
        for each in (mf.open_result(tmp_path / "out.h5"), everything)
    )
    assert not len(contents(tmp_path / "out.h5")["events/ra"])
    assert found.sum() == pytest.approx(expected.sum(), rel=0.02)


@pytest.mark.slow
def test_batches_of_several_parts_give_the_events_of_single_ones_and_resume(tmp_path, monkeypatch):
    for module in ("population.batches", "pipelines.run.worker"):
        monkeypatch.setattr(f"mpi_forecast.{module}.PART_EVENTS", 100)
    study = 'realizations = 2\nwaveforms.count = 4\npopulation.z_max = 0.6\noutput.keep = "detectable"\n'
    (tmp_path / "study.toml").write_text(study + 'scenarios.O5.timeline = [{ network = "O5", years = 1 }]')
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "joined.h5", model=TOY)
    stop_at_once(tmp_path, "resumed.h5", model=TOY)
    monkeypatch.setattr("mpi_forecast.pipelines.run.faint_events.PARTS_PER_BATCH", 1)
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "resumed.h5", model=TOY, resume=True)
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "single.h5", model=TOY)
    assert_same_contents(tmp_path / "joined.h5", tmp_path / "resumed.h5")
    joined, single = (mf.open_result(tmp_path / f"{name}.h5") for name in ("joined", "single"))
    assert 4 < joined.provenance["ranks"][0]["batches"] < single.provenance["ranks"][0]["batches"] / 3
    np.testing.assert_array_equal(next(joined.events())["ra"], next(single.events())["ra"])
