"""Ratios and shifts between scenarios, their errors, and their tables and figures."""

import json
import shutil

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import mpi_forecast as mf
from support import ROOT
from support.studies import AWKWARD, TOY, rows

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be trusted")

STUDY = {
    "realizations": 12,
    "waveforms": {"count": 16, "length": 400},
    "population": {"z_max": 0.5, "hyperparameters": "resample"},
    "output.keep": "none",
    "scenarios": {name: {"timeline": [{"network": name, "years": 1}]} for name in ("ET-2L", "2CE")},
    "sweep": {"noise.*.f_min": [5, 10, 20]},
}


def run(path, settings=None):
    mf.run_forecast(STUDY, path, settings, model=TOY)
    return mf.open_result(path)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return run(tmp_path_factory.mktemp("compare") / "swept.h5")


def compared(cli, *args):
    return json.loads(cli("compare", *args, "--json").out)


def test_the_ratio_and_the_shift_follow_from_the_answers(swept, cli):
    found = compared(cli, swept.path, "--against", "et-2l:f_min=5")
    answers = swept.stack()
    assert found == answers.compare("ET-2L:f_min=5").as_dict()
    summary = answers.as_dict()["scenarios"]
    for name, scenario in found["scenarios"].items():
        assert (scenario["against"], scenario["paired"]) == ("ET-2L:f_min=5", True)
        assert scenario["sweep"] == summary[name]["sweep"]
        for signal in answers.memories:
            one, other = (answers.snr(each, signal, "bayesian")[:, -1] for each in (name, "ET-2L:f_min=5"))
            times = [summary[each][signal]["bayesian"]["measured_years"][1] for each in (name, "ET-2L:f_min=5")]
            assert scenario[signal]["ratio"] == pytest.approx((one.mean() / other.mean()) ** 2)
            assert scenario[signal]["in_one_universe"][1] == pytest.approx(np.median((one / other) ** 2))
            assert scenario[signal]["shift_years"] == pytest.approx(times[0] - times[1])
    itself = found["scenarios"]["ET-2L:f_min=5"]["spin"]
    assert itself["ratio"] == 1
    assert [itself[key] for key in ("error", "share_error", "shift_years", "shift_error_years")] == [0] * 4
    page = (ROOT / "docs" / "designs.md").read_text()
    keys = [*found, *found["scenarios"]["2CE:f_min=5"], *itself, *answers.compare().table().colnames[:-1]]
    assert [key for key in keys if f"`{key}`" not in page and key not in answers.memories] == []


@pytest.mark.parametrize(
    ("against", "reference"),
    [
        (None, "2CE:f_min=5"),
        ("f_min=10", "2CE:f_min=10"),
        ("ET-2L", "ET-2L:f_min=20"),
        ("ET-2L:f_min=5", "ET-2L:f_min=5"),
    ],
)
def test_a_part_of_a_name_chooses_the_like_of_each_scenario(against, reference, swept):
    (found,) = swept.stack().compare(against, scenarios="2CE:f_min=20", signal="spin").as_dict()["scenarios"].values()
    assert found["against"] == reference


def test_a_later_start_shifts_the_detection_on_the_calendar(swept):
    stages = {
        f"scenarios.{name}.timeline.1.start": day for name, day in (("ET-2L", "2035-01-01"), ("2CE", "2036-01-01"))
    }
    settings = stages | {"output.keep": "none", "sweep": {}, "scenarios.2CE.timeline.1.network": "ET-2L"}
    change = run(swept.path.with_name("dated.h5"), settings).stack().compare().as_dict()["scenarios"]["2CE"]["spin"]
    assert (change["ratio"], change["shift_years"], change["shift_error_years"]) == (1, pytest.approx(365 / 365.25), 0)


def test_runs_are_paired_if_they_drew_the_same_events(swept, cli, tmp_path):
    same = run(tmp_path / "same.h5", {"sweep": {"noise.*.f_min": [20]}, "signals": ["spin", "displacement"]})
    other = run(tmp_path / "other.h5", {"seed": 2, "realizations": 9})
    found = compared(cli, swept.path, same.path, other.path, "--against", "ET-2L:f_min=5")
    own, paired, unpaired = (found["scenarios"][f"{file}ET-2L:f_min=20"] for file in ("", "same.h5/", "other.h5/"))
    assert found["signals"] == ["displacement", "spin"]
    assert (paired["paired"], unpaired["paired"], unpaired["spin"]["in_one_universe"]) == (True, False, None)
    for key in own["spin"].keys() - {"estimate"}:
        assert paired["spin"][key] == pytest.approx(own["spin"][key], rel=1e-4), key
    assert unpaired["spin"]["error"] > 5 * paired["spin"]["error"]
    assert found["warnings"][0].startswith("not paired: in other.h5/ET-2L:f_min=5, ")
    assert "same.h5" not in found["warnings"][0]
    by_file = compared(cli, swept.path, other.path, "--against", other.path)["scenarios"]
    assert by_file["2CE:f_min=10"]["against"] == "other.h5/2CE:f_min=10"
    with pytest.warns(UserWarning, match="not paired"):
        swept.stack().compare(others=other.stack())


def test_a_result_without_the_sums_by_replicate_takes_the_papers_in_their_place(swept, cli, tmp_path):
    shutil.copy(swept.path, tmp_path / "old.h5")
    with h5py.File(tmp_path / "old.h5", "r+") as file:
        np.testing.assert_allclose(
            file["calibrated/by_replicate"][()].sum(-1), file["calibrated/information"][()].sum(-1)
        )
        del file["calibrated/by_replicate"], file["stacked/others_by_replicate"]
    new, old = (compared(cli, path)["scenarios"]["2CE:f_min=20"]["spin"] for path in (swept.path, tmp_path / "old.h5"))
    assert (old["ratio"], old["error"]) == (new["ratio"], pytest.approx(new["error"], rel=0.5))


def test_a_ratio_outside_the_fitted_curve_gets_its_warning(tmp_path, cli):
    settings = {
        "sweep": {"noise.*.f_max": [4096, 30]},
        "scenarios": {"a": {"timeline": [{"network": "O5", "years": 1}]}},
    }
    path = run(tmp_path / "narrow.h5", settings).path
    assert "warning: a ratio cannot be trusted where the fitted curve cannot: in a:f_max=30" in cli("compare", path).err
    assert "cannot be trusted" not in cli("compare", path, "--estimate", "sign_cut").err


def test_a_scenario_without_events_has_no_ratio_to_be_compared_against(awkward_run, cli, tmp_path):
    against_blind = compared(cli, awkward_run, "--against", "=blind", "--plot", tmp_path / "a.svg")["scenarios"]
    assert [against_blind[AWKWARD]["spin"][key] for key in ("ratio", "error")] == [None, None]
    assert compared(cli, awkward_run, "--table", tmp_path / "a.csv")["scenarios"]["=blind"]["spin"]["ratio"] == 0
    assert {row["scenario"] for row in rows((tmp_path / "a.csv").read_text())} == {AWKWARD, "'=blind"}


def test_the_tables_in_every_format(swept, cli, tmp_path):
    flags = swept.path, "--signal", "spin", "--against", "ET-2L"
    for suffix in ("csv", "tex", "md"):
        printed = cli("compare", *flags, "--table", tmp_path / f"a.{suffix}").out
    *_, last = rows((tmp_path / "a.csv").read_text())
    expected = compared(cli, *flags)["scenarios"]["2CE:f_min=20"]["spin"]
    assert (float(last["ratio"]), float(last["error"])) == (expected["ratio"], expected["error"])
    assert last["noise.*.f_min"] == "20"
    (line,) = (line for line in printed.splitlines() if line.startswith("  2CE:f_min=20"))
    _, *cells = line.split()
    assert float(cells[1]) == pytest.approx(expected["ratio"], abs=expected["error"] / 10)
    assert r"2CE:f\_min=20 & " + " & ".join(cells[:5]) in (tmp_path / "a.tex").read_text()
    assert cells[1] in (tmp_path / "a.md").read_text()


def test_the_figure_has_the_ratios_against_the_swept_value(swept):
    comparison = swept.stack().compare("ET-2L:f_min=5")
    table = comparison.table()
    ratio, shift = comparison.plot(signal="spin").axes
    assert (ratio.get_xlabel(), shift.get_ylabel()[:21]) == ("Lower end of the band (Hz)", "Detection is later by")
    points = np.concatenate([bars.lines[0].get_xydata() for bars in ratio.containers])
    np.testing.assert_allclose(points, np.c_[table["noise.*.f_min"], table["ratio"]][table["signal"] == "spin"])
    own = Figure().subplots(2)
    assert comparison.plot(ax=own) is own[0].figure
    rows_only = swept.stack().compare("ET-2L", scenarios="f_min=5").plot().axes[0]
    assert [label.get_text() for label in rows_only.get_yticklabels()] == ["ET-2L:f_min=5", "2CE:f_min=5"]


@pytest.mark.slow
def test_the_report_shows_a_sweep_as_a_comparison(swept, cli, tmp_path):
    cli("report", swept.path, "-o", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    opening = page[: page.index("<details>")]
    assert "The displacement memory against f_min=5 (Bayesian)" in opening
    assert opening.count('alt="Each scenario against its reference') == opening.count("<img") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--against ET", "unknown scenario 'ET' to compare against; choose from ET-2L:f_min=5"),
        ("--against 2CE --scenario 2CE", "each scenario would be compared with itself"),
        ("--scenario nobody", "unknown scenario 'nobody'"),
        ("--estimate best", "unknown estimate 'best'"),
        ("--table a.xlsx", "a table's name must end in"),
        ("--plot a.jpg", "must end in .png, .pdf or .svg"),
        ("--size column", "name its file with --plot"),
        ("missing.h5", "missing.h5: no such file"),
    ],
)
def test_a_fault_is_named(flags, message, swept, refused):
    assert message in refused("compare", swept.path, *flags.split())


@pytest.mark.slow
def test_the_stated_errors_match_the_scatter_between_seeds(tmp_path):
    """With few waveforms, whose error the realizations do not show. Twenty seeds tell a scatter to 16%."""
    settings = {"realizations": 40, "population.z_max": 0.7, "sweep.noise.*.f_min": [5, 30]}
    tables = [
        run(tmp_path / f"{seed}.h5", settings | {"seed": seed}).stack().compare("2CE:f_min=5").table()
        for seed in range(20)
    ]
    for value, error in (("ratio", "error"), ("shift_years", "shift_error_years")):
        values, errors = (np.array([table[key][table["ratio"] != 1] for table in tables]) for key in (value, error))
        over_stated = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
        assert np.sqrt(np.mean(over_stated**2)) == pytest.approx(1, abs=0.3), over_stated


@pytest.mark.slow
def test_the_lower_ends_of_two_ls_and_the_spectrum_that_predicts_them(tmp_path):
    """Against an independent prototype's figures, which are good to about 0.01."""
    left = {3: 0.998, 5: 0.95, 7: 0.82, 10: 0.62, 15: 0.45, 20: 0.35}
    settings = {
        "scenarios": {"ET-2L": {"timeline": [{"network": "ET-2L", "years": 0.1}]}},
        "sweep.noise.*.f_min": [2, *left],
        "signals": ["displacement"],
        "population.z_max": 10,
        "realizations": 40,
        "waveforms.count": 128,
    }
    mf.run_forecast("designs", tmp_path / "out.h5", settings)
    table = mf.open_result(tmp_path / "out.h5").stack().compare().table()[1:]
    assert max(table["error"]) < 0.02
    np.testing.assert_array_less(abs(table["ratio"] - list(left.values())), 2 * np.hypot(table["error"], 0.01))
    spectrum = mf.measure_spectrum(tmp_path / "out.h5", "f_min=2", events=200, bands=[10, 20]).table()
    for end in (10, 20):
        (ratio,) = table["ratio"][table["noise.*.f_min"] == end]
        assert spectrum["fraction"][spectrum["f_low"] >= end].sum() == pytest.approx(ratio, abs=0.03)
