"""The answers of a run with only some of the signals, or with one that has no fitted curve."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.text import Text

import mpi_forecast as mf
from mpi_forecast.memory.signals import DEFAULT_SIGNALS, SIGNALS, SPIN
from mpi_forecast.report.figures import KINDS, why_no_figure
from support.stand_in import stand_in_for_chains
from support.studies import TOY, rows

STUDY = {"realizations": 4, "waveforms.count": 4, "population.z_max": 0.3}
STUDY |= {"scenarios": {name: {"timeline": [{"network": name, "years": 1}]} for name in ("O5", "3CE")}}
NO_CURVE = "the twin memory has no fitted curve, and so no Bayesian estimate in {}; mpi-forecast analyse gives one"


def run(path, signals):
    mf.run_forecast("quickstart", path, STUDY | {"signals": list(signals)}, model=TOY)
    return mf.open_result(path)


def words_of_figures(answers):
    kinds = [kind for kind in KINDS if not why_no_figure(answers._forecast, kind)]
    drawn = {kind: answers.plot(kind, signal=answers.memories) for kind in kinds}
    return {kind: [text.get_text() for text in figure.findobj(Text)] for kind, figure in drawn.items()}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("whole") / "out.h5", DEFAULT_SIGNALS).stack().as_dict()["scenarios"]["O5"]


@pytest.mark.parametrize("signals", [["displacement"], ["spin"], ["spin_secular"], ["spin", "spin_secular"]], ids=str)
def test_some_signals_get_the_answers_that_they_have_among_all(signals, whole, cli, refused, tmp_path):
    result = run(tmp_path / "out.h5", signals)
    answers, has_loud = result.stack(), "displacement" in signals
    found = json.loads(cli("stack", result.path, "--json").out)["scenarios"]["O5"]
    assert answers.memories == signals
    assert list(found) == list(whole)
    assert found["loud_per_year"] == (whole["loud_per_year"] if has_loud else None)
    assert found["sign_known_per_year"] == whole["sign_known_per_year"]
    for signal in DEFAULT_SIGNALS:
        if signal in signals:
            assert found[signal]["bayesian"]["snr_final"] == pytest.approx(whole[signal]["bayesian"]["snr_final"])
        else:
            assert found[signal] is None
            assert f"lacks the SNR {signal}" in refused("events", result.path, "--scenario", "O5", "--by", signal)
            with pytest.raises(mf.InputError, match="among the signals"):
                answers.snr("O5", signal)

    text = " ".join(cli("stack", result.path, "--full").out.split())
    answered, count = re.subn(f"This run has signals = {re.escape(json.dumps(signals))}, .*? again", "", text)
    assert count == 1
    assert answered.count("as a Bayesian analysis will measure it") == len(signals)
    assert ("displacement" in answered.lower()) == ("loud: " in answered.replace("any loud: ", "")) == has_loud
    assert "not stored" not in text

    words = words_of_figures(answers)
    assert list(words) == ["snr", *["loud_events"] * has_loud, "probability", "evidence"]
    assert ("displacement" in str(words).lower()) == has_loud
    by_default, by_name = (result.loudest("O5", 3, **by)["ra"] for by in ({}, {"by": signals[0]}))
    np.testing.assert_array_equal(by_default, by_name)


def test_plot_and_report_leave_alone_the_figures_that_the_run_lacks(cli, tmp_path):
    path = run(tmp_path / "out.h5", ["spin"]).path
    (tmp_path / "displacement.png").write_text("of another run")
    cli("plot", path, "-o", tmp_path)
    assert {file.stem for file in tmp_path.glob("*.pdf")} == {"spin", "probability", "evidence"}
    cli("report", path)
    assert (tmp_path / "out.html").read_text().count("<img") == 4


@pytest.mark.parametrize("signals", [["twin"], ["spin", "twin"]], ids=str)
def test_a_signal_without_a_fitted_curve_borrows_none_and_waits_for_chains(signals, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(SIGNALS, "twin", replace(SPIN, name="twin", title="twin memory"))
    result = run(tmp_path / "out.h5", signals)
    answers = result.stack()
    assert answers.as_dict()["scenarios"]["3CE"]["twin"]["bayesian"] is answers.bayesian_source("3CE", "twin") is None
    with pytest.raises(mf.InputError, match=NO_CURVE.format("3CE")):
        answers.measured_probability("3CE", "twin")
    printed = cli("stack", result.path, "--full", "--curves", tmp_path / "curves.csv")
    assert NO_CURVE.format("O5, 3CE") in printed.err
    assert printed.out.splitlines()[-1].startswith("For the Bayesian estimate of the twin memory, run: mpi-forecast")
    assert "Twin memory, as a Bayesian" not in printed.out
    assert printed.out.startswith("In 3CE, " + ("the chance" if "spin" in signals else "and by the paper's statistic"))
    assert re.search(r"O5 +twin +paper's statistic ", printed.out)
    table = answers.table("yearly", signal="twin")
    assert (set(table["estimate"]), table["chance"].mask.all()) == ({"sign_cut"}, True)
    with pytest.raises(mf.InputError, match=NO_CURVE.format("O5") + ".*choose from sign_cut"):
        answers.plot(signal="twin", estimate="bayesian")
    curves = {(row["memory"], row["estimate"]) for row in rows((tmp_path / "curves.csv").read_text())}
    assert {memory for memory, estimate in curves if estimate == "bayesian"} == set(signals) - {"twin"}
    words = words_of_figures(answers)
    assert "Twin memory,\nby the paper's statistic" in {*words["snr"]} & {*words["probability"]}

    stand_in_for_chains(monkeypatch)
    cli("analyse", result.path, "--network", "3CE", "--events", 24)
    answers = result.stack()
    assert [answers.bayesian_source(name, "twin") for name in ("O5", "3CE")] == [None, "chains"]
    assert answers.snr("3CE", "twin", "bayesian")[:, -1] == pytest.approx(answers.snr("3CE", "twin")[:, -1], rel=0.1)
    assert NO_CURVE.format("O5") in cli("stack", result.path, "--full").err
    labels = [answers.plot(signal="twin", scenarios=names).axes[0].get_ylabel() for names in ("3CE", None)]
    assert labels == ["Stacked Bayesian SNR", "Stacked SNR"]  # a panel does not mix estimates
