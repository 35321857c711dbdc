"""Total and odd SNRs over the whole band: against LAL's polarizations, on both paths, and with a borrowed inspiral."""

import json

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from support import DATA
from support.both_paths import TOLERANCES, assert_both_paths_give
from support.lal_snrs import NETWORK, lal_snrs, random_event, time_domain_spectra
from support.studies import PER_EVENT, SMALL, binary_of, reference_events, rows, set_flags

TPHM = {"waveforms.model": "IMRPhenomTPHM"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), [("IMRPhenomXO4a", 30), ("IMRPhenomXPHM", 10)])
def test_random_binaries_of_6_to_2000_solar_masses_against_lal(name, count):
    rng, edges = np.random.default_rng(count), np.geomspace(6, 2000, count + 1)
    for index in range(count):
        event = random_event(rng, edges[index : index + 2])
        assert_both_paths_give(lal_snrs(event, name), event, name)


@pytest.mark.parametrize(
    "spins",
    [(0, 0, 0, 0, 0, 0), (0, 0, 0.9, 0, 0, -0.9), (0.9, 0, 0, 0, 0, 0), (0.1, 0, -0.95, 0, 0, 0), (0, 0, 0, 0, 0.5, 0)],
    ids=str,
)
@pytest.mark.parametrize("mass_2", [9, 1.5])
def test_special_spins_and_mass_ratios_against_lal(spins, mass_2):
    event = reference_events()[0] | {"mass_1": 9, "mass_2": mass_2, "luminosity_distance": 100, "iota": 1.0}
    event |= dict(zip((f"spin_{body}{axis}" for body in (1, 2) for axis in "xyz"), spins, strict=True))
    assert_both_paths_give(lal_snrs(event), event, "IMRPhenomXO4a")


def test_light_and_heavy_binaries_from_a_users_table(cli):
    def totals(*flags):
        return [float(row["total_H1"]) for row in rows(cli("snr", DATA / "light_and_heavy.csv", *flags).out)]

    *audible, silent = totals("--network", "O5")
    assert audible == pytest.approx([28.1, 80.5, 51.3], rel=0.005)
    assert silent < 0.01
    louder = totals("--network", "n", "--set", "networks.n.H1=cosmic_explorer")
    assert louder[:2] == pytest.approx([544, 1584], rel=0.005)


def test_the_band_changes_no_memory_and_the_length_no_total_or_odd_snr():
    event = reference_events()[0]
    whole, paper, short = (
        mf.event_snrs(event, "3CE", settings) for settings in ({}, {"snr.band": "paper"}, {"waveforms.length": 100})
    )
    for column, snr in whole.items():
        if column.startswith(tuple(TOLERANCES)):
            assert paper[column] < 0.7 * snr
            assert short[column] == pytest.approx(snr, rel=0.005)
        else:
            assert paper[column] == snr


def test_the_papers_method_implies_its_band(refused):
    assert load_config(None, {"snr.method": "Paper"}).snr.band == "paper"
    flags = set_flags({"snr.method": "paper", "snr.band": "whole"})
    assert "snr.band" in refused("snr", DATA / "reference_events.csv", "--network", "O5", *flags)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_time_domain_model_against_its_own_long_waveform(seed):
    event = random_event(np.random.default_rng(seed), [(45, 60), (60, 100), (100, 400), (400, 1000)][seed], 0.3)
    assert_both_paths_give(lal_snrs(event, "IMRPhenomTPHM", time_domain_spectra, ["H1"]), event, "IMRPhenomTPHM")


@pytest.mark.parametrize("index", [0, 2, 5])
def test_a_users_model_borrows_the_inspiral_in_the_right_frame(index):
    """The model is the lender's own last 4300 M, so the whole should be the lender's."""

    def generate(binary, length):
        modes = mf.binary_modes(binary, {"waveforms.model": "IMRPhenomXPHM"})["oscillatory"]
        return modes.times, {(ell, m): modes[ell, m] for ell in (2, 3, 4) for m in range(-ell, ell + 1)}

    event = reference_events()[index]
    event |= {"mass_1": 8, "mass_2": 8 * binary_of(event).mass_ratio}
    expected = lal_snrs(event, "IMRPhenomXPHM")
    found = mf.event_snrs(event, "three", NETWORK, model=mf.Model("mine", generate))
    assert {column: found[column] for column in expected} == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("study", [SMALL, PER_EVENT | {"population.z_max": 0.04}], ids=["shared", "per-event"])
def test_a_borrowed_inspiral_is_recorded_and_its_events_reproduce(study, cli, tmp_path):
    path, note = tmp_path / "out.h5", "IMRPhenomTPHM borrows its early inspiral from IMRPhenomXPHM"
    assert note in cli("run", "quickstart", "-o", path, *set_flags(study | TPHM)).err
    assert note in " ".join(cli("stack", path, "--full").out.split())
    with h5py.File(path) as file:
        assert list(file["waveforms/model"].attrs["early_inspiral_from"]) == ["IMRPhenomXPHM"] * 2

    (tmp_path / "events.csv").write_text(exported := cli("events", path, "--scenario", "3CE", "--loudest", 2).out)
    again = cli("snr", tmp_path / "events.csv", "--network", "3CE", *set_flags(TPHM))
    assert note in again.err
    assert len(rows(exported)) == 2
    for stored, computed in zip(rows(exported), rows(again.out), strict=True):
        for column in ("total_CE-US", "odd_CE-US"):
            assert float(computed[column]) == pytest.approx(float(stored[column]), rel=0.003)


def test_the_answers_name_the_band(small_run, cli, tmp_path):
    summary = json.loads(cli("stack", small_run, "--json").out)
    assert (summary["band"], summary["waveforms"]["early_inspiral_from"]) == ("whole", {})
    assert "snr.band" not in cli("stack", small_run).out

    mf.run_forecast("paper", tmp_path / "paper.h5", SMALL | TPHM)
    summary = json.loads(cli("stack", tmp_path / "paper.h5", "--json").out)
    assert (summary["band"], summary["waveforms"]["early_inspiral_from"]) == ("paper", {})
    assert 'snr.band = "paper"' in cli("stack", tmp_path / "paper.h5").out
    assert "--set snr.band=paper" in cli("events", tmp_path / "paper.h5", "--scenario", "3CE").err
