"""A file's axes are read by their stored names. One that lacks a name is what an old file is to a version with more."""

import json
import shutil

import h5py
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.stacking.estimates import ESTIMATES, Estimate
from support.stand_in import sidecar, stand_in_for_chains

AXES = {
    "scenarios": dict.fromkeys(
        ("snr_squared", "detected", "loud", "displacement_histogram", "by_replicate", "by_mass_and_redshift"), 0
    )
    | dict.fromkeys(("others_by_replicate", "information", "optimal", "outside", "loud_by_step", "loudest"), 0),
    "memories": {"snr_squared": 3, "by_replicate": 1, "by_mass_and_redshift": 1}
    | dict.fromkeys(("others_by_replicate", "information", "optimal", "outside", "loud_by_step", "loudest"), 1),
    "estimates": {"snr_squared": 4},
    "other_estimates": {"others_by_replicate": 2},
}


@pytest.fixture
def path(small_run, tmp_path):
    return shutil.copyfile(small_run, tmp_path / "out.h5")


def rearrange(path, title, positions, rename=lambda names: names):
    with h5py.File(path, "r+") as file:
        for group in (each for each in (file["stacked"], file["calibrated"]) if title in each.attrs):
            group.attrs[title] = rename(list(group.attrs[title][positions]))
            for name in AXES[title].keys() & group.keys():
                values = group.pop(name)[()]
                group[name] = values.take(positions, AXES[title][name])


def test_any_order_and_any_unknown_name_give_the_same_answers(path, small_run):
    rearrange(path, "scenarios", [4, 2, 0, 1, 3])
    rearrange(path, "memories", [0, 2, 1, 0], lambda names: ["centre_of_mass", *names[1:]])
    rearrange(path, "estimates", [1, 2, 1, 0], lambda names: ["unknown", *names[1:]])
    rearrange(path, "other_estimates", [1, 0])
    found, expected = (mf.open_result(each).stack() for each in (path, small_run))
    assert found.as_dict() == expected.as_dict()
    errors = (each.compare(estimate="all_signs").table()["error"] for each in (found, expected))
    np.testing.assert_array_equal(*errors)


def test_a_new_estimate_breaks_no_old_file(small_run, monkeypatch):
    before = mf.open_result(small_run).stack().as_dict()
    monkeypatch.setitem(ESTIMATES, "halved", Estimate("halved", "halved: half of it.", lambda squared, _: squared / 2))
    answers = mf.open_result(small_run).stack()
    assert answers.as_dict() == before
    assert "halved" not in answers.estimates
    with pytest.raises(mf.InputError, match="halved is not in"):
        answers.snr("O4", "spin", "halved")
    anew = mf.open_result(small_run).stack({"analysis.duty_cycle": 0.5})
    np.testing.assert_allclose(anew.snr("3CE", "spin", "halved") * 2**0.5, anew.snr("3CE", "spin", "all_signs"), 1e-4)


@pytest.mark.slow
def test_a_file_that_lacks_a_memory_answers_for_the_other(path, small_run, cli, refused, tmp_path, monkeypatch):
    rearrange(path, "memories", [0])
    with h5py.File(path, "r+") as file:
        del file["events/snr/spin"], file["events/snr/spin_secular"]
    for flags in ((), ("--duty-cycle", 0.5)):
        found, expected = (json.loads(cli("stack", each, "--json", *flags).out) for each in (path, small_run))
        assert found["memories"] == ["displacement"]
        assert found["scenarios"]["O4"] == expected["scenarios"]["O4"] | {"spin": None, "spin_secular": None}
    stand_in_for_chains(monkeypatch)
    assert "spin" not in cli("analyse", path, "--precision", 0.2, "--scenario", "O4").err
    printed = " ".join(cli("stack", path, "--full", "--curves", tmp_path / "curves.csv").out.split())
    assert "spin" not in printed.replace("it lacks the spin memory and the secular spin memory", "").casefold()
    assert "spin_H1" not in cli("events", path, "--scenario", "O4").out
    assert "spin" not in next(mf.open_result(path).events())
    assert "lacks the SNR spin" in refused("events", path, "--scenario", "O4", "--by", "spin")
    cli("report", path)
    with pytest.raises(mf.InputError, match="lacks the spin memory"):
        mf.open_result(path).stack().snr("O4", "spin")


def test_names_that_do_not_fit_the_sums_are_refused(path, refused):
    with h5py.File(path, "r+") as file:
        file["stacked"].attrs["estimates"] = ["sign_cut", "all_signs"]
    assert "it names 2 estimates, and holds 3" in refused("stack", path)


def test_an_analysis_is_read_by_its_names_and_scenarios_keep_their_answers_in_any_order(path, monkeypatch):
    stand_in_for_chains(monkeypatch)
    mf.analyse_result(path, events=30, scenarios=["O4+O5"])
    result = mf.open_result(path)
    expected = result.stack().as_dict()["scenarios"]
    with h5py.File(sidecar(path), "r+") as file:
        file.attrs["memories"] = ["spin_secular", "spin", "displacement"]
        for dataset in file["stacked"].values():
            dataset[...] = dataset[()][:, ::-1]
        for table in file["chains"].values():
            records = table[()]
            for name in ("weight", "overlap", "correction", "square"):
                records[name] = records[name][:, ::-1].copy()
            table[...] = records
    assert result.stack().as_dict()["scenarios"] == expected
    backwards = result.stack({"scenarios": dict(reversed(result.config["scenarios"].items()))}).as_dict()["scenarios"]
    assert list(backwards) == list(expected)[::-1]
    for name, scenario in expected.items():
        assert backwards[name]["spin"]["snr_final"] == scenario["spin"]["snr_final"]
        for key in ("snr_final", "relative_error"):
            assert backwards[name]["spin"]["bayesian"][key] == pytest.approx(scenario["spin"]["bayesian"][key])
