"""Tables of massive black holes as LISA's codes write them: ecliptic angles, parsecs, and extreme mass ratios."""

import re

import numpy as np
import pandas as pd
import pytest
from astropy.cosmology import Planck15

import mpi_forecast as mf
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.orbits import ORBIT_START_GPS, equatorial_angles
from mpi_forecast.detectors.platforms import SPACE
from support.chains import ALIGNED, XPHM
from support.lisa import MASSIVE, shared_snrs
from support.needs import outside_file
from support.studies import rows, saved, set_flags

REAL = "real/lgalaxies_100_missions.csv.gz"
OURS = MASSIVE | {"luminosity_distance": Planck15.luminosity_distance(2).value, "mission_time": 1e7}
THEIRS = {"RedshiftedMass1": 1.2e6, "RedshiftedMass2": 0.8e6, "DimensionlessSpin1": 0.5, "DimensionlessSpin2": 0.3}
THEIRS |= {"Redshift": 2, "LuminosityDistance": 1e6 * OURS["luminosity_distance"], "cosInclination": np.cos(1)}
THEIRS |= {"EclipticLongitude": 2, "sinEclipticLatitude": np.sin(0.5), "Polarization": 0.3, "InitialOrbitalPhase": 0.4}
THEIRS |= {"MergerTimeOrInitialOrbitalFrequency": 1e7}
EQUATORIAL = dict(zip(("ra", "dec", "psi"), equatorial_angles(2, 0.5, 0.3), strict=True))


def read(event):
    found = user_event(event, platform=SPACE)
    return found.binary, {name: values.item() for name, values in vars(found.extrinsic).items()}


def without(event, *names):
    return {name: value for name, value in event.items() if name not in names}


@pytest.mark.parametrize("event", [THEIRS, OURS | EQUATORIAL], ids=["another tool's names", "both kinds of angle"])
def test_they_are_the_same_event(event):
    plain = without(OURS, "ecliptic_longitude", "ecliptic_latitude", "mission_time") | EQUATORIAL
    binary, extrinsic = read(plain | {"geocent_time": ORBIT_START_GPS + 1e7})
    assert read(event) == (binary, pytest.approx(extrinsic, rel=1e-12))


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        (without(THEIRS, "Redshift"), "outside 1e-06 to 1e+07 Mpc; a title such as distance[pc] states another unit"),
        (THEIRS | {"sinEclipticLatitude": 30}, "sinEclipticLatitude is 30, which is no sine"),
        (THEIRS | {"EclipticLongitude": 200}, "angles are in radians, not degrees"),
        (without(OURS, "ecliptic_latitude"), "the sky needs both ecliptic_longitude and ecliptic_latitude"),
        (OURS | {"ra": 1}, "the sky needs both"),
        (OURS | {"mass_1": 1.2, "mass_2": 1.1}, "a binary does not merge while a detector in space observes it"),
    ],
)
def test_what_could_be_misread_is_refused(event, cause):
    with pytest.raises(mf.InputError, match=re.escape(cause)):
        read(event)


def test_on_the_ground_such_columns_change_nothing():
    """Earlier releases did not know them."""
    plain = without(ALIGNED, "geocent_time") | {"trigger_time": 1.4e9}
    more = user_event(plain | {"mission_time": 1e7, "CoalescenceTime": 1.4e9, "ecliptic_latitude": 40})
    assert vars(more.extrinsic) == vars(user_event(plain).extrinsic)
    assert "ecliptic_latitude is not used" in " ".join(more.warnings)


def test_a_missing_time_is_drawn_over_the_whole_orbit(cli, tmp_path):
    table = saved(tmp_path, *[without(OURS, "mission_time")] * 4)
    printed = cli("snr", table, "--network", "LISA", "--draw-missing", *set_flags(XPHM)).out
    assert np.ptp([float(row["geocent_time"]) for row in rows(printed)]) > 30 * 86400


def catalogue(folder, name, mass_ratios, **settings):
    events = [{"m1_det": 3e6, "m2_det": 3e6 * q, "spin1z": 0.998, "spin2z": 0.998, "z": 0.5} for q in mass_ratios]
    population = {"catalogue": str(saved(folder, *events)), "catalogue_years": 0.02}
    settings |= {"population": population, "realizations": 20, "analysis.duty_cycle": 1}
    mf.run_forecast("lisa", folder / name, settings)
    return mf.open_result(folder / name).stack().as_dict()


def test_rows_outside_every_model_are_counted_and_bounded(tmp_path):
    """The bound is what such rows give with the least mass ratio that a model has."""
    (warning,) = (each for each in catalogue(tmp_path, "a.h5", [0.01, 0.004])["warnings"] if "left out" in each)
    assert "1 of its rows are left out, since no model has mass ratios below 0.005" in warning
    bound = float(re.search(r"([\d.]+) for the displacement memory", warning)[1])
    at_the_limit = catalogue(tmp_path, "b.h5", [0.00501])["scenarios"]["LISA_instrument"]["displacement"]
    assert bound == pytest.approx(at_the_limit["all_signs"]["snr_final"][1], rel=0.1)


def test_rows_that_another_model_covers_are_refused_and_so_is_a_table_without_any_other(tmp_path):
    with pytest.raises(mf.InputError, match=r"waveforms\.fallback can name a model"):
        catalogue(tmp_path, "a.h5", [0.5, 0.007], waveforms={"model": "SEOBNRv4PHM"})
    with pytest.raises(mf.InputError, match=r"it covers mass ratios from 0\.005"):
        catalogue(tmp_path, "a.h5", [0.001])


@pytest.mark.slow
def test_the_real_catalogues_own_total_snrs(cli, tmp_path):
    table = pd.read_csv(outside_file(REAL)).dropna(subset="SNR").query("Mass_ratio > 0.01").sample(60, random_state=1)
    table.to_csv(tmp_path / "some.csv", index=False)
    printed = rows(cli("snr", tmp_path / "some.csv", "--network", "LISA").out)
    ours = [np.hypot(float(row["total_LISA-A"]), float(row["total_LISA-E"])) for row in printed]
    assert np.median(ours / table["SNR"]) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_the_real_catalogues_forecast(tmp_path):
    population = {"catalogue": str(outside_file(REAL)), "catalogue_years": 500, "z_max": 20}
    mf.run_forecast("lisa", tmp_path / "out.h5", {"population": population, "analysis.duty_cycle": 1})
    result = mf.open_result(tmp_path / "out.h5")
    above_3, above_5 = (result.stack({"analysis.loud_snr": snr}).as_dict() for snr in (3, 5))
    assert "173 of its rows are left out" in " ".join(above_3["warnings"])
    above_3, above_5 = (each["scenarios"]["LISA"]["displacement"] for each in (above_3, above_5))
    assert above_3["single_mergers"]["mean_count"] == pytest.approx(21.7, rel=0.15)
    assert above_5["single_mergers"]["mean_count"] == pytest.approx(14.0, rel=0.15)
    assert above_3["snr_final"][1] == pytest.approx(52, rel=0.15)


@pytest.mark.slow
def test_the_loudest_of_each_of_the_real_catalogues_missions():
    """The reference has the rows' own angles, which a run draws anew. Only three candidates get their own waveform."""
    table = pd.read_csv(outside_file(REAL)).query("Mass_ratio > 0.005 & MergerTimeOrInitialOrbitalFrequency < 1.2623e8")
    half = (table["RedshiftedMass1"] + table["RedshiftedMass2"]) / 2
    alike = table.assign(RedshiftedMass1=half, RedshiftedMass2=half, Mass_ratio=1.0)
    rough = shared_snrs(alike.assign(DimensionlessSpin1=0.99, DimensionlessSpin2=0.99), "LISA")["displacement"]
    table["rough"] = rough * (4 * table["Mass_ratio"] / (1 + table["Mass_ratio"]) ** 2) ** 3
    candidates = table.sort_values("rough").groupby("realization").tail(3).copy()
    candidates["squared"] = [shared_snrs([row], "LISA")["displacement"].item() for _, row in candidates.iterrows()]
    loudest = np.sqrt(candidates.groupby("realization")["squared"].max())
    assert np.percentile(loudest, [16, 50, 84]) == pytest.approx([17, 29, 58], rel=0.15)
