"""IMRPhenomXPNR's total and odd SNRs over the whole band, against LAL's polarizations."""

import json

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.waveforms.spin_taylor import is_integrated
from support.both_paths import assert_both_paths_give
from support.lal_snrs import random_event, xpnr_snrs
from support.studies import PER_EVENT, SMALL, binary_of, reference_events, rows, set_flags

XPNR = "IMRPhenomXPNR"


def event_with(spins, **others):
    event = reference_events()[0] | {"luminosity_distance": 100, "iota": 1.0} | others
    return event | dict(zip((f"spin_{body}{axis}" for body in (1, 2) for axis in "xyz"), spins, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("masses", "detectors"),
    [
        ((6, 7), ["H1", "L1"]),
        ((8, 15), ["H1"]),
        ((15, 30), ["H1", "L1"]),
        ((30, 60), ["H1", "L1"]),
        ((60, 120), ["H1", "L1", "V1"]),
        ((120, 250), ["H1", "L1", "V1"]),
        ((250, 500), ["H1", "L1", "V1"]),
        ((700, 2000), ["H1", "L1", "V1"]),
    ],
    ids=str,
)
def test_random_precessing_binaries_against_lal(masses, detectors):
    """LAL is slow for light binaries at low frequencies; benchmarks/whole_band.py has them in all three detectors."""
    event = random_event(np.random.default_rng(masses), masses)
    assert_both_paths_give(xpnr_snrs(event, detectors), event, XPNR)


@pytest.mark.parametrize(
    ("spins", "integrated"),
    [
        ((0, 0, 0, 0, 0, 0), False),
        ((0, 0, 0.9, 0, 0, -0.9), False),
        ((0.4, -0.5, -0.5, -0.2, 0.5, 0.1), False),
        pytest.param((0.9, 0, 0, 0, 0, 0), True, marks=pytest.mark.slow),
        pytest.param((1e-4, 0, 0.5, 0, 0, 0), True, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_special_spins_against_lal_whether_or_not_it_integrates_them(spins, integrated):
    event = event_with(spins, mass_1=24, mass_2=4)
    assert is_integrated(binary_of(event)) == integrated
    assert_both_paths_give(xpnr_snrs(event, ["H1", "L1"]), event, XPNR)


@pytest.mark.slow
def test_a_binary_whose_inspiral_ends_right_at_the_reference_frequency_against_lal():
    event = event_with((-0.357, 0.03, -0.606, 0.03, -0.025, 0.003), mass_1=15, mass_2=13.6)
    assert is_integrated(binary_of(event))
    assert_both_paths_give(xpnr_snrs(event, ["H1", "L1"]), event, XPNR)


@pytest.mark.slow
@pytest.mark.parametrize(("mass_1", "hertz"), [(7, 20), (30, 10), (60, 50), (200, 50)])
def test_other_reference_frequencies_against_lal(mass_1, hertz):
    event = event_with((0.5, -0.4, -0.3, 0.2, 0.6, 0.1), mass_1=mass_1, mass_2=0.4 * mass_1, reference_frequency=hertz)
    assert_both_paths_give(xpnr_snrs(event, ["H1"]), event, XPNR)


@pytest.mark.parametrize(
    ("binary", "cause"),
    [
        (mf.Binary(1.0, reference_frequency=4e-4), "from M f = 0.0005"),
        (mf.Binary(0.01, reference_frequency=6e-4), "more than 10,000,000 M before the merger"),
    ],
)
def test_a_reference_frequency_that_would_take_minutes_is_refused(binary, cause):
    with pytest.raises(mf.WaveformError, match=cause):
        mf.binary_modes(binary, {"waveforms.model": XPNR})


@pytest.mark.slow
@pytest.mark.parametrize("study", [SMALL, PER_EVENT], ids=["shared", "per-event"])
def test_a_run_needs_no_fallback_and_its_events_reproduce(study, cli, tmp_path):
    path, model = tmp_path / "out.h5", {"waveforms.model": XPNR, "waveforms.fallback": "none"}
    cli("run", "quickstart", "-o", path, *set_flags(study | model))
    waveforms = json.loads(cli("stack", path, "--json").out)["waveforms"]
    assert (list(waveforms["by_model"]), waveforms["early_inspiral_from"]) == ([XPNR], {})

    exported = cli("events", path, "--scenario", "3CE", "--loudest", 2).out
    (tmp_path / "events.csv").write_text(exported)
    again = cli("snr", tmp_path / "events.csv", "--network", "3CE", *set_flags(model)).out
    assert len(rows(exported)) == 2
    for stored, computed in zip(rows(exported), rows(again), strict=True):
        for column in ("total_CE-US", "odd_CE-US", "displacement_CE-US"):
            assert float(computed[column]) == pytest.approx(float(stored[column]), rel=0.01)
