"""The answers as people read them."""

import re
from dataclasses import replace
from datetime import date
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.report.details import all_details
from mpi_forecast.report.screen import Screen
from mpi_forecast.report.text import TextTable
from mpi_forecast.report.times import TimeFormat, span, time_columns
from mpi_forecast.results.forecast import Percentiles, ScenarioBias
from mpi_forecast.systematics.bias import Bias, EventCount
from mpi_forecast.systematics.records import OUTCOMES, Case
from support.python import python

SECONDS = {"minutes": 60, "hours": 3600, "days": 86400, "years": 365.25 * 86400}


@given(st.floats(-6, 3))
def test_a_time_reads_as_its_value_in_a_unit_that_fits(exponent):
    number, unit = span(10**exponent).replace(",", "").split()
    assert float(number) * SECONDS[unit] == pytest.approx(10**exponent * SECONDS["years"], rel=0.05)
    assert 0.5 <= float(number) <= (1000 if unit == "years" else 183)


UNDATED, DATED = (SimpleNamespace(years=5, start=start) for start in (None, date(2030, 1, 1)))


@pytest.mark.parametrize(
    ("triple", "by_length", "by_date"),
    [
        ([0.0005, 0.00138, 0.003], "(hours) 12.1 [4.38, 26.3]", "2030-01-01 [2030-01-01, 2030-01-02]"),
        ([2.04, 2.3, 2.46], "(years) 2.30 [2.04, 2.46]", "2032-04 [2032-01, 2032-06]"),
        ([4.1, 4.6, None], "(years) 4.60 [4.10, later]", "2034-08 [2034-02, later]"),
        ([4.1, 5.02, None], "(years) 5.02*", "2035-01*"),
        ([None, 35.1, None], "(years) -", "-"),
        ([None] * 3, "(years) -", "-"),
    ],
)
def test_bands_of_times(triple, by_length, by_date):
    columns = time_columns("when", [DATED, UNDATED], [Percentiles(*triple)] * 2)
    unit, cell = by_length.split(" ", 1)
    assert columns == {"when": [by_date, ""], f"when {unit}": ["", cell]}


def test_a_column_of_times_has_one_unit():
    assert time_columns("when", [UNDATED] * 3, [0.001, 0.1, None])["when (days)"] == ["0.365", "36.5", "-"]
    assert time_columns("when", [DATED] * 2, [0.001, 3])["when"] == ["2030-01-01", "2032-12-31"]


def test_times_in_sentences():
    dated = TimeFormat(5, date(2030, 1, 1))
    assert (TimeFormat(1, None).when(0.00138), TimeFormat(1, None).at_the_end) == ("after 12 hours", "after a year")
    assert [dated.when(years) for years in (0.00138, 2.3)] == ["on 1 January 2030, after 12 hours", "in April 2032"]


def test_a_time_past_the_end_cannot_be_read_as_one_before_it():
    assert TimeFormat(12.3, None).when(12.4) == "after 12.4 years"


def with_changes(forecast, **changes):
    """Return the answers for the displacement memory in O4 alone, with these fields changed."""
    scenario = forecast.scenarios["O4"]
    scenario = replace(scenario, signals={"displacement": replace(scenario.signals["displacement"], **changes)})
    return replace(forecast, signals=["displacement"], scenarios={"O4": scenario})


def sentence_by_the_papers_statistic(result, settings):
    forecast = with_changes(result.stack(settings)._forecast, bayesian=None)  # as in a file that lacks the events
    return Screen.of(forecast).sentence


def test_a_sentence_does_not_deny_an_snr_that_it_gives(small_run):
    result = mf.open_result(small_run)
    _, second, third, _ = sorted(result.stack().snr("O4", "displacement")[:, -1])
    between = {"analysis.detection_snr": float(0.9 * second + 0.1 * third)}
    assert "is borderline: 50% of the realizations reach" in sentence_by_the_papers_statistic(result, between)


def test_the_wait_after_a_last_gap_ends_after_that_gap(small_run):
    timeline = [{"network": "O5", "start": "2030-01-01", "years": 0.5}, {"end": "2034-06-01"}]
    result, settings = mf.open_result(small_run), {"scenarios.O4.timeline": timeline}
    wait = result.stack(settings).as_dict()["scenarios"]["O4"]["displacement"]["more_years"]
    ending = rf"at the end, on 1 June 2034. It reaches SNR 3 in \w+ {int(2034.42 + wait)} if O5 goes on.$"
    assert re.search(ending, sentence_by_the_papers_statistic(result, settings))


def test_the_bias_from_the_ringdown_has_a_column(small_run):
    counts = dict.fromkeys((*OUTCOMES, "faint"), EventCount(0, 0))
    biases = [Bias(0.2, 0.2, False, 0, from_ringdown=part, counts=counts) for part in (0.171, None)]
    entries = [ScenarioBias(Case("truth", {}, 4300), "truth", bias) for bias in biases]
    forecast = with_changes(mf.open_result(small_run).stack()._forecast, biases=entries)
    (table,) = (table for table in all_details(forecast) if "bias" in table.header)
    assert [row[table.header.index("from ringdown")] for row in table.rows] == ["+0.171", "-"]


def test_a_table_too_wide_for_the_terminal_is_split_and_loses_no_cell():
    table = TextTable("title", ["name", "a" * 30, "b" * 30, "c" * 30], [["row", "1", "2", "3"]])
    assert [line.split() for line in table.text(80).splitlines() if "row" in line] == [["row", "1", "2"], ["row", "3"]]
    assert len(table.text(120).splitlines()) == 3


def test_stack_leads_with_the_answer_fits_the_terminal_and_explains_its_words(small_run, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli("stack", small_run, "--full").out
    *lines, _ = text.splitlines()  # the last is a command to copy
    assert re.match(r"In 3CE, the chance .* is 50% after \S+ (hours|days) \(16% ", " ".join(lines))
    assert max(map(len, lines)) <= 80
    for word in ("sampling error", "amplitude error", "weighted", "sign known", "loud", "chance", "*"):
        assert text.count(f"\n  {word}:") == 1


def test_todays_answer_fits_one_screen_and_has_no_wait_that_nobody_would_say(small_today, cli):
    lines = cli("stack", small_today).out.splitlines()
    assert len(lines) <= 35
    assert max(map(len, lines)) <= 120
    assert lines[0].startswith("In plan, the chance of detecting the displacement memory at SNR 3 is ")
    (header,) = (index for index, line in enumerate(lines) if line.split()[:2] == ["scenario", "signal"])
    answers = mf.open_result(small_today).stack()
    expected = [[scenario, signal] for signal in answers.memories for scenario in answers.scenarios]
    assert [line.split()[:2] for line in lines[header + 1 : header + 11]] == [*expected, []]

    assert answers.as_dict()["scenarios"]["GWTC-5"]["spin"]["bayesian"]["measured_years"][1] > 100
    full = cli("stack", small_today, "--full").out
    assert max(map(int, re.findall(r"\b(\d{4})-\d\d", full))) <= 2031 + 30
    assert set(re.findall(r"(\S+) more years", full)) == {"30"}


def test_the_sentence_is_about_what_is_chosen(small_run, cli):
    choices = "--scenario", "o4", "--scenario", "2CE", "--signal", "spin", "--known-to", "50%,0.01%"
    text = " ".join(cli("stack", small_run, *choices).out.split())
    assert text.startswith("In 2CE, the chance of detecting the spin memory")
    assert re.search(r"Its amplitude is known to 50% after \S+ \w+\. Its amplitude would not be known to 0.01% ", text)
    assert "known to 50% (" in text
    assert not re.search("3CE|displacement", text)


def test_stack_loads_no_library_for_tables_or_figures(small_run):
    code = (
        f"from mpi_forecast.cli import main; import sys; main(['stack', r'{small_run}', '--full']); print(*sys.modules)"
    )
    assert not {"astropy", "matplotlib", "jinja2"} & set(python("-c", code).splitlines()[-1].split())
