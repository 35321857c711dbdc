"""Neutron-star ranges, curves scaled to one, and the command that lists them."""

import re

import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.listing import noise_groups
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.report.noise_figure import noise_curves
from support.studies import SMALL, reference_events, set_flags

# For H1, L1 and V1, in Mpc. docs/today.md has the sources.
PUBLISHED = {
    "O3": [107, 133, 50],
    "O4a": [152.9, 173.0],
    "O4b": [160.9, 171.1, 53.0],
    "O5a": [229, 229, 114],
    "O5b": [276, 276, 114],
    "O5c": [296, 296, 114],
}


def curve(name, settings=None, config=None):
    return load_noise(name, load_config(config, settings).noise[name])


def listed(text):
    """Network, detector, noise curve, band and the two ranges."""
    pattern = r"^  (\S+) +(\S+) +(\S+) +(\S+ to \S+) Hz +(\S+) Mpc +(\S+) Mpc$"
    return [(*row[:4], *map(float, row[4:])) for row in re.findall(pattern, text, re.MULTILINE)]


@pytest.mark.parametrize("name", ["AplusDesign", "O4a_H1", "O5c_LIGO", "ET-D"])
def test_the_range_is_that_of_lal(name):
    ours, step = curve(name), 1 / 32
    psd = lal.CreateREAL8FrequencySeries("", 0, 0, step, lal.StrainUnit**2 * lal.SecondUnit, int(2048 / step))
    frequency = step * np.arange(psd.data.length).clip(1)
    psd.data.data = np.exp(2 * np.interp(np.log(frequency), np.log(ours.frequency), np.log(ours.asd)))
    for mpc, start in ((ours.range_in_band_mpc, ours.band[0]), (ours.range_mpc, min(ours.band[0], 10))):
        metres = lalsimulation.MeasureStandardSirenSenseMonitorRange(psd, start, 1570)
        assert mpc == pytest.approx(metres / (1e6 * lal.PC_SI), rel=1e-3)


@pytest.mark.parametrize("flags", [(), ("--config", "today")])
def test_the_listed_ranges_are_the_published_ones(flags, cli):
    table = listed(cli("networks", *flags).out)
    for network, ranges in PUBLISHED.items():
        assert [row[4] for row in table if row[0] == network] == pytest.approx(ranges, rel=0.01)
    assert ("O4b", "V1", "O4b_V1", "20 to 4096", 53.0, 53.0) in table
    assert {row[0] for row in table} >= ({"IR1"} if flags else {"O4", "O5", "3CE", "ET-triangle"})


def test_a_narrow_terminal_names_the_detector_beside_each_range(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli("networks").out
    assert max(map(len, text.splitlines())) <= 80
    assert re.search(r"^  O4b +V1 +53.0 Mpc", text, re.MULTILINE)


@given(st.floats(1, 5000), st.floats(2, 60), st.sampled_from(["AplusDesign", "O4a_L1", "O4b_V1"]))
def test_a_scaled_curve_has_the_stated_range_whatever_its_band(range_mpc, f_min, name):
    scaled = curve(name, {f"noise.{name}.range_mpc": range_mpc, f"noise.{name}.f_min": f_min})
    assert scaled.range_mpc == pytest.approx(range_mpc)
    assert np.ptp(np.log(scaled.asd / curve(name).asd)) < 1e-12


def test_snrs_go_as_the_range():
    event = reference_events()[0]
    ratio = mf.event_snrs(event, "O4b")["displacement_H1"] / mf.event_snrs(event, "O4a")["displacement_H1"]
    assert ratio == pytest.approx(160.9 / 152.9, rel=0.002)


def test_a_run_logs_the_ranges_that_are_listed_so_a_wrong_column_shows(cli, tmp_path):
    (tmp_path / "two.txt").write_text("5 3e-24 3e-23\n5000 3e-24 3e-23\n")
    found = []
    for column in (2, 3):
        flags = set_flags({"noise.x.file": tmp_path / "two.txt", "noise.x.column": column, "networks.O5.K1": "x"})
        (row,) = (row for row in listed(cli("networks", *flags).out) if row[2] == "x")
        log = cli("run", "quickstart", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(SMALL), *flags).err
        assert re.search(rf"ranges in O5: .*K1 {row[4]} Mpc \(x, 10 to 4096 Hz\)", log)
        found.append(row[4])
    assert found[0] == pytest.approx(10 * found[1], rel=0.002)


def test_a_band_that_costs_range_says_so():
    config = load_config(None, {"noise.cosmic_explorer.f_min": 20})
    (member,) = noise_groups(config.networks["2CE"], Instruments.load(config, ["2CE"]).curves)
    assert re.fullmatch(r"CE-US, CE-AU 617\d.\d Mpc \(.*20 to 4096 Hz; 494\d.\d Mpc in that band\)", str(member))


def test_the_plot_shows_each_curve_over_its_band_and_replaces_nothing(cli, refused, tmp_path):
    config = load_config()
    members = noise_groups(config.networks["O5a"], Instruments.load(config, ["O5a"]).curves)
    (axes,) = noise_curves({"$\\bad{": members}).axes
    frequency, asd = axes.lines[1].get_xydata().T
    assert frequency[0] == 20
    np.testing.assert_allclose(asd[1:], members[1].curve.asd[-len(asd) + 1 :])
    axes.figure.savefig(tmp_path / "awkward.png")
    cli("networks", "--network", "o3", "--plot", tmp_path / "curves.PDF")
    assert (tmp_path / "curves.PDF").read_bytes().startswith(b"%PDF")
    assert "already exists" in refused("networks", "--network", "O3", "--plot", tmp_path / "curves.PDF")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--network", "O5d"), "unknown network 'O5d'"),
        (("--plot", "curves.txt"), "must end in .png, .pdf or .svg"),
        (("--set", "noise.O4b_H1.scale=2"), "noise.O4b_H1: scale would undo range_mpc = 160.9"),
        (("--set", "noise.O4b_H1.range_mpc=0"), "noise.O4b_H1.range_mpc"),
        (("--set", "noise.O4d_H1.range_mpc=200"), "noise.O4d_H1.file: is required"),
        (("--set", "noise=3"), "noise: should be a table"),
    ],
)
def test_bad_options_are_named(flags, cause, refused):
    assert cause in refused("networks", *flags)


def test_a_config_that_uses_the_name_of_an_observing_run_keeps_its_own_meaning(tmp_path, caplog):
    """These names were free in the first release."""
    own = {"noise.O4b_H1.file": "mine.txt", "networks.O3.H1": "O4b_H1", "networks.O3.L1": "AplusDesign"}
    config = load_config(None, own)
    assert config.networks["O3"] == {"H1": "O4b_H1", "L1": "AplusDesign"}
    assert (config.noise["O4b_H1"].f_min, config.noise["O4b_H1"].range_mpc) == (10, None)
    assert "networks.O3 is set anew, and so lacks the built-in one's V1" in caplog.text
    (tmp_path / "mine.toml").write_text('networks.o4A = { H1 = "AplusDesign" }')
    assert [name for name in load_config(tmp_path / "mine.toml").networks if name.lower() == "o4a"] == ["o4A"]
    assert list(load_config("today", {"networks.O5c.V1": "avirgo_O5low_NEW"}).networks["O5c"]) == ["H1", "L1", "V1"]
