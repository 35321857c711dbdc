"""SNRs of single events: against reference values, LAL, closed forms, and the three methods against each other."""

import lal
import lalsimulation
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr import paper
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.kinds import Snrs
from mpi_forecast.snr.spectra import noise_weights
from mpi_forecast.user_events.table import user_event
from support import DATA
from support.needs import need_package
from support.plain_lal import plain_model
from support.studies import reference_events, rows, toy_modes

EVENTS = reference_events()
REFERENCE = [{name: float(snr) for name, snr in row.items()} for row in rows((DATA / "reference_snrs.csv").read_text())]
SEVEN = {"networks.seven": load_config().networks["O5"] | load_config().networks["3CE"]}


def ratios(snrs, expected, kind=""):
    return np.array([float(snrs[name]) / expected[name] for name in expected if name.startswith(kind)])


def assert_close(snrs, expected, tolerance):
    for kind, values in expected.items():
        np.testing.assert_allclose(snrs[kind], values, rtol=tolerance, err_msg=kind)


@pytest.fixture(scope="module")
def calculator():
    config = load_config()
    return Calculator(config, Instruments.load(config, ["O4", "O5", "3CE"]))


def random_case(rng, count, masses):
    binary = mf.Binary(rng.uniform(0.15, 1), *rng.uniform(-0.45, 0.45, (2, 3)))
    total_mass = np.sort(np.exp(rng.uniform(*np.log(masses), count)))
    cosines, turns = rng.uniform(-1, 1, (2, count)), rng.uniform(0, 2 * np.pi, (3, count))
    columns = (total_mass / (1 + binary.mass_ratio), rng.uniform(100, 5000, count), np.arccos(cosines[0]))
    columns += (turns[0], turns[1], np.arcsin(cosines[1]), turns[2])
    return binary, Extrinsic(*np.float32(columns), rng.uniform(1.3e9, 1.5e9, count))


# The reference values were made with a time window of 16384 M, around which the early inspiral of the higher modes
# wraps (docs/validation.md). These three tests show that, and hold the product to the values without it.


@pytest.mark.parametrize("index", range(10))
def test_the_reference_values_are_reproduced_with_their_short_window(index):
    snrs = mf.event_snrs(EVENTS[index], "seven", SEVEN, model=plain_model(2**14, (0.77, 0.95)))
    np.testing.assert_allclose(ratios(snrs, REFERENCE[index]), 1, atol=0.003)


@pytest.mark.parametrize("index", range(10))
def test_snrs_equal_those_of_a_plain_lal_call_with_a_window_that_is_long_enough(index):
    converged = mf.event_snrs(EVENTS[index], "seven", SEVEN, model=plain_model(2**18, (0.35, 0.45)))
    np.testing.assert_allclose(ratios(mf.event_snrs(EVENTS[index], "seven", SEVEN), converged), 1, atol=0.005)


def test_the_snr_command_against_the_reference_values(cli):
    printed = [rows(cli("snr", DATA / "reference_events.csv", "--network", name).out) for name in ("O5", "3CE")]
    for kind, tolerance in (("displacement", 0.003), ("odd", 0.02), ("spin", 0.05)):
        found = np.array([ratios(a | b, expected, kind) for a, b, expected in zip(*printed, REFERENCE, strict=True)])
        np.testing.assert_allclose(found, 1, atol=tolerance)
        assert np.median(abs(found - 1)) < 0.005


def lal_snr(event, combine=None):
    """In H1 with A+ noise, straight from LAL's polarizations."""
    noise = load_config().noise["AplusDesign"].file.rpartition(":")[2]
    frequency, asd = np.loadtxt(DATA.parents[1] / "mpi_forecast" / "data" / noise).T
    grid, total_mass = np.arange(320, 32 * 1024) / 32, event["mass_1"] + event["mass_2"]

    def seen(phase, psi):
        plus, cross = lalsimulation.SimInspiralChooseFDWaveform(
            event["mass_1"] * lal.MSUN_SI, event["mass_2"] * lal.MSUN_SI,
            *(event[f"spin_{body}{axis}"] for body in (1, 2) for axis in "xyz"),
            event["luminosity_distance"] * 1e6 * lal.PC_SI, event["iota"], phase, 0, 0, 0,
            1 / 32, 10, 1024, 0.03 / (total_mass * lal.MTSUN_SI), None, lalsimulation.IMRPhenomXO4a,
        )  # fmt: skip
        response, sidereal = (
            lal.cached_detector_by_prefix["H1"].response,
            lal.GreenwichMeanSiderealTime(event["geocent_time"]),
        )
        f_plus, f_cross = lal.ComputeDetAMResponse(response, event["ra"], event["dec"], psi, sidereal)
        return (f_plus * plus.data.data + f_cross * cross.data.data)[320 : 32 * 1024]

    signal = seen(event["phase"], event["psi"])
    if combine == "odd":  # phi_ref + pi/2 is phase - pi/2
        signal = (signal - seen(event["phase"] - np.pi / 2, event["psi"] + np.pi / 2)) / 2
    return np.sqrt(
        4 / 32 * np.sum(abs(signal) ** 2 / np.exp(2 * np.interp(np.log(grid), np.log(frequency), np.log(asd))))
    )


@pytest.mark.parametrize("index", [0, 2, 6])
def test_total_and_odd_snr_against_lal_polarizations(index):
    scale = 180 / (EVENTS[index]["mass_1"] + EVENTS[index]["mass_2"])  # so that 4300 M spans the band
    event = EVENTS[index] | {name: scale * EVENTS[index][name] for name in ("mass_1", "mass_2")}
    expected = [lal_snr(event), lal_snr(event, "odd")]
    # The unwindowed start leaks a little power into the band, and less the earlier it is.
    for length, tolerance in ((4300, 0.01), (20_000, 0.003)):
        snrs = mf.event_snrs(event, "O5", {"waveforms.length": length})
        assert [snrs["total_H1"], snrs["odd_H1"]] == pytest.approx(expected, rel=tolerance)


def test_the_heavier_body_may_be_listed_second():
    event = EVENTS[2]
    swapped = event | {"mass_1": event["mass_2"], "mass_2": event["mass_1"]}
    swapped |= {f"spin_{a}{axis}": event[f"spin_{b}{axis}"] for a, b in ((1, 2), (2, 1)) for axis in "xyz"}
    # The same binary, seen from the same place, in the frame whose x axis points the other way.
    same = swapped | {name: -swapped[name] for name in swapped if name[:4] == "spin" and name[-1] != "z"}
    same["phase"] -= np.pi
    assert mf.event_snrs(same, "O5") == pytest.approx(mf.event_snrs(event, "O5"), rel=1e-4)


def test_that_relabelling_is_the_one_of_lals_source_frame():
    def strain(masses, spins, phase):
        plus, cross = lalsimulation.SimInspiralChooseTDWaveform(
            *np.multiply(masses, lal.MSUN_SI), *np.ravel(spins), 1e24, 1.0, phase, 0, 0, 0,
            1 / 2048, 20.0, 25.0, None, lalsimulation.SpinTaylorT4,
        )  # fmt: skip
        return 1e22 * (plus.data.data - 1j * cross.data.data)[:500]

    spins = np.array([[0.3, 0.2, 0.1], [-0.1, 0.4, 0.2]])
    given = EVENTS[0] | {"mass_1": 15, "mass_2": 35, "phase": 0.4}
    event = user_event(given | {f"spin_{b + 1}{a}": spins[b, i] for b in (0, 1) for i, a in enumerate("xyz")})
    relabelled = strain((35, 15), [event.binary.spin_1, event.binary.spin_2], event.extrinsic.phase[0])
    np.testing.assert_allclose(relabelled, strain((15, 35), spins, 0.4), atol=0.02)


def test_a_step_of_memory_has_the_closed_form_snr(calculator):
    curve = calculator.instruments.curves["AplusDesign"]
    frequency = np.geomspace(10, 4096, 100_000)
    step = 3 * lal.MRSUN_SI / (1e6 * lal.PC_SI)  # r h / M = 1, for 3 solar masses at 1 Mpc
    expected = 4 * np.trapezoid((step / (2 * np.pi * frequency)) ** 2 * curve.inverse_psd(frequency), frequency)
    assert noise_weights([curve], 3.0, np.linspace(0, 0.5, 50)).memory.sum() == pytest.approx(expected, rel=1e-4)


def test_a_pure_quadrupole_has_no_odd_part_and_its_memory_goes_as_the_closed_form_in_inclination():
    model = mf.Model("quadrupole", lambda *args: (toy_modes(*args)[0], {(2, 2): toy_modes(*args)[1][2, 2]}))
    edge_on, tilted = (mf.event_snrs(EVENTS[3] | {"iota": iota}, "O5", model=model) for iota in (np.pi / 2, 0.5))
    assert tilted["odd_H1"] < 1e-6 * tilted["total_H1"]
    expected = np.sin(0.5) ** 2 * (17 + np.cos(0.5) ** 2) / 17
    # The rest is the oscillating m = 4 part of the memory sum.
    assert tilted["displacement_H1"] / edge_on["displacement_H1"] == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("seed", range(4))
def test_shared_waveforms_give_each_event_its_own_snrs(seed, calculator):
    binary, events = random_case(np.random.default_rng(seed), 25, (10, 400))
    waveform = calculator.waveform(binary)
    direct = Snrs.joined(calculator.one(waveform, events[i : i + 1]) for i in range(len(events)))
    shared = calculator.many(waveform, events)
    assert_close(shared, direct, 0.01)
    order = np.random.default_rng(seed).permutation(len(events))
    assert_close(calculator.many(waveform, events[order]), shared.select(order), 1e-3)


@pytest.mark.parametrize(
    ("masses", "hertz", "tolerance"),
    [((10, 11), 8192, 0.03), ((10, 11), 32768, 0.003)]  # the paper's rate undersamples the lightest binaries
    + [(masses, 8192, 0.01) for masses in ((15, 30), (30, 60), (60, 150), (250, 300))],
)
def test_the_fast_path_agrees_with_the_papers_recipe(masses, hertz, tolerance, calculator, monkeypatch):
    need_package("py3nj")
    monkeypatch.setattr(paper, "SAMPLE_RATE", hertz)
    binary, event = random_case(np.random.default_rng(masses[0]), 1, masses)
    waveform = calculator.waveform(binary)
    expected = paper.paper_snrs(calculator.instruments, waveform.modes, binary.mass_ratio, event)
    assert_close(calculator.one(waveform, event), expected, tolerance)
