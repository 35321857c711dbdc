"""The memory modes, against two peer packages, the post-Newtonian limit and numerical relativity."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import mpi_forecast as mf
from mpi_forecast.memory.flux import Memory, time_derivative
from mpi_forecast.memory.orbit_average import zonal_part
from mpi_forecast.memory.removal import without_memory
from mpi_forecast.memory.signals import SIGNALS
from mpi_forecast.waveforms.harmonics import mode_numbers, mode_row, rotate
from mpi_forecast.waveforms.modes import mode_rows, standard_modes
from support.needs import need_package, outside_file
from support.studies import PRECESSING, reference_events


@pytest.fixture(scope="module")
def merger():
    return mf.binary_modes(PRECESSING, {"waveforms.length": 600})


def compute_memory(modes):
    memory = Memory(modes)
    return SimpleNamespace(**{name: signal.series(memory).modes() for name, signal in SIGNALS.items()})


def relative_difference(ours, theirs):
    return abs(ours - theirs).max() / abs(theirs).max()


@pytest.mark.parametrize(("memory", "flux"), [("displacement", "J_E"), ("spin", "J_J")])
def test_against_sxs(memory, flux, merger):
    need_package("sxs")
    import sxs

    modes = merger["oscillatory"]
    padded = np.pad(modes.data.T.astype(complex), ((0, 0), (0, len(mode_numbers(8)) - len(modes.data))))
    strain = sxs.WaveformModes(
        padded, time=modes.times, time_axis=0, modes_axis=1, ell_min=2, ell_max=8, spin_weight=-2
    )
    theirs = getattr(sxs.waveforms.memory, flux)(strain)
    for ell in range(2, 7):
        expected = np.array([theirs.ndarray[:, theirs.index(ell, m)] for m in range(-ell, ell + 1)])
        ours = np.array([merger[memory][ell, m] for m in range(-ell, ell + 1)])
        assert relative_difference(ours, expected) < 0.01, ell


def test_against_gwmemory(merger):
    need_package("gwmemory")
    from gwmemory import time_domain_memory
    from scipy.interpolate import CubicSpline

    modes = merger["oscillatory"]
    times = np.arange(modes.times[0], modes.times[-1] + 0.01, 1 / 8)  # its derivatives are of second order
    fine = dict(zip(mode_numbers(4), CubicSpline(modes.times, modes.data, axis=1)(times), strict=True))
    theirs, _ = time_domain_memory(h_lm=fine, times=times)
    expected = np.array([theirs[numbers][::8] for numbers in mode_numbers(4)])
    assert relative_difference(merger["displacement"].data[:21], expected) < 0.005


def test_post_newtonian_limit():
    """The leading-order h20, h40 and h30 of a circular orbit, in the frequency parameter x."""
    eta, times = 0.2, np.arange(4000.0)
    x = (eta * (50_000 - times) / 5) ** (-1 / 4) / 4
    orbit = -((eta * (50_000 - times) / 5) ** (5 / 8)) / eta
    h22 = -8 * np.sqrt(np.pi / 5) * eta * x * np.exp(-2j * orbit)
    memory = compute_memory(mf.Modes(0, mode_rows({(2, 2): h22})))
    h20 = 2 / 7 * np.sqrt(10 * np.pi / 3) * eta * (x - x[0])
    np.testing.assert_allclose(memory.displacement[2, 0][100:], h20[100:], rtol=1e-3)
    np.testing.assert_allclose(memory.displacement[4, 0][100:], h20[100:] / (60 * np.sqrt(3)), rtol=1e-3)
    h30 = 16j / 5 * np.sqrt(6 * np.pi / 35) * eta**2 * x**3.5
    np.testing.assert_allclose(memory.spin[3, 0][10:-10], h30[10:-10], rtol=1e-3)
    np.testing.assert_allclose(memory.spin_secular[3, 0][10:-10], h30[10:-10], rtol=1e-3)


@pytest.fixture(scope="module")
def aligned():
    return mf.binary_modes(mf.Binary(0.4, (0, 0, 0.4), (0, 0, -0.6)), {"waveforms.length": 600})


def test_with_aligned_spins_the_secular_spin_memory_is_the_modes_with_m_0(aligned):
    with_m_0 = aligned["spin"].data * np.array([[m == 0] for _, m in mode_numbers(6)])
    assert relative_difference(aligned["spin_secular"].data, with_m_0) < 1e-3
    assert relative_difference(aligned["spin"].data, with_m_0) > 1


def twisted(coprecessing, turn):
    """The modes with the orbit turned by ``turn``, in a frame that goes round a cone once in 30 orbits."""
    opening = 0.4
    alpha = -np.unwrap(np.angle(coprecessing[2, 2])) / 60
    gamma = turn - np.cos(opening) * alpha
    m = np.array([[m] for _, m in mode_numbers(4)])
    data = np.exp(-1j * m * alpha) * rotate(np.exp(-1j * m * gamma) * coprecessing.data, 0, opening, 0)
    return mf.Modes(coprecessing.start, data.astype(np.complex64))


def test_the_secular_spin_memory_is_the_mean_over_the_orbital_phase_whatever_that_is(aligned):
    """Nine phases average every product of two modes exactly."""
    memories = [compute_memory(twisted(aligned["oscillatory"], turn)) for turn in np.arange(9) * 2 * np.pi / 9]
    mean = np.mean([memory.spin.data for memory in memories], axis=0)
    for memory in memories:
        assert relative_difference(memory.spin_secular.data, mean) < 0.01
        assert relative_difference(memory.spin.data, mean) > 1


def test_the_asymmetry_of_a_real_model_is_not_secular():
    """Turning the spins about the orbit's axis, and the result back, turns only the orbital phase."""
    spin, secular = [], []
    for turn in np.arange(8) * np.pi / 4:
        spins = Rotation.from_euler("z", turn).apply([PRECESSING.spin_1, PRECESSING.spin_2])
        modes = mf.binary_modes(mf.Binary(PRECESSING.mass_ratio, *spins), {"waveforms.length": 600})
        spin.append(rotate(modes["spin"].data, -turn, 0, 0))
        secular.append(rotate(modes["spin_secular"].data, -turn, 0, 0))
    mean = np.mean(spin, axis=0)
    assert max(np.linalg.norm(each - mean) for each in secular) < 0.08 * np.linalg.norm(mean)


@given(st.floats(0, 6), st.floats(0, np.pi))
def test_the_zonal_part_is_that_with_m_0_about_the_axis(azimuth, tilt):
    modes = np.random.default_rng(0).normal(size=(21, 2)).view(complex)
    with_m_0 = modes * np.array([[m == 0] for _, m in mode_numbers(4)])
    axis = Rotation.from_euler("ZY", [azimuth, tilt]).apply([0, 0, 1])[:, None]
    found = zonal_part(rotate(modes, azimuth, tilt, 0), axis)
    np.testing.assert_allclose(found, rotate(with_m_0, azimuth, tilt, 0), atol=1e-5)


def test_modes_that_vanish_have_no_secular_memory():
    assert not compute_memory(mf.Modes(0, np.zeros((21, 50), np.complex64))).spin_secular.data.any()


@pytest.fixture(scope="module")
def simulation():
    return outside_file("nr/cce_q1_antialigned0p6_merger_lmax8.npz")


def test_against_numerical_relativity(simulation):
    with np.load(simulation) as file:
        times, numbers, strain = file["t"], file["lm"], file["h"]
    modes = {(ell, m): series for (ell, m), series in zip(numbers.tolist(), strain.T, strict=True)}
    memory = compute_memory(standard_modes((times, {lm: h for lm, h in modes.items() if lm[1]}), 42))
    grid = memory.displacement.times + times[sum(abs(h) ** 2 for lm, h in modes.items() if lm[1]).argmax()]
    h20, h30 = (np.interp(grid, times, modes[lm]) for lm in ((2, 0), (3, 0)))
    assert memory.displacement[2, 0][-1] == pytest.approx(h20[-1] - h20[0], rel=0.02)
    assert np.trapezoid(memory.spin[3, 0]) == pytest.approx(np.trapezoid(h30), rel=0.01)


def test_the_memory_in_a_simulation_is_not_counted_twice(simulation):
    binary, settings = mf.Binary(1.0, (0, 0, 0.6), (0, 0, -0.6)), {"waveforms.length": 42}
    raw, cleaned = (
        mf.binary_modes(binary, settings, model=mf.model_from_file(simulation, binary, holds_memory=holds))
        for holds in (False, True)
    )
    assert np.ptp(raw["oscillatory"][2, 0].real) > 0.05
    assert abs(cleaned["oscillatory"][2, 0][:10]).max() < 0.002
    assert cleaned["displacement"][2, 0][-1] == pytest.approx(raw["displacement"][2, 0][-1], rel=0.005)


def test_added_memory_is_taken_out_again(merger):
    memory = (merger["displacement"].data + merger["spin"].data)[:21]
    recovered = without_memory(mf.Modes(-600, (merger["oscillatory"].data + memory + 0.01).astype(np.complex64)))
    assert abs(recovered.data - merger["oscillatory"].data).max() < 0.03 * abs(memory).max()


def whole_signal(sign=1, memory_sign=-1, kept=None):
    """By default the manual's whole signal: the oscillatory modes less the memories."""

    def generate(binary, length):
        full = mf.binary_modes(binary, {"waveforms.length": length})["oscillatory"]
        numbers = kept or mode_numbers(4)
        modes = mf.Modes(full.start, mode_rows({lm: full[lm] for lm in numbers}))
        memory = compute_memory(modes)
        held = memory_sign * (memory.displacement.data + memory.spin.data)
        return modes.times, {lm: sign * (modes[lm] + held[mode_row(*lm)]) for lm in numbers}

    return mf.Model("whole", generate, holds_memory=True)


@pytest.mark.parametrize("memory_sign", [-1, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_model_may_hold_its_memory_with_either_sign(sign, memory_sign):
    event = reference_events()[0]
    settings = {"waveforms.length": 600, "snr.band": "paper"}
    found = mf.event_snrs(event, "O5", settings, model=whole_signal(sign, memory_sign))
    expected = mf.event_snrs(event, "O5", settings, model=replace(whole_signal(memory_sign=0), holds_memory=False))
    assert found == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_ringing_of_the_modes_with_m_0_outlives_the_memory(sign, aligned):
    modes = aligned["oscillatory"]
    ringing = np.exp(-abs(modes.times) / 11) * np.sin(0.39 * modes.times)
    data = modes.data.copy()
    data[[mode_row(2, 0), mode_row(3, 0)]] = np.outer([0.02, 0.002j], ringing)
    memory = compute_memory(mf.Modes(modes.start, data))
    found = without_memory(mf.Modes(modes.start, data + sign * (memory.displacement.data + memory.spin.data)[:21]))
    for mode in ((2, 0), (3, 0)):
        assert relative_difference(found[mode], data[mode_row(*mode)]) < 0.005


def test_no_memory_is_taken_from_a_mode_that_the_model_lacks():
    model = whole_signal(kept=[(2, 2), (2, 0)])
    modes = mf.binary_modes(mf.Binary(1.0), {"waveforms.length": 600}, model=model)["oscillatory"]
    assert abs(modes[2, 0]).max() < 0.002
    assert not modes[4, 0].any()


def test_a_model_that_lacks_the_memory_that_it_claims_is_refused():
    with pytest.raises(mf.WaveformError, match=r"whole has holds_memory=True, but its modes show 0\.00 times"):
        mf.binary_modes(mf.Binary(1.0), {"waveforms.length": 600}, model=whole_signal(memory_sign=0))


@given(st.tuples(*[st.floats(0, np.pi)] * 3))
def test_memory_turns_with_the_source(merger, euler):
    modes = merger["oscillatory"]
    memory = compute_memory(mf.Modes(modes.start, rotate(modes.data, *euler)))
    for name in ("displacement", "spin", "spin_secular"):
        assert relative_difference(getattr(memory, name).data, rotate(merger[name].data, *euler)) < 1e-4


@given(st.floats(0.001, 0.15))
def test_time_derivative_of_a_tone(frequency):
    tone = np.exp(2j * np.pi * frequency * np.arange(40))
    np.testing.assert_allclose(time_derivative(tone)[4:-4], 2j * np.pi * frequency * tone[4:-4], rtol=1e-3)
