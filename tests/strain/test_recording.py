"""`event_strain` and `event_spectra`, against `event_snrs`, LAL's time series and each other."""

import astropy.units as u
import lal
import lalsimulation
import numpy as np
import pytest

import mpi_forecast as mf
from support.lal_snrs import DETECTORS, NETWORK, inverse_psd, random_event
from support.needs import need_package

pytestmark = pytest.mark.filterwarnings("ignore:.*lacks the")

EVENT = random_event(np.random.default_rng(3), (70, 70), 0.5, 0.6)
ALIGNED = EVENT | {f"spin_{body}{axis}": 0.0 for body in (1, 2) for axis in "xy"}
XPHM = NETWORK | {"waveforms.model": "IMRPhenomXPHM"}
HERTZ = np.geomspace(2, 4096, 30_000)


def snrs_of(spectra):
    weights = {name: inverse_psd(name, HERTZ) for name in DETECTORS}
    return {key: np.sqrt(4 * np.trapezoid(abs(h) ** 2 * weights[key[-2:]], HERTZ)) for key, h in spectra.items()}


def overlap(one, other):
    return np.vdot(one, other).real / np.linalg.norm(one) / np.linalg.norm(other)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "model", ["IMRPhenomXO4a", *(pytest.param(f"IMRPhenom{name}", marks=pytest.mark.slow) for name in ("XPHM", "XPNR"))]
)
def test_the_spectra_have_the_events_snrs(model, seed):
    event, settings = random_event(np.random.default_rng(seed), (8, 500)), NETWORK | {"waveforms.model": model}
    expected = mf.event_snrs(event, "three", settings)
    found = snrs_of(mf.event_spectra(event, "three", HERTZ, settings))
    assert list(found) == list(expected)
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", ["IMRPhenomXO4a", pytest.param("IMRPhenomTPHM", marks=pytest.mark.slow)])
def test_the_strain_is_the_spectra_in_time(model):
    """With their phases. The differences of a memory end at zero, and the inspiral is faded in far below the band."""
    settings, rate = {"waveforms.model": model}, 4096
    times = np.arange(-7 * rate, rate) / rate
    hertz = np.fft.rfftfreq(len(times), 1 / rate)
    band = (hertz > 30) & (hertz < 1000)
    spectra = mf.event_spectra(EVENT, "O5", hertz[band], settings)
    fade = np.sin(np.pi / 2 * np.minimum((times[1:] + 7) / 2, 1)) ** 2
    for key, strain in mf.event_strain(EVENT, "O5", times, settings).items():
        differences = np.fft.rfft(fade * np.diff(strain), len(times))[band] * np.exp(14j * np.pi * hertz[band])
        found = differences / rate / (np.exp(2j * np.pi * hertz[band] / rate) - 1)
        assert np.linalg.norm(found - spectra[key]) < 2e-3 * np.linalg.norm(spectra[key]), key


def lal_strain(event, name, times):
    """LAL's time series in H1, with the peak of the (2,2) mode or so at the Earth's centre at time 0."""
    seconds = (event["mass_1"] + event["mass_2"]) * lal.MTSUN_SI
    spins = (event[f"spin_{body}{axis}"] for body in (1, 2) for axis in "xyz")
    plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
        event["mass_1"] * lal.MSUN_SI, event["mass_2"] * lal.MSUN_SI, *spins,
        event["luminosity_distance"] * 1e6 * lal.PC_SI, event["iota"], event["phase"], 0, 0, 0,
        seconds / 2, 0.002 / seconds, 0.03 / seconds, None, getattr(lalsimulation, name),
    )  # fmt: skip
    site, when = lal.cached_detector_by_prefix["H1"], event["geocent_time"]
    sky = event["ra"], event["dec"]
    pattern = lal.ComputeDetAMResponse(site.response, *sky, event["psi"], lal.GreenwichMeanSiderealTime(when))
    own = float(plus.epoch) + plus.deltaT * np.arange(plus.data.length)
    own += lal.TimeDelayFromEarthCenter(site.location, *sky, when)
    return np.interp(times, own, np.dot(pattern, [plus.data.data, cross.data.data]))


def test_a_model_in_time_is_lals_series_with_an_inspiral_that_is_in_step():
    """The model's own part lasts 1.5 s, and the join is 1.1 s before the peak."""
    times = np.arange(-2, 0.1, 1 / 4096)
    found = mf.event_strain(ALIGNED, "O5", times, {"waveforms.model": "IMRPhenomTPHM"})["total_H1"]
    shifts = np.arange(-12, 12, 0.25) * 70 * lal.MTSUN_SI  # the peaks are defined differently
    expected = max(lal_strain(ALIGNED, "IMRPhenomTPHM", times + shifts[:, None]), key=lambda h: overlap(h, found))
    for start, end in ((-2, -1.3), (-1.3, -0.9), (-0.9, 0.1)):
        part = (times > start) & (times < end)
        assert overlap(found[part], expected[part]) > 0.99, start
        assert np.linalg.norm(found[part]) == pytest.approx(np.linalg.norm(expected[part]), rel=0.02)


def test_the_memory_has_the_closed_forms_size_and_sign_beside_the_oscillation():
    """Edge-on, equal masses have h+ = -A [cos(2 phi) + (x / 3) cos(4 phi) + 17/96], each at its leading order.

    That is from Blanchet et al. (arXiv:0802.1249), with A = 2 eta M x / r.
    The (4,4) mode skews the wave, so the memory grows with the sign of the mean of h+^3, whatever the conventions.
    """
    event = ALIGNED | {"mass_1": 35.0, "mass_2": 35.0, "spin_1z": 0.0, "spin_2z": 0.0, "iota": np.pi / 2}
    strain = mf.event_strain(event, "O5", np.linspace(-1.4, -0.1, 13_000))
    total, memory = (
        strain[f"{kind}_H1"][np.r_[:4000, 9000:13_000]].reshape(2, -1) for kind in ("total", "displacement")
    )
    window = np.hanning(4000)
    (amplitude,) = np.diff(np.sqrt(2 * np.average(total**2, 1, window)))
    (growth,) = np.diff(np.average(memory, 1, window))
    skew = np.sign(np.average(total**3, 1, window))
    assert list(skew * growth / amplitude) == pytest.approx([17 / 96] * 2, rel=0.15)


def reversed_modes(binary, length):
    modes = mf.binary_modes(binary, {"waveforms.model": "IMRPhenomTPHM", "waveforms.length": length + 100})
    return modes["oscillatory"].times, {key: -mode for key, mode in modes["oscillatory"].items() if key[1]}


@pytest.mark.slow
def test_a_model_with_the_other_sign_has_the_other_sign_in_every_series():
    times = np.arange(-3, 0.1, 1 / 2048)
    event = ALIGNED | {"mass_2": 0.5 * ALIGNED["mass_1"]}
    usual = mf.event_strain(event, "O5", times, {"waveforms.model": "IMRPhenomTPHM"})
    other = mf.event_strain(event, "O5", times, model=mf.Model("reversed", reversed_modes))
    for key, strain in usual.items():
        assert overlap(strain, other[key]) < -0.99, key


def xphm_in_time(binary, length):
    modes = mf.binary_modes(binary, {"waveforms.model": "IMRPhenomXPHM", "waveforms.length": length + 400})
    return modes["oscillatory"].times, dict(modes["oscillatory"].items())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [12, 13])
def test_the_join_loses_nothing_of_a_model_that_lal_has_whole(seed):
    event = random_event(np.random.default_rng(seed), (6, 100), 0.5, 0.8)
    joined = mf.event_spectra(event, "three", HERTZ, NETWORK, model=mf.Model("in_time", xphm_in_time))
    assert snrs_of(joined) == pytest.approx(snrs_of(mf.event_spectra(event, "three", HERTZ, XPHM)), rel=0.003)


_ODD_SNR_TOO_HIGH = pytest.mark.xfail(strict=True, reason="a known miss of event_snrs; see docs/strain.md")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2, pytest.param(13, marks=_ODD_SNR_TOO_HIGH)])
def test_the_spectra_of_a_surrogate_have_the_events_snrs(seed):
    need_package("NRSur7dq2")
    event = random_event(np.random.default_rng(seed), (6, 100), 0.5, 0.8)
    settings = NETWORK | {"waveforms.model": "NRSur7dq2"}
    found = snrs_of(mf.event_spectra(event, "three", HERTZ, settings))
    assert found == pytest.approx(mf.event_snrs(event, "three", settings), rel=0.01)


def test_a_signal_of_ones_own_is_among_them():
    thrice = mf.Signal("thrice", lambda modes, _: {key: 3 * mode for key, mode in modes["spin"].items()})
    settings = {"signals": ["spin", thrice]}
    for function, grid in ((mf.event_strain, np.linspace(-1, 0.1, 500)), (mf.event_spectra, HERTZ[5000::50])):
        found = function(EVENT, "O5", grid, settings)
        np.testing.assert_allclose(found["thrice_L1"], 3 * found["spin_L1"], atol=1e-4 * abs(found["spin_L1"]).max())


def test_the_values_do_not_depend_on_which_others_are_asked_for():
    times, hertz = np.linspace(-0.5, 0.05, 200), np.linspace(0, 500, 200)
    for function, grid, unit in ((mf.event_strain, times, u.s), (mf.event_spectra, hertz, u.Hz)):
        some = np.array([[190, 20], [150, 20]])
        every = function(EVENT, "O5", grid)
        for key, values in function(EVENT, "O5", (grid[some] * unit).to(1e-3 * unit)).items():
            np.testing.assert_allclose(values, every[key][some], atol=1e-3 * abs(every[key]).max(), err_msg=key)


@pytest.mark.parametrize(
    ("function", "grid", "message"),
    [
        (mf.event_strain, [], "times: there are none"),
        (mf.event_strain, [0, np.nan], "times: one is not finite"),
        (mf.event_strain, [1.4e9], "look like GPS times"),
        (mf.event_strain, [-1e6, 0], "reaches back only"),
        (mf.event_strain, [1] * u.Hz, "times: expected real numbers, in s"),
        (mf.event_spectra, [-1, 10], "one is below 0"),
        (mf.event_spectra, [10j], "frequencies: expected real numbers, in Hz"),
    ],
)
def test_a_bad_grid_is_refused(function, grid, message):
    with pytest.raises(mf.InputError, match=message):
        function(EVENT, "O5", grid)
