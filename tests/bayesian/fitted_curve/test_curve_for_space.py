"""The fitted curve for detectors in space: its chains, its error on a population that it never saw, and its use."""

import math

import pytest

import mpi_forecast as mf
from mpi_forecast.bayesian.fitted_curve.curve import MUCH_OUTSIDE, Predictors, shipped_curves
from mpi_forecast.bayesian.fitted_curve.fitting import FITTED_SIGNALS, chains_file, fit, misses, read_chains
from mpi_forecast.detectors.platforms import SPACE
from mpi_forecast.storage.result_file import ResultFile


@pytest.fixture(scope="module")
def chains():
    return read_chains(chains_file(SPACE))


def test_it_is_the_fit_to_the_shipped_chains(chains):
    """Few events are faint, so the rise's coefficients are loosely held. It is the shares that have to agree."""
    found, shipped = fit(chains, SPACE), shipped_curves(SPACE)
    assert found.ranges == shipped.ranges
    predictors = Predictors(*(chains[name] for name in Predictors._fields))
    for signal in FITTED_SIGNALS:
        assert found.shares(predictors)[signal] == pytest.approx(shipped.shares(predictors)[signal], abs=0.002)
        assert found.curves[signal].error == pytest.approx(shipped.curves[signal].error, abs=0.002)


@pytest.mark.parametrize("signal", FITTED_SIGNALS)
def test_a_population_that_it_never_saw(chains, signal):
    fitted = shipped_curves(SPACE)
    with_foreground, without = misses(fitted, chains[chains["held_out"] == 1], signal)
    for miss in (with_foreground, without):
        assert miss.outside < MUCH_OUTSIDE
        assert abs(miss.curve - miss.chains) < 2 * math.hypot(fitted.curves[signal].error, miss.error), miss


@pytest.mark.parametrize("platform", ["space", "space-decihertz"])
def test_a_run_has_its_platforms_curve_or_none_and_never_the_grounds(platform, tmp_path):
    settings = {"realizations": 1, "waveforms.count": 2, "detectors.LISA.platform": platform}
    mf.run_forecast("lisa", tmp_path / "out.h5", settings | {"waveforms.model": "IMRPhenomXPHM"})
    assert ResultFile(tmp_path / "out.h5").fitted.curves == (
        shipped_curves(SPACE).curves if platform == "space" else {}
    )
    for question in ({}, {"analysis.duty_cycle": 0.5}):
        answers = mf.open_result(tmp_path / "out.h5").stack(question).as_dict()
        assert (answers["scenarios"]["LISA"]["spin"]["bayesian"] is None) == (platform != "space")
