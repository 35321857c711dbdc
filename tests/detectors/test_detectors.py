"""Antenna patterns and noise curves."""

import lal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import DetectorConfig
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.detectors.platforms import GROUND

CONFIG = load_config()


def response_tensors(name, detector):
    return [placement.tensor for placement in GROUND.placements(name, detector)]


@given(st.floats(0, 6.28), st.floats(-1.57, 1.57), st.floats(0, 3.14), st.floats(1.2e9, 1.6e9))
def test_antenna_patterns_are_those_of_lal(ra, dec, psi, gps):
    instruments = Instruments.load(CONFIG, ["O5+India"])
    ours = instruments.antenna_patterns(*(np.full(2, angle) for angle in (ra, dec, psi)), np.array([1.2e9, gps]))
    sidereal = lal.GreenwichMeanSiderealTime(gps)
    responses = [lal.cached_detector_by_prefix[name].response for name in ("H1", "L1", "V1", "K1", "I1")]
    expected = [lal.ComputeDetAMResponse(response, ra, dec, psi, sidereal) for response in responses]
    np.testing.assert_allclose(np.array(ours)[..., 1].T, expected, atol=1e-4)


@pytest.mark.parametrize("name", ["H1", "V1", "G1", "E1"])
def test_a_site_from_the_config_has_the_response_of_the_same_site_in_lal(name):
    known = lal.cached_detector_by_prefix[name]
    site = known.frDetector
    detector = DetectorConfig(
        latitude=np.degrees(site.vertexLatitudeRadians).item(),
        longitude=np.degrees(site.vertexLongitudeRadians).item(),
        x_arm=90 - np.degrees(site.xArmAzimuthRadians).item(),  # LAL counts clockwise from north
        y_arm=90 - np.degrees(site.yArmAzimuthRadians).item(),
    )
    np.testing.assert_allclose(response_tensors(name, detector)[0], known.response, atol=1e-3)


def test_the_y_arm_is_90_degrees_counter_clockwise_of_the_x_arm():
    (tensor,) = response_tensors("on the equator", DetectorConfig(latitude=0, longitude=0, x_arm=0))
    np.testing.assert_allclose(tensor, np.diag([0, 0.5, -0.5]), atol=1e-15)  # east is y, and north is z


def test_a_triangle_has_a_null_stream_and_the_strength_of_60_degree_arms():
    tensors = np.array(response_tensors("T", DetectorConfig(latitude=40, longitude=9, x_arm=20, shape="triangle")))
    np.testing.assert_allclose(tensors.sum(axis=0), 0, atol=1e-15)
    np.testing.assert_allclose((tensors**2).sum(axis=(1, 2)), 0.5 * np.sin(np.pi / 3) ** 2)


def test_noise_is_a_power_law_between_rows_and_counts_nothing_outside_its_band():
    curve = NoiseCurve(np.array([1.0, 1000.0]), np.array([1e-24, 1e-21]), (10.0, 100.0))
    np.testing.assert_allclose(curve.inverse_psd(np.array([9.0, 20.0, 101.0])), [0, 1e48 / 400, 0])
    expected = [[0, 1 / 10 - 1 / 50, 1 / 50 - 1 / 100], [0, (10**-3 - 50**-3) / 3, (50**-3 - 100**-3) / 3]]
    np.testing.assert_allclose(curve.integrals(np.array([0.0, 5, 50, 500])), 1e48 * np.array(expected), rtol=1e-6)


def test_bands_are_those_of_the_paper_within_each_curves_own_range():
    bands = {name: load_noise(name, config).band for name, config in CONFIG.noise.items() if "LISA" not in name}
    assert bands["AplusDesign"] == bands["kagra_10Mpc"] == (10, 4096)
    assert bands["cosmic_explorer"] == pytest.approx((5, 4096))
    assert bands["aligo_O4high"] == pytest.approx((10.21659, 4096))


def test_kagras_total_noise_is_its_second_column():
    curve = load_noise("kagra_10Mpc", CONFIG.noise["kagra_10Mpc"])
    assert (curve.frequency[-1], curve.asd[-1]) == (1e4, 2.3396e-21)
