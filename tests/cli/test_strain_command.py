"""``mpi-forecast strain``, whose file is read here with h5py and NumPy alone."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from support.lal_snrs import NETWORK, random_event
from support.studies import contents, rows, saved, snapshot

EVENT = random_event(np.random.default_rng(0), (80, 80), 0.5) | {"reference_frequency": 20}
ONE = "--network", "one", "--set", "networks.one.H1=AplusDesign"
COMMAND = "strain", "events.csv", *ONE, "-o", "out.h5"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "mass", [pytest.param(50, marks=pytest.mark.slow), 90, pytest.param(500, marks=pytest.mark.slow)]
)
def test_both_series_have_the_events_snrs(mass, cli):
    event = random_event(np.random.default_rng(mass), (mass, mass))
    Path("three.toml").write_text(f"networks.three = {json.dumps(NETWORK['networks.three']).replace(':', ' =')}")
    printed = cli("strain", saved(Path(), event), "--network", "three", "--config", "three.toml", "-o", "out.h5")
    assert "warning" not in printed.err
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    file, snrs = contents("out.h5"), mf.event_snrs(event, "three", NETWORK)
    hertz, step = file["frequencies"][1:], np.diff(file["times"]).mean()
    for title, snr in snrs.items():
        rate = np.gradient(file[f"strain/{title}"], step)
        from_time = np.fft.rfft(rate)[1:] * step**2 / np.sin(2 * np.pi * hertz * step).clip(1e-3)
        for spectrum in (file[f"spectra/{title}"][1:], from_time):
            square = 4 * hertz[0] * np.sum(abs(spectrum / file[f"asd/{title[-2:]}"][1:]) ** 2)
            assert square**0.5 == pytest.approx(snr, rel=0.01), title


@pytest.mark.slow
def test_a_row_has_the_draws_and_the_snrs_that_snr_gives_it(cli):
    partial = {key: value for key, value in EVENT.items() if key not in ("ra", "dec", "psi")}
    saved(Path(), partial, partial | {"mass_1": "?"}, partial | {"iota": 0.3})
    flags = "--draw-missing", "--skip-bad-rows", "--seed", 4
    expected = rows(cli("snr", "events.csv", *ONE, *flags).out)[-1]
    printed = cli(*COMMAND, *flags, "--row", 3, "--plot", "figure.pdf")
    assert f"{float(expected['spin_H1']):.3g}" in printed.out
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")
    with h5py.File("out.h5") as file:
        assert file["strain/spin_H1"].attrs["snr"] == pytest.approx(float(expected["spin_H1"]), rel=1e-5)
        assert file.attrs["geocent_time"] == EVENT["geocent_time"]
        provenance = json.loads(file["provenance"][()])
    assert (provenance["row"], provenance["event"]["ra"]) == (3, float(expected["ra"]))


@pytest.mark.parametrize("flags", [("--duration", 0.25), ("--sample-rate", 64)])
def test_a_grid_that_cuts_the_signal_is_warned_of(flags, cli):
    saved(Path(), EVENT)
    assert "% of the total SNR in H1" in cli(*COMMAND, *flags).err


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("mass", [35, 60_000], ids=["by symmetry", "below the band"])
def test_a_signal_that_vanishes_gives_no_warning(mass, cli):
    face_on = {key: 0 for key in EVENT if key.startswith(("spin", "iota"))} | {"mass_1": mass, "mass_2": mass}
    saved(Path(), EVENT | face_on | {"reference_frequency": 700 / mass})
    assert "warning" not in cli(*COMMAND).err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "events.csv has 2 rows; choose one with --row N"),
        (("--row", 0), "--row is 0, but in events.csv its rows are 1 to 2"),
        (("--row", 2), "events.csv, line 3: "),
        (("--row", 1, "--duration", "nan"), "nan is not a number above 0"),
        (("--row", 1, "--duration", 1e6), "there must be 16 to 8,388,608"),
        (("--row", 1, "--duration", 1e300, "--sample-rate", 1e300), "there must be 16 to 8,388,608"),
        (("--row", 1, "--duration", 1e6, "--sample-rate", 1), "reaches back only"),
        (("--row", 1, "--plot", "out.jpg"), "must end in .png, .pdf or .svg"),
        (("--row", 1, "--plot", "old.png"), "old.png already exists"),
        (("--row", 1, "-o", "new.png"), "both the series and the figure"),
        (("--row", 1, "-o", "events.csv", "--overwrite"), "events.csv is also an input"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(flags, message, refused):
    saved(Path(), EVENT, EVENT | {"mass_1": 300, "mass_2": 1})
    Path("old.png").write_text("kept")
    before = snapshot(Path())
    assert message in refused(*COMMAND, *flags)
    assert snapshot(Path()) == before
