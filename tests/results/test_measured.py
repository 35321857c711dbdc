"""The chance that the data show the memory, against simulated measurements and against runs that do go on."""

import json
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.special import ndtr

import mpi_forecast as mf
from mpi_forecast.report.selection import leading_answers
from mpi_forecast.results.measured import years_to_chance
from mpi_forecast.results.past_the_end import LastStageGains, relative_rates
from support.studies import TOY, rows

CHANCES = (0.16, 0.5, 0.84)
STAGE = {"network": "A#", "start": "2030-01-01", "years": 5}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Five years of A#, in universes that differ in their rates."""
    path = tmp_path_factory.mktemp("measured") / "out.h5"
    settings = {
        "realizations": 40,
        "waveforms.count": 8,
        "population.z_max": 0.3,
        "scenarios": {"A": {"timeline": [STAGE]}},
    }
    mf.run_forecast("quickstart", path, settings, model=TOY)
    return mf.open_result(path)


def ask(result, threshold, *timeline):
    """Return the answers for a timeline. A second scenario keeps the five years, and so the time steps."""
    scenarios = {"A": {"timeline": list(timeline)}, "whole": {"timeline": [STAGE]}}
    return result.stack({"scenarios": scenarios, "analysis.detection_snr": threshold})


def bayesian(answers, scenario="A"):
    return answers.as_dict()["scenarios"][scenario]["displacement"]["bayesian"]


def share_of_detections(information, threshold, rng, trials=2000):
    """Give each time step a signal with that SNR squared and unit noise, fit one amplitude to all, and count."""
    detections = 0
    for template in np.sqrt(information):
        data = template + rng.normal(size=(trials, len(template)))
        amplitudes, *_ = np.linalg.lstsq(template[:, None], data.T)
        detections += np.mean(amplitudes > threshold * np.sqrt(1 / (template @ template)))
    return detections / len(information)


def test_the_chance_and_its_dates_against_simulated_measurements(result):
    answers, rng = ask(result, 4.5, STAGE), np.random.default_rng(0)
    found, times = bayesian(answers), answers.times("A")
    squared = answers.snr("A", "displacement", "bayesian") ** 2

    def simulated(years):
        so_far = [np.interp(np.linspace(0, years, 11), times, row) for row in squared]
        return share_of_detections(np.diff(so_far), 4.5, rng)

    assert found["measured_probability"] == pytest.approx(simulated(5), abs=0.005)
    assert found["measured_probability"] < found["detection_probability"] - 0.03
    assert [simulated(years) for years in found["measured_years"]] == pytest.approx(CHANCES, abs=0.005)
    assert answers.measured_probability("A", "displacement")[150] == pytest.approx(simulated(times[150]), abs=0.005)
    days = [date(2030, 1, 1) + timedelta(days=365.25 * years) for years in found["measured_years"]]
    assert found["measured_date"] == list(map(str, days))


@pytest.mark.parametrize("years", [0.3, 1.3], ids=["from the stored events", "from the curves"])
def test_the_dates_past_the_end_are_those_of_a_run_that_goes_on(result, years):
    answers = ask(result, 4, STAGE | {"years": years})
    found, expected = (bayesian(answers, name)["measured_years"] for name in ("A", "whole"))
    assert years < expected[1] < expected[2] < 5
    assert found == pytest.approx(expected, rel=0.1)


def test_universes_keep_their_own_rates_past_the_end():
    """At a high threshold the noise matters little, and the dates' spread is that of the rates."""
    rng, times = np.random.default_rng(0), np.arange(61.0)
    counts = rng.poisson(200 * rng.lognormal(0, 0.4, (400, 1)), (400, 60))
    squared = np.cumsum(np.insert(rng.gamma(counts / 20), 0, 0, axis=1), axis=1)
    gains, rates = LastStageGains.within(times[:3], squared[:, :3], np.arange(2)), relative_rates(counts[:, :2].sum(1))
    for chance in CHANCES:
        expected = years_to_chance(chance, 15, times, squared, gains, rates)
        assert 10 < expected < 60
        assert years_to_chance(chance, 15, times[:3], squared[:, :3], gains, rates) == pytest.approx(expected, rel=0.04)
    assert relative_rates(rng.poisson(20, 400)) == pytest.approx(1, abs=0.1)


def test_a_gap_only_delays_the_dates_also_if_it_ends_the_timeline(result):
    first, gap, second = STAGE | {"years": 1.5}, {"years": 1}, {"network": "A#", "years": 0.5, "duty_cycle": 0.75}
    plain, ending = (bayesian(ask(result, 6, first, *rest)) for rest in ([], [gap]))
    assert ending["measured_probability"] == plain["measured_probability"] < 0.16
    assert ending["measured_years"] == pytest.approx(np.add(plain["measured_years"], 1))
    assert not [
        years for years in bayesian(ask(result, 2.2, first, gap, second))["measured_years"] if 1.5 < years < 2.5
    ]


def test_chances_that_are_there_from_the_start_or_never_come(result):
    assert bayesian(ask(result, 0.5, STAGE))["measured_years"][0] == 0  # a false alarm has a chance of 31%
    blind = bayesian(ask(result, 3, STAGE | {"duty_cycle": 0.0}))
    assert blind["measured_probability"] == pytest.approx(0.00135, rel=0.01)
    assert blind["measured_years"] == blind["measured_date"] == [None] * 3
    far_off = bayesian(ask(result, 1000, STAGE))
    assert (min(far_off["measured_years"]) > 1e4, far_off["measured_date"]) == (True, [None] * 3)


@pytest.mark.parametrize("last_years", [0.1, 2])
@pytest.mark.parametrize(
    "last", [{"duty_cycle": 0.75}, {"duty_cycles": {"H1": 0.75}}, {"network": "renamed"}, {"network": "idle"}], ids=str
)
def test_stages_that_are_the_same_in_effect_give_equal_waits(small_run, last, last_years):
    result = mf.open_result(small_run)
    members = result.config["networks"]["O5"]
    split = [{"network": "O5", "years": 3 - last_years}, {"network": "O5", "years": last_years} | last]
    settings = {
        "networks.renamed": dict(reversed(members.items())),
        "networks.idle": result.config["networks"]["O5+India"],
        "analysis.duty_cycles.I1": 0.0,
        "scenarios": {"A": {"timeline": [{"network": "O5", "years": 3}]}, "B": {"timeline": split}},
    }
    one, other = (each["spin"] for each in result.stack(settings).as_dict()["scenarios"].values())
    assert one["more_years"] == pytest.approx(other["more_years"], rel=1e-4)
    assert one["bayesian"]["measured_years"] == pytest.approx(other["bayesian"]["measured_years"], rel=1e-3)


def test_the_text_the_curves_and_the_figure_lead_with_it(result, cli, tmp_path):
    question = result.path, "--threshold", 7
    found = json.loads(cli("stack", *question, "--json").out)["scenarios"]["A"]["displacement"]["bayesian"]
    text = cli("stack", *question, "--curves", tmp_path / "curves.csv").out
    low, even, high = (f"{date.fromisoformat(day):%B %Y}" for day in found["measured_date"])
    assert " ".join(text.split()).startswith(
        f"In A, the chance of detecting the displacement memory at SNR 7 is {found['measured_probability']:.0%} at the "
        f"end, on 1 January 2035. It is 50% in {even} if A# goes on (16% in {low}, 84% in {high})."
    )
    assert "one look at the data on that date" in " ".join(text.split())

    curves = [row for row in rows((tmp_path / "curves.csv").read_text()) if row["memory"] == "displacement"]
    last = {row["estimate"]: row for row in curves}
    assert list(last["bayesian"]).index("measured_probability") == list(last["bayesian"]).index("date") + 1
    assert float(last["bayesian"]["measured_probability"]) == pytest.approx(found["measured_probability"])
    assert (last["sign_cut"]["measured_probability"], last["sign_cut"]["z_max"]) == ("", "0.3")

    curve, going_on, _ = result.stack({"analysis.detection_snr": 7}).plot("probability").axes[0].lines
    assert curve.get_ydata()[-1] == going_on.get_ydata()[0] == pytest.approx(found["measured_probability"])
    days = np.interp(CHANCES[1:], going_on.get_ydata(), going_on.get_xdata()) - curve.get_xdata()[0]
    assert days / 365.25 == pytest.approx(found["measured_years"][1:], rel=0.002)


def test_the_chance_in_each_year_against_simulated_measurements(result):
    answers, rng = ask(result, 4.5, STAGE), np.random.default_rng(0)
    table = answers.table("yearly", scenarios="A", signal="displacement", years=range(2020, 2034))
    assert (table["year"].tolist(), table["extrapolated"].any()) == ([2030, 2031, 2032, 2033], False)
    squared = answers.snr("A", "displacement", "bayesian") ** 2
    for row, days in zip(table, (365, 730, 1096, 1461), strict=True):
        so_far = [np.interp(np.linspace(0, days / 365.25, 11), answers.times("A"), each) for each in squared]
        assert row["chance"] == pytest.approx(share_of_detections(np.diff(so_far), 4.5, rng), abs=0.005)


def test_the_years_past_the_end_are_those_of_a_run_that_goes_on(result):
    """Both have the first two years. After those their events differ, which the realizations' scatter measures."""
    answers = ask(result, 4.5, STAGE | {"years": 2})
    short, whole = (answers.table("yearly", scenarios=name, signal="displacement")[:4] for name in ("A", "whole"))
    assert short["extrapolated"].tolist() == [False, False, True, True]
    assert whole["chance"][-1] - whole["chance"][1] > 0.2
    ends = np.array([365, 730, 1096, 1461]) / 365.25
    one, other = (ndtr(each.outlook.snr_at(ends) - 4.5) for each in leading_answers(answers._forecast)[:2])
    errors = (one - other).std(axis=0, ddof=1) / np.sqrt(len(one))
    assert errors.max() < 0.04
    assert (abs(short["chance"] - whole["chance"]) <= 3 * errors + 1e-6).all()


@pytest.mark.parametrize("percent", [30, 10])
def test_an_amplitude_is_known_to_x_when_the_snr_is_its_inverse(result, percent):
    """The first time lies within the run, and the second past its end."""
    table = result.stack().table(signal="displacement", estimate="bayesian", known_to=f"{percent}%")
    found = bayesian(result.stack({"analysis.detection_snr": 100 / percent}))
    assert (found["more_years"] is None) == (percent == 30)
    expected = found["years_to_threshold"][1] or 5 + found["more_years"]
    assert table[f"known_to_{percent}_percent_years"][0] == pytest.approx(expected)
    assert table[f"known_to_{percent}_percent_date"][0] == str(date(2030, 1, 1) + timedelta(days=365.25 * expected))
