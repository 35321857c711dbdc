"""The job `systematics`: with real fits on real ranks, and with a stand-in for the fits to check all around them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.lib.recfunctions import repack_fields

import mpi_forecast as mf
from mpi_forecast.detectors.platforms import GROUND
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.pipelines.systematics import worker
from mpi_forecast.systematics.terms import EventTerms
from support import CASES
from support.mpi import own_messages, stack
from support.stand_in import stand_in_for_chains
from support.stopping import signal_at_call
from support.studies import TOY, contents, snapshot, toy_modes

BIASES = np.array([0.01, -0.5, 0.2])  # those of the stand-in, by memory
NARROW = mf.Model("narrow", toy_modes, domain=mf.Domain(min_mass_ratio=0.8))
RINGING = mf.Model("ringing", lambda *args: with_ringing(*toy_modes(*args)))
OWN = "--truth", "IMRPhenomXPHM"


def with_ringing(times, modes):
    return times, modes | {(2, 0): 0.01 * np.exp(-((times / 20) ** 2)) * np.sin(0.4 * times)}


@pytest.fixture
def path(small_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("h1.txt").write_text("1 1.05 0.02\n100 1 0\n5000 0.97 0\n")
    return shutil.copyfile(small_run, tmp_path / "out.h5")


@pytest.fixture
def stand_in(monkeypatch):
    """Every event has `BIASES`, to within a tenth. The list gets the source of each fit."""
    fitted = []

    def terms(source, *_):
        fitted.append(source)
        shift = BIASES * (1 + 0.1 * np.cos(9 * source.psi))
        return EventTerms(shift, BIASES / 2, BIASES / 4, np.ones(3), 1e-4, source.iota < 2.9)

    monkeypatch.setattr(
        worker.FitWorker, "data_of", lambda _, pick: (worker.Source.of(pick.binary, pick.event, GROUND), 0, 0)
    )
    monkeypatch.setattr(worker.FitWorker, "observation", lambda *_: type("Loud", (), {"odd_snr": 10}))
    monkeypatch.setattr(worker, "event_terms", terms)
    return fitted


def fits(path):
    return contents(path.with_name("out.h5.systematics"))


def biases(path, scenario="3CE", memory="spin", settings=None):
    return mf.open_result(path).stack(settings).as_dict()["scenarios"][scenario][memory]["systematics"]


@pytest.mark.slow
def test_any_ranks_give_the_fits_of_one_process_and_bad_input_one_message(path, cli):
    flags = "--truth", "IMRPhenomXO4a", "--network", "O5", "--events", 5, "--calibration", "H1=h1.txt"
    assert "time: about" in cli("systematics", path, *flags[:5], 2, "--dry-run").err
    cli("systematics", path, *flags)
    expected = fits(path)
    assert "ranks: 3 on 1 host(s)" in stack("wheel").forecast(3, "systematics", path, *flags, "--overwrite")
    np.testing.assert_equal(fits(path), expected)
    (message,) = own_messages(stack("wheel").forecast(2, "systematics", path, "--truth", "IMRPhenomXPH", status=2))
    assert "--truth: unknown model 'IMRPhenomXPH'; did you mean IMRPhenomXPHM?" in message


def test_a_calibration_error_counts_only_in_its_detector_and_a_constant_one_in_all_not_at_all(path):
    Path("constant.txt").write_text("1 1.1 0\n5000 1.1 0\n")
    everywhere = dict.fromkeys(("CE-US", "ce-au", "CE-EU"), "constant.txt")
    for calibration in (everywhere, {"CE-US": "constant.txt"}):
        always_up = {"analysis.duty_cycle": 1}
        mf.measure_systematics(path, "IMRPhenomXPHM", always_up, calibration=calibration, events=2, networks="3CE")
    everywhere, in_one = biases(path, settings=always_up)
    assert abs(everywhere["bias"]) < 1e-3 < 3e-3 < abs(in_one["bias"])
    assert (everywhere["resolved"], in_one["calibration"]) == (False, {"CE-US": "constant.txt"})


@pytest.mark.filterwarnings("ignore:.*outside what the fitted curve")
def test_the_floor_is_where_the_error_meets_the_bias(path, stand_in, cli):
    mf.measure_systematics(path, TOY, events=40, scenarios=["3CE", "O4+O5"])
    answers = mf.open_result(path).stack()
    summary = answers.as_dict()
    for memory, bias in zip(DEFAULT_SIGNALS, BIASES, strict=True):
        (entry,) = summary["scenarios"]["3CE"][memory]["systematics"]
        assert (entry["truth"], entry["resolved"]) == ("toy", True)
        assert entry["bias"] == pytest.approx(bias, abs=min(4 * entry["bias_error"], 0.1 * abs(bias)))
        assert entry["bias_from_memory"] == pytest.approx(bias / 2)
        level = {"analysis.detection_snr": 1 / abs(entry["bias"])}
        years = mf.open_result(path).stack(level).years_to_threshold("3CE", memory, "bayesian")
        assert entry["years_to_floor"] == pytest.approx(np.median(years))
    (late,) = summary["scenarios"]["O4+O5"]["spin_secular"]["systematics"]
    assert (late["years_to_floor"], late["more_years"] > 5) == (None, True)
    assert late["fitted"]["events"] + late["not_converged"]["events"] == 80
    assert summary["scenarios"]["2CE"]["spin"]["systematics"] == []
    assert summary["systematics"][0]["missing"] == ["O5+India", "2CE"]
    assert any("too few to know the bias's error" in warning for warning in summary["warnings"])

    printed = " ".join(cli("stack", path, "--signal", "spin").out.split())
    spin = summary["scenarios"]["3CE"]["spin"]["systematics"][0]
    assert f"Its bias is {spin['bias']:.2f} +- " in printed
    assert "with toy, which limits it after" in printed
    assert "the bias is not known in scenarios that use O5+India, 2CE" in printed
    panel = next(
        axes for axes in answers.plot("systematics", signal=answers.memories).axes if axes.get_title() == "3CE"
    )
    heights = [line.get_ydata()[-1] for line in panel.lines]
    assert heights[1] == pytest.approx(1 / np.median(answers.snr("3CE", "spin", "bayesian")[:, -1]))
    assert heights[4] == pytest.approx(abs(spin["bias"]))
    assert answers.table(scenarios="3CE", signal="spin")["bias"].tolist() == [spin["bias"], None, None, None]

    many = {f"{n} months": {"timeline": [{"network": "3CE", "years": n / 12}]} for n in range(41, 61)}
    (panel,) = mf.open_result(path).stack({"scenarios": many}).plot("systematics", signal="spin").axes
    errors, *marks = panel.lines
    assert errors.get_xdata()[-1] == pytest.approx(heights[1], rel=0.02)
    assert [mark.get_xdata()[0] for mark in marks] == pytest.approx([abs(spin["bias"])] * 20)


@pytest.mark.slow
def test_the_figure_and_the_report_keep_a_models_name_as_text(path, stand_in, cli):
    mf.measure_systematics(path, mf.Model(r"<b>$\x$", toy_modes), events=9, networks=["3CE"], output="elsewhere")
    assert biases(path) == []
    assert "systematics to figures" in cli("plot", path, "-o", "figures", "--systematics", "elsewhere").err
    cli("report", path, "--systematics", "elsewhere")
    page = Path("out.html").read_text()
    assert "the bias from errors of the waveforms" in page
    assert ("&lt;b&gt;$" in page, "<b>$" in page) == (True, False)


def test_more_events_and_other_truths_are_added_and_a_stop_loses_nothing(path, stand_in, monkeypatch, cli, refused):
    flags = *OWN, "--network", "3CE", "--events"
    cli("systematics", path, *flags, 9)
    expected = fits(path)
    assert "has 9 events already" in cli("systematics", path, *flags, 9).err
    cli("systematics", path, *flags, 3, "--overwrite")
    with monkeypatch.context() as patch:
        signal_at_call(patch, worker.FitWorker, "compute", 2)
        cli("systematics", path, *flags, 9, status=75)
    assert "add --resume" in refused("systematics", path, *flags, 9)
    assert "other options or files (IMRPhenomXPHM; 9 events in 3CE)" in refused(
        "systematics", path, *flags, 8, "--resume"
    )
    with monkeypatch.context() as patch:
        signal_at_call(patch, worker.FitWorker, "compute", 1)
        assert "resuming: 2 events" in cli("systematics", path, *flags, 9, "--resume", status=75).err
    assert "resuming: 3 events" in cli("systematics", path, *OWN, "--resume").err  # with the options of then
    np.testing.assert_equal(fits(path), expected)
    assert len(stand_in) == 9 + 3 + 6

    mf.measure_systematics(path, TOY, events=2, networks=["3CE"])
    assert [(entry["truth"], entry["fitted"]["events"] > 2) for entry in biases(path)] == [
        ("IMRPhenomXPHM", 1),
        ("toy", 0),
    ]
    assert sorted(each.name for each in path.parent.iterdir()) == ["h1.txt", "out.h5", "out.h5.systematics"]


def warnings_of(path):
    return " ".join(mf.open_result(path).stack().as_dict()["warnings"])


def test_the_ringing_is_given_apart_and_a_truth_without_it_says_so(path, stand_in):
    mf.measure_systematics(path, RINGING, events=4, networks=["3CE"])
    assert "lack the ringing" not in warnings_of(path)
    mf.measure_systematics(path, TOY, events=4, networks=["3CE"])
    assert [entry["bias_from_ringdown"] for entry in biases(path)] == [pytest.approx(BIASES[1] / 4), None]
    assert "with toy, the data lack the ringing of the (2,0) mode" in warnings_of(path)


def test_fits_of_an_earlier_release_are_not_mixed_with_those_that_have_the_ringing(path, stand_in):
    mf.measure_systematics(path, RINGING, events=8, networks=["3CE"])
    (whole,) = biases(path)
    mf.measure_systematics(path, RINGING, events=4, networks=["3CE"], overwrite=True)
    with h5py.File(path.with_name("out.h5.systematics"), "r+") as file:
        rows, setup = file["cases/0/0"][()], file["cases/0/0"].attrs["setup"]
        rows["shift"] -= rows["ringdown_shift"]
        del file["cases/0/0"]
        file["cases/0/0"] = repack_fields(rows[list(rows.dtype.names[:-1])])
        file["cases/0/0"].attrs["setup"] = setup
    mf.measure_systematics(path, RINGING, events=8, networks=["3CE"])
    (mixed,) = biases(path)
    assert (mixed["bias"], mixed["bias_from_ringdown"]) == (pytest.approx(whole["bias"] - BIASES[1] / 4), None)
    assert "an earlier release made fits in 3CE" in warnings_of(path)
    mf.measure_systematics(path, RINGING, events=8, networks=["3CE"], overwrite=True)
    assert biases(path) == [whole]


def test_one_truth_at_two_lengths_has_two_titles(path, stand_in):
    for length in (4300, 3000):
        mf.measure_systematics(path, TOY, {"waveforms.length": length}, events=2, networks=["3CE"])
    assert [entry["title"] for entry in biases(path)] == ["toy", "toy, last 3000 M"]


@pytest.mark.parametrize("text", [(CASES / "envelope_no_bias.txt").read_text(), "1 1.3 0\n2 1.001 0\n5000 1 0.001\n"])
def test_an_envelope_whose_median_is_no_error_says_that_it_tests_nothing(text, path, stand_in, cli):
    Path("v1.txt").write_text(text)
    flags = *OWN, "--network", "O5", "--events", 2, "--calibration", "V1=v1.txt", "--calibration", "H1=h1.txt"
    for printed in (cli("systematics", path, *flags).err, warnings_of(path)):
        assert printed.count("nothing is tested in") == printed.count("nothing is tested in V1") == 1


def test_it_draws_the_events_that_analyse_draws(path, stand_in, monkeypatch):
    chains = stand_in_for_chains(monkeypatch)
    mf.analyse_result(path, events=5, networks=["O5"])
    mf.measure_systematics(path, TOY, events=5, networks=["O5"])
    assert fits(path)["cases/0/0"]["event"].tolist() == [task.pick.row for task in chains]


def test_a_changed_error_or_model_is_not_mixed_with_the_earlier_fits(path, stand_in, cli, refused):
    flags = *OWN, "--network", "O5", "--calibration", "H1=h1.txt", "--events"
    cli("systematics", path, *flags, 2)
    Path("h1.txt").write_text("# the same numbers\n1,1.05,0.02\n100,1,0\n5000,0.97,0\n")
    cli("systematics", path, *flags, 3)
    Path("h1.txt").write_text("20 1.02 0\n5000 1 0\n")
    assert "the calibration error of H1 has changed" in cli("systematics", path, *flags, 4, status=2).err
    assert "past its ends, the error is taken as constant" in cli("systematics", path, *flags, 4, "--overwrite").err
    assert len(stand_in) == 2 + 1 + 4

    mf.measure_systematics(path, TOY, events=2, networks=["O5"])
    with pytest.raises(mf.InputError, match="the code of toy has changed"):
        mf.measure_systematics(path, mf.Model("toy", lambda *args: toy_modes(*args)), events=3, networks=["O5"])


def test_events_outside_the_domain_or_without_a_waveform_are_counted(path, stand_in, monkeypatch):
    data_of = worker.FitWorker.data_of

    def failing(self, pick):
        if pick.event.psi[0] > 2:
            raise WaveformError("it is broken here")
        return data_of(self, pick)

    monkeypatch.setattr(worker.FitWorker, "data_of", failing)
    mf.measure_systematics(path, NARROW, events=60, networks=["3CE"])
    (entry,) = biases(path)
    records = fits(path)["cases/0/0"]
    outside = contents(path)["waveforms/mass_ratio"][records["waveform"]] < 0.8
    assert 0 < entry["outside_domain"]["events"] == outside.sum()
    assert entry["outside_domain"]["evidence"] == pytest.approx(np.average(outside, weights=records["weight"][:, 1]))
    parts = [entry[name] for name in ("fitted", "outside_domain", "no_waveform", "not_converged")]
    assert (sum(part["events"] for part in parts), sum(part["evidence"] for part in parts)) == pytest.approx((60, 1))
    assert min(source.binary.mass_ratio for source in stand_in) >= 0.8
    warnings = " ".join(mf.open_result(path).stack().as_dict()["warnings"])
    assert "the first failure was it is broken here" in warnings
    assert "the bias leaves out" in warnings


def test_a_new_question_has_its_own_fits(path, stand_in):
    question = {"analysis.duty_cycle": 0.5}
    mf.measure_systematics(path, TOY, question, events=2, networks=["3CE"])
    assert (len(biases(path, settings=question)), biases(path)) == (1, [])


def test_a_users_model_can_be_named_and_is_not_imported_again(path, stand_in, cli):
    Path("their_model.py").write_text("from support.studies import TOY as mine\n")
    cli("systematics", path, "--truth", "their_model:mine", "--network", "3CE", "--events", 2)
    Path("their_model.py").unlink()
    assert json.loads(cli("stack", path, "--json").out)["systematics"][0]["truth"] == "toy"


def test_a_file_that_is_not_its_own_is_neither_used_nor_replaced(path, stand_in, cli, refused):
    path.with_name("out.h5.systematics").write_text("notes")
    assert "so it is not used" in cli("stack", path).err
    assert "move it, or add --overwrite" in refused("systematics", path, *OWN)
    assert "no such file" in refused("stack", path, "--systematics", "missing")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "required: --truth"),
        (("--truth", "missing:model"), "--truth"),
        (("--truth", "NRSur7dq4"), "waveforms.files.NRSur7dq4: the model needs its data file"),
        ((*OWN, "--events", 1), "--events is 1"),
        ((*OWN, "--network", "O6"), "unknown network 'O6'"),
        ((*OWN, "--calibration", "h1.txt"), "it must be DETECTOR=FILE"),
        ((*OWN, "--calibration", "H1=missing.txt"), "missing.txt: No such file"),
        ((*OWN, "--calibration", "H1=h1.txt", "--network", "3CE"), "unknown detector 'H1'; choose from CE-US"),
        ((*OWN, "--calibration", "H1=h1.txt", "--calibration", "h1=h1.txt"), "gives H1 two errors"),
        ((*OWN, "--calibration", "H1=h1.txt", "-o", "h1.txt", "--overwrite"), "h1.txt is also an input"),
        ((*OWN, "-o", "out.h5", "--overwrite"), "out.h5 is also an input"),
        ((*OWN, "--set", "waveforms.length=500"), "a fit needs at least 2000 M"),
        ((*OWN, "--set", "population.z_max=0.2"), "changing it needs a new run"),
    ],
)
def test_bad_input_gets_one_message_and_changes_nothing(flags, message, path, refused):
    before = snapshot(path.parent)
    assert message in refused("systematics", path, *flags)
    assert snapshot(path.parent) == before


def test_a_truth_that_covers_no_event_is_refused(path):
    aligned_only = mf.Model("aligned", toy_modes, domain=mf.Domain(precessing=False))
    with pytest.raises(mf.InputError, match=r"aligned has none of the 2 events .* only spins along"):
        mf.measure_systematics(path, aligned_only, events=2, networks=["3CE"])
