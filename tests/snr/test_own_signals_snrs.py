"""The SNRs of a user's signal for one event, and what is refused."""

import lal
import lalsimulation
import numpy as np
import pytest
from scipy.optimize import brentq

import mpi_forecast as mf
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from support.lal_snrs import DETECTORS, NETWORK, inverse_psd, lal_snrs, random_event, spectra
from support.needs import need_package
from support.own_code import HALF_SPIN, MULTIPLES, SECULAR_2, THRICE

EVENT = random_event(np.random.default_rng(1), (60, 60))
NO_PRECESSION = {f"spin_{body}{axis}": 0.0 for body in (1, 2) for axis in "xy"}


def snrs_with(compute, event=EVENT, name="mine", settings=None):
    return mf.event_snrs(event, "three", NETWORK | {"signals": [mf.Signal(name, compute)]} | (settings or {}))


@pytest.mark.parametrize("seed", range(4))
def test_a_multiple_of_a_memory_has_that_multiple_of_its_snrs(seed):
    event = random_event(np.random.default_rng(seed), (5, 800))
    snrs = mf.event_snrs(event, "three", NETWORK | {"signals": [*DEFAULT_SIGNALS, THRICE, HALF_SPIN, SECULAR_2]})
    for name, (memory, factor) in MULTIPLES.items():
        for detector in DETECTORS:
            assert snrs[f"{name}_{detector}"] == pytest.approx(abs(factor) * snrs[f"{memory}_{detector}"], rel=1e-3)


def harmonic(ell, m):
    return lambda modes, _: {(ell, each): modes["oscillatory"][ell, each] for each in (m, -m)}


def lals_harmonic(event, ell, m):
    modes, options = lalsimulation.SimInspiralCreateModeArray(), lal.CreateDict()
    for each in (m, -m):
        lalsimulation.SimInspiralModeArrayActivateMode(modes, ell, each)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    return lal_snrs(event, "IMRPhenomXPHM", lambda *args: spectra(*args, options=options))


@pytest.mark.parametrize(("ell", "m"), [(2, 1), (2, 2), (3, 3), (4, 4)])
def test_a_harmonic_has_its_snr_in_lal_or_is_refused_for_its_inspiral(ell, m):
    rng, accepted = np.random.default_rng(10 * ell + m), []
    for mass in (20, 100, 300, 600, 1500):
        event = random_event(rng, (mass, mass), 0.2) | NO_PRECESSION
        try:
            found = snrs_with(harmonic(ell, m), event, settings={"waveforms.model": "IMRPhenomXPHM"})
        except mf.InputError as error:
            if "mine is cut off at the waveform's start" not in str(error):
                raise
            continue
        accepted.append(mass)
        expected = lals_harmonic(event, ell, m)
        for detector in DETECTORS:
            assert found[f"mine_{detector}"] == pytest.approx(expected[f"total_{detector}"], rel=0.01), mass
    assert 20 not in accepted
    assert 1500 in accepted


def overhead(detector, time):
    """The angles at which the detector has F+ = 1."""
    site, sidereal = lal.cached_detector_by_prefix[detector], lal.GreenwichMeanSiderealTime(time)
    ra, dec = site.frDetector.vertexLongitudeRadians + sidereal, site.frDetector.vertexLatitudeRadians

    def cross(psi):
        return lal.ComputeDetAMResponse(site.response, ra, dec, psi, sidereal)[1]

    return {"ra": ra % (2 * np.pi), "dec": dec, "psi": brentq(cross, 0, np.pi / 2), "geocent_time": time}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "expected"), [("AplusDesign", [0.868, 0.846, 1.394, 0.997]), ("ET-D", [8.42, 4.63, 10.30, 8.87])]
)
def test_the_whole_20_mode_has_the_reference_snrs(noise, expected):
    """The memory, the ringing, both, and both with the wrong relative sign; from a calculation apart from this code."""
    need_package("NRSur7dq2")
    event = {"mass_1": 65 * 1.2 / 2.2, "mass_2": 65 / 2.2, "spin_1z": 0.3, "spin_2z": -0.2, **NO_PRECESSION}
    event |= {"iota": np.radians(50), "phase": 0, "luminosity_distance": 400} | overhead("H1", 1.4e9)

    def mixture(memory, ringing):
        return lambda modes, _: {(2, 0): memory * modes["displacement"][2, 0] - ringing * modes["oscillatory"][2, 0]}

    parts = {"memory": (1, 0), "ringing": (0, 1), "both": (1, 1), "wrong": (1, -1)}
    settings = {"networks.one": {"H1": noise}, f"noise.{noise}.f_min": 10, "waveforms.model": "NRSur7dq2"}
    settings["signals"] = [mf.Signal(name, mixture(*sizes)) for name, sizes in parts.items()]
    snrs = mf.event_snrs(event, "one", settings)
    assert [snrs[f"{name}_H1"] for name in parts] == pytest.approx(expected, rel=0.03)


def test_a_step_has_the_snr_of_its_closed_form():
    """The transform of tanh(t / w) / 2 has the size pi w / (2 sinh(pi^2 f w)). It may start at any constant."""
    width, mass, distance = 20, 60, 100
    event = EVENT | {"iota": np.pi / 2} | overhead("L1", 1.4e9)
    found = snrs_with(lambda modes, _: {(2, 0): 5 + np.tanh(modes["oscillatory"].times / width) / 2}, event)
    hertz, seconds = np.geomspace(5, 2000, 20_000), width * mass * lal.MTSUN_SI
    size = np.sqrt(15 / (32 * np.pi)) * mass * lal.MRSUN_SI / (distance * 1e6 * lal.PC_SI)
    transform = size * np.pi * seconds / (2 * np.sinh(np.pi**2 * hertz * seconds))
    expected = np.sqrt(4 * np.trapezoid(transform**2 * inverse_psd("L1", hertz), hertz))
    assert found["mine_L1"] == pytest.approx(expected, rel=2e-3)


def memory_20(modes):
    return modes["displacement"][2, 0]


@pytest.mark.parametrize(
    ("compute", "message"),
    [
        (lambda modes, _: memory_20(modes), "returns ndarray, not a mapping"),
        (lambda modes, _: {}, "returns no mode"),
        (lambda modes, _: {(7, 0): memory_20(modes)}, r"has the key \(7, 0\)"),
        (lambda modes, _: {"20": memory_20(modes)}, "has the key '20'"),
        (lambda modes, _: {(2, 0): memory_20(modes)[1:]}, r"has a mode \(2, 0\) of shape"),
        (lambda modes, _: {(2, 0): "h"}, "not an array of numbers"),
        (lambda modes, _: {(2, 0): memory_20(modes) / 0}, "is not finite"),
        (lambda modes, _: {(2, 0): memory_20(modes) * 1e20}, "so is not r h / M"),
        (lambda modes, _: modes["ringing"], "failed with KeyError.*test_own_signals_snrs.py"),
        (lambda modes: modes, "failed with TypeError"),
        (lambda modes, _: {(2, 0): modes["oscillatory"].times.clip(0) / 1e3}, "cut off at the waveform's end"),
    ],
)
def test_a_faulty_signal_is_refused_with_its_name_and_fault(compute, message):
    with pytest.raises(mf.InputError, match=f"^signals: mine .*{message}"):
        snrs_with(compute)


@pytest.mark.parametrize("name", ["spin", "Total", "odd", "years", "a b", "=1+1", "", "2x", None])
def test_a_name_that_is_taken_or_unfit_is_refused(name):
    with pytest.raises(mf.InputError, match=r"^signals: the name "):
        snrs_with(THRICE.compute, name=name)


def test_two_signals_cannot_share_a_name():
    with pytest.raises(mf.InputError, match="two of them have the name"):
        mf.event_snrs(EVENT, "O5", {"signals": [THRICE, mf.Signal("Thrice", HALF_SPIN.compute)]})


@pytest.mark.parametrize(
    ("compute", "doubt"),
    [
        (lambda modes, _: {(2, 0): 1e-21 * memory_20(modes)}, "changes by only"),
        (lambda modes, _: {(2, 1): memory_20(modes)}, "only one sign of m"),
    ],
)
def test_what_is_seldom_meant_is_warned_of(compute, doubt):
    with pytest.warns(UserWarning, match=doubt):
        snrs_with(compute)


def test_a_signal_cannot_change_the_others():
    def vandal(modes, _):
        own = {(2, 0): memory_20(modes).copy()}
        for each in modes.values():
            each.data[:] = 0
        return own

    found = mf.event_snrs(EVENT, "O5", {"signals": [mf.Signal("vandal", vandal), *DEFAULT_SIGNALS, THRICE]})
    expected = mf.event_snrs(EVENT, "O5", {"signals": [*DEFAULT_SIGNALS, THRICE]})
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-5)
