"""How many mergers are loud by themselves, the first and the loudest: against a count of the stored events."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mpi_forecast as mf
from mpi_forecast.population.events import START_GPS, YEAR_SECONDS
from mpi_forecast.stacking.loudest import LOUDEST_CELLS, loudest_snr, loudest_terms
from mpi_forecast.stacking.tally import rounded
from support import DATA
from support.studies import rows, unpacked

SETTINGS = {"realizations": 40, "waveforms.count": 8, "waveforms.model": "IMRPhenomXPHM", "population.z_max": 0.4}
SETTINGS |= {"analysis.duty_cycle": 1, "analysis.loud_snr": 1}
SETTINGS |= {"scenarios": {"two": {"timeline": [{"years": 0.5}, {"network": "2CE", "years": 1}]}}}


def from_sums(snrs):
    cells, terms = loudest_terms(np.square(np.float32(snrs)))
    return loudest_snr(np.bincount(cells, rounded(terms), LOUDEST_CELLS))


@given(st.floats(1e-4, 1e6), st.lists(st.floats(0, 0.85), max_size=20))
def test_the_loudest_follows_from_sums(loudest, fractions):
    assert from_sums(loudest * np.array([1, *fractions])) == pytest.approx(loudest, rel=1e-3)


def test_its_worst_cases():
    assert from_sums([]) == from_sums([0.0]) == 0
    assert from_sums([3.0, 3.0]) == pytest.approx(3 * 2 ** (1 / 48), rel=1e-5)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("single") / "out.h5"
    mf.run_forecast("gwtc3", path, SETTINGS)
    return mf.open_result(path)


def counted(result, signal, level):
    """For each realization: the number above the level, the time of the first, and the loudest SNR."""
    chunks = list(result.events())
    events = {name: np.concatenate([chunk[name] for chunk in chunks], -1) for name in chunks[0] if name != "model"}
    years = (events["geocent_time"] - START_GPS) / YEAR_SECONDS
    snr = np.linalg.norm(events[signal], axis=0) * (np.sum(events["odd"] ** 2, axis=0) > 2) * (years > 0.5)
    mine = events["realization"] == np.arange(SETTINGS["realizations"])[:, None]
    loud = mine & (snr > level)
    return loud.sum(axis=1), np.where(loud, years, np.inf).min(axis=1), (mine * snr).max(axis=1)


@pytest.mark.parametrize(("signal", "level"), [("displacement", 1), ("spin", 1), ("displacement", 2)])
def test_the_answers_are_those_of_the_events(result, signal, level):
    answers = result.stack({"analysis.loud_snr": level}).as_dict()["scenarios"]["two"]
    found = answers[signal]["single_mergers"]
    counts, first, loudest = counted(result, signal, level)
    assert found["count"] == pytest.approx(np.percentile(counts, [16, 50, 84]))
    assert found["mean_count"] == pytest.approx(counts.mean())
    assert found["chance"] == np.mean(counts > 0) > 0.5
    assert found["first"]["years_to_threshold"][1] == pytest.approx(np.median(first), abs=1.5 / 400)
    assert found["loudest_snr"] == pytest.approx(np.percentile(loudest, [16, 50, 84]), rel=0.015)


def test_a_wait_past_the_end_is_that_of_a_poisson_process(result):
    level = np.percentile(counted(result, "displacement", 1)[2], 70)
    answers = result.stack({"analysis.loud_snr": float(level)})
    counts, _, _ = counted(result, "displacement", level)
    (row,) = answers.table("single-mergers", signal="displacement")
    assert row["chance"] == 0.3
    assert row["first_years"] == pytest.approx(1.5 + np.log(2 * 0.7) / counts.mean())
    assert "singly" not in str(answers)


def test_the_screen_the_tables_and_the_report_have_them(result, cli, refused, tmp_path):
    printed = cli("stack", result.path, "--full", "--table", tmp_path / "t.csv", "--kind", "single-mergers").out
    (row, *others) = rows((tmp_path / "t.csv").read_text())
    assert len(others) == 2
    assert f"Typically {round(float(row['count']))} mergers show the displacement memory singly" in " ".join(
        printed.split()
    )
    assert float(row["amplitude_error"]) == result.stack().table(estimate="bayesian")["amplitude_error"][0]
    cli("report", result.path, "-o", tmp_path / "report.html")
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert "Single mergers, over the whole scenario" in text
    flags = "--table", tmp_path / "u.md", "--kind", "single-mergers", "--known-to", "1%"
    assert "only in a table of the kind answers" in refused("stack", result.path, *flags)


def test_an_earlier_result_says_that_it_lacks_them(cli, refused, tmp_path):
    path = unpacked(DATA / "format-4", tmp_path) / "result.h5"
    assert mf.open_result(path).stack().as_dict()["scenarios"]["upgrade"]["spin"]["single_mergers"] is None
    assert "Single mergers" not in cli("stack", path, "--full").out
    message = refused("stack", path, "--table", tmp_path / "t.csv", "--kind", "single-mergers")
    assert "did not count its single mergers" in message
