"""Noise curves as the field's tools write them."""

import json
import re

import h5py
import lal
import lalmetaio.series
import numpy as np
import pytest
from igwn_ligolw.utils import write_filename

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import NoiseConfig
from mpi_forecast.detectors.noise_files import load_noise
from mpi_forecast.detectors.platforms import GROUND, SPACE
from support import CASES
from support.studies import rows, set_flags

GRID = np.arange(0, 2048.1, 0.5)
with np.errstate(divide="ignore"):
    PSD = np.where(GRID >= 15, 1e-47 * (1 + (40 / GRID) ** 4 + (GRID / 500) ** 2), 0)


@pytest.fixture
def snr(cli):
    """The SNRs of one event with a case's noise, and the log."""

    def run(name, status=0, band="whole", **keys):
        settings = {"networks.n.H1": "x", "noise.x.file": CASES / name} | {f"noise.x.{k}": v for k, v in keys.items()}
        settings["snr.band"] = band
        printed = cli("snr", CASES / "event.csv", "--network", "n", *set_flags(settings), status=status)
        found = {kind: float(each[f"{kind}_H1"]) for each in rows(printed.out) for kind in ("total", "displacement")}
        return found, printed.err

    return run


def curve(path, **keys):
    return load_noise("x", NoiseConfig(file=str(path), **keys))


def test_of_several_curves_one_has_to_be_chosen_by_number_or_name(snr):
    assert "3 curves (2, 3, 4); set noise.x.column" in snr("noise_four_columns.txt", status=2)[1]
    whole = snr("noise_four_columns.txt", f_min=2, column=4)[0]
    assert whole == pytest.approx(snr("noise_et_two_columns.txt", f_min=2)[0])
    assert snr("noise_four_columns.txt", band="paper", f_min=2, column=4)[0]["total"] == pytest.approx(657, rel=0.01)
    assert "(O5aStrain, O5bStrain, O5cStrain)" in snr("noise_three_curves.txt", status=2)[1]
    first = snr("noise_three_curves.txt", column=2)[0]["total"]
    for name in ("O5cStrain", "o5c"):
        assert snr("noise_three_curves.txt", column=name)[0]["total"] == pytest.approx(2 * first, rel=1e-5)
    assert "names no one curve" in snr("noise_three_curves.txt", column="O5", status=2)[1]


def test_useful_noise_below_the_default_band_is_named(snr):
    cut, log = snr("noise_et_two_columns.txt")
    assert re.search(r"warning: .*only 10 to 4096 Hz is used, but it has useful noise below", log)
    whole, log = snr("noise_et_two_columns.txt", f_min=2)
    assert "2 to 4096 Hz" in log
    assert "warning" not in log + snr("noise_et_two_columns.txt", f_min=10)[1]
    assert (cut["displacement"], whole["displacement"]) == pytest.approx((2.00, 2.87), rel=0.01)


def test_no_built_in_curve_has_a_warning():
    for name, each in load_config().noise.items():
        assert load_noise(name, each, SPACE if "LISA" in name else GROUND).warnings == ()


def test_a_measured_curve_is_judged_only_inside_its_band(tmp_path):
    path = CASES / "noise_measured_rolloff.txt"
    np.savetxt(tmp_path / "inside.txt", np.loadtxt(path)[3:10])
    found, edges = curve(path), np.array([10, 30, 4096])
    assert found.warnings == ()
    np.testing.assert_allclose(found.integrals(edges), curve(tmp_path / "inside.txt").integrals(edges))
    assert "falls away" in curve(path, f_min=0.25).warnings[0]


def test_a_filter_that_falls_into_the_band_is_named(tmp_path):
    np.savetxt(tmp_path / "psd.txt", np.transpose([GRID, PSD * np.exp(-np.maximum(GRID - 1800, 0) / 20)]))
    assert "noise.x.f_max can cut it" in curve(tmp_path / "psd.txt", kind="psd").warnings[0]
    assert curve(tmp_path / "psd.txt", kind="psd", f_max=1800).warnings == ()
    assert "falls away" in curve(tmp_path / "psd.txt", kind="psd", f_min=1700, f_max=2048).warnings[0]


@pytest.mark.parametrize(
    ("name", "band", "at_100_hz"),
    [
        ("noise_zero_ends_psd.txt", (20, 4095), 4e-24),
        ("noise_inf_ends_asd.txt", (20, 2048), 3.8e-24),
        ("noise_ligolw.xml.gz", (10, 4010), 1e-47**0.5),
        ("noise.npy", (10, 4000), 4e-24),
    ],
)
def test_ends_without_sensitivity_and_other_formats(name, band, at_100_hz):
    found = curve(CASES / name)
    assert found.band == band
    assert found.inverse_psd(np.array(100.0)) * at_100_hz**2 == pytest.approx(1)


def test_a_psd_is_read_as_one_only_if_something_says_so():
    assert "read as a PSD" in curve(CASES / "noise_zero_ends_psd.txt").warnings[0]
    with pytest.raises(mf.InputError, match="holds the PSD, not the ASD"):
        curve(CASES / "noise_zero_ends_psd.txt", kind="asd")


def test_an_infinite_notch_has_no_sensitivity(tmp_path):
    np.savetxt(tmp_path / "notch", np.transpose([GRID, np.where(abs(GRID - 60) < 5, np.inf, PSD)]))
    outside, inside = curve(tmp_path / "notch", kind="psd").integrals(np.array([45, 55, 65]))[0]
    assert inside < 1e-3 * outside


def as_xml(path):
    """Padded below its cut-off, as pycbc does."""
    series = lal.CreateREAL8FrequencySeries("psd", 0, 0, 0.5, lal.SecondUnit, len(GRID))
    series.data.data = np.where(PSD > 0, PSD, PSD[PSD > 0][0])
    write_filename(lalmetaio.series.make_psd_xmldoc({"H1": series}), str(path))


def as_hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        file.update(datasets)
        for node in (file, *file.values()):
            node.attrs.update(attributes)


def as_npy(path, array):
    with path.open("wb") as file:
        np.savez(file, **array) if isinstance(array, dict) else np.save(file, array)


GWINC = {"SCHEMA": "GWINC noise budget"}
WRITERS = {
    "XML": (as_xml, {}),
    "gwinc": (lambda path: as_hdf5(path, {"Freq": GRID, "A+/PSD": PSD, "A+/budget/Seismic/PSD": PSD / 9}, **GWINC), {}),
    "early gwinc": (lambda path: as_hdf5(path, {"Freq": GRID, "traces/Total": PSD, "traces/X": PSD / 9}, **GWINC), {}),
    "pycbc": (lambda path: as_hdf5(path, {"data": PSD}, delta_f=0.5), {"kind": "psd"}),
    "GWpy": (lambda path: as_hdf5(path, {"H1:ASD": PSD[2:] ** 0.5}, x0=1.0, dx=0.5), {}),
    "PESummary": (
        lambda path: as_hdf5(path, {"C01:A/psds/H1": np.c_[GRID, 4 * PSD], "C01:A/psds/L1": np.c_[GRID, PSD]}),
        {"column": "L1"},
    ),
    "datasets": (lambda path: as_hdf5(path, {"frequency": GRID, "asd": PSD**0.5}), {}),
    "rows of NumPy": (lambda path: as_npy(path, np.array([GRID, PSD**0.5])), {}),
    "columns of NumPy": (lambda path: as_npy(path, np.c_[GRID, PSD, PSD**0.5]), {"column": 3}),
    "npz": (lambda path: as_npy(path, {"freq": GRID, "asd": PSD**0.5}), {}),
    "JSON": (lambda path: path.write_text(json.dumps({"f": GRID.tolist(), "asd": (PSD**0.5).tolist()})), {}),
}


@pytest.mark.parametrize("tool", WRITERS)
def test_one_curve_in_every_format(tool, tmp_path):
    write, keys = WRITERS[tool]
    write(tmp_path / "curve")
    found = curve(tmp_path / "curve", **keys)
    assert found.band == (15, 2048)
    np.testing.assert_allclose(found.asd**2, PSD[PSD > 0], rtol=1e-12)
    assert ["padding" in warning for warning in found.warnings] == [True] * (tool == "XML")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<?xml version='1.0'?><LIGO_LW><Array", "not a LIGO_LW file"),
        (b"\x93NUMPY\x01\x00 and no more", "not a readable NumPy file"),
        (b"\x80\x04\x95 a pickle", "a pickle"),
        (b'{"a": 1}', "found no frequencies and noise"),
    ],
)
def test_damaged_files_are_named(content, cause, tmp_path):
    (tmp_path / "curve").write_bytes(content)
    with pytest.raises(mf.InputError, match=f"curve: {cause}"):
        curve(tmp_path / "curve")


def test_a_curve_that_is_read_again_follows_its_keys_and_its_file(tmp_path):
    shipped = "built-in:noise/ETLength10km.txt"
    assert [bool(curve(shipped, **keys).warnings) for keys in ({}, {"f_min": 10.0}, {})] == [True, False, True]
    for level in (1e-23, 2e-23):
        (tmp_path / "mine.txt").write_text(f"10 {level}\n5000 {level}\n")
        assert curve(tmp_path / "mine.txt").asd[0] == level
