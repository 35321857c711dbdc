"""A user's signal goes wherever a memory does."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.config.schema import name_objection
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.report.figures import KINDS
from support import DATA
from support.mpi import stack
from support.own_code import MULTIPLES, THRICE
from support.stand_in import stand_in_for_chains
from support.stopping import stop_at_once
from support.studies import PER_EVENT, SMALL, assert_same_contents, contents, reference_events, rows, set_flags

NAMED = [f"support.own_code:{name}" for name in ("THRICE", "HALF_SPIN", "SECULAR_2")]
EVERY = {"signals": [*DEFAULT_SIGNALS, *NAMED]}
STUDY = "realizations = 2\nwaveforms.count = 4\npopulation.z_max = 0.3\n"
STUDY += 'scenarios.O5.timeline = [{ network = "O5", years = 5 }]\nsignals = ["displacement", "mine:signal"]\n'
MINE = """import mpi_forecast as mf

open("imported", "w").close()


def twice(modes, binary):
    print("computing")
    return {key: 2 * mode for key, mode in modes["displacement"].items()}


signal = mf.Signal("Twice", twice)
"""
AGAIN = "--set", "signals=mine:signal"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("study.toml").write_text(STUDY)
    Path("mine.py").write_text(MINE)
    yield tmp_path
    forget_mine()


def forget_mine(new_text=None):
    """As in a new process."""
    sys.modules.pop("mine", None)
    Path("imported").unlink(missing_ok=True)
    if new_text:
        Path("mine.py").write_text(new_text)


@pytest.mark.parametrize(
    "study",
    [SMALL, SMALL | {"output.keep": "detectable"}, PER_EVENT, SMALL | {"snr.band": "paper"}],
    ids=["shared", "sifted", "per-event", "paper's band"],
)
def test_a_multiple_of_a_memory_has_that_multiple_of_its_snrs_and_answers(study, tmp_path):
    mf.run_forecast("quickstart", tmp_path / "out.h5", study | EVERY)
    stored, result = contents(tmp_path / "out.h5"), mf.open_result(tmp_path / "out.h5")
    asked = [result.stack(), result.stack({"analysis.duty_cycle": 0.5, "analysis.z_max": 0.05})]
    for name, (memory, factor) in MULTIPLES.items():
        expected = abs(factor) * stored[f"events/snr/{memory}"]
        np.testing.assert_allclose(stored[f"events/snr/{name}"], expected, 2e-3, 1e-4 * expected.max())
        for answers in asked:
            expected = abs(factor) * answers.snr("3CE", memory, "sign_cut")
            assert expected[:, -1].any()
            np.testing.assert_allclose(answers.snr("3CE", name, "sign_cut"), expected, 2e-3)


def test_snr_has_its_columns_at_the_end(cli):
    command = "snr", DATA / "cases" / "event.csv", "--network", "O5"
    (usual,), (found,) = (rows(cli(*command, *flags).out) for flags in ([], set_flags(EVERY)))
    assert list(found.items())[: len(usual)] == list(usual.items())
    assert float(found["thrice_L1"]) == pytest.approx(3 * float(usual["displacement_L1"]), rel=1e-3)


def test_a_result_is_read_without_its_code_and_borrows_no_curve(folder, cli):
    assert "computing" not in cli("run", "study.toml", "-o", "out.h5").out
    forget_mine()
    printed = cli("stack", "out.h5", "--full", "--threshold", 1, "--duty-cycle", 0.5)
    assert "O5 Twice paper's statistic" in " ".join(printed.out.split())
    assert "The Twice signal, as a Bayesian" not in printed.out
    assert "given as mine:signal" in " ".join(printed.out.split())
    with pytest.raises(mf.InputError, match="analyse"):
        mf.open_result("out.h5").stack().snr("O5", "Twice", "bayesian")
    assert "Twice_H1" in rows(cli("events", "out.h5", "--scenario", "O5").out)[0]
    cli("plot", "out.h5", "-o", "figures")
    cli("report", "out.h5")
    assert "Twice signal" in Path("out.html").read_text()
    assert not Path("imported").exists()


def test_analyse_runs_it_only_if_it_is_named_again_and_unchanged(folder, cli, refused, monkeypatch):
    cli("run", "study.toml", "-o", "out.h5")
    forget_mine()
    assert """add --set 'signals=["mine:signal"]'""" in refused("analyse", "out.h5")
    assert not Path("imported").exists()
    forget_mine(MINE.replace("2 * mode", "3 * mode"))
    assert "since the run of out.h5" in refused("analyse", "out.h5", *AGAIN)
    forget_mine(MINE)
    stand_in_for_chains(monkeypatch)
    cli("analyse", "out.h5", "--events", 24, *AGAIN)
    forget_mine()
    assert "The Twice signal, as a Bayesian" in cli("stack", "out.h5", "--full").out
    assert not Path("imported").exists()


def objects_with(key, value):
    """Yield the objects in a JSON value that have this key."""
    if isinstance(value, dict) and key in value:
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from objects_with(key, item)


def test_no_name_is_free_that_stands_beside_a_signals(folder, cli, monkeypatch):
    cli("run", "study.toml", "-o", "out.h5")
    stand_in_for_chains(monkeypatch)
    cli("analyse", "out.h5", "--events", 24, *AGAIN)
    answers = json.loads(cli("stack", "out.h5", "--json").out)
    beside = {key for each in objects_with("displacement", answers) for key in each}
    beside |= set(next(mf.open_result("out.h5").events()))
    beside |= set(KINDS) - {"snr"}  # whose files have the signals' names
    assert {"years", "steps", "mass_1", "shares"} < beside
    assert [name for name in beside if not name_objection(name)] == ["Twice"]


@pytest.mark.slow
def test_a_run_resumes_only_with_the_same_signal(folder):
    stop_at_once(folder, "out.h5")
    forget_mine(MINE.replace("2 * mode", "3 * mode"))
    with pytest.raises(mf.InputError, match="Twice"):
        mf.run_forecast("study.toml", "out.h5", resume=True)
    forget_mine(MINE)
    mf.run_forecast("study.toml", "out.h5", resume=True)
    mf.run_forecast("study.toml", "unbroken.h5")
    assert_same_contents("out.h5", "unbroken.h5")


@pytest.mark.slow
def test_real_ranks_give_the_result_of_one_process(folder):
    stack("wheel").forecast(3, "run", "study.toml", "-o", "ranks.h5")
    mf.run_forecast("study.toml", "alone.h5")
    assert_same_contents("ranks.h5", "alone.h5")


@pytest.mark.slow
def test_real_ranks_take_a_signal_that_cannot_be_sent(folder):
    Path("script.py").write_text(
        "import mpi_forecast as mf, mine\n"
        'signal = mf.Signal("Twice", lambda *both: mine.twice(*both))\n'
        'mf.run_forecast("study.toml", "ranks.h5", {"signals": ["displacement", signal]})\n'
    )
    stack("wheel").run(2, "script.py")
    mf.run_forecast("study.toml", "alone.h5")
    assert_same_contents("ranks.h5", "alone.h5")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 * mode", "mode[::2]", "Twice has a mode (2, -2) of shape"),
        ("2 * mode", "mode / nothing", "Twice failed with NameError"),
        ('modes["displacement"]', 'modes["oscillatory"]', "Twice is cut off at the waveform's start"),
        ('"Twice"', '"total"', "the name total is taken"),
        ('mf.Signal("Twice", twice)', "twice", "mine:signal is a function, not a Signal"),
    ],
)
def test_a_fault_is_found_before_anything_is_written(folder, cli, old, new, message):
    forget_mine(MINE.replace(old, new))
    shutil.copy(DATA / "cases" / "event.csv", folder)
    for command in (["run", "study.toml"], ["snr", "event.csv", "--network", "3CE", *AGAIN]):
        printed = cli(*command, "-o", "out.h5", status=2).err
        (error,) = (line for line in printed.splitlines() if line != "computing")
        assert message in error
        assert not list(folder.glob("out*"))


@pytest.mark.slow
def test_a_signal_that_vanishes_has_no_snr(folder, cli):
    forget_mine(MINE.replace("2 * mode", "0 * mode"))
    assert "Twice changes by only 0" in cli("run", "study.toml", "-o", "out.h5").err
    assert not mf.open_result("out.h5").stack().snr("O5", "Twice", "sign_cut").any()
    cli("report", "out.h5")


@pytest.mark.slow
def test_a_multiple_has_the_memorys_share_in_real_chains_and_systematics_says_that_it_has_no_bias(tmp_path, cli):
    path, signals = tmp_path / "out.h5", {"signals": ["displacement", THRICE]}
    mf.run_forecast("gwtc3", path, {"realizations": 2, "waveforms.count": 4, "population.z_max": 0.1} | signals)
    mf.analyse_result(path, signals, events=8, networks=["3CE"], steps=16)
    answers = mf.open_result(path).stack()
    memory, own = (answers.snr("3CE", name, "bayesian") for name in ("displacement", "thrice"))
    np.testing.assert_allclose(own, 3 * memory, 2e-3)
    printed = cli("systematics", path, "--truth", "IMRPhenomXO4a", "--events", 2, "--network", "3CE")
    for text in (printed.err, cli("stack", path, "--full").err):
        assert "systematics gives no bias for thrice" in text


@pytest.mark.slow
def test_one_events_information_grows_with_the_square_of_the_factor():
    found = mf.event_information(reference_events()[0], "O5", {"signals": ["displacement", THRICE]}, steps=16)
    assert found["thrice"]["information"] == pytest.approx(9 * found["displacement"]["information"], rel=2e-3)
