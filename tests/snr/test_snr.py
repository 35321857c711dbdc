"""SNRs of single events: against reference values and closed forms, and the three methods against each other."""

import sys
import warnings
from functools import cache

import lal
import lalsimulation
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.series import line_of_sight
from mpi_forecast.memory.signals import SIGNALS
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.snr import angular, kernel, lanes, paper, vector_kernel
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.snr.kinds import OSCILLATORY, Snrs
from mpi_forecast.snr.spectra import noise_weights
from support import DATA
from support.needs import need_package
from support.studies import reference_events, rows, toy_modes

EVENTS = reference_events()


def assert_close(snrs, expected, tolerance):
    for kind, values in expected.items():
        np.testing.assert_allclose(snrs[kind], values, rtol=tolerance, err_msg=kind)


@cache
def calculator_for(band):
    config = load_config(None, {"snr.band": band})
    return Calculator(config, Instruments.load(config, ["O4", "O5", "3CE"]))


def random_case(rng, count, masses):
    binary = mf.Binary(rng.uniform(0.15, 1), *rng.uniform(-0.45, 0.45, (2, 3)))
    total_mass = np.sort(np.exp(rng.uniform(*np.log(masses), count)))
    cosines, turns = rng.uniform(-1, 1, (2, count)), rng.uniform(0, 2 * np.pi, (3, count))
    columns = (total_mass / (1 + binary.mass_ratio), rng.uniform(100, 5000, count), np.arccos(cosines[0]))
    columns += (turns[0], turns[1], np.arcsin(cosines[1]), turns[2])
    return binary, Extrinsic(*np.float32(columns), rng.uniform(1.3e9, 1.5e9, count))


@pytest.mark.parametrize(("band", "file"), [("paper", "reference_snrs.csv"), ("whole", "reference_whole_band.csv")])
def test_the_snr_command_gives_the_reference_values(band, file, cli):
    command = "snr", DATA / "reference_events.csv", "--set", f"snr.band={band}", "--network"
    printed = [rows(cli(*command, name).out) for name in ("O5", "3CE")]
    for second, third, expected in zip(*printed, rows((DATA / file).read_text()), strict=True):
        found = {name: float((second | third)[name]) for name in expected}
        assert found == pytest.approx({name: float(snr) for name, snr in expected.items()}, rel=0.01)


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


def test_a_step_of_memory_has_the_closed_form_snr():
    curve = calculator_for("whole").instruments.curves["AplusDesign"]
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


@pytest.mark.parametrize("band", ["whole", "paper"])
@pytest.mark.parametrize("seed", range(4))
def test_shared_waveforms_give_each_event_its_own_snrs(seed, band):
    calculator = calculator_for(band)
    binary, events = random_case(np.random.default_rng(seed), 25, (10, 400))
    waveform = calculator.waveform(binary)
    direct = Snrs.joined(calculator.event_snrs(waveform, events[i : i + 1]) for i in range(len(events)))
    shared = calculator.shared_snrs(waveform, events)
    assert_close(shared, direct, 0.01)
    order = np.random.default_rng(seed).permutation(len(events))
    assert_close(calculator.shared_snrs(waveform, events[order]), shared.select(order), 1e-3)


@pytest.mark.parametrize(
    ("masses", "hertz", "tolerance"),
    [((10, 11), 8192, 0.03), ((10, 11), 32768, 0.003)]  # the paper's rate undersamples the lightest binaries
    + [(masses, 8192, 0.01) for masses in ((15, 30), (30, 60), (60, 150), (250, 300))],
)
def test_the_fast_path_agrees_with_the_papers_recipe(masses, hertz, tolerance, monkeypatch):
    need_package("py3nj")
    calculator = calculator_for("paper")
    monkeypatch.setattr(paper, "SAMPLE_RATE", hertz)
    binary, event = random_case(np.random.default_rng(masses[0]), 1, masses)
    waveform = calculator.waveform(binary)
    expected = paper.paper_snrs(calculator.instruments, calculator.signals, waveform.modes, binary, event)
    assert_close(calculator.event_snrs(waveform, event), expected, tolerance)


@pytest.mark.parametrize("loop", [vector_kernel.sum_series, kernel.plain_sum_series], ids=["vector", "plain"])
@pytest.mark.parametrize("count", [1, 31, 33, 200])
@pytest.mark.parametrize("kind", [*OSCILLATORY, *SIGNALS.values()], ids=lambda kind: kind.name)
def test_the_kernel_gives_the_quadratic_form(kind, count, loop):
    """Of random signals, in runs of any length, and at the poles too."""
    kind = kind.expansion
    rng, size, terms = np.random.default_rng(count), kind.to_modes.shape[1], angular.terms(kind.order)
    signals = rng.normal(size=(4, 2, size, 3))  # at four masses, for two noise curves
    products = signals @ signals.swapaxes(2, 3)
    table = np.empty((8, 2 * len(terms.recurrence)), np.float32)
    angular.series_coefficients(kind, products.reshape(8, size, size).astype(np.float32), table)
    grid_index, curves = np.cumsum(rng.random(count) < 0.05) % 3, np.array([1, 0, 1])
    iota, phase = (rng.random((2, count)) * [[np.pi], [2 * np.pi]]).astype(np.float32)
    iota[1::7], iota[2::7] = 0, np.pi
    plus, cross = rng.normal(size=(2, 3, count)).astype(np.float32)

    tables = [table.reshape(4, 2, 1, -1).repeat(kinds, axis=2) for kinds in (1, 3)]  # families may differ in size
    found, thrice = kernel.squared_on_grid(tables, [terms] * 2, grid_index, (iota, phase), (plus, cross), curves, loop)
    np.testing.assert_array_equal(thrice[..., :count], found[..., :count].repeat(3, axis=0))
    seen = (
        (plus + 1j * cross)[..., None] * kind.coefficients(line_of_sight(iota.astype(float), phase.astype(float)))
    ).real
    for side in (0, 1):
        expected = np.einsum("cej,ecjk,cek->ce", seen, products[grid_index + side][:, curves], seen)
        np.testing.assert_allclose(found[0, side, :, :count], expected, rtol=1e-4, atol=1e-5 * expected.max())


def test_the_vector_code_works_with_the_installed_numba():
    assert kernel.fastest_loop() is vector_kernel.sum_series
    assert lanes.WIDTH <= kernel.PADDING


def without_a_helper_of_numba(patch):
    patch.delattr("numba.core.cgutils.get_or_insert_function")
    patch.delitem(sys.modules, lanes.__name__)


def with_code_that_llvm_refuses(patch):
    patch.setattr(lanes, "times", with_instruction("mul"))  # which is for integers


def with_wrong_arithmetic(patch):
    patch.setattr(lanes, "times", with_instruction("fadd"))


def with_instruction(name):
    """The intrinsic `lanes.times`, with another instruction in the place of its product."""

    @lanes._operation
    def broken(_, a, b):
        def generate(_, builder, __, args):
            return getattr(builder, name)(*(lanes._as_lanes(builder, arg) for arg in args))

        return lanes._LANES(lanes._operand(a), lanes._operand(b)), generate

    return broken


@pytest.mark.slow
@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (without_a_helper_of_numba, "ImportError"),
        (with_code_that_llvm_refuses, "RuntimeError"),
        (with_wrong_arithmetic, "wrong numbers"),
    ],
)
def test_broken_vector_code_gives_way_to_the_plain_loop_with_one_warning(damage, cause, monkeypatch, tmp_path):
    calculator = calculator_for("whole")
    binary, events = random_case(
        np.random.default_rng(0), 600, (60, 66)
    )  # more at one mass than the loop takes at once
    waveform = calculator.waveform(binary)
    expected = calculator.shared_snrs(waveform, events)
    kernel._check(kernel.plain_sum_series)  # which compiles it while numba is whole

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))  # or the broken code would be kept for real jobs
    monkeypatch.setattr(kernel, "fastest_loop", cache(kernel.fastest_loop.__wrapped__))
    monkeypatch.setattr("mpi_forecast.snr.vector_kernel", vector_kernel)  # so that it is put back
    monkeypatch.delitem(sys.modules, vector_kernel.__name__)
    with monkeypatch.context() as patch, warnings.catch_warnings(record=True, action="always") as caught:
        damage(patch)
        calculator.shared_snrs(waveform, events)
        snrs = calculator.shared_snrs(waveform, events)
    (warning,) = caught
    assert cause in str(warning.message)
    assert "a slower loop is used" in str(warning.message)
    for kind, values in expected.items():
        np.testing.assert_allclose(snrs[kind] ** 2, values**2, atol=1e-5 * values.max() ** 2, err_msg=kind)
