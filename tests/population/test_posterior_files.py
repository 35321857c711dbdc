"""Of a population's posterior, whatever could change the forecast is used, or named."""

import h5py
import numpy as np
import pytest

from mpi_forecast.config.load import load_config
from mpi_forecast.population.posterior import load_posterior
from support import CASES
from support.draws import draw_hyperparameters
from support.needs import outside_file
from support.studies import SMALL, set_flags

NAMES = list(load_config("paper").population.fixed)


def drawn(path, name, settings=None):
    asked = {"population.hyperparameters": "resample", "population.posterior": path} | (settings or {})
    return np.array([hyper[name] for hyper in draw_hyperparameters(load_config(None, asked))])


def test_a_rate_that_turns_over_is_not_taken_for_a_power_law(refused, tmp_path):
    settings = {"population.hyperparameters": "resample", "population.posterior": CASES / "posterior_madau.csv"}
    assert "population.redshift_model" in refused("run", "quickstart", "-o", tmp_path / "out.h5", *set_flags(settings))
    turning = {"population.redshift_model": "madau-dickinson"}
    assert set(drawn(CASES / "posterior_madau.csv", "lamb", turning)) == {3.5461, 4.8135, 2.9095, 3.0583}


def test_the_columns_of_another_model_are_named(caplog):
    drawn(CASES / "posterior_other_model.csv", "alpha")
    assert "has no lam_1, mpp_2, sigpp_2, mu_spin, so these columns are not used" in caplog.text


def test_the_bookkeeping_of_a_real_result_is_not():
    assert load_posterior(str(outside_file("population/gwtc3_plpeak_result.json.gz")), NAMES, NAMES).warnings == []


def test_a_result_that_samples_only_one_hyperparameter(tmp_path):
    (tmp_path / "result.json").write_text('{"posterior": {"content": {"rate": [17.0], "log_prior": [0]}}}')
    fixed = {name: value for name, value in load_config("paper").population.fixed.items() if name != "rate"}
    assert set(drawn(tmp_path / "result.json", "rate", {"population.fixed": fixed})) == {17}


def test_weights_are_used():
    assert set(drawn(CASES / "posterior_weights.csv", "alpha")) == {3.921}
    assert set(drawn(CASES / "posterior_weights.csv", "alpha", {"population.hyperparameters": "kde"})) == {3.921}


@pytest.mark.parametrize("method", ["resample", "kde"])
@pytest.mark.parametrize("title", ["weights", "log_weight"])
def test_weights_tilt_a_gaussian_as_they_should(method, title, tmp_path):
    """Times exp(2 alpha), the mean moves by twice the variance."""
    point, alpha = load_config("paper").population.fixed, np.random.default_rng(0).normal(3, 0.3, 3000)
    with h5py.File(tmp_path / "samples.h5", "w") as file:
        file.update({name: np.full(len(alpha), value) for name, value in point.items()} | {"alpha": alpha})
        file[title] = np.exp(2 * alpha) if title == "weights" else 2 * alpha - 900
    found = drawn(tmp_path / "samples.h5", "alpha", {"population.hyperparameters": method, "realizations": 600})
    assert found.mean() == pytest.approx(3.18, abs=0.04)


def test_a_bilby_result_in_hdf5_with_its_priors():
    found = load_posterior(str(CASES / "posterior_bilby_result.hdf5"), NAMES, NAMES)
    assert found.samples["alpha"].tolist() == pytest.approx([3.921, 3.4246, 3.353, 3.3767], abs=1e-4)
    assert (found.prior, found.warnings) == ({"alpha": (-4, 12)}, [])


def test_a_posterior_that_fixed_values_replace_is_named(cli, refused, tmp_path):
    command = "run", "gwtc4", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(SMALL | {"waveforms.count": 2})
    resample = "--set", "population.hyperparameters=resample"
    assert "absent.h5: no such file" in refused(*command, *resample, "--set", "population.posterior=absent.h5")
    existing = "--set", f"population.posterior={CASES / 'posterior_weights.csv'}"
    assert "is not used, since population.fixed sets every" in cli(*command, *resample, *existing).err
    assert 'is not used, since population.hyperparameters is "fixed"' in cli(*command, *existing).err
