"""The bias of many events, and its error against the scatter between samples."""

import numpy as np
import pytest

from mpi_forecast.systematics.bias import Sample, bias_and_error, bias_summary, widened_error
from mpi_forecast.systematics.records import NOT_CONVERGED, OUTSIDE_DOMAIN, fit_type


def fits(shifts, information=1.0, binaries=None):
    records = np.zeros(len(shifts), fit_type(["spin"]))
    records["shift"] = np.reshape(shifts, (-1, 1))
    records["information"] = records["weight"] = np.reshape(information, (-1, 1))
    records["waveform"] = np.arange(len(shifts)) if binaries is None else binaries
    records["odd_snr"] = 10
    return records


def test_a_scenario_weighs_its_networks_by_their_information():
    samples = [Sample(fits([1, 3], [1, 1]), 3.0), Sample(fits([-4, 0, 0], [2, 1, 1]), 1.0), Sample(fits([99]), 0.0)]
    assert bias_and_error(samples, 0)[0] == pytest.approx((3 * 2 + 1 * -1) / 4)


def test_events_that_are_left_out_are_counted_with_their_snr_squared():
    records = fits([1, 1, 50, 50], [1, 2, 3, 4])
    records["outcome"][2:] = OUTSIDE_DOMAIN, NOT_CONVERGED
    records["odd_snr"][0] = 1
    none_fitted = fits([50])
    none_fitted["outcome"] = OUTSIDE_DOMAIN
    summary = bias_summary([Sample(records, 1.0), Sample(none_fitted, 1.0)], 0)
    assert summary.value == pytest.approx(2 / 3)
    expected = {"fitted": (2, 0.15), "faint": (1, 0.05), "outside_domain": (2, 0.65), "not_converged": (1, 0.2)}
    for name, pair in (expected | {"no_waveform": (0, 0)}).items():
        assert (summary.counts[name].events, summary.counts[name].fraction) == pytest.approx(pair), name
    assert bias_summary([Sample(none_fitted, 1.0)], 0).value is None


def test_many_gaussian_terms_have_the_standard_error_and_one_has_none():
    moves = np.random.default_rng(0).normal(size=2000)
    assert widened_error(moves) == pytest.approx(np.linalg.norm(moves), rel=1e-3)
    assert np.isnan(widened_error(moves[:1]))


@pytest.mark.parametrize("kind", ["heavy tails", "few binaries"])
def test_the_error_covers_the_truth_as_often_as_one_sigma_should(kind):
    rng = np.random.default_rng(1)
    pulls = []
    for _ in range(1000):
        information = rng.exponential(size=100)
        binaries = np.arange(100) if kind == "heavy tails" else rng.integers(8, size=100)
        own = rng.standard_t(2.5, 100) if kind == "heavy tails" else rng.normal(size=8)[binaries]
        bias, error = bias_and_error([Sample(fits((0.5 + own) * information, information, binaries), 1.0)], 0)
        pulls.append(abs(bias - 0.5) / error)
    assert np.mean(np.array(pulls) < 1) == pytest.approx(0.68, abs=0.05)
    assert np.mean(np.array(pulls) < 2) > 0.92
