"""Timelines with dates and with duty cycles of their own, and runs that keep only what could be detected."""

import json
import re
from datetime import date, timedelta

import h5py
import lal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.schema import ScenarioConfig, StageConfig
from mpi_forecast.config.timeline import day_after
from mpi_forecast.results.crossings import Stage, crossing_years, skip_gap
from mpi_forecast.results.past_the_end import LastStageGains
from support.needs import need_package
from support.studies import PER_EVENT, SMALL, TOY, contents, rows

DATED = [
    {"network": "O4", "start": date(2030, 3, 1), "end": "2031-03-01", "duty_cycle": 0.5},
    {"network": "O5", "start": "2032-01-01", "end": "2033-01-01", "duty_cycle": 0.9, "duty_cycles": {"v1": 0.1}},
    {"network": "O5", "years": 2},
]
BY_LENGTH = [
    {"network": "O4", "years": 365 / 365.25, "duty_cycle": 0.5},
    {"years": 306 / 365.25},
    {"network": "O5", "years": 366 / 365.25, "duty_cycle": 0.9, "duty_cycles": {"V1": 0.1}},
    {"network": "O5", "years": 2},
]
STUDY = {"realizations": 4, "waveforms.count": 12, "population.z_max": 0.4, "analysis.duty_cycles.K1": 0.3}
STUDY |= {"scenarios": {"dated": {"timeline": DATED}, "by length": {"timeline": BY_LENGTH}}}
DAYS_AND_DUTY_CYCLES = [
    ("O4", 0, 365, {"H1": 0.5, "L1": 0.5, "V1": 0.5, "K1": 0.5}),
    ("O5", 671, 1037, {"H1": 0.9, "L1": 0.9, "V1": 0.1, "K1": 0.9}),
    ("O5", 1037, 1767.5, {"H1": 0.75, "L1": 0.75, "V1": 0.75, "K1": 0.3}),
]


def gps(day):
    return lal.UTCToGPS(date.fromisoformat(day).timetuple())


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("dated") / "out.h5"
    mf.run_forecast("paper", path, STUDY | {"snr.band": "whole"})
    return mf.open_result(path)


def test_dates_give_the_numbers_of_their_lengths(result):
    answers = result.stack()
    np.testing.assert_array_equal(answers.snr("dated", "spin"), answers.snr("by length", "spin"))
    assert [answers.first_day(name) for name in answers.scenarios] == [date(2030, 3, 1), None]


def test_each_stage_has_its_own_duty_cycles_against_the_stored_draws(result):
    data, summary = contents(result.path), result.stack().as_dict()["scenarios"]["dated"]
    with h5py.File(result.path) as file:
        draws = dict(zip(file["events/duty"].attrs["interferometers"], data["events/duty"] / 65536, strict=True))
    days, squared = (data["events/geocent_time"] - 1368975618) / 86400, np.zeros(4)
    (events,) = result.events("dated")
    for index, (network, start, end, duty_cycles) in enumerate(DAYS_AND_DUTY_CYCLES):
        channels = [
            result.channels.index((name, name, noise)) for name, noise in result.config["networks"][network].items()
        ]
        up = np.array([draws[name] < round(duty * 65536) / 65536 for name, duty in duty_cycles.items()])
        then = (start <= days) & (days < end)
        np.testing.assert_array_equal(events["up"][channels][:, then], up[:, then])
        total, odd, spin = ((data[f"events/snr/{k}"][channels] ** 2 * up).sum(0) for k in ("total", "odd", "spin"))
        counts, realization = then & (up.sum(0) >= 2), data["events/realization"]
        detected = np.bincount(realization[counts & (total > 64)], minlength=4)
        squared += np.bincount(realization, spin * (counts & (odd > 2)))
        assert summary["stages"][index]["detected"] == pytest.approx(np.percentile(detected, [16, 50, 84]))
        assert summary["spin"]["snr_by_stage"][index][1] == pytest.approx(np.median(np.sqrt(squared)), rel=1e-5)


def test_answers_and_curves_speak_in_dates(result, cli, tmp_path):
    question = ("--threshold", 1.5)
    dated, plain = json.loads(cli("stack", result.path, "--json", *question).out)["scenarios"].values()
    assert [(stage["start"], stage["end"]) for stage in dated["stages"]] == [
        ("2030-03-01", "2031-03-01"),
        ("2032-01-01", "2033-01-01"),
        ("2033-01-01", "2035-01-01"),
    ]
    day = date(2030, 3, 1) + timedelta(days=dated["displacement"]["years_to_threshold"][1] * 365.25)
    assert dated["displacement"]["date_of_threshold"][1] == str(day)
    assert plain["start"] is plain["displacement"]["date_of_threshold"] is None
    text = " ".join(cli("stack", result.path, *question, "--full", "--curves", tmp_path / "curves.csv").out.split())
    later = date.fromisoformat(dated["displacement"]["bayesian"]["measured_date"][1])
    assert re.search(rf"dated displacement 2035-01 (\S+ ){{5}}{later:%Y-%m} ", text)
    assert re.search(rf"dated paper's statistic (\S+ ){{6}}{day:%Y-%m} \[", text)
    days = [row["date"] for row in rows((tmp_path / "curves.csv").read_text())]
    assert (days[0], max(days), days[-1]) == ("2030-03-01", "2035-01-01", "")


def test_exported_events_lie_in_their_stage_and_give_their_snrs(result, cli, tmp_path):
    text = cli("events", result.path, "--scenario", "dated", "--loudest", 40).out
    stages = {"O4": ("2030-03-01", "2031-03-01"), "O5": ("2032-01-01", "2035-01-02")}
    for row in rows(text):
        assert gps(stages[row["network"]][0]) <= float(row["geocent_time"]) < gps(stages[row["network"]][1])
    header, *lines = text.splitlines()
    (tmp_path / "loud.csv").write_text("\n".join([header, *[line for line in lines if ",O5," in line][:4]]))
    again = rows(cli("snr", tmp_path / "loud.csv", "--network", "O5").out)
    for stored, computed in zip(rows((tmp_path / "loud.csv").read_text()), again, strict=True):
        names = ("total_H1", "total_V1", "displacement_K1")
        assert [float(computed[n]) for n in names] == pytest.approx([float(stored[n]) for n in names], rel=0.01)
    plain = result.loudest("by length", 1)["geocent_time"][0]
    assert float(rows(text)[0]["geocent_time"]) - plain == pytest.approx(gps("2030-03-01") - 1368975618, abs=1e-3)


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_events_keep_their_snrs_in_years_that_lal_cannot_count(result, method):
    if method == "paper":
        need_package("py3nj")

    def loudest(start):
        settings = {"scenarios.dated.timeline": [{"network": "O5", "start": start, "years": 4}]}
        return {name: values[0] for name, values in result.loudest("dated", 1, settings=settings).items()}

    now, later = loudest("2030-01-01"), loudest("2199-06-30")
    assert later["geocent_time"] > 2**32
    found, expected = (mf.event_snrs(event, "O5", {"snr.method": method}) for event in (later, now))
    assert found == pytest.approx(expected, rel=0.003)


def test_a_run_without_dates_answers_for_a_timeline_with_them(small_run, cli):
    timeline = 'scenarios.3CE.timeline=[{network="3CE", start=2040-01-01, years=5}]'
    before, after = (json.loads(cli("stack", small_run, "--json", *f).out) for f in ((), ("--set", timeline)))
    assert after["scenarios"]["3CE"]["spin"]["snr_final"] == before["scenarios"]["3CE"]["spin"]["snr_final"]
    assert after["scenarios"]["3CE"]["spin"]["date_of_threshold"][1].startswith("2040-")


def test_a_duty_cycle_that_stages_do_not_follow_gets_a_warning(result, cli, tmp_path):
    warning = "does not replace the duty cycles that the stages of O4, O5 state"
    assert warning in cli("stack", result.path, "--duty-cycle", 0.2).err
    printed = cli("stack", result.path, "--set", "analysis.duty_cycles.I1=0.2").err
    assert printed.count("does not replace") == printed.count("K1 does not replace") == 1  # the run's own warning
    small = ("--set", "realizations=1", "--set", "waveforms.count=2", "--set", "population.z_max=0.05")
    log = cli("run", "today", "-o", tmp_path / "out.h5", "--dry-run", *small, "--set", "analysis.duty_cycles.V1=0").err
    assert "the stages of O3, O4b, O4c state" in log


@pytest.mark.parametrize(
    ("timeline", "cause"),
    [
        ('{network="O4"}', "timeline, stage 1: a stage needs either years or an end"),
        ('{network="O4", start=2030-01-01, end=2031-01-01, years=1}', "not both"),
        ('{network="O4", years=1}, {network="O5", end=2031-01-01}', "its first stage needs a start"),
        ('{network="O4", start=2030-01-01, end=2030-01-01}', "stage 1 ends on 2030-01-01, which is not after"),
        (
            '{network="O4", start=2030-01-01, years=2}, {network="O5", start=2031-06-01, years=1}',
            "stage 2 starts on 2031-06-01, before the one above it has ended, on 2032-01-01",
        ),
        ('{network="O4", start="01/02/2030", years=1}', "stage 1, start: 01/02/2030 is not a day"),
        ('{network="O4", start="2030-02-30", years=1}', "2030-02-30 is not a day"),
        ('{network="O4", start=2030, years=1}', "2030 is not a day"),
        ('{network="O4", start=2030-01-01T15:00:00Z, years=1}', "with no time"),
        ('{network="O4", start=0230-01-01, years=1}', "is outside 1980-01-06"),
        ('{network="O4", start=2030-01-01, end=2190-01-01}', "the limit is 100"),
        ('{network="O4", years=1, duty_cycle=70}', "stage 1, duty_cycle: .*less than or equal to 1"),
        ('{network="O4a", years=1, duty_cycles={V1=0.5}}', "duty_cycles of O4a: unknown detector 'V1'"),
        ('{network="O4", years=1}, {years=1, duty_cycle=0.5}', "stage 2: a stage with a duty cycle needs a network"),
    ],
)
def test_a_bad_timeline_is_named(timeline, cause, refused, tmp_path):
    message = refused("run", "quickstart", "-o", tmp_path / "out.h5", "--set", f"scenarios.mine.timeline=[{timeline}]")
    assert re.search(f"scenarios.mine.*{cause}", message)


@given(st.dates(date(1990, 1, 1), date(2100, 1, 1)), st.lists(st.integers(1, 2000), min_size=1, max_size=8))
def test_a_stage_ends_on_the_day_that_it_names(first_day, lengths):
    ends = [first_day + timedelta(days=int(days)) for days in np.cumsum(lengths)]
    stages = [StageConfig(network="O4", start=None if i else first_day, end=end) for i, end in enumerate(ends)]
    assert [day_after(first_day, end) for _, end in ScenarioConfig(timeline=stages).bounds] == ends


def test_a_percentile_never_falls_in_a_gap():
    stages = [Stage(StageConfig(network="O4", years=1), first, first + 1) for first in (0, 2)]
    assert [skip_gap(years, np.array([0, 1, 4, 5.0]), stages) for years in (0.5, 1, 2, 4.5)] == [0.5, 1, 4, 4.5]


@pytest.mark.parametrize("level", [12, 30])
def test_the_further_years_are_those_of_a_longer_run(level):
    """With events whose SNR falls as one over their distance, so that a few carry much of the sum."""
    rng, times = np.random.default_rng(0), np.arange(41.0)
    squared = np.cumsum(np.insert((rng.random((3000, 40, 20)) ** (-2 / 3)).sum(axis=2), 0, 0, axis=1), axis=1)
    steps = np.arange(1)
    expected = np.median(crossing_years(times, squared, level)) - 1
    lacking = level**2 - squared[:, 1]
    assert LastStageGains.within(times[:2], squared[:, :2], steps).median_wait_years(lacking) == pytest.approx(
        expected, rel=0.05
    )
    assert LastStageGains.within(times[:2], 0 * squared[:, :2], steps).median_wait_years(lacking) is None


@pytest.mark.parametrize("estimate", ["sign_cut", "all_signs"])
def test_a_short_last_stage_goes_on_with_the_stored_events(result, estimate):
    def answers(years, level=3):
        timeline = [{"network": "O4", "years": 0.5}, {"network": "O5", "years": years, "duty_cycle": 0.6}]
        return result.stack({"scenarios.dated.timeline": timeline, "analysis.detection_snr": level})

    longer = answers(4)
    level = 0.8 * longer.snr("dated", "spin", estimate)[:, -1].min()
    expected = np.median(answers(4, level).years_to_threshold("dated", "spin", estimate)) - 0.6
    short = answers(0.1, level).as_dict()["scenarios"]["dated"]["spin"]
    assert expected > 0.5
    assert short.get(estimate, short)["more_years"] == pytest.approx(expected, abs=0.03)


def test_milestones_are_the_answers_for_those_thresholds(result):
    milestones = result.stack().as_dict()["scenarios"]["dated"]["spin"]["milestones"]
    assert [each.pop("snr") for each in milestones] == [1, 3, 5]
    for level, milestone in zip((1, 3, 5), milestones, strict=True):
        asked = result.stack({"analysis.detection_snr": level}).as_dict()["scenarios"]["dated"]["spin"]
        assert milestone == {key: asked[key] for key in milestone}
    assert 0 < milestones[1]["more_years"] < milestones[2]["more_years"]


@pytest.mark.parametrize("study", [SMALL, PER_EVENT], ids=["shared", "per-event"])
def test_keeping_the_detectable_events_answers_as_keeping_all(study, tmp_path):
    high = {"analysis.merger_snr": 15, "analysis.sign_threshold": 20}
    if study is PER_EVENT:
        high = {"analysis.merger_snr": 150, "analysis.sign_threshold": 2000}
    study = study | high | {"scenarios": {"mine": {"timeline": BY_LENGTH}}}
    for keep in ("all", "detectable"):
        mf.run_forecast("paper", tmp_path / keep, study | {"output.keep": keep}, model=TOY)
    everything, some = (mf.open_result(tmp_path / keep) for keep in ("all", "detectable"))
    assert 0 < len(contents(some.path)["events/ra"]) < 0.9 * len(contents(everything.path)["events/ra"])
    best = {"scenarios.mine.timeline": [{"network": "O5", "years": 4}], "analysis.duty_cycle": 1.0}
    for question in ({}, best, {"analysis.min_detectors": 1, "analysis.merger_snr": 2 * high["analysis.merger_snr"]}):
        found, expected = some.stack(question), everything.stack(question)
        for estimate in ("sign_cut", "bayesian"):
            np.testing.assert_array_equal(found.snr("mine", "spin", estimate), expected.snr("mine", "spin", estimate))
        np.testing.assert_array_equal(found.detected_mergers("mine"), expected.detected_mergers("mine"))
    assert some.stack(best).detected_mergers("mine").any()
    assert some.stack(best).estimates == ["sign_cut", "bayesian"]
    for key, value in high.items():
        with pytest.raises(mf.InputError, match=f"{key}: .* only events that could pass {value}"):
            some.stack({key: value - 1})


def test_the_scenarios_of_today_share_their_past_and_start_at_20_hz():
    config = load_config("today")
    catalogue, so_far, plan = (each.timeline for each in config.scenarios.values())
    assert list(config.scenarios) == ["GWTC-5", "so-far", "plan"]
    assert catalogue == so_far[:4]
    assert so_far == plan[:6]
    assert {config.noise[noise].f_min for stage in plan for noise in config.networks[stage.network].values()} == {20}
