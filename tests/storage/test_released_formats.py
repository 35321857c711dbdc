"""Files that released versions wrote still open, whole. Never remake the samples; add a folder for a new format.

Each folder holds study.toml, its result and answers, and the checkpoints of the same run, stopped halfway.
From format 2 on, its folder "analysed" holds an analysis of that result with its answers, and the checkpoints of a job
that was adding events to it; and "dated" holds a result with dates, duty cycles by stage and a scaled curve.
"catalogue" holds a result and checkpoints of a run from a table of mergers. "under_way" holds checkpoints with rows
in place, and the drafts of a per-event batch and of a chain. "snr" holds a table of events, its SNRs, and the
checkpoints of the same job. "fitted" holds a file of fits with its answers, and the checkpoints of a job that was
adding to it. "swept" holds a result with a sweep, its comparison, a spectrum, and the checkpoints of a job that was
adding to that.

"twins-in-format-2" is from a release in which networks that differ in names alone did not share their chains. It holds
an analysis of one of two such networks, the checkpoints of a job on both, and those of a run that keeps no events.
"""

import json
import shutil

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.bayesian.chains.records import LEAST_STEPS
from mpi_forecast.bayesian.inference.chain import Chain
from mpi_forecast.checkpoints.pieces import read_piece
from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.snr.calculator import Calculator
from mpi_forecast.storage.formats import FORMAT_VERSION
from support import DATA
from support.stopping import signal_at_call, stop_at_once
from support.studies import contents, rows, unpacked


@pytest.fixture(params=sorted(DATA.glob("format-*")), ids=lambda path: path.name)
def sample(request, tmp_path):
    return unpacked(request.param, tmp_path)


@pytest.fixture
def format_1(tmp_path):
    return unpacked(DATA / "format-1", tmp_path)


def assert_holds(found, expected, rel):
    """``found`` may have gained keys, and a Bayesian estimate from the fitted curve. Its sentences have that name."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            if key == "bayesian" and value is None:
                assert found[key]["source"] == "calibration"
            else:
                assert_holds(found[key], value, rel)
    elif isinstance(expected, list):
        assert_holds(dict(enumerate(found)), dict(enumerate(expected)), rel)
    elif isinstance(expected, str):
        assert found == expected.replace("what the calibration has seen", "what the fitted curve has seen")
    else:
        assert found == (pytest.approx(expected, rel=rel) if isinstance(expected, float) else expected)


@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/dated")), ids=lambda path: path.parent.name)
def test_the_dated_result_gives_its_answers(source, tmp_path):
    result, expected = mf.open_result(unpacked(source, tmp_path) / "result.h5"), (source / "answers.json").read_text()
    assert_holds(result.stack().as_dict(), json.loads(expected), 1e-9)
    again = result.stack({"analysis.z_max": 0.2}).as_dict()["scenarios"]["upgrade"]
    assert_holds(again["stages"], json.loads(expected)["scenarios"]["upgrade"]["stages"], 1e-9)


def test_the_result_gives_its_answers_and_events(sample):
    result, expected = mf.open_result(sample / "result.h5"), json.loads((sample / "answers.json").read_text())
    assert_holds(result.stack().as_dict(), expected, 1e-9)
    z_max = result.config["population"]["z_max"]
    anew = result.stack({"analysis.z_max": z_max}).as_dict()
    anew["warnings"] = [each.replace(f"analysis.z_max (now {z_max}), ", "") for each in anew["warnings"]]
    assert_holds(anew, expected, 1e-4)
    assert sum(len(chunk["ra"]) for chunk in result.events()) == expected["events"]
    assert len(result.loudest("upgrade", 3)["odd_H1"]) == 3


@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/catalogue")), ids=lambda path: path.parent.name)
def test_the_run_from_a_catalogue_gives_its_answers_and_its_checkpoints_resume(source, tmp_path):
    result, expected = mf.open_result(unpacked(source, tmp_path) / "result.h5"), (source / "answers.json").read_text()
    assert_holds(result.stack().as_dict(), json.loads(expected), 1e-9)
    assert resume(tmp_path).provenance["ranks"][0]["batches"] == 3
    assert_is_the_sample(tmp_path / "stopped.h5")


def resume(folder, name="stopped.h5", settings=None, **flags):
    mf.run_forecast(folder / "study.toml", folder / name, settings, resume=True, **flags)
    return mf.open_result(folder / name)


def assert_is_the_sample(path):
    """To the rounding that differs between processors."""
    found, expected = contents(path), contents(path.with_name("result.h5"))
    for name, values in expected.items():
        if values.dtype.kind == "f":
            # A face-on binary's memory is what is left of terms that all but cancel.
            least = 1e-5 * values.max() if name.startswith(("events/snr", "stacked", "calibrated")) else 1e-8
            np.testing.assert_allclose(found[name], values, rtol=1e-3, atol=least, err_msg=name)
        else:
            np.testing.assert_array_equal(found[name], values, err_msg=name)


def test_the_checkpoints_resume_to_the_result_without_losing_their_work(sample):
    done = [read_piece(path).index["batch"].item() for path in sample.glob("stopped.h5.checkpoints/piece-*.npz")]
    assert resume(sample).provenance["ranks"][0]["batches"] == len(done) == 2
    assert_is_the_sample(sample / "stopped.h5")
    answers = (mf.open_result(sample / name).stack() for name in ("stopped.h5", "result.h5"))
    np.testing.assert_allclose(*(each.snr("upgrade", "spin", "bayesian")[:, -1] for each in answers), rtol=1e-3)
    resumed, expected = contents(sample / "stopped.h5"), contents(sample / "result.h5")
    saved = np.isin(expected["events/waveform"], done)  # each waveform is one batch, and one replicate
    for name in ("mass_1", "duty", "snr/spin"):
        np.testing.assert_array_equal(resumed[f"events/{name}"][..., saved], expected[f"events/{name}"][..., saved])
    np.testing.assert_allclose(resumed["stacked/by_replicate"][..., done], expected["stacked/by_replicate"][..., done])


@pytest.mark.slow
@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/under_way")), ids=lambda path: path.parent.name)
def test_rows_in_place_and_drafts_resume(source, tmp_path, monkeypatch):
    shutil.copytree(source, unpacked(source.parent, tmp_path), dirs_exist_ok=True)
    assert resume(tmp_path, "placed.h5").provenance["ranks"][0]["batches"] == 2
    assert_is_the_sample(tmp_path / "placed.h5")

    events = signal_at_call(monkeypatch, Calculator, "event_snrs", None)
    own = resume(tmp_path, "own.h5", {"waveforms.count": "per-event", "population.z_max": 0.07})
    assert len(events) == own.stack().as_dict()["events"] - 2

    steps = signal_at_call(monkeypatch, Chain, "step", None)
    mf.analyse_result(tmp_path / "result.h5", resume=True)
    assert len(steps) == LEAST_STEPS + 2 * 32  # the first are to warm up; the drafted chain is done from its start
    resumed = contents(tmp_path / "result.h5.analysis")
    (network,) = mf.open_result(tmp_path / "result.h5").stack().as_dict()["analysis"]["networks"]
    mf.analyse_result(tmp_path / "result.h5", events=2, networks=[network["network"]], steps=32, overwrite=True)
    np.testing.assert_equal(resumed, contents(tmp_path / "result.h5.analysis"))


@pytest.mark.parametrize("manifest", ["kept", "lost"])
@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/snr")), ids=lambda path: path.parent.name)
def test_the_checkpoints_of_snr_resume(source, manifest, tmp_path, cli):
    shutil.copytree(source, tmp_path, dirs_exist_ok=True)
    if manifest == "lost":
        (tmp_path / "stopped.csv.checkpoints" / "run.npz").unlink()
    printed = cli("snr", tmp_path / "events.csv", "--network", "O5", "-o", tmp_path / "stopped.csv", "--resume")
    assert "resuming: 1 events" in printed.err
    assert ("goes on without the secular spin memory" in printed.err) == (source.parent.name == "format-3")
    resumed, expected = (np.loadtxt(tmp_path / name, delimiter=",", skiprows=1) for name in ("stopped.csv", "snrs.csv"))
    np.testing.assert_allclose(resumed, expected, rtol=1e-4)


@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/fitted")), ids=lambda path: path.parent.name)
def test_the_fits_give_their_answers_and_their_checkpoints_resume(source, tmp_path, cli):
    path = shutil.copytree(source, unpacked(source.parent, tmp_path), dirs_exist_ok=True) / "result.h5"
    expected = json.loads((source / "answers.json").read_text())
    assert expected["scenarios"]["upgrade"]["spin"]["systematics"][0]["bias"]
    assert_holds(mf.open_result(path).stack().as_dict(), expected, 1e-9)
    flags = "--truth", "IMRPhenomXO4a", "--calibration", f"H1={tmp_path / 'error.txt'}", "--events", 3, "--resume"
    assert "resuming: 1 events" in cli("systematics", path, *flags).err
    resumed = mf.open_result(path).stack().as_dict()
    assert ("an earlier release made fits" in " ".join(resumed["warnings"])) == (source.parent.name == "format-4")
    (entry,) = resumed["scenarios"]["upgrade"]["spin"]["systematics"]
    cli("systematics", path, *flags, "--overwrite")
    (anew,) = mf.open_result(path).stack().as_dict()["scenarios"]["upgrade"]["spin"]["systematics"]
    assert entry["bias"] == pytest.approx(anew["bias"], abs=0.2 * anew["bias_error"])


@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/swept")), ids=lambda path: path.parent.name)
def test_the_sweep_gives_its_comparison_and_spectrum_and_the_checkpoints_resume(source, tmp_path, cli):
    path = unpacked(source, tmp_path) / "result.h5"
    compared = json.loads(cli("compare", path, "--json").out)
    assert_holds(compared["scenarios"], json.loads((source / "comparison.json").read_text())["scenarios"], 1e-9)
    assert "already finished" in cli("run", tmp_path / "study.toml", "-o", path, "--resume").err
    aside = (tmp_path / "result.h5.spectrum.checkpoints").rename(tmp_path / "aside")
    found = mf.measure_spectrum(path, "late:f_min=20", events=2, bands=[50]).table()
    expected = [float(row["fraction"]) for row in rows((source / "spectrum.csv").read_text())]
    np.testing.assert_allclose(found["fraction"], expected, rtol=1e-9)
    aside.rename(tmp_path / "result.h5.spectrum.checkpoints")
    assert "resuming: 1 events" in cli("spectrum", path, "--resume").err


def test_a_released_result_is_compared(sample, cli):
    printed = cli("compare", sample / "result.h5", "--json", "--sweep", "scenarios.upgrade.timeline.two.delay=0,1")
    _, late = json.loads(printed.out)["scenarios"].values()
    assert late["spin"]["ratio"] == pytest.approx(1)


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_earlier_formats_go_on_without_the_secular_memory_and_say_so(name, tmp_path, cli, refused):
    unpacked(DATA / name, tmp_path)
    resuming = "run", tmp_path / "study.toml", "-o", tmp_path / "stopped.h5", "--resume"
    assert "goes on without the secular spin memory" in cli(*resuming).err
    assert "lacks the secular spin memory" in cli(*resuming).err
    assert contents(tmp_path / "stopped.h5").keys() == contents(tmp_path / "result.h5").keys()
    for path in (tmp_path / "stopped.h5", tmp_path / "result.h5"):
        assert "it lacks the secular spin memory" in " ".join(cli("stack", path).out.split())
        printed = cli("stack", path, "--json", "--duty-cycle", 0.5)
        assert "it lacks the secular spin memory" in printed.err
        assert json.loads(printed.out)["scenarios"]["upgrade"]["spin_secular"] is None
        assert "lacks the SNR spin_secular" in refused("events", path, "--scenario", "upgrade", "--by", "spin_secular")
    cli("systematics", path, "--truth", "IMRPhenomXPHM", "--events", 2)
    assert mf.open_result(path).stack().as_dict()["scenarios"]["upgrade"]["spin"]["systematics"][0]["bias_error"] < 0.01


def test_the_chains_of_a_run_without_the_secular_memory_do_not_serve_its_rerun(tmp_path):
    path = shutil.copytree(DATA / "format-3" / "analysed", unpacked(DATA / "format-3", tmp_path), dirs_exist_ok=True)
    mf.run_forecast(path / "study.toml", path / "result.h5", overwrite=True)
    answers = mf.open_result(path / "result.h5").stack()
    assert answers.bayesian_source("upgrade") == "calibration"
    assert any("lack the secular spin memory" in warning for warning in answers.as_dict()["warnings"])
    with pytest.raises(mf.InputError):
        mf.analyse_result(path / "result.h5", resume=True)


def test_a_finished_run_is_left_alone(sample):
    before = (sample / "result.h5").read_bytes()
    resume(sample, "result.h5")
    assert (sample / "result.h5").read_bytes() == before


@pytest.mark.parametrize("source", sorted(DATA.glob("format-*/analysed")), ids=lambda path: path.parent.name)
def test_the_analysis_gives_its_answers_and_its_checkpoints_resume(source, tmp_path, cli):
    path = shutil.copytree(source, unpacked(source.parent, tmp_path), dirs_exist_ok=True) / "result.h5"
    expected = json.loads((source / "answers.json").read_text())
    assert expected["scenarios"]["upgrade"]["spin"]["bayesian"]["snr_final"][1] > 0
    assert_holds(mf.open_result(path).stack().as_dict(), expected, 1e-9)
    assert "resuming: 1 events" in cli("analyse", path, "--resume").err
    assert [each["events"] for each in mf.open_result(path).stack().as_dict()["analysis"]["networks"]] == [2, 4]


@pytest.mark.slow
def test_twin_networks_of_format_2_keep_their_answers_and_their_unfinished_job(tmp_path):
    path = unpacked(DATA / "twins-in-format-2", tmp_path) / "result.h5"
    expected, result = json.loads((tmp_path / "answers.json").read_text()), mf.open_result(path)
    found = result.stack().as_dict()["scenarios"]
    assert_holds(found["first"], expected["scenarios"]["first"], 1e-9)
    one_name = result.stack({"scenarios.both.timeline": [{"network": "one", "years": 2}]}).as_dict()["scenarios"]
    assert found["both"]["spin"]["bayesian"]["source"] == "chains"
    assert found["both"]["spin"]["bayesian"]["snr_final"] == pytest.approx(
        one_name["both"]["spin"]["bayesian"]["snr_final"]
    )
    mf.analyse_result(path, resume=True)
    networks = result.stack().as_dict()["analysis"]["networks"]
    assert [(each["network"], each["events"]) for each in networks] == [("one", 3), ("twin", 3)]


@pytest.mark.parametrize("manifest", ["kept", "lost"])
def test_a_run_of_format_2_without_events_resumes_and_has_no_partial_bayesian_estimate(manifest, tmp_path):
    unpacked(DATA / "twins-in-format-2", tmp_path)
    if manifest == "lost":
        (tmp_path / "curves.h5.checkpoints" / "run.npz").unlink()
    resumed, whole = resume(tmp_path, "curves.h5", {"output.keep": "none"}), mf.open_result(tmp_path / "result.h5")
    assert resumed.provenance["ranks"][0]["batches"] == 2
    assert resumed.stack().estimates == ["sign_cut", "sign_weighted", "all_signs"]
    np.testing.assert_allclose(resumed.stack().snr("both", "spin"), whole.stack().snr("both", "spin"), 1e-3, 1e-5)


@pytest.mark.slow
def test_format_1_is_analysed_and_left_as_it_is(format_1, cli):
    path = format_1 / "result.h5"
    before = path.read_bytes()
    (format_1 / "flat.txt").unlink()  # the result has its own copy
    cli("analyse", path, "--events", 2, "--steps", 16)
    found = json.loads(cli("stack", path, "--json").out)
    assert_holds(found["scenarios"], json.loads((format_1 / "answers.json").read_text())["scenarios"], 1e-9)
    assert found["scenarios"]["upgrade"]["displacement"]["bayesian"]["snr_final"][1] > 0
    assert path.read_bytes() == before


def test_format_1_resumes_with_the_first_of_a_files_several_curves(tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text((DATA / "format-1" / "study.toml").read_text())
    (tmp_path / "flat.txt").write_text("5 2e-24 3e-24\n5000 2e-24 3e-24\n")
    with monkeypatch.context() as patch:  # as that release began it
        patch.setattr("mpi_forecast.pipelines.resuming.FORMAT_VERSION", 1)
        stop_at_once(tmp_path, "out.h5")
    resume(tmp_path, "out.h5")
    assert [2e-24] * 2 in [
        values[1].tolist() for name, values in contents(tmp_path / "out.h5").items() if "noise/" in name
    ]
    with pytest.raises(mf.InputError, match="it holds 2 curves"):
        mf.run_forecast(tmp_path / "study.toml", tmp_path / "new.h5")


def test_there_is_a_sample_of_every_format():
    assert {path.name for path in DATA.glob("format-*")} == {f"format-{n + 1}" for n in range(FORMAT_VERSION)}


@pytest.mark.parametrize("manifest", ["kept", "lost"])
def test_format_1_keeps_the_papers_band_through_further_stops(manifest, format_1, caplog):
    if manifest == "lost":
        (format_1 / "stopped.h5.checkpoints" / "run.npz").unlink()
    stop_at_once(format_1, "stopped.h5", resume=True)
    assert 'goes on with snr.band = "paper"' in caplog.text
    result = resume(format_1)
    assert (result.config["snr"]["band"], result.provenance["ranks"][0]["batches"]) == ("paper", 1)
    assert_is_the_sample(format_1 / "stopped.h5")
    assert resume(format_1).provenance == result.provenance


@pytest.mark.parametrize("name", ["stopped.h5", "result.h5"])
def test_format_1_does_not_resume_in_the_whole_band(name, format_1):
    with pytest.raises(mf.InputError, match=r"snr\.band was 'paper' and is now 'whole'"):
        resume(format_1, name, {"snr.band": "whole"})


@pytest.mark.parametrize("name", ["stopped.h5", "result.h5"])
def test_a_run_that_replaces_one_of_format_1_has_the_whole_band(name, format_1):
    old = contents(format_1 / "result.h5")["events/snr/total"]
    stop_at_once(format_1, name, overwrite=True)
    assert resume(format_1, name).config["snr"]["band"] == "whole"
    assert (contents(format_1 / name)["events/snr/total"] / old).max() > 1.5


def test_a_band_that_was_chosen_has_to_be_named_again(format_1):
    stop_at_once(format_1, "new.h5", settings={"snr.band": "paper"})
    with pytest.raises(mf.InputError, match=r"snr\.band was 'paper' and is now 'whole'"):
        resume(format_1, "new.h5")


@pytest.mark.slow
@pytest.mark.parametrize("finished", [True, False])
def test_the_shipped_quickstart_resumes_a_run_of_format_1_with_the_realizations_of_then(
    finished, tmp_path, monkeypatch
):
    path, small = tmp_path / "out.h5", {"waveforms.count": 4, "population.z_max": 0.1}
    then = small | {"realizations": 30, "snr.band": "paper"}
    with monkeypatch.context() as patch:
        patch.setattr("mpi_forecast.pipelines.resuming.FORMAT_VERSION", 1)
        if finished:
            mf.run_forecast("quickstart", path, then)
        else:
            (tmp_path / "study.toml").write_text(shipped_configs()["quickstart"].read_text())
            stop_at_once(tmp_path, "out.h5", settings=then)
    mf.run_forecast("quickstart", path, small, resume=True)
    assert mf.open_result(path).config["realizations"] == 30
    mf.run_forecast("quickstart", path, small, overwrite=True)
    assert mf.open_result(path).config["realizations"] < 30
