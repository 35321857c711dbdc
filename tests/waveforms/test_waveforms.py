"""The models, their frames, and the choice among them."""

from dataclasses import replace

import lal
import lalsimulation
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.waveforms import phenom_x, time_domain
from mpi_forecast.waveforms.approximants import ORIGINS, Models
from mpi_forecast.waveforms.harmonics import harmonics, mode_numbers, rotate, rows_of
from mpi_forecast.waveforms.modes import mode_rows
from support import plain_lal
from support.studies import PRECESSING, TOY, reference_events, toy_modes

angles = st.floats(0, np.pi)


def mismatch(one, two):
    return np.linalg.norm(one - two) / np.linalg.norm(two)


def models(own=None, **keys):
    return Models.from_config(load_config(None, {f"waveforms.{k}": v for k, v in keys.items()}).waveforms, own)


@given(angles, angles)
def test_harmonics_are_those_of_lal(theta, phi):
    expected = [lal.SpinWeightedSphericalHarmonic(theta, phi, -2, ell, m) for ell, m in mode_numbers(6)]
    np.testing.assert_allclose(harmonics(-2, 6, theta, phi), expected, atol=1e-12)


@given(angles, angles, angles)
def test_rotation_carries_the_field_with_it(alpha, beta, gamma):
    modes = np.random.default_rng(0).normal(size=(21, 2)) @ [[1], [1j]]
    x, y, z = Rotation.from_euler("ZYZ", [alpha, beta, gamma]).apply([np.sin(1), 0, np.cos(1)])
    turned = harmonics(-2, 4, np.arccos(z), np.arctan2(y, x)) @ rotate(modes, alpha, beta, gamma)
    assert abs(turned) == pytest.approx(abs(harmonics(-2, 4, 1.0, 0.0) @ modes))


@pytest.mark.parametrize(
    "name", ["IMRPhenomXO4a", "IMRPhenomXPHM", pytest.param("IMRPhenomXPNR", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize(
    "binary",
    [
        PRECESSING,
        mf.Binary(1.0),
        mf.Binary(0.5, (0, 0, 0.5), (0, 0, -0.3)),
        mf.Binary(0.15, (0.1, 0, -0.9)),
        *(replace(PRECESSING, reference_frequency=each) for each in (0.0012, 0.0071, 0.06)),
    ],
    ids=[
        "precessing",
        "equal masses",
        "aligned",
        "J against L",
        "early reference",
        "middle reference",
        "late reference",
    ],
)
def test_source_frame_modes_sum_to_lal_polarizations(name, binary):
    times, modes = phenom_x.generate(name, binary, 4300)
    series = mf.Modes(times[0], mode_rows(modes)[:, : len(plain_lal.TIMES)])
    np.testing.assert_array_equal(series.times, plain_lal.TIMES)
    for iota, phase in ((1.1, 0.6), (2.6, 4.0)):
        assert mismatch(series.strain(iota, phase), plain_lal.polarizations(name, binary, iota, phase)) < 0.02


def test_tphm_modes_sum_to_lal_polarizations():
    modes = mf.binary_modes(PRECESSING, model=mf.Model("TPHM", time_domain.phenom_tphm))["oscillatory"]
    options = lal.CreateDict()
    wanted = lalsimulation.SimInspiralCreateModeArray()
    for ell, m in ((2, 2), (2, 1), (3, 3), (4, 4)):
        lalsimulation.SimInspiralModeArrayActivateMode(wanted, ell, m)
        lalsimulation.SimInspiralModeArrayActivateMode(wanted, ell, -m)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, wanted)
    seconds = plain_lal.SECONDS
    plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
        *plain_lal.bodies(PRECESSING), plain_lal.METRES, 1.1, 0.6, 0, 0, 0,
        seconds / 8, 0.004 / seconds, 0.03 / seconds, options, lalsimulation.IMRPhenomTPHM,
    )  # fmt: skip
    expected, ours = plus.data.data - 1j * cross.data.data, modes.strain(1.1, 0.6)
    zero = round(-float(plus.epoch) / seconds * 8)
    shifts = (zero + shift + 8 * modes.times.astype(int) for shift in range(-120, 120))
    assert min(mismatch(ours, expected.take(indices, mode="clip")) for indices in shifts) < 0.02


@pytest.mark.filterwarnings("ignore:.*lacks the")
@pytest.mark.parametrize("binary", [mf.Binary(0.0073, (-0.54, -0.12, -0.64)), mf.Binary(0.018, (0.19, 0.29, -0.9))])
def test_tphm_is_long_enough_with_a_light_companion(binary):
    settings = {"waveforms.model": "IMRPhenomTPHM", "waveforms.fallback": "none"}
    usual, longer = (mf.binary_modes(binary, settings | {"waveforms.length": n})["oscillatory"] for n in (4300, 40_000))
    assert usual.times[0] == -4300
    sizes = (np.linalg.norm(modes.data[:, -4400:-4300]) for modes in (usual, longer))
    assert next(sizes) == pytest.approx(next(sizes), rel=0.01)


def test_an_earlier_xo4a_is_refused_and_the_other_models_are_not(monkeypatch, tmp_path, refused, cli):
    monkeypatch.setattr(lalsimulation, "__version__", "6.2.1")  # of lalsuite 7.26
    assert "lalsimulation 6.2.1 has an earlier IMRPhenomXO4a" in refused("run", "quickstart", "-o", tmp_path / "out.h5")
    with pytest.raises(mf.InputError, match="install lalsuite 8"):
        mf.event_snrs(reference_events()[0], "O5")
    with pytest.raises(mf.InputError, match="an earlier IMRPhenomXPNR, or none; install lalsuite 8"):
        mf.binary_modes(PRECESSING, {"waveforms.model": "IMRPhenomXPNR"})
    assert "FAULT LAL" in cli("doctor", status=1).out
    assert "note  LAL" in cli("doctor", "--set", "waveforms.model=IMRPhenomXPHM").out
    assert mf.event_snrs(reference_events()[0], "O5", {"waveforms.model": "IMRPhenomXPHM"})["spin_H1"] > 0


def test_seobnr_has_z_on_the_axis_of_emission_at_the_reference_frequency():
    with pytest.warns(UserWarning, match=r"SEOBNRv4PHM lacks the \(3,2\) mode"):
        modes = mf.binary_modes(PRECESSING, {"waveforms.model": "SEOBNRv4PHM", "waveforms.length": 600})["oscillatory"]
    frequency = -np.gradient(np.unwrap(np.angle(modes[2, 2]))) / (2 * np.pi)
    at = np.flatnonzero(frequency > 0.03)[0]
    # On that axis, what is left in m = 0 is of second order, and m = 1 is the small co-precessing (2,1) mode.
    assert abs(modes[2, 0][at]) < 0.01 * abs(modes[2, 2][at])
    assert abs(modes[2, 0][:at]).max() > 0.01 * abs(modes[2, 2][0])


def test_emission_axis_follows_a_known_rotation():
    modes = rotate(mode_rows(toy_modes(mf.Binary(0.7), 500)[1]), 0.7, 2.4, 0.2)
    expected = [np.sin(2.4) * np.cos(0.7), np.sin(2.4) * np.sin(0.7), np.cos(2.4)]
    np.testing.assert_allclose(time_domain.emission_axis(modes[rows_of(2)]), expected, atol=1e-4)


@pytest.mark.parametrize("length", [500, 4300, 12000])
def test_a_waveform_runs_from_its_length_before_the_peak_to_100_m_after(length):
    modes = mf.binary_modes(PRECESSING, {"waveforms.length": length})["oscillatory"]
    power = (abs(modes.data) ** 2).sum(axis=0)
    assert (modes.times[0], modes.times[power.argmax()], modes.times[-1]) == (-length, 0, 100)
    # No taper reaches into it: the amplitude at the start is that of a longer waveform.
    longer = mf.binary_modes(PRECESSING, {"waveforms.length": 2 * length})["oscillatory"]
    assert power[:100].sum() == pytest.approx((abs(longer.data[:, length : length + 100]) ** 2).sum(), rel=0.02)


def test_models_give_similar_snrs_and_those_without_the_32_mode_less_memory():
    event = reference_events()[3]
    default = mf.event_snrs(event, "O5")
    assert mf.event_snrs(event, "O5", {"waveforms.model": "IMRPhenomXPHM"}) == pytest.approx(default, rel=0.35)
    with pytest.warns(UserWarning, match="underestimates the memory"):
        tphm = mf.event_snrs(event, "O5", {"waveforms.model": "IMRPhenomTPHM"})
    assert tphm["total_H1"] == pytest.approx(default["total_H1"], rel=0.03)
    assert 0.7 < tphm["displacement_H1"] / default["displacement_H1"] < 0.95


def failing(binary, length):
    raise RuntimeError("no luck")


@pytest.mark.parametrize(
    ("model", "origin", "cause"),
    [
        (mf.Model("narrow", toy_modes, domain=mf.Domain(min_mass_ratio=0.8)), "outside the domain", "mass ratios"),
        (mf.Model("slow", toy_modes, domain=mf.Domain(max_spin=0.3)), "outside the domain", "spins up to 0.3"),
        (mf.Model("flat", toy_modes, domain=mf.Domain(precessing=False)), "outside the domain", "aligned_spins"),
        (mf.Model("broken", failing), "model failed", "no luck"),
        (mf.Model("short", lambda binary, length: toy_modes(binary, 900)), "model failed", "waveforms.length is 4300"),
        (mf.Model("nan", lambda *_: (np.arange(9), {(2, 2): np.full(9, np.nan)})), "model failed", "not finite"),
        (mf.Model("SI", lambda *_: (np.arange(9), {(2, 2): np.full(9, 1e-18)})), "model failed", "not r h / M"),
    ],
)
def test_a_binary_goes_to_the_fallback_or_is_named(model, origin, cause):
    waveform = models(model, fallback="IMRPhenomXPHM").waveform(PRECESSING)
    assert (waveform.model.name, ORIGINS[waveform.origin]) == ("IMRPhenomXPHM", origin)
    with pytest.raises(mf.WaveformError, match=rf"mass ratio 0.6, spin_1 \(0.4, -0.3, 0.2\).*{cause}"):
        models(model).waveform(PRECESSING)


def test_modes_from_a_file_on_an_uneven_grid_equal_those_from_a_function(tmp_path):
    times, modes = toy_modes(PRECESSING, 4300)
    kept = (times > -400) | (times % 3 == 0)
    np.savez(
        tmp_path / "modes.npz", t=times[kept] + 77, lm=list(modes), h=np.transpose([h[kept] for h in modes.values()])
    )
    model, event = mf.model_from_file(tmp_path / "modes.npz", PRECESSING), reference_events()[1]
    event |= {"mass_2": 0.6 * event["mass_1"]}
    event |= {
        f"spin_{n}{a}": x
        for n, s in ((1, PRECESSING.spin_1), (2, PRECESSING.spin_2))
        for a, x in zip("xyz", s, strict=True)
    }
    with pytest.warns(UserWarning, match="lacks the"):
        assert mf.event_snrs(event, "O5", model=model) == pytest.approx(mf.event_snrs(event, "O5", model=TOY), rel=1e-3)
    with pytest.raises(mf.WaveformError, match=r"holds only mass ratio 0\.6"):
        mf.binary_modes(mf.Binary(0.9), model=model)


@pytest.mark.parametrize("arrays", [{"t": np.arange(3)}, {"t": np.arange(3), "lm": [[2, 2]], "h": np.ones((1, 3))}])
def test_a_malformed_mode_file_is_named(tmp_path, arrays):
    np.savez(tmp_path / "bad.npz", **arrays)
    with pytest.raises(mf.InputError, match=r"bad\.npz"):
        mf.model_from_file(tmp_path / "bad.npz", PRECESSING)


@pytest.mark.parametrize("arguments", [(1.5,), (0.0,), (0.5, (0.8, 0.8, 0)), (0.5, (0, 0))])
def test_an_impossible_binary_is_refused(arguments):
    with pytest.raises(mf.InputError):
        mf.Binary(*arguments)
