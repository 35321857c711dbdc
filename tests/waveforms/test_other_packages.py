"""NRSur7dq2 and SEOBNRv5PHM, from their real packages."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import lal
import numpy as np
import pytest

import mpi_forecast as mf
from support import DATA, simulation
from support.needs import need_package, outside_file
from support.studies import PER_EVENT, PRECESSING, SMALL, rows, set_flags

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*lacks the")]

PACKAGES = {"NRSur7dq2": "NRSur7dq2", "SEOBNRv5PHM": "pyseobnr"}


@pytest.fixture(params=PACKAGES)
def name(request):
    need_package(PACKAGES[request.param])
    return request.param


def modes_of(name, binary, length=4300):
    return mf.binary_modes(binary, {"waveforms.model": name, "waveforms.length": length})["oscillatory"]


def near_reference(modes, binary, numbers):
    """These modes as [mode, time], over the 100 M round the time at which (2,2) has the reference frequency."""
    frequency = -np.gradient(np.unwrap(np.angle(modes[2, 2]))) / (2 * np.pi)
    at = np.flatnonzero(frequency > binary.reference_frequency)[0]
    return np.array([modes[each][at - 50 : at + 51] for each in numbers])


def mismatch(one, two):
    return np.linalg.norm(one - two) / np.linalg.norm(two)


@pytest.mark.parametrize("reference", [0.008, 0.015])
def test_each_mode_has_the_size_sign_and_phase_of_lals_at_the_reference_frequency(name, reference):
    binary = mf.Binary(0.55, (0, 0, 0.3), (0, 0, -0.2), reference_frequency=reference)
    numbers = [(2, 2), (2, -2), (2, 1), (3, 3), (3, -3), (4, 4)]
    ours, lals = (near_reference(modes_of(each, binary), binary, numbers) for each in (name, "IMRPhenomTPHM"))
    assert max(mismatch(one, two) for one, two in zip(ours, lals, strict=True)) < 0.35


def test_the_spins_are_in_the_source_frame_at_the_reference_frequency(name):
    """The modes that only precession makes tell where L goes. A spin that is turned, or on the other body, shows."""
    binary = mf.Binary(0.55, (0.6, 0.3, 0.1), (0, 0.2, 0), reference_frequency=0.012)

    def tilt(model, binary):
        """h21 / h22 in steps of 300 M: it follows the tilt of L, apart from a part that averages out."""
        modes = modes_of(model, binary)
        ratio = (modes[2, 1] / modes[2, 2])[:4200]
        return ratio.reshape(-1, 300).mean(axis=1)

    expected = tilt("IMRPhenomTPHM", binary)
    assert mismatch(tilt(name, binary), expected) < 0.15
    for wrong in ({"spin_1": (-0.3, 0.6, 0.1)}, {"spin_1": (0, 0.2, 0.1), "spin_2": (0.6, 0.3, 0)}):
        assert mismatch(tilt(name, replace(binary, **wrong)), expected) > 0.4
    assert mismatch(tilt(name, replace(binary, reference_frequency=0.008)), expected) > 0.4


@pytest.mark.parametrize("reference", [0.03, 0.004])
def test_seobnr_modes_sum_to_pyseobnrs_own_polarizations(reference):
    need_package("pyseobnr")
    modes = modes_of("SEOBNRv5PHM", replace(PRECESSING, reference_frequency=reference))
    from pyseobnr import GenerateWaveform

    mass = 64.0
    iota, phase = 1.1, 0.6
    samples_an_m = 8
    seconds = mass * lal.MTSUN_SI
    parameters = {"approximant": "SEOBNRv5PHM", "mass1": mass / 1.6, "mass2": 0.6 * mass / 1.6}
    for body, spin in enumerate((PRECESSING.spin_1, PRECESSING.spin_2), 1):
        parameters |= {f"spin{body}{axis}": value for axis, value in zip("xyz", spin, strict=True)}
    parameters |= {"f22_start": 0.004 / seconds, "f_ref": reference / seconds, "deltaT": seconds / samples_an_m}
    parameters |= {"distance": mass * lal.MRSUN_SI / (1e6 * lal.PC_SI), "inclination": iota, "phi_ref": phase}
    plus, cross = GenerateWaveform(parameters).generate_td_polarizations()
    expected = plus.data.data - 1j * cross.data.data
    peak = round(-float(plus.epoch) / seconds * samples_an_m)
    shifts = (peak + shift + samples_an_m * modes.times.astype(int) for shift in range(-16, 17))
    assert min(mismatch(modes.strain(iota, phase), expected[indices]) for indices in shifts) < 0.01


@pytest.mark.parametrize("model", ["IMRPhenomXPNR", *PACKAGES])
def test_the_memories_are_those_of_a_simulation(model):
    need_package(PACKAGES.get(model, "lalsimulation"))
    assert simulation.memory_ratios(model, outside_file(simulation.FILE)) == pytest.approx((1, 1), abs=0.03)


@pytest.mark.parametrize("spin", [0.8, -0.8])
@pytest.mark.parametrize("mass_ratio", [0.5, 1.0])
def test_the_surrogate_has_its_whole_length_in_the_corners_of_its_domain(mass_ratio, spin):
    need_package("NRSur7dq2")
    assert modes_of("NRSur7dq2", mf.Binary(mass_ratio, (0, 0, spin), (spin, 0, 0)), 4490).times[0] == -4490


@pytest.mark.parametrize(
    ("binary", "cause"),
    [
        (mf.Binary(0.49), "mass ratios from 0.5"),
        (mf.Binary(1.0, (0.6, 0.6, 0)), "spins up to 0.8"),
        (mf.Binary(1.0, reference_frequency=0.004), "more than 4,300 M before the merger"),
        (mf.Binary(1.0, reference_frequency=0.07), "to 0.063"),
    ],
)
def test_the_surrogate_is_not_extrapolated(binary, cause):
    need_package("NRSur7dq2")
    with pytest.raises(mf.WaveformError, match=cause):
        modes_of("NRSur7dq2", binary)


@pytest.mark.parametrize("length", [40, 12_000])
@pytest.mark.parametrize("binary", [mf.Binary(0.011, (0.2, 0.3, -0.3)), mf.Binary(1.0, (0.7, 0, 0), (-0.7, 0, 0))])
def test_seobnr_has_the_length_asked_for(binary, length):
    need_package("pyseobnr")
    assert modes_of("SEOBNRv5PHM", binary, length).times[0] == -length


@pytest.mark.parametrize(("name", "study"), [("NRSur7dq2", SMALL), ("SEOBNRv5PHM", PER_EVENT)], ids=list(PACKAGES))
def test_a_run_uses_the_model_and_records_its_package(name, study, cli, tmp_path):
    need_package(PACKAGES[name])
    path = tmp_path / "out.h5"
    printed = cli("run", "quickstart", "-o", path, *set_flags(study | {"waveforms.model": name}))
    assert f"{name} borrows its early inspiral" in printed.err
    waveforms = json.loads(cli("stack", path, "--json").out)["waveforms"]
    assert waveforms["by_model"][name] > 0
    assert not waveforms["fallbacks"].get("model failed")
    assert PACKAGES[name] in mf.open_result(path).provenance["versions"]


def test_the_packages_print_nothing_and_leave_logging_alone(tmp_path):
    """In a fresh process, which imports both. The second binary makes SEOBNRv5PHM fail, and log that."""
    for package in PACKAGES.values():
        need_package(package)
    code = """
import logging, mpi_forecast as mf
mf.binary_modes(mf.Binary(0.7, (0.3, 0, 0)), {"waveforms.model": "NRSur7dq2"})
try:
    mf.binary_modes(mf.Binary(0.7, reference_frequency=0.15), {"waveforms.model": "SEOBNRv5PHM"})
except mf.WaveformError as error:
    print("highest frequency in the inspiral" in str(error), logging.root.handlers)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("True []\n", "")


def test_snrs_are_near_those_of_the_default_model(name, cli):
    """One phase is another orbital phase in each family, which leaves little mark on the total SNR."""
    command = "snr", DATA / "reference_events.csv", "--network", "O5"
    default = rows(cli(*command).out)
    found = rows(cli(*command, *set_flags({"waveforms.model": name, "waveforms.fallback": "IMRPhenomXO4a"})).out)
    pairs = [(ours, theirs) for ours, theirs in zip(found, default, strict=True) if ours["model"] == name]
    assert len(pairs) > 2
    for column, tolerance in (("total_H1", 0.05), ("displacement_H1", 0.1)):
        ratios = [float(ours[column]) / float(theirs[column]) for ours, theirs in pairs]
        assert math.isclose(np.median(ratios), 1, abs_tol=tolerance)
