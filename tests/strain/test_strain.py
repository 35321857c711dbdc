"""One event's signal and memories as the detectors record them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.bayesian.inference.likelihood import quarter_turned
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.geometry import direction, sidereal_time
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, DISPLACEMENT, signals_named
from mpi_forecast.snr.kinds import TOTAL
from mpi_forecast.strain.basis import unit_circle
from mpi_forecast.strain.projection import antenna_pattern
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import memory_templates, signal_template
from mpi_forecast.waveforms.harmonics import wigner_column, wigner_d, wigner_polynomial
from mpi_forecast.waveforms.lal_units import Units
from support.chains import ALIGNED, EVENT, XPHM, network, observed
from support.lal_signals import lal_signal, mismatch

AGAINST_THE_ORBIT = ALIGNED | {"mass_2": 5, "spin_1z": -0.9}  # so that J is opposite to L


@pytest.mark.parametrize("event", [EVENT, ALIGNED, AGAINST_THE_ORBIT, EVENT | {"mass_1": 12, "mass_2": 7, "iota": 0}])
def test_the_signal_is_lals(event):
    observation = observed(event)
    assert mismatch(observation.harmonics.sum(0), lal_signal(observation.truth, observation.zero_noise)) < 1e-3


@given(st.floats(-1e4, 1e4))
def test_the_quick_phasor(turns):
    assert abs(unit_circle(turns) - np.exp(2j * np.pi * (turns % 1))) < 1e-11


@pytest.mark.parametrize("ell", range(9))
def test_the_three_forms_of_wigners_d_agree(ell):
    beta = np.linspace(0, np.pi, 13)
    powers = np.arange(2 * ell + 1)[:, None]
    monomials = np.sin(beta / 2) ** powers * np.cos(beta / 2) ** (2 * ell - powers)
    for m_prime in range(-ell, ell + 1):
        expected = wigner_d(ell, beta)[..., ell + m_prime].T
        np.testing.assert_allclose(wigner_column(ell, m_prime, beta), expected, rtol=0, atol=1e-14)
        polynomials = np.array([wigner_polynomial(ell, m, m_prime) for m in range(-ell, ell + 1)])
        np.testing.assert_allclose(polynomials @ monomials, expected, rtol=0, atol=1e-13)


def test_a_chain_has_the_antenna_patterns_of_a_run():
    rng = np.random.default_rng(6)
    tensors = np.array([member.tensor for member in network("O5")])
    ra, psi = rng.uniform(0, 2 * np.pi, (2, 50))
    dec = np.linspace(-np.pi / 2, np.pi / 2, 50)
    gps = rng.uniform(1.3e9, 1.5e9, 50)
    plus, cross = Instruments.load(load_config(), ["O5"]).antenna_patterns(ra, dec, psi, gps)
    skies = direction(ra - sidereal_time(gps), dec).T.tolist()
    patterns = [[antenna_pattern(tensor, tuple(skies[n]), psi[n]) for n in range(50)] for tensor in tensors]
    np.testing.assert_allclose(patterns, plus + 1j * cross, rtol=0, atol=1e-14)


@pytest.mark.parametrize(("name", "mass"), [("O5", 45), ("O5", 9), ("ET-triangle", 20), ("3CE", 200)])
def test_the_grid_gives_the_snrs_of_a_run(name, mass):
    event = EVENT | {"mass_1": mass, "mass_2": 0.7 * mass}
    observation, snrs = observed(event, name), mf.event_snrs(event, name, XPHM)
    memories = np.linalg.norm(
        memory_templates(observation.truth, observation.fine, signals_named(DEFAULT_SIGNALS)), axis=(1, 2)
    )
    for kind, snr in [("total", observation.snr), *zip(DEFAULT_SIGNALS, memories, strict=True)]:
        expected = np.linalg.norm([value for key, value in snrs.items() if key.rpartition("_")[0] == kind])
        assert snr == pytest.approx(expected, rel=0.02), kind


def test_the_displacement_memory_steps_up_at_the_merger_and_reverses_in_the_mirror():
    observation = observed(ALIGNED | {"iota": np.pi / 2})
    truth, data = observation.truth, observation.zero_noise
    step = memory_templates(truth, data, [DISPLACEMENT])[0, 0]
    times = np.linspace(-0.05, 0.05, 501)
    shifts = np.exp(2j * np.pi * np.outer(times, data.frequencies))
    rate, signal = step * 2j * np.pi * data.frequencies, observation.harmonics.sum(0)[0]
    widths = data.frequencies / data.gains[0]  # which turns whitened samples into a Fourier integral
    peaks = [times[abs(shifts @ (each * widths)).argmax()] for each in (rate, signal * data.frequencies)]
    assert abs(peaks[0] - peaks[1]) < 10 * Units(truth.total_mass).seconds
    mirror = memory_templates(
        Source.at(truth.binary, truth.total_mass, quarter_turned(truth.extrinsic, 1)), data, [DISPLACEMENT]
    )[0, 0]
    assert np.vdot(mirror, step).real / np.vdot(step, step).real == pytest.approx(-1, abs=0.03)


@pytest.mark.parametrize("event", [ALIGNED, EVENT | {"mass_2": 15}])
def test_a_memory_has_the_time_and_phase_of_its_signal(event):
    """The oscillatory modes, sent down the path of a memory, give the signal that the likelihood has."""
    observation = observed(event)
    truth, data = replace(observation.truth, time=0.01), observation.fine
    late = data.frequencies * Units(truth.total_mass).seconds > 0.03
    as_a_memory = replace(TOTAL, expansion=replace(TOTAL.expansion, ends_at_zero=False))
    (found,) = memory_templates(truth, data, [as_a_memory])
    assert mismatch(found[:, late], signal_template(truth, data)[:, late]) < 0.03
