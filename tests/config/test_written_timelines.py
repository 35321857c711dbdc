"""Timelines that extend others, delayed stages, single stages in settings, and a start from real data."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.config.load import load_config, with_settings
from mpi_forecast.config.schema import ScenarioConfig
from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.config.timeline import day_after, delays_of_mergers
from support.studies import SMALL, TOY

O4 = {"network": "O4", "years": 1}
O5 = {"network": "O5", "years": 2}


def networks(config, name):
    return [stage.network for stage in config.scenarios[name].timeline]


@pytest.fixture(scope="module")
def dated_run(tmp_path_factory):
    path = tmp_path_factory.mktemp("dated") / "out.h5"
    timeline = [O4 | {"start": "2030-01-01", "years": 0.2}, O5 | {"start": "2032-01-01", "years": 0.6}]
    study = {"realizations": 8, "waveforms": {"count": 4, "length": 400}, "population.z_max": 0.3}
    mf.run_forecast(study | {"scenarios.a.timeline": timeline}, path, model=TOY)
    return mf.open_result(path)


def test_today_states_its_past_once():
    assert shipped_configs()["today"].read_text().count('network = "O4a", start') == 1
    config = load_config("today")
    assert networks(config, "plan") == ["O3", "O3", "O4a", "O4b", "O4c", "O4c", "IR1", "O5a", "O5b", "O5c"]
    assert config.scenarios["plan"].timeline[:4] == config.scenarios["GWTC-5"].timeline


def test_an_extension_is_the_scenario_written_out_and_takes_only_the_past():
    past = {"timeline": [O4], "start_snr": {"spin": 0.5}, "z_max": 0.5}
    short = load_config({"scenarios": {"b": {"timeline": [{"extends": "A"}, O5]}, "a": past}})
    long = load_config({"scenarios": {"b": {"timeline": [O4, O5], "start_snr": {"spin": 0.5}}, "a": past}})
    assert short.scenarios == long.scenarios


@pytest.mark.parametrize("finished", [False, True])
def test_a_changed_stage_reaches_the_scenarios_that_extend_its_own(finished):
    def changed(settings):
        return with_settings(load_config("today"), settings) if finished else load_config("today", settings)

    def duty_cycles(config):
        return [scenario.timeline[2].duty_cycles["H1"] for scenario in config.scenarios.values()]

    assert duty_cycles(changed({"scenarios.GWTC-5.timeline.o4a.duty_cycles.H1": 0.1})) == [0.1, 0.1, 0.1]
    assert duty_cycles(changed({"scenarios.so-far.timeline.3.duty_cycles.H1": 0.1})) == [0.675, 0.1, 0.1]
    assert networks(changed({"scenarios.plan.timeline.10.network": "A#"}), "plan")[-2:] == ["O5b", "A#"]


@pytest.mark.parametrize("name", ["GWTC-5", "so-far", "plan"])
def test_a_whole_new_timeline_changes_only_its_scenario_as_in_earlier_releases(name):
    before, after = load_config("today").scenarios, load_config("today", {f"scenarios.{name}.timeline": [O5]}).scenarios
    assert after == before | {name: ScenarioConfig(timeline=[O5])}


def test_a_delay_moves_its_stage_and_all_later_ones():
    plan, late = (
        load_config("today", {"scenarios.plan.timeline.O5a.delay": years}).scenarios["plan"] for years in (0, 1)
    )
    np.testing.assert_allclose(np.subtract(late.bounds, plan.bounds), [[0, 0]] * 7 + [[1, 1]] * 3, atol=1e-12)
    assert day_after(late.first_day, late.bounds[7][0]) == date(2030, 1, 1)


@given(st.lists(st.tuples(st.floats(0.01, 3), st.floats(0.01, 2)), min_size=1, max_size=6))
def test_a_delay_is_a_gap_in_a_timeline_without_dates(stages):
    delayed = ScenarioConfig(timeline=[O4 | {"years": years, "delay": delay} for years, delay in stages])
    with_gaps = [stage for years, delay in stages for stage in ({"years": delay}, O4 | {"years": years})]
    np.testing.assert_allclose(delayed.bounds, ScenarioConfig(timeline=with_gaps).bounds[1::2])


@pytest.mark.filterwarnings("ignore:.*fitted curve")
@pytest.mark.parametrize("years", [-0.6, 0.25, 3])
def test_a_delayed_stage_sees_the_same_mergers_so_the_detection_moves_by_the_delay(years, dated_run):
    """The run is no longer than the timeline on time. The threshold is reached after the end, or within it."""
    delay = "scenarios.a.timeline.O5.delay"
    final = np.median(dated_run.stack().snr("a", "displacement", "bayesian")[:, -1])
    for threshold in (0.8 * final, 2 * final):
        answers = dated_run.stack({f"sweep.{delay}": [0, years], "analysis.detection_snr": threshold})
        _, change = (each["displacement"] for each in answers.compare().as_dict()["scenarios"].values())
        assert (change["ratio"], change["error"]) == pytest.approx((1, 0), abs=1e-9)
        assert (change["shift_years"], change["shift_error_years"]) == pytest.approx((years, 0), abs=0.01)

    on_time, late = (dated_run.event_table("a", settings={delay: each}) for each in (0, years))
    moved = (late["geocent_time"] - on_time["geocent_time"]) / (365.25 * 86400)
    np.testing.assert_allclose(moved, years * (on_time["network"] == "O5"), atol=1e-9)
    last, original = (mf.event_snrs(dict(table[-1]), "O5", model=TOY) for table in (late, on_time))
    assert last["total_H1"] == pytest.approx(original["total_H1"], rel=1e-3)


@given(st.lists(st.tuples(st.integers(1, 400), st.floats(-0.9, 2)), min_size=2, max_size=5))
def test_each_stage_gets_the_mergers_of_its_own_time_and_no_others(stages):
    timeline = [
        {"network": "O4", "start": f"{2030 + 3 * index}-01-01", "years": days / 365, "delay": delay * bool(index)}
        for index, (days, delay) in enumerate(stages)
    ]
    scenario = ScenarioConfig(timeline=timeline)
    drawn = np.random.default_rng(0).uniform(0, 20, 2000)
    seen = drawn + delays_of_mergers(scenario.timeline, drawn)
    for (start, end), (planned_start, planned_end) in zip(scenario.bounds, scenario.on_time.bounds, strict=True):
        np.testing.assert_array_equal((start < seen) & (seen < end), (planned_start < drawn) & (drawn < planned_end))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenarios.x.timeline": [{"extends": "plam"}]}, "unknown scenario 'plam'; did you mean plan?"),
        (
            {"scenarios.x.timeline": [{"extends": "y"}], "scenarios.y.timeline": [{"extends": "x"}]},
            "x extends y extends x",
        ),
        ({"scenarios.x.timeline": [O4, {"extends": "plan"}]}, "has to come first"),
        ({"scenarios.x.timeline": [{"extends": "plan", "years": 1}]}, "with no other key"),
        ({"scenarios.plan.timeline.O3.delay": 1}, r"several stages have the network O3; .* 1 \(O3\), 2 \(O3\)$"),
        ({"scenarios.plan.timeline.0.delay": 1}, r"no stage '0'; name one by its number: 1 \(O3\)"),
        ({"scenarios.plan.timeline.delay": 1}, "name a stage by its network or number"),
        ({"scenarios.plam.timeline.1.delay": 1}, "did you mean plan?"),
        ({"scenarios.plan.timeline.O5b.delay": -1}, "stage 9 starts before the one above it has ended"),
        ({"scenarios.plan.timeline.1.delay": -1}, "change its start instead"),
        ({"scenarios.plan.start_snr.spon": 1}, "unknown signal 'spon'; did you mean spin?"),
        ({"scenarios.plan.start_snr.spin": -1}, "start_snr.spin: should be greater than or equal to 0"),
    ],
)
def test_a_fault_is_named(settings, message):
    with pytest.raises(mf.InputError, match=message):
        load_config("today", settings)


@pytest.mark.filterwarnings("ignore:.*fitted curve")
def test_the_snr_of_real_data_adds_in_quadrature_and_needs_no_events(tmp_path, cli):
    mf.run_forecast("paper", tmp_path / "out.h5", SMALL | {"output.keep": "none"}, model=TOY)
    result = mf.open_result(tmp_path / "out.h5")
    plain, started = result.stack(), result.stack({"scenarios.O4.start_snr.displacement": 2.5})
    for estimate in plain.estimates:
        expected = np.hypot(plain.snr("O4", "displacement", estimate), 2.5)
        np.testing.assert_allclose(started.snr("O4", "displacement", estimate), expected)
    np.testing.assert_array_equal(started.snr("O4", "spin"), plain.snr("O4", "spin"))
    assert started.measured_probability("O4", "displacement")[0] == pytest.approx(0.3085, abs=1e-4)  # Phi(-0.5)
    errors = [each.as_dict()["scenarios"]["O4"]["displacement"]["bayesian"]["total_error"] for each in (started, plain)]
    assert errors[0] < errors[1]

    already = result.stack({"scenarios.O4.start_snr.displacement": 4})
    assert not already.years_to_threshold("O4", "displacement").any()
    printed = " ".join(cli("stack", result.path, "--set", "scenarios.O4.start_snr.displacement=4").out.split())
    assert "In O4, the SNR starts from 4 for the displacement memory, 0 for the spin memory" in printed
