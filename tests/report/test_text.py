"""The answers as people read them."""

import re
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.report.sentences import headlines
from mpi_forecast.report.tables import answer_tables
from mpi_forecast.report.text import TextTable, TimeFormat, span
from mpi_forecast.results.forecast import ScenarioBias
from mpi_forecast.systematics.bias import Bias, EventCount
from mpi_forecast.systematics.records import OUTCOMES, Case

SECONDS = {"minutes": 60, "hours": 3600, "days": 86400, "years": 365.25 * 86400}


@given(st.floats(-6, 3))
def test_a_time_reads_as_its_value_in_a_unit_that_fits(exponent):
    number, unit = span(10**exponent).replace(",", "").split()
    assert float(number) * SECONDS[unit] == pytest.approx(10**exponent * SECONDS["years"], rel=0.05)
    assert 0.5 <= float(number) <= (1000 if unit == "years" else 183)


@pytest.mark.parametrize(
    ("triple", "by_length", "by_date"),
    [
        ([0.0005, 0.00138, 0.003], "12.1 hours [4.38, 26.3]", "2030-01-01 [2030-01-01, 2030-01-02]"),
        ([2.04, 2.3, 2.46], "2.30 yr [2.04, 2.46]", "2032-04 [2032-01, 2032-06]"),
        ([4.1, 4.6, None], "4.60 yr [4.10, > 5 yr]", "2034-08 [2034-02, > 2035-01]"),
        ([4.1, None, None], "> 5 yr [4.10 yr, > 5 yr]", "> 2035-01 [2034-02, > 2035-01]"),
        ([None] * 3, "> 5 yr", "> 2035-01-01"),
    ],
)
def test_bands_of_times(triple, by_length, by_date):
    assert (TimeFormat(5, None).interval(triple), TimeFormat(5, date(2030, 1, 1)).interval(triple)) == (
        by_length,
        by_date,
    )


def test_times_in_sentences():
    dated = TimeFormat(5, date(2030, 1, 1))
    assert [TimeFormat(1, None).when(years) for years in (0.00138, None)] == ["after 12 hours", "not within a year"]
    assert [dated.when(years) for years in (0.00138, 2.3, None)] == [
        "on 1 January 2030, after 12 hours",
        "in April 2032",
        "not by 1 January 2035",
    ]


def test_a_time_past_the_end_cannot_be_read_as_one_before_it():
    assert TimeFormat(12.3, None).when(12.4) == "after 12.4 years"
    assert [TimeFormat(5, date(2030, 1, 1)).when(years) for years in (7.3, 9e4)] == [
        "in April 2037",
        "after 90,000 more years",
    ]


def with_changes(forecast, **changes):
    """Return the answers for the displacement memory in O4 alone, with these fields changed."""
    scenario = forecast.scenarios["O4"]
    scenario = replace(scenario, signals={"displacement": replace(scenario.signals["displacement"], **changes)})
    return replace(forecast, signals=["displacement"], scenarios={"O4": scenario})


def sentence_by_the_papers_statistic(result, settings):
    forecast = with_changes(result.stack(settings)._forecast, bayesian=None)  # as in a file that lacks the events
    return next(iter(headlines(forecast).values()))["O4"]


def test_a_sentence_does_not_deny_an_snr_that_it_gives(small_run):
    result = mf.open_result(small_run)
    _, second, third, _ = sorted(result.stack().snr("O4", "displacement")[:, -1])
    between = {"analysis.detection_snr": float(0.9 * second + 0.1 * third)}
    assert sentence_by_the_papers_statistic(result, between).startswith("borderline: 50% of the realizations")


def test_the_wait_after_a_last_gap_ends_after_that_gap(small_run):
    timeline = [{"network": "O5", "start": "2030-01-01", "years": 0.5}, {"end": "2034-06-01"}]
    text = sentence_by_the_papers_statistic(mf.open_result(small_run), {"scenarios.O4.timeline": timeline})
    wait, year = re.fullmatch(r"not by 1 June 2034: .* about (\S+) more years of O5, until (\d+)", text).groups()
    assert int(year) == int(2034.42 + float(wait))


def test_the_bias_from_the_ringdown_has_a_column(small_run):
    counts = dict.fromkeys((*OUTCOMES, "faint"), EventCount(0, 0))
    biases = [Bias(0.2, 0.2, False, 0, from_ringdown=part, counts=counts) for part in (0.171, None)]
    entries = [ScenarioBias(Case("truth", {}, 4300), "truth", bias) for bias in biases]
    forecast = with_changes(mf.open_result(small_run).stack()._forecast, biases=entries)
    (table,) = (table for table in answer_tables(forecast, full=False) if "bias" in table.header)
    assert [row[table.header.index("from ringdown")] for row in table.rows] == ["+0.171", "-"]


def test_a_table_too_wide_for_the_terminal_is_split_and_loses_no_cell():
    table = TextTable("title", ["name", "a" * 30, "b" * 30, "c" * 30], [["row", "1", "2", "3"]])
    assert [line.split() for line in table.text(80).splitlines() if "row" in line] == [["row", "1", "2"], ["row", "3"]]
    assert len(table.text(120).splitlines()) == 3


def test_stack_leads_with_the_answer_fits_the_terminal_and_explains_its_words(small_run, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    text = cli("stack", small_run, "--full").out
    *lines, _ = text.splitlines()  # the last is a command to copy
    assert lines[0] == "When is the displacement memory detected, at SNR 3?"
    assert re.search(r"^  3CE +50% chance after \S+ (hours|days) \(16% ", "\n".join(lines[:18]), re.MULTILINE)
    assert max(map(len, lines)) <= 80
    assert "> 5 yr" in text
    assert not re.search("never|finite-K", text)
    for word in ("sampling error", "amplitude error", "weighted", "sign known", "loud"):
        assert text.count(f"* {word}:") == 1
