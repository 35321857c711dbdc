"""What the answers say of their redshift cut, of the population's uncertainty, and of their whole error."""

import gzip
import json
import math

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.results.finite_count import total_error
from support import DATA
from support.studies import SMALL, TOY


def cut_warnings(summary):
    return [warning for warning in summary["warnings"] if "redshift cut" in warning]


def test_the_fraction_at_the_cut_against_the_events(small_run):
    result = mf.open_result(small_run)
    (events,) = result.events()
    channels = [result.channels.index((name, name, noise)) for name, noise in result.config["networks"]["3CE"].items()]
    up = events["up"][channels]
    odd, spin = ((events[kind][channels] ** 2 * up).sum(0) for kind in ("odd", "spin"))
    for cut in (0.4, 0.23):
        counted = spin * (odd > 2) * (up.sum(0) >= 2) * (events["redshift"] <= cut)
        typical = np.median(np.bincount(events["realization"], counted))
        expected = counted[events["redshift"] > 0.8 * cut].sum() / 4 / typical
        found = result.stack({"analysis.z_max": cut}).as_dict()["scenarios"]["3CE"]
        assert (found["z_max"], found["spin"]["fraction_at_z_max"]) == (cut, pytest.approx(expected, rel=0.08))


def test_the_warning_names_the_keys_that_cut(small_run):
    result = mf.open_result(small_run)
    (warning,) = cut_warnings(result.stack().as_dict())
    assert "scenarios.O4+O5.z_max (now 0.3)" in warning
    assert warning.endswith("population.z_max (now 0.4)")
    (warning,) = cut_warnings(result.stack({"analysis.z_max": 0.2}).as_dict())
    assert warning.endswith("raise analysis.z_max (now 0.2)")


def test_the_default_cut_gets_a_warning_only_in_a_network_that_sees_past_it(cli, tmp_path):
    scenarios = {name: {"timeline": [{"network": name, "years": 0.3}]} for name in ("ET-2L", "O3")}
    (tmp_path / "study.toml").write_text("realizations = 8\nwaveforms.count = 8")
    mf.run_forecast(tmp_path / "study.toml", tmp_path / "out.h5", {"scenarios": scenarios}, model=TOY)
    printed = cli("stack", tmp_path / "out.h5", "--json")
    (warning,) = cut_warnings(json.loads(printed.out))
    assert "for every memory in ET-2L: " in warning
    assert "raise population.z_max (now 1)" in printed.err


def test_a_released_file_says_its_scope_too(tmp_path):
    (tmp_path / "old.h5").write_bytes(gzip.decompress((DATA / "format-2/catalogue/result.h5.gz").read_bytes()))
    result = mf.open_result(tmp_path / "old.h5")
    summary = result.stack().as_dict()
    assert (summary["population_uncertainty"], summary["fixed_hyperparameters"]) == (False, ["mergers_per_year"])
    (events,) = result.events()
    assert cut_warnings(result.stack({"analysis.z_max": float(np.median(events["redshift"]))}).as_dict())


@pytest.mark.parametrize(
    ("config", "settings", "bands"),
    [
        ("quickstart", {}, "hold the population's uncertainty."),
        ("quickstart", {"population.fixed.rate": 20}, "hold the population's uncertainty, except in rate."),
        ("quickstart", {"realizations": 1}, "leave out the population's uncertainty"),
        ("paper", {"population.hyperparameters": "kde"}, "leave out the population's uncertainty"),
    ],
)
def test_the_run_and_its_answers_say_what_they_cover(config, settings, bands, cli, caplog, tmp_path):
    caplog.set_level("INFO", "mpi_forecast")
    mf.run_forecast(config, tmp_path / "out.h5", SMALL | {"waveforms.count": 4} | settings, model=TOY)
    expected = f"z <= 0.3 in O4, O4+O5, O4+O5+India and z <= 0.4 in 2CE, 3CE. The answers {bands}"
    assert expected in caplog.messages[-2]
    assert "z_max (now" in caplog.messages[-3]
    assert expected in " ".join(cli("stack", tmp_path / "out.h5").out.split())
    assert mf.open_result(tmp_path / "out.h5").stack().as_dict()["population_uncertainty"] == ("hold" in bands)


def test_the_table_shows_the_whole_error(small_run, cli):
    part = mf.open_result(small_run).stack().as_dict()["scenarios"]["O4"]["spin"]
    whole = part["bayesian"]["total_error"]
    assert whole > math.hypot(part["bayesian"]["relative_error"], part["finite_k_error"])
    assert f" {whole:.1%} " in cli("stack", small_run, "--scenario", "O4", "--signal", "spin").out


def test_the_error_of_the_median_against_many_runs():
    snrs = np.random.default_rng(0).lognormal(0, 0.2, (1000, 50))
    errors = [total_error(run, 0, 0) for run in snrs]
    assert np.mean(errors) == pytest.approx(np.median(snrs, axis=1).std(), rel=0.08)
    assert total_error(snrs[0], 0.03, None) is None


@pytest.mark.slow
def test_the_whole_error_covers_the_scatter_between_seeds(tmp_path):
    study = {"realizations": 20, "waveforms.count": 8, "population.z_max": 0.3, "output.keep": "none"}
    study |= {"waveforms.model": "IMRPhenomXPHM", "scenarios": {"A": {"timeline": [{"network": "O5", "years": 4}]}}}
    parts = []
    for seed in range(10):
        mf.run_forecast("paper", tmp_path / "out.h5", study | {"seed": seed, "snr.band": "whole"}, overwrite=True)
        parts.append(mf.open_result(tmp_path / "out.h5").stack().as_dict()["scenarios"]["A"]["spin"]["bayesian"])
    scatter = np.std(np.log([part["snr_final"][1] for part in parts]), ddof=1)
    of_the_share, whole = (np.mean([part[key] for part in parts]) for key in ("relative_error", "total_error"))
    assert 3 * of_the_share < scatter
    assert whole == pytest.approx(scatter, rel=0.45)  # twice the error of a scatter from ten values
