"""Posterior samples of events: bilby's results, PESummary's releases, and their summary."""

import json
import re
import shutil

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.pipelines.snr.event_files import Options, read_events
from mpi_forecast.pipelines.snr.release_noise import release_instruments
from mpi_forecast.pipelines.snr.summary import PosteriorSnrs, summary_rows
from mpi_forecast.snr.kinds import kinds_of
from support import CASES, bilby_files
from support.needs import need_package, outside_file
from support.releases import EVENT, release
from support.studies import rows


@pytest.mark.parametrize("suffix", ["json", "hdf5"])
def test_a_bilby_result_with_the_reference_frequency_only_in_its_metadata(suffix, cli, tmp_path):
    need_package("bilby")
    fit, samples = bilby_files.likelihood(50.0, "IMRPhenomXPHM"), bilby_files.injections(3, seed=7)
    full = bilby_files.with_all_parameters(samples, fit)
    posterior = samples.join(full[["H1_optimal_snr", "H1_matched_filter_snr"]])
    path = bilby_files.save_result(posterior, fit, tmp_path / f"result.{suffix}")
    printed = cli("snr", path, *bilby_files.FLAGS, "--set", "waveforms.model=IMRPhenomXPHM")
    assert [float(row["total_H1"]) for row in rows(printed.out)] == pytest.approx(list(full.H1_optimal_snr), rel=0.005)
    assert "made with" not in printed.err
    assert "add --set waveforms.model=IMRPhenomXPHM" in cli("snr", path, *bilby_files.FLAGS, "--samples", 1).err


@pytest.mark.parametrize("as_json", [False, True])
def test_a_release_with_its_own_psds_and_bands(as_json, cli, tmp_path):
    path = release(tmp_path / "event", as_json=as_json)
    own, mixed = (cli("snr", path, "--release-psds", "--analysis", name) for name in ("imrphenomxo4a", "C01:Mixed"))
    noise = {"file": "built-in:noise/AplusDesign.txt"}
    settings = {"networks.n": {"H1": "a", "L1": "b"}, "noise.a": noise | {"f_min": 20}}
    expected = mf.event_snrs(EVENT, "n", settings | {"noise.b": noise | {"f_min": 35, "scale": 2}})
    for printed in (own, mixed):
        assert {name: float(rows(printed.out)[0][name]) for name in expected} == pytest.approx(expected, rel=1e-4)
    assert "warning" not in own.err
    assert len(re.findall("warning: .*C01:Mixed .*so it takes", mixed.err)) == 3


def test_a_release_whose_settings_have_underscores(cli):
    flags = "--release-psds", "--samples", 1, "--set", "waveforms.model=IMRPhenomXPHM"
    (row,) = rows(cli("snr", CASES / "release_underscores.h5", *flags).out)
    assert [float(row["total_H1"]), float(row["displacement_H1"])] == pytest.approx([15.16, 0.034], rel=1e-3)


@pytest.mark.parametrize(
    "lowest",
    [
        {"Minimum-Frequency": "{h1: 5e1, l1: 30}"},
        {"MINIMUM_FREQUENCY": "{'H1': '50', 'L1': '30'}"},
        {"minimum frequency/H1": 50, "minimum frequency/L1": 30},
    ],
)
def test_settings_are_found_however_they_are_spelled(lowest, tmp_path):
    path = shutil.copyfile(CASES / "release_underscores.h5", tmp_path / "release.h5")
    settings = lowest | {"Reference_Frequency": "'11'", "Waveform-Arguments_Dict": "{'PhenomXPrecVersion': 104}"}
    with h5py.File(path, "r+") as file:
        run = file["C00:IMRPhenomXPHM"]
        del run["config_file"]
        run.update({f"config_file/Config/{name}": [value] for name, value in settings.items()})
        run["meta_data/meta_data/Approximant"] = ["IMRPhenomXPHM"]
    instruments, _ = release_instruments(path, Options(), load_config(None))
    assert [curve.band[0] for curve in instruments.curves.values()] == [50, 30]
    found = read_events(path, Options(reference_frequency=11))  # any other frequency in the file would contradict it
    assert (found.approximant, found.flags) == (
        "IMRPhenomXPHM",
        ["waveform_arguments_dict={'PhenomXPrecVersion': 104}"],
    )


def test_the_analysis_has_to_be_chosen(cli, refused, tmp_path):
    command = "snr", release(tmp_path / "event.h5", 1), "--network", "O3"
    assert "holds C01:IMRPhenomXO4a, C01:Mixed; choose one with --analysis" in refused(*command)
    assert "none that is just SEOBNR" in refused(*command, "--analysis", "SEOBNR")
    printed = cli(*command, "--summary", "--analysis", "SEOBNR", "--analysis", "Mixed")
    assert rows(printed.out)[0]["analysis"] == "C01:Mixed"
    assert "seen by H1, L1, but these SNRs count V1 too" in printed.err
    assert "20 Hz by the file's metadata" in refused(
        *command, "--analysis", "IMRPhenomXO4a", "--reference-frequency", 9
    )


def test_a_subset_of_the_samples_is_seeded_and_unbiased(tmp_path):
    path = release(tmp_path / "event.h5", 20_000)
    one, again, other = (read_events(path, Options(seed=seed, analyses=("Mixed",))) for seed in (1, 1, 2))
    assert one.rows.tolist() == again.rows.tolist() != other.rows.tolist()
    assert len(set(one.rows)) == 200
    stretch = one.events.columns["luminosity_distance"] / EVENT["luminosity_distance"]
    np.testing.assert_allclose(stretch, 1 + one.rows / 20_000)
    assert stretch.mean() == pytest.approx(1.5, abs=0.06)


def test_the_summary_and_stack_of_two_events(cli, tmp_path):
    """An SNR goes as 1 / distance, so its percentiles are known."""
    paths = release(tmp_path / "one.h5"), release(tmp_path / "=two.h5", 1, EVENT["geocent_time"] + 86164.0905)
    printed = cli("snr", *paths, "--summary", "--network", "O4a", "--analysis", "IMRPhenomXO4a")
    one, two, all_signs, sign_cut, _ = rows(printed.out)
    snrs = mf.event_snrs(EVENT, "O4a")
    assert list(one)[-4:] == ["sign_known", "spin_secular_5", "spin_secular_50", "spin_secular_95"]
    for kind in kinds_of(DEFAULT_SIGNALS):
        nearest, shares = np.hypot(snrs[f"{kind}_H1"], snrs[f"{kind}_L1"]), 1 / np.linspace(1, 1.8, 5)
        found = [float(one[f"{kind}_{each}"]) for each in (5, 50, 95)]
        assert found == pytest.approx(nearest * np.percentile(shares, (5, 50, 95)), rel=1e-3)
        if kind in DEFAULT_SIGNALS:
            assert float(all_signs[f"{kind}_50"]) == pytest.approx(nearest * np.hypot(1, 1 / 1.4), rel=1e-3)
    assert (one["samples"], two["samples"], sign_cut["sign_known"]) == ("5", "1", "2.0")
    assert "counts it twice" not in printed.err


def test_the_stack_draws_its_events_independently_and_cuts_by_sign():
    binary = {"mass_ratio": 1, "chi_p": 0, "total_mass": 60, "distance": 900, "iota": 1}
    samples = [{"odd_H1": odd, "total_H1": 9, "displacement_H1": 1, "spin_H1": odd} | binary for odd in (0, 2)]
    *_, all_signs, sign_cut, _ = summary_rows(
        [PosteriorSnrs.of("", "", ["H1"], samples, (30, 150), ("odd", "displacement", "spin", "total"))] * 100,
        2.0,
        seed=1,
    )
    assert all_signs[4:7] == [10, 10, 10]
    assert sign_cut[4:7] == pytest.approx(np.sqrt([42, 50, 58]), rel=0.015)  # a binomial's percentiles
    assert sign_cut[-1] == 50


def test_weighted_samples_are_drawn_by_their_weights(tmp_path):
    lines = [[*EVENT, "weights"], *([*EVENT.values(), weight] for weight in (3, 0, 1))]
    (tmp_path / "samples.csv").write_text("\n".join(",".join(map(str, line)) for line in lines))
    found = read_events(tmp_path / "samples.csv", Options(samples=4000, are_samples=True))
    assert found.rows.tolist() == [0, 2]
    assert found.repeats / 4000 == pytest.approx([0.75, 0.25], abs=0.03)


def test_what_would_spoil_a_stack_is_named(cli, refused, tmp_path):
    one, two = release(tmp_path / "cosmo.h5", 1), release(tmp_path / "nocosmo.h5", 1)
    flags = "--network", "O4a", "--analysis", "Mixed"
    assert "several files need --summary" in refused("snr", one, two, *flags)
    assert "given twice" in refused("snr", one, two, one, "--summary", *flags)
    assert "the stack counts it twice" in cli("snr", one, two, "--summary", *flags).err
    assert "absent.h5: No such file" in refused("snr", one, tmp_path / "absent.h5", "--summary", *flags)
    assert "not samples of one event" in refused("snr", CASES.parent / "reference_events.csv", "--summary", *flags)
    assert "holds no PSDs" in refused("snr", CASES / "event.csv", "--release-psds")
    two.write_bytes(one.read_bytes()[:5000])
    assert "nocosmo.h5: not a readable HDF5 file" in refused("snr", two, *flags)


def test_a_posterior_without_a_reference_frequency_is_refused_even_in_our_own_columns(refused, tmp_path):
    content = {name: [value] for name, value in EVENT.items() if name != "reference_frequency"}
    (tmp_path / "result.json").write_text(json.dumps({"posterior": {"content": content}}))
    assert "states no reference frequency" in refused("snr", tmp_path / "result.json", "--network", "O4a")


def test_every_analysis_of_a_real_release_agrees_with_itself(cli):
    """Its own SNRs are in the noise and calibration of that day, and so only near those in the typical noise of O3."""
    path = outside_file("GW200105.h5")
    for label in ("IMRPhenomNSBH", "IMRPhenomXPHM", "Mixed", "SEOBNRv4PHM", "SEOBNRv4_ROM_NRTidalv2_NSBH"):
        assert len(read_events(path, Options(analyses=(label,), samples=10**5)).events) >= 20_000
    flags = "--analysis", "IMRPhenomXPHM", "--samples", 20, "--set", "waveforms.model=IMRPhenomXPHM"
    found = rows(cli("snr", path, "--network", "O3", *flags).out)
    ratios = [float(row["total_L1"]) / float(row["L1_optimal_snr"]) for row in found]
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert np.std(ratios) < 0.025
