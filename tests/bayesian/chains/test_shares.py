"""From a run to the events that are analysed, and from their chains to the answers. A known function of each event
stands in for its chain, so that the right answer follows from a loop over all events."""

import json
import os
import shutil
import signal

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast import files
from mpi_forecast.bayesian.chains.records import EARLY_DRAWS, Chains, chain_type
from mpi_forecast.bayesian.chains.shares import Shares
from support.stand_in import sidecar, stand_in_for_chains, true_share
from support.studies import SMALL, TOY, contents, rows

UPGRADE = {"timeline": [{"network": "O4", "years": 1}, {"years": 0.5}, {"network": "O5", "years": 3}]}
STUDY = {
    "realizations": 6,
    "waveforms.count": 12,
    "population.z_max": 0.5,
    "scenarios": {"upgrade": UPGRADE | {"z_max": 0.4}, "far": {"timeline": [{"network": "O5", "years": 4}]}},
}


@pytest.fixture(autouse=True)
def computed(monkeypatch):
    return stand_in_for_chains(monkeypatch)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("shares") / "out.h5"
    mf.run_forecast("paper", path, STUDY)
    return path


@pytest.fixture
def path(original, tmp_path):
    return shutil.copyfile(original, tmp_path / "out.h5")


def by_a_loop(path, memory, stages, z_max):
    """For each realization: the detected SNR squared, and what `true_share` leaves of it."""
    result = mf.open_result(path)
    sums = np.zeros((2, result.config["realizations"]))
    for events in result.events():
        years = (events["geocent_time"] - 1368975618) / (365.25 * 86400)
        for network, start, end in stages:
            members = result.config["networks"][network].items()
            channels = [index for index, (_, *member) in enumerate(result.channels) if tuple(member) in members]
            up = events["up"][channels]
            total, squared = ((events[kind][channels] ** 2 * up).sum(0) for kind in ("total", memory))
            seen = (up.sum(0) >= 2) & (total > 64) & (start <= years) & (years < end) & (events["redshift"] <= z_max)
            for row, values in zip(sums, (squared, squared * true_share(np.sqrt(total))), strict=True):
                np.add.at(row, events["realization"][seen], values[seen])
    return sums


@pytest.mark.parametrize("memory", ["displacement", "spin"])
def test_the_estimate_is_the_sum_of_what_each_detected_event_keeps(memory, path):
    mf.analyse_result(path, events=600)
    answers = mf.open_result(path).stack()
    optimal, left = by_a_loop(path, memory, [("O4", 0, 1), ("O5", 1.5, 4.5)], 0.4)
    information, part = (
        answers.snr("upgrade", memory, "bayesian")[:, -1] ** 2,
        answers.as_dict()["scenarios"]["upgrade"],
    )
    found = part[memory]["bayesian"]
    np.testing.assert_allclose(information, left, rtol=0.06)
    assert information.sum() == pytest.approx(left.sum(), rel=6 * found["relative_error"])
    assert found["relative_error"] < 0.01
    assert found["share"] == pytest.approx(information.sum() / optimal.sum(), rel=1e-5)
    assert found["ln_bayes_factor"][1] == pytest.approx(np.median(information) / 2)
    assert found["amplitude_error"][1] == pytest.approx(np.median(information**-0.5))
    assert answers.estimates == ["sign_cut", "sign_weighted", "all_signs", "bayesian"]


@pytest.mark.slow
def test_the_monte_carlo_error_is_the_scatter_between_analyses(path, computed):
    found = []
    for seed in range(30):

        def scatter(record, rng, seed=seed):
            record["overlap"] += np.random.default_rng([seed, rng.integers(1 << 30)]).normal(0, 0.4)

        computed.tamper = scatter
        mf.analyse_result(path, events=100, networks=["O5"], overwrite=True)
        part = mf.open_result(path).stack().as_dict()["scenarios"]["far"]["displacement"]["bayesian"]
        found.append((np.sqrt(part["share"]), part["relative_error"]))
    snrs, errors = np.transpose(found)
    assert snrs.std(ddof=1) / snrs.mean() == pytest.approx(errors.mean(), rel=0.35)


def test_the_events_are_detected_ones_with_their_own_parameters_and_detectors(path, computed):
    mf.analyse_result(path, events=20, networks=["O4"])
    assert len(computed) == 20
    with h5py.File(path) as file:
        for task in computed:
            pick = task.pick
            assert file["events/ra"][pick.row] == pick.event.ra[0]
            assert file["waveforms/mass_ratio"][pick.event.waveform[0]] == pick.binary.mass_ratio
            total = np.linalg.norm(file["events/snr/total"][:, pick.row][pick.channels])
            assert 8 < pick.total_snr == pytest.approx(total, rel=1e-5)
            assert pick.event.redshift[0] <= 0.4
    assert {len(task.pick.channels) for task in computed} == {2, 3, 4}


def test_stages_with_other_duty_cycles_have_their_own_shares(path, computed, cli):
    stages = [{"network": "O5", "years": 2}, {"network": "O5", "years": 2, "duty_cycles": {"H1": 1.0, "V1": 0.0}}]
    question, result = {"scenarios": {"far": {"timeline": stages}}}, mf.open_result(path)
    mf.analyse_result(path, events=30, networks=["O5"])
    assert result.stack(question).bayesian_source("far") == "calibration"
    computed.clear()
    computed.tamper = lambda record, _: record["overlap"].fill(0)
    mf.analyse_result(path, question, events=30)
    up = [{result.channels[channel][0] for channel in task.pick.channels} for task in computed]
    assert len(up) == 30
    assert all("H1" in names and "V1" not in names for names in up)
    summary = result.stack(question).as_dict()
    first, second = summary["scenarios"]["far"]["spin"]["bayesian"]["snr_by_stage"]
    assert 0 < first[1] == second[1]
    assert summary["analysis"]["networks"][1]["network"] == "O5 (duty H1 1, K1 0.75, L1 0.75, V1 0)"


def test_the_wait_after_a_short_stage_is_that_of_the_scenario_in_which_it_goes_on(path):
    mf.analyse_result(path, events=30, networks=["O5"])
    result = mf.open_result(path)
    level = 0.8 * result.stack().snr("far", "spin", "bayesian")[:, -1].min()
    short = {"scenarios.short.timeline": [{"network": "O5", "years": 0.1}], "analysis.detection_snr": level}
    scenarios = result.stack(short).as_dict()["scenarios"]
    expected = scenarios["far"]["spin"]["bayesian"]["years_to_threshold"][1] - 0.1
    assert expected > 0.5
    assert scenarios["short"]["spin"]["bayesian"]["more_years"] == pytest.approx(expected, abs=0.03)


def test_a_run_that_kept_the_detectable_events_has_the_same_ones_analysed(path, computed, tmp_path):
    mf.run_forecast("paper", tmp_path / "less.h5", STUDY | {"output.keep": "detectable"})
    for each in (path, tmp_path / "less.h5"):
        mf.analyse_result(each, events=40, networks=["O4"])
    snrs = [task.pick.total_snr for task in computed]
    assert snrs[:40] == snrs[40:]


def test_more_events_can_be_added_and_give_the_file_of_one_job(path, computed, tmp_path, cli):
    cli("analyse", path, "--events", 10, "--steps", 64)
    assert "O4: 15 events more, with 64 steps each" in cli("analyse", path, "--events", 25).err
    assert len(computed) == 3 * 25
    assert "O4 has 25 events already" in cli("analyse", path, "--events", 20).err
    assert len(computed) == 3 * 25
    at_once = shutil.copyfile(path, tmp_path / "once.h5")
    mf.analyse_result(at_once, events=25, steps=64)
    np.testing.assert_equal(contents(sidecar(path)), contents(sidecar(at_once)))


def test_stack_says_how_to_get_chains_and_which_scenarios_have_them(path, cli, tmp_path):
    before, plain = path.read_bytes(), json.loads(cli("stack", path, "--json").out)
    assert plain["scenarios"]["far"]["spin"]["bayesian"]["source"] == "calibration"
    assert (
        cli("stack", path, "--full")
        .out.splitlines()[-1]
        .endswith(f"run: mpi-forecast analyse {path} --precision 0.03 --memory displacement")
    )

    cli("analyse", path, "--network", "o5", "--events", 30)
    answers = mf.open_result(path).stack()
    assert [answers.bayesian_source(name) for name in ("upgrade", "far")] == ["calibration", "chains"]
    assert answers.as_dict()["scenarios"]["upgrade"] == plain["scenarios"]["upgrade"]
    assert answers.as_dict()["analysis"]["missing"] == ["O4"]
    *lines, last = cli("stack", path, "--full").out.splitlines()
    upgrade, far = [line for line in lines if line.split()[1:2] == ["displacement"]][:2]
    assert (upgrade.endswith(" fitted curve"), far.endswith(" chains")) == (True, True)
    assert last.endswith(f"analyse {path} --precision 0.03 --memory displacement --network O4")

    cli("analyse", path, "--events", 30)
    text = cli("stack", path, "--full", "--curves", tmp_path / "curves.csv").out
    assert "mpi-forecast analyse" not in text
    assert "O5 (z <= 0.4)" in text
    summary = json.loads(cli("stack", path, "--json").out)
    first = [row for row in rows((tmp_path / "curves.csv").read_text()) if row["estimate"] == "bayesian"]
    assert first[0] == rows((tmp_path / "curves.csv").read_text())[0]
    last = summary["scenarios"]["far"]["spin_secular"]["bayesian"]
    assert float(first[-1]["snr_50"]) == pytest.approx(last["snr_final"][1])
    for part in (*summary["scenarios"].values(), *plain["scenarios"].values()):
        part["displacement"]["bayesian"] = part["spin"]["bayesian"] = part["spin_secular"]["bayesian"] = None
    assert summary["scenarios"] == plain["scenarios"]
    assert path.read_bytes() == before
    assert sorted(each.name for each in tmp_path.iterdir()) == ["curves.csv", "out.h5", "out.h5.analysis"]


@pytest.mark.slow
def test_the_figures_and_the_report_have_it(path, cli, tmp_path):
    cli("analyse", path, "--network", "O5", "--events", 100)
    answers = mf.open_result(path).stack()
    drawn = {line.get_label(): line for axes in answers.plot(signal="spin").axes for line in axes.lines}
    for scenario, source in (("far", "chains"), ("upgrade", "fitted curve")):
        expected = np.median(answers.snr(scenario, "spin", "bayesian"), axis=0)
        np.testing.assert_array_equal(drawn[f"{scenario} ({source})"].get_ydata(), expected)
    snrs, shares = answers.plot("shares").axes[0].lines[0].get_xydata().T
    np.testing.assert_allclose(shares, true_share(snrs), atol=0.1)
    cli("plot", path, "-o", tmp_path / "figures")
    assert (tmp_path / "figures" / "shares.pdf").exists()
    cli("report", path)
    page = (tmp_path / "out.html").read_text()
    assert page.count('alt="The share of') == 3
    assert page.index("as a Bayesian analysis") < page.index("Events a year")
    assert "mpi-forecast analyse out.h5 --precision 0.03 --memory displacement --network O4" in page


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        ("--duty-cycle", 0.5),
        ("--detectors", "H1,L1"),
        ("--z-max", 0.2),
        ("--set", "analysis.merger_snr=12"),
        ("--set", "analysis.min_detectors=1"),
        ("--set", "analysis.duty_cycles.V1=0.1"),
        ("--set", 'networks.O5.V1="avirgo_O4high_NEW"'),
    ],
)
def test_a_question_that_changes_the_shares_needs_its_own_analysis(flags, path, cli):
    def bayesian(*given):
        return json.loads(cli("stack", path, "--json", *given).out)["scenarios"]["far"]["spin"]["bayesian"]

    cli("analyse", path, "--events", 4)
    first = bayesian()
    assert bayesian(*flags)["source"] == "calibration"
    assert "These settings change the shares" in cli("stack", path, "--full", *flags).out
    cli("analyse", path, "--events", 4, *flags)
    assert first == bayesian() != bayesian(*flags)
    assert first["source"] == bayesian(*flags)["source"] == "chains"


def test_other_questions_keep_the_shares(path):
    mf.analyse_result(path, events=50)
    result = mf.open_result(path)
    whole, times = result.stack().snr("far", "spin", "bayesian"), result.stack().times("far")
    again = result.stack({"analysis.sign_threshold": 9, "analysis.detection_snr": 0.1})
    np.testing.assert_allclose(again.snr("far", "spin", "bayesian"), whole)
    assert again.as_dict()["scenarios"]["far"]["spin"]["bayesian"]["detection_probability"] == 1
    shorter = result.stack({"scenarios.far.timeline": [{"network": "O5", "years": 2.25}]})
    np.testing.assert_allclose(shorter.snr("far", "spin", "bayesian")[:, -1], whole[:, times.tolist().index(2.25)])


@pytest.mark.parametrize("fault", ["wandering", "drifting"])
def test_short_chains_get_a_warning(fault, path, cli, computed):
    def shorten(record, _):
        if fault == "wandering":
            record["independent_draws"] = 1
        else:
            record["overlap"][..., :EARLY_DRAWS] += 0.1

    assert "the chains were long enough" in cli("analyse", path, "--network", "O4", "--events", 60).err
    assert "too short" not in cli("stack", path).err
    computed.tamper = shorten
    for printed in (cli("analyse", path, "--network", "O4", "--events", 60, "--overwrite"), cli("stack", path)):
        assert "warning: the chains of O4 are too short" in printed.err
        assert "--steps 4000 --overwrite" in printed.err


def test_events_without_a_waveform_are_counted_and_never_taken_as_zero(path, cli, computed):
    def fail(record, rng, chance=0.3):
        if rng.random() < chance:
            record["overlap"] = np.nan

    computed.tamper = fail
    assert "had no waveform, and are left out" in cli("analyse", path, "--network", "O5", "--events", 200).err
    optimal, left = by_a_loop(path, "spin", [("O5", 0, 4)], 1)
    found = json.loads(cli("stack", path, "--json").out)["scenarios"]["far"]["spin"]["bayesian"]
    assert found["share"] == pytest.approx(left.sum() / optimal.sum(), rel=0.1)
    computed.tamper = lambda record, rng: fail(record, rng, 1)
    cli("analyse", path, "--events", 3, "--overwrite")
    assert (
        json.loads(cli("stack", path, "--json").out)["scenarios"]["far"]["spin"]["bayesian"]["source"] == "calibration"
    )


@pytest.mark.slow
def test_a_network_that_detects_nothing_adds_nothing(path, cli, tmp_path):
    flags = "--set", "analysis.merger_snr=1e6"
    assert "O4 detects none of the run's events" in cli("analyse", path, *flags).err
    found = json.loads(cli("stack", path, "--json", *flags).out)["scenarios"]["upgrade"]["spin"]["bayesian"]
    assert (found["snr_final"], found["relative_error"]) == ([0, 0, 0], None)
    cli("report", path, *flags)


@given(st.lists(st.floats(8.001, 1e6), min_size=1, max_size=300))
def test_every_bin_of_shares_has_enough_chains(snrs):
    records = np.zeros(len(snrs), chain_type(["spin"]))
    records["total_snr"], records["weight"], records["overlap"] = snrs, 1, 0.25
    shares = Shares.of(Chains(16, ["spin"], records), 8, "spin")
    assert shares.chain_counts.sum() == len(snrs)
    assert shares.chain_counts.min() >= min(24, len(snrs))
    np.testing.assert_allclose(shares.by_cell, 0.25)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--events", 0), "--events is 0"),
        (("--events", "many"), "invalid int value"),
        (("--steps", 4), "--steps is 4"),
        (("--network", "3CE"), "unknown network '3CE'; choose from O4, O5"),
        (("--set", "seed=3"), "seed is built into"),
        (("--z-max", 2), "needs a new run"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(flags, words, path, refused):
    assert words in refused("analyse", path, *flags)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("keep", ["none", "sign-known"])
def test_a_run_without_all_events_is_refused(keep, tmp_path, refused, cli):
    mf.run_forecast("paper", tmp_path / "out.h5", SMALL | {"output.keep": keep}, model=TOY)
    assert f'output.keep = "{keep}"' in refused("analyse", tmp_path / "out.h5")
    assert 'output.keep = "all"' in cli("stack", tmp_path / "out.h5", "--full").out.splitlines()[-1]
    assert "no such file" in refused("analyse", tmp_path / "other.h5")


def test_other_steps_are_not_mixed_in(path, cli, refused):
    cli("analyse", path, "--events", 3, "--steps", 32)
    assert "the chains of O4 have 32" in refused("analyse", path, "--events", 6, "--steps", 64)
    cli("analyse", path, "--events", 2, "--steps", 64, "--network", "O4", "--overwrite")
    networks = mf.open_result(path).stack().as_dict()["analysis"]["networks"]
    assert [(each["events"], each["steps"]) for each in networks] == [(2, 64), (3, 32), (3, 32)]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["another run", "cut short", "foreign", "newer"])
def test_an_analysis_that_does_not_belong_is_neither_used_nor_replaced(fault, path, cli, refused):
    cli("analyse", path, "--events", 2)
    if fault == "another run":
        mf.run_forecast("paper", path, STUDY | {"seed": 2, "realizations": 1}, model=TOY, overwrite=True)
    elif fault == "newer":
        with h5py.File(sidecar(path), "r+") as file:
            file.attrs["format_version"] = 99
    else:
        sidecar(path).write_bytes(sidecar(path).read_bytes()[:3000] if fault == "cut short" else path.read_bytes())
    before, printed = sidecar(path).read_bytes(), cli("stack", path)
    assert "error of the chains" not in " ".join(printed.out.split())
    assert f"warning: {sidecar(path)}" in printed.err
    assert "add --overwrite" in refused("analyse", path, "--events", 2)
    assert sidecar(path).read_bytes() == before
    cli("analyse", path, "--events", 2, "--overwrite")
    assert "error of the chains" in " ".join(cli("stack", path, "--full").out.split())


def test_a_dry_run_writes_nothing(path, cli):
    assert "on one core" in cli("analyse", path, "--dry-run").err
    assert list(path.parent.iterdir()) == [path]


def test_a_stopped_analysis_resumes_with_its_own_options_and_no_others(path, cli, refused, computed, tmp_path):
    flags = "--events", 5, "--steps", 32, "--network", "O4", "--duty-cycle", 0.5
    computed.tamper = lambda *_: len(computed) == 3 and os.kill(os.getpid(), signal.SIGUSR1)
    assert "--resume" in cli("analyse", path, *flags, status=75).err
    assert not sidecar(path).exists()
    assert "holds an unfinished job" in refused("analyse", path, *flags)
    assert "begun with other options" in refused("analyse", path, "--resume", "--events", 6)
    assert "resuming: 3 events" in cli("analyse", path, "--resume").err
    assert len(computed) == 5
    unbroken = shutil.copyfile(path, tmp_path / "unbroken.h5")
    cli("analyse", unbroken, *flags)
    np.testing.assert_equal(contents(sidecar(path)), contents(sidecar(unbroken)))


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_failure_around_the_last_rename_loses_nothing(moment, path, cli, computed, monkeypatch):
    def failing(*arguments, publish=files.publish, **options):
        if moment == "after":
            publish(*arguments, **options)
        raise OSError("the disk is full")

    cli("analyse", path, "--events", 2)
    with monkeypatch.context() as patch:
        patch.setattr(files, "publish", failing)
        cli("analyse", path, "--events", 4, status=1)

    def events():
        return {each["events"] for each in mf.open_result(path).stack().as_dict()["analysis"]["networks"]}

    assert events() == {2 if moment == "before" else 4}
    cli("analyse", path, "--events", 4, "--resume")
    assert (events(), len(computed)) == ({4}, 3 * 4)
    assert sorted(each.name for each in path.parent.iterdir()) == ["out.h5", "out.h5.analysis"]
