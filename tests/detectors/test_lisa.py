"""LISA's noise, orbit and SNRs, against exact responses, lisabeta and astropy; and other detectors off the ground."""

import csv
import subprocess
import sys

import lal
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord, get_body
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.detectors.orbits import (
    ORBIT_START_GPS,
    ecliptic_angles,
    equatorial_angles,
    lunar_angles,
    triangle_angles,
)
from mpi_forecast.detectors.platforms import PLATFORMS
from mpi_forecast.readers.text import DATA_FOLDER
from support import DATA, ROOT
from support.chains import ALIGNED, XPHM
from support.lisa import MASSIVE, calculator, lisabeta_noise, lisabeta_total, our_totals, scattered, shared_snrs
from support.studies import set_flags

pytestmark = pytest.mark.filterwarnings("ignore:the (event|table)")

REFERENCE = list(csv.DictReader((DATA / "reference_lisa.csv").read_text().splitlines()))

ARM_LENGTH = pytest.mark.xfail(strict=True, raises=AssertionError, reason="2.5% in one event, as docs/lisa.md says")


def over_the_sky(event):
    """Six directions along an icosahedron's axes, with two polarization angles each: the exact mean for long waves."""
    sky = [(0, np.pi / 2), *((0.4 * np.pi * turn, np.arctan(0.5)) for turn in range(5))]
    placed = [{"ra": ra, "dec": dec, "psi": psi} for ra, dec in sky for psi in (0, np.pi / 4)]
    return [event | each | {"geocent_time": 1.8e9} for each in placed]


def in_lisa(snrs, kind):
    return np.hypot(snrs[f"{kind}_LISA-A"], snrs[f"{kind}_LISA-E"])


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["mass_1"])
@pytest.mark.parametrize("path", ["shared", pytest.param("per-event", marks=pytest.mark.slow)])
def test_the_snrs_of_a_rigid_triangle_with_its_exact_response(row, path):
    events = over_the_sky({name: float(value) for name, value in row.items() if not name.startswith("want")})
    if path == "shared":
        squared = shared_snrs(events, "LISA_instrument", "IMRPhenomXO4a")
    else:
        table = mf.event_snrs(events, "LISA_instrument")
        squared = {kind: in_lisa(table, kind) ** 2 for kind in ("total", "displacement", "spin")}
    for kind in ("total", "displacement", "spin"):
        assert np.sqrt(squared[kind].mean()) == pytest.approx(float(row[f"want_{kind}"]), rel=0.02), kind


@pytest.mark.parametrize(("network", "total", "memory"), [("LISA", 2263, 20.9), ("LISA_instrument", 2467, 29.4)])
def test_two_published_binaries(network, total, memory):
    """The memory's reference has the (2,0) mode alone."""
    assert our_totals([MASSIVE], network) == pytest.approx([total], rel=0.02)
    edge_on = {"mass_1": 6e5, "mass_2": 4e5, "spin_1z": 0.7, "spin_2z": 0.7, "luminosity_distance": 1e4}
    squared = shared_snrs(over_the_sky(edge_on | {"iota": np.pi / 2, "phase": 0}), network)
    assert np.sqrt(squared["displacement"].mean()) == pytest.approx(memory, rel=0.02)


@pytest.mark.parametrize("network", ["LISA", "LISA_instrument"])
@pytest.mark.parametrize("total_mass", [pytest.param(2e6, marks=ARM_LENGTH), 5e6, 3e7])
def test_total_snrs_are_lisabetas_all_through_the_year(total_mass, network):
    events = scattered(6, total_mass, seed=1)
    expected = [lisabeta_total(event, network) for event in events]
    assert max(expected) > 1.5 * min(expected)
    assert our_totals(events, network) == pytest.approx(expected, rel=0.02)


def test_against_its_long_waves_that_miss_is_one_factor_for_all_events():
    """So the orbit and the angles are right. The factor is what the short waves lose, as a mean over the sky."""
    events = scattered(6, 2e6, seed=1)
    expected = [lisabeta_total(event, "LISA", responseapprox="lowf", frozenLISA=True) for event in events]
    ratios = our_totals(events, "LISA") / expected
    assert ratios == pytest.approx(ratios.mean(), rel=0.002)


def test_the_foreground_is_lisabetas():
    hertz = np.geomspace(1.1e-4, 0.01, 40)
    noises = [lisabeta_noise(name) for name in ("LISA", "LISA_instrument")]
    from lisabeta.lisa.pyLISAnoise import evaluate_AET_psd

    expected = np.divide(*(evaluate_AET_psd(hertz, LISAnoise=noise)["TDIA"] for noise in noises))
    quiet, loud = (calculator(name).instruments.curves[name].inverse_psd(hertz) for name in ("LISA_instrument", "LISA"))
    assert expected.max() > 5
    np.testing.assert_allclose(quiet / loud, expected, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "years"), [("LISA", 4), ("LISA_instrument", 0)])
def test_the_shipped_curves_are_the_scripts(name, years, tmp_path):
    script = [sys.executable, ROOT / "jobs" / "lisa_noise.py", "--foreground-years", str(years)]
    subprocess.run([*script, "-o", tmp_path / "curve.txt"], check=True)
    np.testing.assert_allclose(np.loadtxt(tmp_path / "curve.txt"), np.loadtxt(DATA_FOLDER / f"noise/{name}.txt"), 1e-4)


@given(st.floats(0.01, 6.27), st.floats(-1.5, 1.5), st.floats(0.01, 3.13))
def test_ecliptic_angles_are_astropys_and_convert_back(ra, dec, psi):
    here = SkyCoord(ra, dec, unit="rad")
    along_psi = here.directional_offset_by(
        SkyCoord(psi - np.pi / 2, 0, unit="rad").ra, SkyCoord(1e-5, 0, unit="rad").ra
    )
    start, end = (each.transform_to(BarycentricMeanEcliptic()) for each in (here, along_psi))
    longitude, latitude, turned = ecliptic_angles(ra, dec, psi)
    assert start.separation(SkyCoord(longitude, latitude, unit="rad", frame=start.frame.name)).rad < 1e-6
    assert np.cos(turned - np.pi / 2 - start.position_angle(end).rad) > 1 - 1e-6  # a position angle runs north to east
    assert equatorial_angles(longitude, latitude, turned) == pytest.approx((ra, dec, psi), abs=1e-9)


@pytest.mark.filterwarnings("ignore:ERFA")
@pytest.mark.parametrize("days", [0, 100, 200])
def test_the_triangle_trails_the_earth_and_the_moon_faces_it(days):
    """The Sun is 60 degrees above the triangle's plane, 20 degrees short of where the Earth sees it."""
    gps = ORBIT_START_GPS + 86400.0 * days
    sun, moon = (
        get_body(name, Time(Time(gps, format="gps").tai.jd, format="jd", scale="tt")) for name in ("sun", "moon")
    )
    longitude, _, _ = ecliptic_angles(sun.ra.rad, sun.dec.rad, 0)
    _, above_the_plane, _ = triangle_angles(*equatorial_angles(longitude - np.radians(20), 0, 0), gps)
    assert np.degrees(above_the_plane) == pytest.approx(60, abs=0.2)
    earth = lunar_angles(moon.ra.rad + np.pi, -moon.dec.rad, 0, gps)
    assert np.cos(earth[0]) * np.cos(earth[1]) > np.cos(np.radians(11))  # the librations


@given(st.sampled_from(list(PLATFORMS.values())), st.floats(0, 6), st.floats(-1.5, 1.5), st.floats(0, 1e9))
def test_a_source_that_is_moved_to_a_scenarios_dates_keeps_its_place_above_the_detector(platform, ra, dec, seconds):
    *angles, gps = np.array([[ra], [dec], [1.0], [1.4e9]])
    before = platform.source_angles(*angles, gps, anchor=1.4e9)
    after = platform.source_angles(*platform.turned_along(*angles, gps, seconds), gps + seconds, anchor=1.4e9)
    np.testing.assert_allclose(np.cos(np.subtract(after, before) * [[1], [1], [2]]), 1, atol=1e-6)


@pytest.fixture
def own_curve(tmp_path):
    (tmp_path / "flat.txt").write_text("1e-5 1e-21\n1000 1e-21\n")
    noise = {"noise.flat.file": str(tmp_path / "flat.txt"), "noise.flat.f_min": 1e-5, "noise.flat.f_max": 1}
    return XPHM | noise | {"detectors.T.platform": "space", "networks.mine.T": "flat"}


def test_a_sky_averaged_curve_gives_the_mean_snr_that_it_stands_for(own_curve):
    """By definition, SNR^2 = 4 x the integral of (|h+|^2 + |hx|^2) / S, and a step H has |h| = H / (2 pi f)."""
    event = {name: MASSIVE[name] for name in ("mass_1", "mass_2", "luminosity_distance")} | {"spin_1z": 0, "spin_2z": 0}
    event |= {"mass_1": 6e3, "mass_2": 4e3, "iota": np.pi / 2, "phase": 0}
    settings = own_curve | {"noise.flat.sky_averaged": True, "noise.flat.f_max": 1e-4}
    table = mf.event_snrs(over_the_sky(event), "mine", settings)
    modes = mf.binary_modes(mf.Binary(2 / 3), XPHM)["displacement"]
    step = sum(
        modes[ell, m][-1] * lal.SpinWeightedSphericalHarmonic(np.pi / 2, np.pi / 2, -2, ell, m)
        for ell in range(2, 7)
        for m in range(-ell, ell + 1)
    )
    height = abs(step) * 1e4 * lal.MRSUN_SI / (15_000e6 * lal.PC_SI)
    expected = (height / 1e-21 / np.pi) ** 2 * (1 / 1e-5 - 1 / 1e-4)
    assert np.mean(table["displacement_T-A"] ** 2 + table["displacement_T-E"] ** 2) == pytest.approx(expected, rel=0.02)


def test_a_curve_in_space_has_to_say_what_it_is(own_curve, cli, refused):
    assert "set noise.flat.sky_averaged" in cli("networks", "--network", "mine", *set_flags(own_curve)).err
    assert not cli("networks", "--network", "mine", *set_flags(own_curve | {"noise.flat.sky_averaged": False})).err
    for changes, cause in (
        ({"detectors.T.latitude": 3}, "detectors.T.latitude: a detector in space is a triangle"),
        ({"noise.flat.range_mpc": 100}, "has no neutron-star range"),
        ({"noise.flat.f_max": 100}, 'set detectors.NAME.platform = "moon" or "space-decihertz"'),
        ({"networks.mine.H1": "AplusDesign"}, "are for other bands"),
    ):
        assert cause in refused("networks", "--network", "mine", *set_flags(own_curve | changes))


def test_stellar_binaries_merge_in_decihertz_and_on_the_moon(own_curve):
    band = own_curve | {"noise.flat.f_min": 0.05, "noise.flat.f_max": 10, "noise.flat.sky_averaged": False}
    event = ALIGNED | {"mass_1": 90, "mass_2": 80}
    in_space = mf.event_snrs(over_the_sky(event), "mine", band | {"detectors.T.platform": "space-decihertz"})
    site = {"detectors.T": {"platform": "moon", "latitude": -80, "longitude": 10, "x_arm": 0}}
    on_the_moon = mf.event_snrs(over_the_sky(event), "mine", band | site)
    ratio = np.mean(in_space["displacement_T-A"] ** 2) / np.mean(on_the_moon["displacement_T"] ** 2)
    assert ratio == pytest.approx(np.sin(np.radians(60)) ** 2, rel=1e-4)


def test_masses_for_another_kind_of_detector_are_refused():
    with pytest.raises(mf.InputError, match="total mass is 79 solar masses; below 400, a binary does not merge"):
        mf.event_snrs(ALIGNED, "LISA")
    with pytest.raises(
        mf.InputError, match=r"1.2e\+06, outside 0.5 to 1e\+05 solar masses for a detector on the ground"
    ):
        mf.event_snrs(MASSIVE | {"geocent_time": 1.4e9}, "O5")


def test_lisa_has_no_neutron_star_range(cli):
    printed = cli("networks", "--network", "LISA").out
    assert "0.0001 to 1 Hz" in printed
    assert "range" not in printed
    assert "pc" not in printed


def test_a_config_that_has_its_own_lisa_on_the_ground_gets_nothing_of_ours(cli, tmp_path):
    site = "detectors.lisa = { latitude = 1, longitude = 2, x_arm = 3 }\nnetworks.mine.lisa = 'lisa'\n"
    (tmp_path / "study.toml").write_text(site + "noise.lisa.file = 'built-in:noise/AplusDesign.txt'")
    assert "LISA_instrument" not in cli("networks", "--config", tmp_path / "study.toml").out
