"""One event's bias, against closed forms and against a full fit."""

from dataclasses import replace

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.conversions.user_events import user_event
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.envelopes import Envelope
from mpi_forecast.detectors.platforms import GROUND
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, signals_named
from mpi_forecast.memory.zonal import MEMORY_SIGN
from mpi_forecast.strain.instruments import interferometers
from mpi_forecast.strain.sources import Source
from mpi_forecast.systematics.fit import best_fit
from mpi_forecast.systematics.segment import as_vector
from mpi_forecast.systematics.templates import Templates
from mpi_forecast.systematics.terms import event_terms, simulate, terms_of
from mpi_forecast.systematics.truth import Truth
from mpi_forecast.waveforms.approximants import Models
from support.full_fit import fitted_amplitudes
from support.needs import need_package, outside_file
from support.simulation import FILE, mimicked_memory, ringing_and_memory

OWN = {"waveforms.model": "IMRPhenomXPHM"}
ALIGNED = {"mass_1": 48, "mass_2": 30, "luminosity_distance": 800, "iota": 1.0, "phase": 0.3, "ra": 1.9, "dec": -1.2}
ALIGNED |= {"psi": 0.8, "geocent_time": 1.4e9, "spin_1z": 0.2, "spin_2z": -0.1}
ALIGNED |= dict.fromkeys(("spin_1x", "spin_1y", "spin_2x", "spin_2y"), 0)
PRECESSING = ALIGNED | {"spin_1x": 0.3, "spin_1y": -0.1, "spin_2y": 0.2}
LIGHT = PRECESSING | {"mass_1": 9, "mass_2": 8, "iota": 2.3}
HEAVY = PRECESSING | {"mass_1": 300, "mass_2": 300, "iota": 0.6}


def truth_of(name="IMRPhenomXPHM", model=None):
    return Truth.of(Models.from_config(load_config(None, {"waveforms.model": name}).waveforms, model))


def simulated(event, truth, network="3CE", envelope=None):
    config = load_config(None)
    members = interferometers(config, Instruments.load(config, [network]))
    parsed = user_event(event, config.population.cosmology)
    source = Source.of(parsed.binary, parsed.extrinsic, GROUND)
    return source, *simulate(
        truth.modes(source.binary), source, members, [envelope] * len(members), signals_named(DEFAULT_SIGNALS)
    )


def bias_of(source, segment, data, precessing=True):
    terms = event_terms(source, segment, data, precessing)
    assert terms.converged
    return terms.shift / terms.information


def scaled(factor, name="IMRPhenomXPHM"):
    def generate(binary, length):
        modes = mf.binary_modes(binary, {"waveforms.model": name, "waveforms.length": length})["oscillatory"]
        return modes.times, {(ell, m): factor * modes[ell, m] for ell in (2, 3, 4) for m in range(-ell, ell + 1)}

    return mf.Model("scaled", generate)


@pytest.mark.parametrize(
    ("event", "network"), [(ALIGNED, "3CE"), (PRECESSING, "O4a"), (LIGHT, "ET-triangle"), (HEAVY, "3CE")]
)
def test_the_fits_own_model_gives_no_bias(event, network):
    np.testing.assert_allclose(bias_of(*simulated(event, truth_of(), network), event is not ALIGNED), 0, atol=2e-3)


@pytest.mark.parametrize(("magnitude", "delay_seconds", "within"), [(1.1, 0, 2e-3), (1, 3e-4, 0.02)])
def test_a_calibration_error_that_the_distance_or_the_time_absorbs_gives_no_bias(magnitude, delay_seconds, within):
    """A delay also moves the window of the data, a little."""
    frequency = np.geomspace(1, 4096, 5000)
    envelope = Envelope(frequency, np.full(5000, magnitude), -2 * np.pi * frequency * delay_seconds)
    np.testing.assert_allclose(bias_of(*simulated(PRECESSING, truth_of(), envelope=envelope)), 0, atol=within)


def test_an_error_below_the_oscillatory_signal_scales_only_that_part_of_the_memory():
    """This binary's modes begin above 30 Hz."""
    envelope = Envelope(np.array([19.9, 20]), np.array([1.1, 1]), np.zeros(2))
    source, segment, data = simulated(LIGHT | {"mass_1": 5, "mass_2": 5}, truth_of(), envelope=envelope)
    _, _, exact = simulated(LIGHT | {"mass_1": 5, "mass_2": 5}, truth_of())
    power = np.square(abs(exact.memories)).sum(axis=1)
    below = power[:, segment.grid.frequencies < 20].sum(axis=1) / power.sum(axis=1)
    assert below[0] > 0.3
    assert bias_of(source, segment, data)[0] == pytest.approx(0.1 * below[0], rel=0.03)


@pytest.mark.parametrize("x", [0.2, -0.5])
def test_a_memory_that_is_scaled_by_1_plus_x_has_the_bias_x(x):
    source, segment, data = simulated(PRECESSING, truth_of())
    terms = event_terms(source, segment, data._replace(memories=(1 + x) * data.memories), precessing=True)
    np.testing.assert_allclose([terms.shift, terms.memory_shift] / terms.information, x, atol=2e-3)


def test_modes_that_are_scaled_by_1_plus_x_do_too():
    """The distance takes up the factor in the modes, and so one of the two in the memory."""
    np.testing.assert_allclose(bias_of(*simulated(PRECESSING, truth_of(model=scaled(1.1)))), 0.1, atol=2e-3)


def test_a_model_with_the_other_overall_sign_gives_the_same_data():
    reversed_truth = truth_of(model=scaled(-1))
    assert reversed_truth.conventions == {"scaled": (-1, {}, False)}
    assert truth_of("IMRPhenomTPHM").conventions == {"IMRPhenomTPHM": (1, {}, False)}
    for found, expected in zip(
        simulated(PRECESSING, reversed_truth)[2], simulated(PRECESSING, truth_of())[2], strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def ringing_model(displacement=0, spin=0, sign=1, holds_memory=False):
    """IMRPhenomXPHM without precession, a made-up ringing of h20, and so many times each memory in the m = 0 modes."""

    def generate(binary, length):
        parts = mf.binary_modes(binary, OWN | {"waveforms.length": length})
        modes = parts["oscillatory"]
        rows = {(ell, m): modes[ell, m] for ell in (2, 3, 4) for m in range(-ell, ell + 1)}
        for ell, m in (key for key in rows if holds_memory or key[1] == 0):
            rows[ell, m] = rows[ell, m] - displacement * parts["displacement"][ell, m] - spin * parts["spin"][ell, m]
        rows[2, 0] = rows[2, 0] + made_up_ringing(modes.times)
        return modes.times, {key: sign * row for key, row in rows.items()}

    return mf.Model("ringing", generate, holds_memory=holds_memory)


def made_up_ringing(times):
    return 0.015 * np.exp(-(((times - 8) / 15) ** 2)) * np.cos(0.3 * (times - 5))


def test_the_ringing_is_in_the_data_with_its_sign_and_is_all_of_the_bias():
    """The closed form has h20 alone, which is the memory's mean over the orbital phase, but for 2% in h40."""
    truth = truth_of(model=ringing_model())
    source, segment, data = simulated(ALIGNED, truth)
    modes = truth.modes(source.binary)
    turned = (segment.signals(modes, replace(source, phase=turn * 2 * np.pi / 5)) for turn in range(5))
    displacement = np.mean([as_vector(each.memories[0]) for each in turned], axis=0)
    memory = mf.binary_modes(source.binary, OWN)["displacement"]
    series = -made_up_ringing(memory.times), memory[2, 0].real  # the first has LAL's sign
    expected = mimicked_memory(memory.times, *series, source.total_mass, "cosmic_explorer")
    assert as_vector(data.ringing) @ displacement / (displacement @ displacement) == pytest.approx(expected, rel=0.03)
    terms = event_terms(source, segment, data, precessing=False)
    assert terms.ringdown_shift[0] / terms.information[0] > 0.02
    np.testing.assert_allclose((terms.shift - terms.ringdown_shift) / terms.information, 0, atol=2e-3)


@pytest.mark.parametrize(
    ("options", "held"),
    [
        ({"spin": 1}, {"spin": 1}),  # as the surrogates do
        ({"displacement": 1, "spin": 1, "sign": -1}, {"displacement": 1, "spin": 1}),
        ({"displacement": -1}, {"displacement": -1}),
        ({"displacement": 1, "spin": 1, "holds_memory": True}, {}),
    ],
)
def test_a_memory_that_the_truth_holds_is_not_counted_twice(options, held):
    truth = truth_of(model=ringing_model(**options))
    assert truth.conventions["ringing"][1:] == (held, True)
    found, expected = (simulated(ALIGNED, each)[2] for each in (truth, truth_of(model=ringing_model())))
    secular = expected.memories[DEFAULT_SIGNALS.index("spin_secular")]
    assert np.linalg.norm(found.ringing - expected.ringing) < 0.1 * np.linalg.norm(secular)


def test_a_truth_that_holds_half_a_memory_is_refused():
    with pytest.raises(WaveformError, match=r"hold 0\.[45]\d times its spin memory"):
        truth_of(model=ringing_model(spin=0.5))


@pytest.mark.slow
def test_nrsur7dq2_rings_as_numerical_relativity_does_and_holds_only_the_spin_memory():
    need_package("NRSur7dq2")
    assert truth_of("NRSur7dq2").conventions == {"NRSur7dq2": (1, {"spin": 1}, True)}
    model, simulation = (ringing_and_memory(name, outside_file(FILE)) for name in ("NRSur7dq2", "SXS"))
    merger = model[0] > -20
    assert np.linalg.norm((model[1] - simulation[1])[merger]) < 0.1 * np.linalg.norm(simulation[1][merger])
    # The reference values are from an independent implementation, to two decimals.
    for noise, mass, *reference in (("AplusDesign", 65, 0.34, 0.36), ("cosmic_explorer", 150, 0.26, 0.28)):
        found = [mimicked_memory(*series, mass, noise) for series in (model, simulation)]
        assert found == pytest.approx(reference, abs=0.02)


def sign_of(h22, h44):
    return np.sign(np.sum(h44 * h22.conj() ** 2).real)


def test_the_memory_has_the_post_newtonian_sign_beside_the_modes():
    """Where h20 is positive, theory has h22 = -|h22| exp(-2 i phi) and h44 = +|h44| exp(-4 i phi)."""
    modes = mf.binary_modes(mf.Binary(0.8), OWN)
    assert modes["displacement"][2, 0][-1].real > 0
    assert sign_of(modes["oscillatory"][2, 2][:2000], modes["oscillatory"][4, 4][:2000]) == MEMORY_SIGN


def test_the_memory_has_the_sign_beside_the_modes_that_numerical_relativity_has():
    with np.load(outside_file("nr/cce_q1_antialigned0p6_merger_lmax8.npz")) as file:
        modes = dict(zip(map(tuple, file["lm"].tolist()), file["h"][file["t"] < -20].T, strict=True))
    theirs = sign_of(modes[2, 2], modes[4, 4]) * np.sign(modes[2, 0][-1].real - modes[2, 0][0].real)
    ours = mf.binary_modes(mf.Binary(1.0, (0, 0, 0.6), (0, 0, -0.6)), OWN)["oscillatory"]
    early = (ours.times > -49) & (ours.times < -20)
    assert sign_of(ours[2, 2][early], ours[4, 4][early]) * MEMORY_SIGN == theirs


@pytest.mark.parametrize("event", [PRECESSING, HEAVY | {"mass_2": 280}])
def test_the_data_have_the_snrs_of_a_run(event):
    _, _, data = simulated(event, truth_of())
    snrs = mf.event_snrs(event, "3CE", OWN)
    names = "CE-US", "CE-AU", "CE-EU"
    for memory, signal in zip(DEFAULT_SIGNALS, data.memories, strict=True):
        np.testing.assert_allclose(np.linalg.norm(signal, axis=1), [snrs[f"{memory}_{name}"] for name in names], 0.02)
    if event is not PRECESSING:  # whose whole signal is in the segment
        np.testing.assert_allclose(np.linalg.norm(data.oscillatory, axis=1), [snrs[f"total_{n}"] for n in names], 0.01)


@pytest.mark.parametrize("event", [PRECESSING, LIGHT, HEAVY])
def test_the_approximate_template_is_near_the_exact_one(event):
    source, segment, _ = simulated(event, truth_of())
    templates = Templates(source, segment)
    x = templates.truth + 0.02 * np.random.default_rng(1).uniform(-1, 0, 15)
    exact = as_vector(templates.exact(x).oscillatory)
    assert np.linalg.norm(templates.approximate(x) - exact) < 0.01 * np.linalg.norm(exact)


def test_a_fit_finds_another_binary_of_its_own_model():
    source, segment, data = simulated(PRECESSING, truth_of())
    wrong_start = replace(source, binary=mf.Binary(0.66, (0.25, -0.05, 0.22), (0, 0.1, -0.1)), psi=source.psi + 0.05)
    assert event_terms(wrong_start, segment, data, precessing=True).mismatch < 3e-6


@pytest.mark.slow
def test_a_full_fit_with_the_ringing_in_the_data_gives_its_linear_bias():
    """In the mean over two orbital phases, since the ringing also moves the other parameters, now up and now down."""
    truth, linear, full = truth_of(model=ringing_model()), [], []
    for phase in (0.3, 0.3 + np.pi / 2):
        source, segment, data = simulated(ALIGNED | {"luminosity_distance": 50, "phase": phase}, truth, "O5")
        templates = Templates(source, segment)
        fit = best_fit(templates, data.oscillatory, precessing=False)
        terms = terms_of(fit, data)
        linear.append(terms.ringdown_shift[0] / terms.information[0])
        full.append(fitted_amplitudes(templates, data, fit.x, precessing=False, most_steps=3)["displacement"] - 1)
    assert np.mean(full) > 0.1
    assert np.mean(linear) == pytest.approx(np.mean(full), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("event", "name"), [(ALIGNED, "IMRPhenomTPHM"), (PRECESSING, "IMRPhenomXO4a")])
def test_a_full_fit_with_the_amplitude_free_gives_the_linear_bias(event, name):
    precessing = event is PRECESSING
    source, segment, data = simulated(event, truth_of(name))
    templates = Templates(source, segment)
    fit = best_fit(templates, data.oscillatory, precessing)
    terms = terms_of(fit, data)
    linear = terms.shift / terms.information
    full = np.array(list(fitted_amplitudes(templates, data, fit.x, precessing, most_steps=3).values())) - 1
    assert abs(linear[1]) > 0.3
    np.testing.assert_allclose(linear, full, rtol=0.15, atol=0.03)
