"""`analyse` as a check: to a precision, with shared chains, against the fitted curve, and into another folder."""

import json
import os
import shutil
import signal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast import files
from mpi_forecast.bayesian.fitted_curve.curve import Predictors, shipped_curves
from mpi_forecast.bayesian.precision import allocate
from mpi_forecast.binaries import Binaries
from mpi_forecast.detectors.noise import band_ends
from support.mpi import stack
from support.stand_in import scatter, sidecar, stand_in_for_chains
from support.studies import contents

TWIN = {"H1": "copy", "L1": "copy", "V1": "avirgo_O5high_NEW", "K1": "kagra_80Mpc"}
STUDY = {
    "realizations": 6,
    "waveforms.count": 12,
    "population.z_max": 0.5,
    "snr.band": "whole",
    "noise.copy.file": "built-in:noise/AplusDesign.txt",
    "networks.twin": TWIN,
    "scenarios": {
        "early": {"timeline": [{"network": "O4", "years": 1}]},
        "plan": {"timeline": [{"network": name, "years": 1.5} for name in ("O4", "O5", "twin")]},
    },
}


@pytest.fixture(autouse=True)
def computed(monkeypatch):
    tasks = stand_in_for_chains(monkeypatch)
    tasks.tamper = scatter
    return tasks


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("precision") / "out.h5"
    mf.run_forecast("paper", path, STUDY)
    return path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "out.h5")


def summary_of(path, **options):
    return mf.open_result(path, **options).stack().as_dict()


def worst_error(summary, scenario):
    parts = [summary["scenarios"][scenario][memory]["bayesian"] for memory in summary["memories"]]
    assert {part["source"] for part in parts} == {"chains"}
    return max(part["relative_error"] for part in parts)


def events_by_network(summary):
    return {each["network"]: each["events"] for each in summary["analysis"]["networks"]}


@given(st.lists(st.floats(1e3, 1e4), min_size=1, max_size=6))
def test_one_error_is_reached_at_the_cost_of_neymans_allocation(loads):
    """Least sum of n with sum of a / n = 1: n goes as the root of a, and the sum is that of the roots, squared."""
    counts, roots = allocate(np.array([loads]), np.full(len(loads), 24)), np.sqrt(loads)
    assert (loads / counts).sum() <= 1
    np.testing.assert_allclose(counts, roots * roots.sum(), rtol=0.06)


def test_a_precision_is_reached_in_every_scenario_and_not_passed_by_much(path, computed, cli):
    log = cli("analyse", path, "--precision", 0.03).err
    summary, spent = summary_of(path), len(computed)
    errors = [worst_error(summary, name) for name in ("early", "plan")]
    assert 0.024 < min(errors) <= max(errors) <= 0.03
    assert "plan has these errors in its SNRs" in log
    assert spent == sum(events_by_network(summary).values())
    cli("analyse", path, "--precision", 0.03)
    assert len(computed) == spent


def test_the_chains_go_to_the_networks_that_carry_the_scenario(path, computed):
    mf.analyse_result(path, precision=0.02, scenarios=["plan"])
    summary = summary_of(path)
    assert worst_error(summary, "plan") <= 0.02 < worst_error(summary, "early")
    assert events_by_network(summary)["O5"] > 4 * events_by_network(summary)["O4"]
    mf.analyse_result(path, precision=0.5, events=150)
    assert events_by_network(summary_of(path))["O4"] == 150


def test_a_precision_for_one_memory_spares_the_chains_of_the_others(path, computed, cli):
    def noisy_secular(record, rng):
        scatter(record, rng)
        record["overlap"][..., 2, :] += rng.normal()

    computed.tamper = noisy_secular
    advice = cli("analyse", path, "--precision", 0.03, "--dry-run").err
    assert "--memory NAME spares the chains" in advice
    log = cli("analyse", path, "--precision", 0.03, "--memory", "Displacement").err
    plan = summary_of(path)["scenarios"]["plan"]
    assert plan["displacement"]["bayesian"]["relative_error"] <= 0.03
    assert plan["spin_secular"]["bayesian"]["relative_error"] > 0.06
    assert ("short of the precision" in log, "--memory NAME" in log) == (False, False)


def test_only_networks_with_loud_events_get_the_longer_chains(small_run, tmp_path):
    path = shutil.copyfile(small_run, tmp_path / "out.h5")
    mf.analyse_result(path, precision=0.3, scenarios=["O4", "3CE"])
    assert [each["steps"] for each in summary_of(path)["analysis"]["networks"]] == [300, 1000]


@pytest.mark.slow
@pytest.mark.parametrize("stop", [5, 48, 200])
@pytest.mark.parametrize("repeated", [True, False])
def test_a_job_that_is_stopped_in_any_round_resumes_to_the_same_chains(stop, repeated, path, computed, cli, tmp_path):
    flags = "--precision", 0.04, "--overwrite"
    unbroken = shutil.copyfile(path, tmp_path / "unbroken.h5")
    cli("analyse", unbroken, *flags)
    needed = len(computed)
    computed.clear()
    computed.tamper = lambda *args: scatter(*args) or (len(computed) == stop and os.kill(os.getpid(), signal.SIGUSR1))
    cli("analyse", path, *flags, status=75)
    cli("analyse", path, "--resume", *(flags if repeated else ()))
    assert len(computed) == needed
    np.testing.assert_equal(contents(sidecar(path)), contents(sidecar(unbroken)))


@pytest.mark.slow
def test_real_ranks_go_through_the_rounds_of_one_process(path, cli, tmp_path):
    alone = shutil.copyfile(path, tmp_path / "alone.h5")
    cli("analyse", alone, "--precision", 0.04)
    assert "events more" in stack("wheel").run(3, "-m", "support.stand_in", "analyse", path, "--precision", 0.04)
    np.testing.assert_equal(contents(sidecar(path)), contents(sidecar(alone)))


def test_a_dry_run_foresees_all_rounds(path, cli, computed):
    foreseen = cli("analyse", path, "--precision", 0.03, "--dry-run").err.partition("to about ")[2].split()[0]
    assert list(path.parent.iterdir()) == [path]
    computed.clear()
    cli("analyse", path, "--precision", 0.03)
    assert len(computed) == pytest.approx(int(foreseen.replace(",", "")), rel=0.5)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--precision", 3), "such as 0.03 for 3%"),
        (("--precision", 0), "--precision is 0"),
        (("--precision", "nan"), "--precision is nan"),
        (("--memory", "spin"), "--memory says which SNRs --precision is for"),
        (("--precision", 0.1, "--memory", "spim"), "unknown memory 'spim'"),
        (("--scenario", "late"), "unknown scenario 'late'"),
        (("--scenario", "early", "--network", "O5"), "unknown network 'O5'"),
        (("-o", "{}"), "is also an input"),
        (("-o", "{}.absent/chains"), "no such folder"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(flags, words, path, refused):
    assert words in refused("analyse", path, *(str(flag).format(path) for flag in flags))
    assert list(path.parent.iterdir()) == [path]


def test_stages_that_differ_in_names_alone_share_their_chains(path, computed, cli):
    assert "twin: 30 events" in cli("analyse", path, "--events", 30, "--network", "twin").err
    assert summary_of(path)["analysis"]["missing"] == ["O4"]
    assert "O5 and twin has 30 events already" in cli("analyse", path, "--events", 30).err
    assert len(computed) == 2 * 30
    summary = summary_of(path)
    assert [(each["network"], each["shared_with"]) for each in summary["analysis"]["networks"]] == [
        ("O4", []),
        ("O5", ["twin"]),
    ]
    one_name = {"scenarios.plan.timeline": [{"network": "O4", "years": 1.5}, {"network": "O5", "years": 3}]}
    expected = mf.open_result(path).stack(one_name).as_dict()["scenarios"]["plan"]["spin"]["bayesian"]
    found = summary["scenarios"]["plan"]["spin"]["bayesian"]
    assert found["snr_final"] == pytest.approx(expected["snr_final"], rel=1e-5)
    assert found["relative_error"] == pytest.approx(expected["relative_error"], rel=1e-5)


@pytest.mark.parametrize("change", [{"noise.copy.scale": 1.01}, {"noise.copy.f_min": 11}])
def test_stages_whose_curves_differ_at_all_do_not(change, tmp_path):
    mf.run_forecast("paper", tmp_path / "out.h5", STUDY | change | {"realizations": 1, "waveforms.count": 4})
    mf.analyse_result(tmp_path / "out.h5", events=2, networks=["O5"])
    assert summary_of(tmp_path / "out.h5")["analysis"]["missing"] == ["O4", "twin"]


@pytest.mark.parametrize(("offset", "events", "agrees"), [(0, 300, True), (0.2, 300, False), (0.2, 10, None)])
def test_it_says_whether_the_chains_and_the_fitted_curve_agree(offset, events, agrees, path, computed, cli):
    curves = mf.open_result(path)._file.instruments().curves
    band = band_ends([curves[name] for name in TWIN.values()], [1] * 4)

    def by_the_curve(record, rng):
        pick = computed[-1].pick
        q, event = pick.binary.mass_ratio, pick.event
        placed = event.mass_1[0] * (1 + q), event.luminosity_distance[0], event.iota[0]
        inputs = Predictors(pick.total_snr, q, Binaries(pick.binary.as_row()[None]).chi_p[0], *placed, *band)
        shares = np.array(list(shipped_curves().shares(inputs).values()))
        record["overlap"] = shares[:, None] + offset + rng.normal(0, 0.1, (3, 1))

    computed.tamper = by_the_curve
    log = cli("analyse", path, "--network", "O5", "--events", events).err
    assert {True: "they agree", False: "they DISAGREE", None: "it takes 24 events"}[agrees] in log
    printed = cli("stack", path, "--json")
    (network,) = json.loads(printed.out)["analysis"]["networks"]
    assert network["agrees_with_calibration"] is agrees
    assert ("disagree with the fitted curve" in printed.err) == (agrees is False)
    if agrees is not None:
        assert network["spin"]["calibration"]["difference"] == pytest.approx(offset, abs=0.025)


def test_the_analysis_of_a_result_in_a_read_only_folder_goes_elsewhere(
    path, cli, refused, tmp_path_factory, monkeypatch
):
    def probe(dir, real=files.tempfile.TemporaryFile, **options):  # root may write anywhere, whatever the mode
        if dir == path.parent:
            raise PermissionError(13, "Permission denied")
        return real(dir=dir, **options)

    monkeypatch.setattr(files.tempfile, "TemporaryFile", probe)
    mine = tmp_path_factory.mktemp("mine") / "chains.h5"
    assert "-o FILE writes elsewhere" in refused("analyse", path)
    assert "no such analysis" in refused("stack", path, "--analysis", mine)
    assert f"stack --analysis {mine} now" in cli("analyse", path, "--events", 3, "--network", "O4", "-o", mine).err
    assert (list(path.parent.iterdir()), list(mine.parent.iterdir())) == ([path], [mine])
    assert mf.open_result(path).stack().bayesian_source("early") == "calibration"
    assert json.loads(cli("stack", path, "--json", "--analysis", mine).out) == summary_of(path, analysis=mine)
    assert events_by_network(summary_of(path, analysis=mine)) == {"O4": 3}
    assert f"-o {mine} --network O5" in cli("stack", path, "--full", "--analysis", mine).out
    assert "is also an input" in refused("report", path, "--analysis", mine, "-o", mine, "--overwrite")
    assert "not an mpi-forecast analysis" in refused("stack", path, "--analysis", path)
