"""A variant gives the numbers of a run with its values, whether it comes from a run or from a new question."""

import json
from itertools import product

import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.results.stacks import QuestionSums
from support.mpi import stack
from support.studies import TOY, assert_same_contents

STAGES = [
    {"network": "O5", "start": "2030-01-01", "years": 1},
    {"network": "mine", "start": "2031-06-01", "years": 0.2},
]
STUDY = {
    "realizations": 3,
    "waveforms": {"count": 3, "length": 400},
    "population": {"z_max": 0.4, "hyperparameters": "resample"},
    "detectors.X": {"latitude": 10, "longitude": 20, "x_arm": 30},
    "networks.mine": {"H1": "a_sharp", "X": "a_sharp", "ET": "ET-D"},
    "analysis.duty_cycles.X": 0.5,
    "scenarios": {"plan": {"timeline": STAGES}, "longest": {"timeline": [{"network": "O4", "years": 3}]}},
}
NEED_A_RUN = {
    "noise.a_sharp.f_min": [10, 40],
    "noise.*.scale": [1, 3],
    "noise.ET-D.file": ["built-in:noise/ETLength10km.txt", "built-in:noise/AplusDesign.txt"],
    "detectors.X.x_arm": [30, 75],
    "networks.mine": [{"H1": "a_sharp", "L1": "a_sharp"}, {"H1": "a_sharp", "X": "ET-D"}],
}
NEED_NO_RUN = {
    "networks.mine.ET": ["none", "ET-D"],
    "analysis.duty_cycle": [0.4, 0.9],
    "analysis.duty_cycles.H1": [0.1, 1],
    "analysis.min_detectors": [1, 3],
    "analysis.count_by": ["site", "interferometer"],
    "analysis.sign_threshold": [0.5, 9],
    "analysis.merger_snr": [6, 30],
    "analysis.loud_snr": [0.01, 3],
    "analysis.detection_snr": [0.1, 5],
    "analysis.z_max": [0.2, 0.3],
    "analysis.detectors": [["H1", "L1", "X"], ["H1", "V1", "ET"]],
    "scenarios.plan.timeline.mine.network": ["O4", "O5"],
    "scenarios.plan.timeline.mine.start": ["2031-02-01", "2032-01-01"],
    "scenarios.plan.timeline.1.delay": [0.25, 1],
    "scenarios.plan.timeline.O5.duty_cycle": [0.3, 1],
    "scenarios.plan.start_snr.displacement": [0.5, 2],
}


def run(path, settings=None):
    mf.run_forecast(STUDY, path, settings, model=TOY)
    return mf.open_result(path)


def numbers(answers, name):
    """What does not depend on the time steps, which the other scenarios' stages divide."""
    summary = answers.as_dict()["scenarios"][name]
    snrs = [answers.snr(name, signal, estimate)[:, -1] for signal in answers.memories for estimate in answers.estimates]
    chance = summary["displacement"]["bayesian"]["measured_probability"]
    return np.hstack([*snrs, chance, summary["years"], *(summary[key] for key in ("detected", "loud_per_year"))])


def assert_variants_are(swept, key, values, single):
    names = [name for name in swept.scenarios if name.startswith("plan:")]
    assert [swept.as_dict()["scenarios"][name]["sweep"] for name in names] == [{key: value} for value in values]
    assert not np.allclose(*(numbers(swept, name) for name in names))
    for name, value in zip(names, values, strict=True):
        np.testing.assert_allclose(numbers(swept, name), numbers(single(value), "plan"), rtol=2e-5)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("variants") / "plain.h5")


@pytest.mark.filterwarnings("ignore:.*fitted curve")
@pytest.mark.parametrize("key", NEED_A_RUN)
def test_a_variant_is_a_run_with_its_value(key, tmp_path, plain):
    def single(value):
        keys = [
            f"noise.{name}.scale" for name in plain.config["noise"] if "range_mpc" not in plain.config["noise"][name]
        ]
        settings = dict.fromkeys(keys if "*" in key else [key], value)
        return run(tmp_path / f"{NEED_A_RUN[key].index(value)}.h5", settings).stack()

    sweep = {f"sweep.{key}": NEED_A_RUN[key]}
    assert_variants_are(run(tmp_path / "swept.h5", sweep).stack(), key, NEED_A_RUN[key], single)
    with pytest.raises(mf.InputError, match="needs a new run"):
        plain.stack(sweep)


@pytest.mark.filterwarnings("ignore:.*fitted curve")
@pytest.mark.parametrize("key", NEED_NO_RUN)
def test_a_finished_run_answers_a_sweep(key, plain):
    swept = plain.stack({f"sweep.{key}": NEED_NO_RUN[key]})
    assert_variants_are(swept, key, NEED_NO_RUN[key], lambda value: plain.stack({key: value}))


@pytest.mark.filterwarnings("ignore:.*fitted curve")
def test_a_variant_equals_a_scenario_written_out_by_hand(tmp_path):
    """The two runs have different numbers of channels, so their single-precision matrix products round differently."""
    sweep = {"noise.a_sharp.f_min": [10, 40], "analysis.merger_snr": [5, 20]}
    by_hand = {
        "noise.cut": {"file": "built-in:noise/a_sharp.txt", "f_min": 40},
        "networks.cut": {"H1": "cut", "X": "cut", "ET": "ET-D"},
        "scenarios.plan": {"timeline": [STAGES[0], STAGES[1] | {"network": "cut"}], "analysis": {"merger_snr": 5}},
    }
    kept = {"output.keep": "detectable"}
    swept = run(tmp_path / "swept.h5", {"sweep": sweep} | kept).stack()
    written = run(tmp_path / "hand.h5", by_hand | kept).stack()
    variant = "plan:f_min=40,merger_snr=5"
    np.testing.assert_array_equal(swept.detected_mergers(variant), written.detected_mergers("plan"))
    for curve in product(swept.memories, ["bayesian", "sign_cut"]):
        np.testing.assert_allclose(swept.snr(variant, *curve), written.snr("plan", *curve), rtol=2e-5)


def test_half_the_noise_gives_four_times_the_optimal_snr_squared(tmp_path):
    answers = run(tmp_path / "out.h5", {"sweep.noise.*.scale": [1, 0.5]}).stack()
    compared = answers.compare("scale=1", scenarios="scale=0.5", estimate="all_signs").as_dict()["scenarios"]
    assert len(compared) == 2
    for change in (scenario[signal] for scenario in compared.values() for signal in answers.memories):
        assert [change["ratio"], *change["in_one_universe"]] == pytest.approx([4] * 4, rel=1e-4)
        assert change["error"] < 1e-4


def test_a_run_that_kept_little_answers_what_it_can(tmp_path, monkeypatch):
    none = run(tmp_path / "none.h5", {"output.keep": "none", "sweep.analysis.duty_cycle": [0.5, 1]})
    known = run(tmp_path / "known.h5", {"output.keep": "sign-known"})
    stricter = known.stack({"sweep.analysis.sign_threshold": [2, 4]})
    expected = known.stack({"analysis.sign_threshold": 4}).snr("plan", "spin")
    np.testing.assert_array_equal(stricter.snr("plan:sign_threshold=4", "spin"), expected)
    with pytest.raises(mf.InputError, match=r"analysis\.sign_threshold: .* holds only events whose sign was known"):
        known.stack({"sweep.analysis.sign_threshold": [4, 1]})
    with pytest.raises(mf.InputError, match="holds only stacked curves"):
        none.stack({"sweep.analysis.duty_cycle": [0.5, 0.7]})
    with pytest.raises(mf.InputError, match="would undo that"):
        none.stack({"analysis.duty_cycle": 0.5})
    monkeypatch.delattr(QuestionSums, "from_events")
    answers = none.stack({"sweep.analysis.detection_snr": [0.01, 3]})
    for duty in ("0.5", "1"):
        name = f"plan:duty_cycle={duty}"
        expected = none.stack({"analysis.detection_snr": 0.01}).years_to_threshold(name, "spin")
        np.testing.assert_array_equal(answers.years_to_threshold(f"{name},detection_snr=0.01", "spin"), expected)


def test_a_setting_that_a_scenario_states_itself_gets_a_warning(plain, caplog):
    plain.stack({"scenarios.plan.analysis.merger_snr": 9, "analysis.merger_snr": 10})
    assert "analysis.merger_snr does not replace what is stated in the scenarios plan" in caplog.text


def test_all_commands_take_variants_with_thresholds_of_their_own(plain, cli, tmp_path):
    sweep = plain.path, "--sweep", "analysis.detection_snr=3,5"
    printed = cli("stack", *sweep, "--full", "--scenario", "plan", "--table", tmp_path / "a.md", "--kind", "yearly").out
    assert "finds SNR 3 or 5 or more" in printed
    assert "longest" not in printed
    scenarios = json.loads(cli("stack", *sweep, "--json").out)["scenarios"]
    assert [each["threshold"] for each in scenarios.values()] == [3, 5, 3, 5]
    assert (
        cli("events", *sweep, "--scenario", "plan:detection_snr=5").out
        == cli("events", plain.path, "--scenario", "plan").out
    )


@pytest.mark.slow
def test_chains_belong_to_their_variants(tmp_path):
    result = run(tmp_path / "out.h5", {"sweep": {"detectors.X.x_arm": [30, 75], "analysis.merger_snr": [8, 20]}})
    mf.analyse_result(result.path, scenarios="plan:x_arm=75,merger_snr=20", events=2, steps=16)
    answers = result.stack()
    assert [name for name in answers.scenarios if answers.bayesian_source(name) == "chains"] == [
        "plan:x_arm=75,merger_snr=20"
    ]
    with pytest.warns(UserWarning, match="(sets chains against the fitted curve|cannot be trusted)") as caught:
        answers.compare(scenarios="plan")
    assert any("plan:x_arm=75,merger_snr=20 sets chains against" in str(each.message) for each in caught)


@pytest.mark.slow
def test_two_ranks_give_the_sweep_of_one(tmp_path, cli):
    flags = "designs", "--set", "waveforms.count=4", "--set", "population.z_max=0.3", "--sweep", "noise.*.f_min=5,20"
    cli("run", *flags, "-o", tmp_path / "one.h5")
    stack("wheel").forecast(2, "run", *flags, "-o", tmp_path / "two.h5")
    assert_same_contents(tmp_path / "one.h5", tmp_path / "two.h5")
    assert "already finished" in cli("run", *flags, "-o", tmp_path / "one.h5", "--resume").err
    assert (
        "cannot resume"
        in cli("run", *flags[:-1], "noise.*.f_min=5,10", "-o", tmp_path / "one.h5", "--resume", status=2).err
    )


def test_the_warning_of_a_redshift_cut_names_a_key_that_can_be_set(small_run):
    settings = {"scenarios.3CE.z_max": 0.3, "sweep.analysis.duty_cycle": [0.5, 0.9]}
    (warning,) = (each for each in mf.open_result(small_run).stack(settings).as_dict()["warnings"] if "cut" in each)
    assert warning.count("scenarios.3CE.z_max (now 0.3)") == 1
    assert "duty_cycle" not in warning
