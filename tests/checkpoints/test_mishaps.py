"""A file that is replaced, a read that fails, and a model that changes or breaks never change a number unnoticed."""

import errno
import os
import re
import shutil
import threading
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.checkpoints.folder import Checkpoints
from mpi_forecast.pipelines.analyse.worker import ChainWorker
from mpi_forecast.pipelines.fingerprint import Fingerprint
from mpi_forecast.pipelines.run.worker import RunWorker
from mpi_forecast.population import plan
from mpi_forecast.report.caveats import sampling_warnings
from mpi_forecast.strain import basis
from support import DATA, studies
from support.mpi import stack
from support.stand_in import stand_in_for_chains
from support.stopping import signal_at_call, stop_at_once
from support.studies import PRECESSING, SMALL, TOY, assert_same_contents, set_flags, snapshot, toy_modes

STUDY = SMALL | {"output.checkpoint_seconds": 0}
WITH_FALLBACK = SMALL | {"waveforms.fallback": "IMRPhenomXPHM"}
CHAINS = {"events": 3, "networks": ["3CE"], "steps": 16}


@pytest.fixture
def path(small_run, tmp_path):
    return shutil.copyfile(small_run, tmp_path / "out.h5")


@pytest.fixture(scope="module")
def other_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("other") / "other.h5"
    mf.run_forecast("quickstart", path, SMALL | {"seed": 2}, model=TOY)
    return path


@pytest.mark.parametrize("in_place", [False, True])
def test_a_result_that_is_replaced_while_open_is_refused_but_a_copy_of_it_is_not(in_place, path, small_run, other_run):
    def replace_with(source):
        shutil.copyfile(source, path) if in_place else shutil.copyfile(source, path.with_name("new")).replace(path)

    result = mf.open_result(path)
    expected = result.stack().as_dict()
    replace_with(other_run)
    for use in (result.stack, partial(result.stack, {"analysis.duty_cycle": 0.5}), lambda: list(result.events())):
        with pytest.raises(mf.InputError, match="has been replaced by another run"):
            use()
    replace_with(small_run)
    assert result.stack().as_dict() == expected


def test_a_result_that_is_overwritten_in_the_midst_of_a_reading_is_refused(path, other_run):
    chunks = mf.open_result(path).events()
    next(chunks)
    shutil.copyfile(other_run, path)
    with pytest.raises(mf.InputError, match=r"changed while it was being read|not a readable"):
        list(chunks)


def test_analyse_keeps_its_file_and_its_work_if_the_result_is_replaced(path, small_run, other_run, monkeypatch):
    computed = stand_in_for_chains(monkeypatch)
    mf.analyse_result(path, **CHAINS)
    good = path.with_name("out.h5.analysis").read_bytes()
    computed.tamper = lambda *_: shutil.copyfile(other_run, path)
    with pytest.raises(mf.InputError, match="has been replaced"):
        mf.analyse_result(path, **CHAINS | {"events": 5})
    assert path.with_name("out.h5.analysis").read_bytes() == good
    for flags in ({}, {"resume": True}, {"resume": True, "overwrite": True}):
        with pytest.raises(
            mf.InputError, match=r"a change in the run that the result holds; finish it with everything as it was"
        ):
            mf.analyse_result(path, **flags)

    shutil.copyfile(small_run, path)
    mf.analyse_result(path, resume=True)
    assert len(computed) == 5
    assert mf.open_result(path).stack().as_dict()["analysis"]["networks"][0]["events"] == 5


def fail_once(patch, owner, name, pattern, number):
    """The system's error of this number, at the first use of a path that fits the pattern."""
    original, failures = getattr(owner, name), [OSError(number, os.strerror(number))]

    def failing(path, *args, **options):
        if failures and not isinstance(path, int) and Path(path).match(pattern):
            raise failures.pop()
        return original(path, *args, **options)

    patch.setattr(owner, name, failing)


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A folder with a run that has two pieces, whose rows are in place, and with the result of an unbroken run."""
    folder = tmp_path_factory.mktemp("stopped")
    (folder / "study.toml").write_text('scenarios.O5.timeline = [{ network = "O5", years = 1 }]')
    options = {"settings": {key: value for key, value in STUDY.items() if "scenarios" not in key}, "model": TOY}
    mf.run_forecast(folder / "study.toml", folder / "whole.h5", **options)
    for _ in range(2):
        stop_at_once(folder, "out.h5", resume=True, **options)
    return folder, options


@pytest.mark.slow
@pytest.mark.parametrize("number", [errno.ESTALE, errno.EIO, errno.ENOENT])
@pytest.mark.parametrize(
    ("owner", "name", "pattern"),
    [
        (Path, "open", "piece-*.npz"),
        (Path, "open", "piece-*.rows"),
        (Path, "open", "run.npz"),
        (os, "open", "tables-*"),
    ],
)
def test_a_passing_failure_to_read_removes_nothing(owner, name, pattern, number, stopped, tmp_path, monkeypatch):
    shutil.copytree(stopped[0], tmp_path, dirs_exist_ok=True)
    resume = partial(mf.run_forecast, tmp_path / "study.toml", tmp_path / "out.h5", resume=True, **stopped[1])
    before = snapshot(tmp_path)
    fail_once(monkeypatch, owner, name, pattern, number)
    with pytest.raises(OSError, match=f"{os.strerror(number)}; it may well be sound.*{pattern[:3]}"):
        resume()
    assert snapshot(tmp_path) == before
    resume()
    assert mf.open_result(tmp_path / "out.h5").provenance["ranks"][0]["batches"] == 10
    assert_same_contents(tmp_path / "out.h5", tmp_path / "whole.h5")


def test_an_analysis_that_cannot_be_read_is_not_replaced(path, monkeypatch):
    stand_in_for_chains(monkeypatch)
    mf.analyse_result(path, **CHAINS)
    before = snapshot(path.parent)
    original = h5py.File

    def stale(name, *args, **options):
        if str(name).endswith(".analysis"):
            raise OSError(errno.ESTALE, "Unable to synchronously open file")
        return original(name, *args, **options)

    monkeypatch.setattr(h5py, "File", stale)
    with pytest.raises(mf.InputError, match=r"analysis: cannot be read \(Stale file handle\)"):
        mf.analyse_result(path, **CHAINS | {"networks": ["O5"]}, overwrite=True)
    assert snapshot(path.parent) == before


def scaled(binary, length, scale):
    times, modes = toy_modes(binary, length)
    return times, {mode: np.mean(scale) * series for mode, series in modes.items()}


@dataclass
class Scaled:
    scale: float

    def __call__(self, binary, length):
        return scaled(binary, length, self.scale)


SCALE = 1.0
MODELS = {
    "partial": lambda scale: partial(scaled, scale=scale),
    "partial with an array": lambda scale: partial(scaled, scale=np.where(np.arange(2000) == 1000, scale, 1)),
    "partial of another function": lambda scale: partial(scaled, scale=1) if scale == 1 else partial(toy_modes),
    "closure": lambda scale: lambda binary, length: scaled(binary, length, scale),
    "default": lambda scale: lambda binary, length, scale=scale: scaled(binary, length, scale),
    "object": Scaled,
    "method": lambda scale: Scaled(scale).__call__,
}


def interrupted(path, generate, monkeypatch):
    with monkeypatch.context() as patch:
        signal_at_call(patch, RunWorker, "compute", 2)
        with pytest.raises(mf.Interrupted):
            mf.run_forecast("paper", path, STUDY, model=mf.Model("mine", generate))


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_a_changed_model_is_refused_and_the_same_one_resumes(kind, tmp_path, monkeypatch, caplog):
    interrupted(tmp_path / "out.h5", MODELS[kind](1.0), monkeypatch)
    for _ in ("unfinished", "finished"):
        with pytest.raises(mf.InputError, match=r"the model passed from Python\) has changed in "):
            mf.run_forecast("paper", tmp_path / "out.h5", STUDY, resume=True, model=mf.Model("mine", MODELS[kind](1.1)))
        mf.run_forecast("paper", tmp_path / "out.h5", STUDY, resume=True, model=mf.Model("mine", MODELS[kind](1.0)))
    assert "has changed" not in caplog.text


def test_a_global_variable_that_changed_is_named_in_a_warning(tmp_path, monkeypatch, caplog):
    def generate(binary, length):
        return scaled(binary, length, SCALE)

    interrupted(tmp_path / "out.h5", generate, monkeypatch)
    monkeypatch.setitem(globals(), "SCALE", 1.1)
    mf.run_forecast("paper", tmp_path / "out.h5", STUDY, resume=True, model=mf.Model("mine", generate))
    assert "has changed in its value of SCALE" in caplog.text


def test_a_helper_in_a_module_of_the_users_is_part_of_the_model(monkeypatch):
    def generate(binary, length):
        return studies.toy_modes(binary, length)

    before = Fingerprint(generate).firm
    monkeypatch.setattr(studies, "toy_modes", partial(scaled, scale=2))
    assert Fingerprint(generate).firm != before


def test_other_modes_in_a_models_file_are_noticed(tmp_path):
    def parts(scale):
        times, modes = scaled(PRECESSING, 500, scale)
        np.savez(tmp_path / "modes.npz", t=times, lm=list(modes), h=np.transpose(list(modes.values())))
        return Fingerprint(mf.model_from_file(tmp_path / "modes.npz", PRECESSING).generate).firm

    assert parts(1) == parts(1) != parts(1.1)


def test_a_bug_in_a_model_stops_the_run_with_its_line_though_there_is_a_fallback(tmp_path):
    def generate(binary, length):
        return toy_mode(binary, length)  # noqa: F821

    line = generate.__code__.co_firstlineno + 1
    with pytest.raises(mf.WaveformError, match=rf"NameError: name 'toy_mode' .* \(test_mishaps.py, line {line}\)"):
        mf.run_forecast("paper", tmp_path / "out.h5", WITH_FALLBACK, model=mf.Model("mine", generate))


_PICKY = """
import logging, mpi_forecast as mf
from support.studies import SMALL, toy_modes

def generate(binary, length):
    return toy_modes(binary, length) if binary.mass_ratio > 0.9 else {}["uneven"]

logging.basicConfig()
mf.run_forecast("paper", "out.h5", SMALL | {"waveforms.fallback": "IMRPhenomXPHM"}, model=mf.Model("picky", generate))
"""


@pytest.mark.slow
def test_the_first_failure_on_any_rank_is_shown_once_and_stays_with_the_result(tmp_path):
    log = stack("wheel").run(2, "-c", _PICKY, cwd=tmp_path)
    assert log.count("a model failed: picky: KeyError: 'uneven'") == 1
    warnings = mf.open_result(tmp_path / "out.h5").stack().as_dict()["warnings"]
    assert any(re.search("picky: KeyError: 'uneven'.* for mass ratio 0", warning) for warning in warnings)
    assert [path.name for path in tmp_path.iterdir()] == ["out.h5"]


def test_one_binarys_failure_is_shown_too():
    with pytest.warns(UserWarning, match="from the fallback.*ZeroDivisionError"):
        mf.binary_modes(PRECESSING, {"waveforms.fallback": "IMRPhenomXPHM"}, model=mf.Model("mine", lambda *_: 1 / 0))


def test_in_a_chain_only_lals_refusal_is_a_missing_waveform(path, monkeypatch, caplog):
    def fail(*_):
        raise RuntimeError("out of luck")

    monkeypatch.setattr(ChainWorker, "warm_up", lambda *_: None)
    with monkeypatch.context() as patch:
        patch.setattr(ChainWorker, "prior", fail)
        patch.setattr(ChainWorker, "observation", fail)
        with pytest.raises(RuntimeError, match="out of luck"):
            mf.analyse_result(path, **CHAINS)
    monkeypatch.setattr(basis.lalsimulation, "SimIMRPhenomXPHMFrequencySequenceOneMode", fail)
    mf.analyse_result(path, **CHAINS, overwrite=True)
    assert caplog.text.count("a model failed: IMRPhenomXPHM: out of luck, for mass ratio") == 1
    warnings = " ".join(mf.open_result(path).stack().as_dict()["warnings"])
    assert re.search("3 of the events .* had no waveform.*first failure in a chain was .*out of luck", warnings)


@pytest.mark.parametrize("effective_count", [100, 2000])
def test_a_sampling_error_above_5_percent_always_has_a_warning(effective_count):
    counts = np.full(3, effective_count)
    assert "errors of up to 6%" in sampling_warnings(0.06, counts, is_catalogue=False)[0]
    assert not sampling_warnings(0.04, counts, is_catalogue=False)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("key", "most"), [("detection_snr", 1e150), ("merger_snr", 1e18), ("loud_snr", 1e18)])
def test_a_huge_threshold_works_or_is_refused(key, most, small_run, cli, refused):
    assert f"less than or equal to {most:g}" in refused("stack", small_run, "--set", f"analysis.{key}=1e160")
    assert cli("stack", small_run, "--full", "--set", f"analysis.{key}={most}").out


@pytest.mark.parametrize(
    "setting",
    [
        "scenarios.long.timeline=[" + '{network="O5",years=0.1},' * 500 + "]",
        f"realizations={'9' * 900}",
        f"waveforms.model={'x' * 900}",
        f"networks.{'n' * 900}.H1=AplusDesign",
    ],
    ids=lambda setting: setting[:12],
)
def test_a_refusal_does_not_dump_the_value(setting, refused, tmp_path):
    assert len(refused("run", "paper", "-o", tmp_path / "out.h5", "--set", setting)) < 300


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"population.z_max": 20}, "would draw at least .* over the limit"),
        ({"population.z_max": 2}, "needs over .* of disk"),
        ({"population.z_max": 2, "output.keep": "detectable"}, "needs over .* of disk"),
    ],
)
def test_a_run_that_is_far_too_large_is_refused_before_it_is_planned(settings, cause, refused, tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _, usage=shutil.disk_usage: usage("/")._replace(free=10**10))
    drawn = signal_at_call(monkeypatch, plan, "mergers_per_year", None)
    flags = set_flags(settings | {"realizations": 10_000})
    assert re.search(cause, refused("run", "gwtc3", "-o", tmp_path / "out.h5", *flags))
    assert len(drawn) < 100


@pytest.mark.parametrize("name", ["SNR 3", "once in the run"])
def test_a_scenario_with_the_name_of_a_guide_keeps_its_place_in_the_legend(name, small_run):
    def labels(name):
        answers = mf.open_result(small_run).stack({"scenarios": {name: {"timeline": [{"network": "O5", "years": 1}]}}})
        legends = [answers.plot(kind).legends[0] for kind in ("snr", "loud_events")]
        return [text.get_text() for legend in legends for text in legend.get_texts()]

    assert labels(name) == [name if label == "plain" else label for label in labels("plain")]


def test_a_job_waits_for_the_lock_of_one_that_is_ending(cli, tmp_path):
    ending = ExitStack()
    ending.enter_context(Checkpoints(tmp_path / "out.csv").locked())
    timer = threading.Timer(1.5, ending.close)
    timer.start()
    cli("snr", DATA / "cases" / "events_aligned.csv", "--network", "O5", "-o", tmp_path / "out.csv")
    timer.join()
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]
