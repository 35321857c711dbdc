"""The real gwsurrogate, on small files in the published layouts."""

from dataclasses import replace

import numpy as np
import pytest

import mpi_forecast as mf
from support import DATA
from support import surrogate_files as files
from support.needs import need_package
from support.studies import PER_EVENT, SMALL, set_flags


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    need_package("gwsurrogate")
    folder = tmp_path_factory.mktemp("surrogates")
    files.write_nrsur7dq4(folder / "NRSur7dq4.h5")
    files.write_nrhybsur3dq8(folder / "NRHybSur3dq8.h5")
    return {f"waveforms.files.{name}": folder / f"{name}.h5" for name in ("NRSur7dq4", "NRHybSur3dq8")}


def modes_of(name, binary, paths):
    return mf.binary_modes(binary, paths | {"waveforms.model": name})["oscillatory"]


def at_reference(modes, series, reference=0.03):
    frequency = -np.gradient(np.unwrap(np.angle(modes[2, 2]))) / (2 * np.pi)
    inspiral = modes.times < 0
    return np.interp(reference, frequency[inspiral], series[inspiral])


UPRIGHT = mf.Binary(0.4, (0, 0, 0.1), (0, 0, 0.1))
CASES = [("NRSur7dq4", files.precessing_factor(0.4)), ("NRHybSur3dq8", 1.1 - 0.1 / 0.4)]


@pytest.mark.parametrize(("name", "factor"), CASES)
def test_units_and_mass_ratio(name, factor, paths):
    modes = modes_of(name, UPRIGHT, paths)
    assert modes.times[0] == -4300
    np.testing.assert_allclose(abs(modes[2, 2]), factor * files.envelope(modes.times), atol=2e-3)
    frequency = -np.gradient(np.unwrap(np.angle(modes[2, 2])))
    np.testing.assert_allclose(frequency[:4200], 2 * files.orbital_frequency(modes.times[:4200]), rtol=0.01)
    np.testing.assert_allclose(modes[2, -2], modes[2, 2].conj(), atol=1e-6)


@pytest.mark.parametrize("name", ["NRSur7dq4", "NRHybSur3dq8"])
@pytest.mark.parametrize("reference", [0.03, 0.02])
def test_the_bodies_lie_on_the_x_axis_at_the_reference_frequency(name, reference, paths):
    modes = modes_of(name, replace(UPRIGHT, reference_frequency=reference), paths)
    phase = at_reference(modes, np.unwrap(np.angle(modes[2, 2])), reference)
    # The hybrid aligns at its nearest sample, up to half of 0.19 radians away.
    assert abs(np.angle(np.exp(1j * phase))) < 0.12


@pytest.mark.parametrize("reference", [0.005, 0.007])
def test_the_hybrid_has_gwsurrogates_phase_for_a_reference_frequency_before_its_start(reference, paths):
    import gwsurrogate

    modes = modes_of("NRHybSur3dq8", replace(UPRIGHT, reference_frequency=reference), paths)
    surrogate = gwsurrogate.LoadSurrogate(str(paths["waveforms.files.NRHybSur3dq8"]))
    early = np.arange(-19000.0, 100)
    _, theirs, _ = surrogate(2.5, UPRIGHT.spin_1, UPRIGHT.spin_2, f_low=0, f_ref=reference, times=early)
    assert files.orbital_frequency(modes.times[0]) / np.pi > reference
    for mode in ((2, 2), (2, 1)):
        # Each aligns at its nearest sample, and the samples of 1 M may differ by a fraction.
        assert abs(np.angle(modes[mode][:4000] / theirs[mode][early >= -4300][:4000])).max() < 0.1


def test_nrsur7dq4_takes_reference_frequencies_up_to_gwsurrogates_limit(paths):
    assert modes_of("NRSur7dq4", replace(UPRIGHT, reference_frequency=0.0639), paths)[2, 2].any()
    with pytest.raises(mf.WaveformError, match=r"takes reference frequencies from .* to 0\.0639"):
        modes_of("NRSur7dq4", replace(UPRIGHT, reference_frequency=0.0641), paths)


def test_files_under_lals_names_are_read_if_they_are_gwsurrogates(paths, tmp_path):
    (tmp_path / "NRSur7dq4_v1.0.h5").symlink_to(paths["waveforms.files.NRSur7dq4"])
    renamed = modes_of("NRSur7dq4", UPRIGHT, {"waveforms.files.NRSur7dq4": tmp_path / "NRSur7dq4_v1.0.h5"})
    np.testing.assert_array_equal(renamed.data, modes_of("NRSur7dq4", UPRIGHT, paths).data)
    for name, cause in (("NRHybSur3dq8_lal_v1.0.h5", "LAL's layout"), ("NRHybSur3dq8_CCE.h5", "to be named")):
        (tmp_path / name).symlink_to(paths["waveforms.files.NRHybSur3dq8"])
        with pytest.raises(mf.InputError, match=f"{cause}.*; download https"):
            modes_of("NRHybSur3dq8", UPRIGHT, {"waveforms.files.NRHybSur3dq8": tmp_path / name})


@pytest.mark.parametrize(
    ("spin_1", "spin_2", "expected"), [((0.5, 0, 0), (0, 0, 0), 0.05), ((0, 0.5, 0), (0.5, 0, 0), 0)]
)
def test_spins_are_in_the_source_frame_with_the_heavier_body_first(spin_1, spin_2, expected, paths):
    modes = modes_of("NRSur7dq4", mf.Binary(0.4, spin_1, spin_2), paths)
    assert at_reference(modes, modes[2, 1] / files.envelope(modes.times)) == pytest.approx(1j * expected, abs=4e-3)


@pytest.mark.slow
@pytest.mark.parametrize("study", [SMALL, PER_EVENT], ids=["shared", "per-event"])
@pytest.mark.parametrize("name", ["NRSur7dq4", "NRHybSur3dq8"])
def test_a_run_counts_its_models_and_fallbacks(study, name, paths, tmp_path):
    settings = {
        "waveforms.model": name,
        "population.aligned_spins": name == "NRHybSur3dq8",
        "population.fixed.beta": -4,
    }
    mf.run_forecast("paper", tmp_path / "out.h5", study | paths | settings | {"population.fixed.lam": 0.9})
    result = mf.open_result(tmp_path / "out.h5")
    waveforms = result.stack().as_dict()["waveforms"]
    (events,) = result.events()
    outside = events["mass_2"] / events["mass_1"] < (1 / 4 if name == "NRSur7dq4" else 1 / 8)
    np.testing.assert_array_equal(events["model"], np.where(outside, "IMRPhenomXPHM", name))
    assert waveforms["by_model"][name] > 0
    assert waveforms["fallbacks"]["outside the domain"] == waveforms["by_model"].get("IMRPhenomXPHM", 0)
    assert outside.any() or name == "NRHybSur3dq8"


@pytest.mark.slow
def test_the_papers_rule_takes_seobnr_below_a_quarter(paths, cli, tmp_path):
    header, row = (DATA / "reference_events.csv").read_text().splitlines()[:2]
    rest = row.split(",", 2)[2]
    (tmp_path / "events.csv").write_text(f"{header}\n40,10.1,{rest}\n40,9.9,{rest}\n")
    flags = set_flags(paths | {"waveforms.model": "paper", "waveforms.length": 800})
    printed = cli("snr", tmp_path / "events.csv", "--network", "O5", *flags)
    before_the_secular = [line.split(",")[-5] for line in printed.out.splitlines()]  # O5 has four detectors
    assert before_the_secular == ["model", "NRSur7dq4", "SEOBNRv4PHM"]
    assert "SEOBNRv4PHM lacks the (3,2) mode" in printed.err


def test_a_binary_outside_the_domain_is_refused_before_the_run(paths, refused, tmp_path):
    flags = set_flags(SMALL | paths | {"waveforms.model": "NRHybSur3dq8", "waveforms.fallback": "none"})
    message = refused("run", "paper", "-o", tmp_path / "out.h5", *flags)
    assert "mass ratio 0." in message
    assert "population.aligned_spins" in message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (None, "zenodo"),
        ("absent/NRSur7dq4.h5", "no such file"),
        ("other.h5", "to be named"),
        ("NRSur7dq4.h5", "not a NRSur"),
    ],
)
def test_a_missing_or_wrong_file_is_explained(name, cause, paths, refused, tmp_path):
    for junk in ("other.h5", "NRSur7dq4.h5"):
        (tmp_path / junk).write_text("junk")
    settings = {"waveforms.model": "NRSur7dq4"} | ({"waveforms.files.NRSur7dq4": tmp_path / name} if name else {})
    assert cause in refused("run", "quickstart", "-o", tmp_path / "out.h5", *set_flags(settings))


def test_doctor_checks_model_files(paths, cli):
    assert "NRSur7dq4.h5 loads" in cli("doctor", *set_flags(paths)).out
    assert "FAULT NRSur7dq4" in cli("doctor", "--set", "waveforms.model=paper", status=1).out


def test_doctor_names_the_compiler_that_gwsurrogate_needs(cli, monkeypatch):
    monkeypatch.setattr("mpi_forecast.cli.doctor_checks.package_version", lambda name: None)
    assert "which needs a C++ compiler" in cli("doctor").out
