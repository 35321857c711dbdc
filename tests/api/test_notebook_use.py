"""What a user does in a notebook: print results, take tables of events, and give a config or events from Python."""

import copy
import tomllib
from types import MappingProxyType

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, QTable, Table

import mpi_forecast as mf
from support import ROOT
from support.studies import AWKWARD, SMALL, TOY, assert_same_contents, reference_events

STUDY = {
    "realizations": 2,
    "population": {"z_max": np.float64(0.2)},
    "waveforms.count": 4,
    "networks": {"mine": {"H1": "O4a_H1", "L1": "O4a_L1"}},
    "scenarios": {"A": {"timeline": ({"network": "mine", "years": np.int64(1)}, {"network": "O5", "years": 1})}},
}
EVENTS = reference_events()[:3]


def test_a_result_and_its_answers_print_what_they_hold(awkward_run, cli):
    result = mf.open_result(awkward_run)
    answers = result.stack()
    assert all(words in repr(result) for words in ("in 4 realizations", "=blind", "spin_secular", "stack()"))
    screen, _, warnings = str(answers).partition("\n\nWarning: ")
    assert cli("stack", awkward_run).out.startswith(screen)
    assert " ".join(warnings.split()).startswith(answers.as_dict()["warnings"][0])
    html = answers._repr_html_()
    assert ("<table>" in html, "&lt;script&gt;" in html, AWKWARD in html, "Warning" in html) == (
        True,
        True,
        False,
        True,
    )


@pytest.mark.parametrize(("run", "scenario"), [("small_run", "O4+O5+India"), ("small_today", "plan")])
def test_the_rows_of_the_event_table_add_up_to_the_answers(run, scenario, request):
    result = mf.open_result(request.getfixturevalue(run))
    settings = {"analysis.duty_cycle": 0.6}
    answers = result.stack(settings)
    frame = result.event_table(scenario, settings=settings).to_pandas()
    assert (frame["detected"] | frame["sign_known"]).all()
    counts = frame.groupby("realization")["detected"].sum()
    np.testing.assert_array_equal(counts, answers.detected_mergers(scenario)[:, -1])
    squared = (frame["spin_snr"] ** 2 * frame["sign_known"]).groupby(frame["realization"]).sum()
    np.testing.assert_allclose(np.sqrt(squared), answers.snr(scenario, "spin")[:, -1], rtol=1e-5)

    one = result.event_table(scenario, realization=1, settings=settings)
    np.testing.assert_array_equal(one["geocent_time"], np.sort(frame["geocent_time"][frame["realization"] == 1]))
    assert one.colnames[:-6] == list(result.loudest(scenario, 1))
    with pytest.raises(mf.InputError, match="must be from 0 to"):
        result.event_table(scenario, realization=99)


def test_an_event_table_gives_its_own_snrs_again(small_run):
    table = mf.open_result(small_run).event_table("O4", realization=0)[:3]
    assert table["luminosity_distance"].unit == u.Mpc
    np.testing.assert_allclose(mf.event_snrs(table, "O4")["total_L1"], table["total_L1"], rtol=0.01)


def test_chunks_of_events_warn_if_they_are_taken_for_a_table_and_are_still_a_generator(small_run, recwarn):
    result = mf.open_result(small_run)
    chunks = result.events()
    assert set(next(chunks)) > {"mass_1", "up"}
    chunks.close()
    assert (list(chunks), len(recwarn)) == ([], 0)
    with pytest.warns(UserWarning, match=r"event_table\(scenario\) has a row for each event"):
        pd.DataFrame(result.events())


def in_gpc():
    table = Table(EVENTS)
    table["luminosity_distance"] = (table["luminosity_distance"] * u.Mpc).to(u.Gpc)
    return table


FORMS = {
    "list": lambda: EVENTS,
    "pandas": lambda: pd.DataFrame(EVENTS, index=[7, 3, 5]).assign(name=["a", "b", "c"]),
    "astropy": lambda: Table(EVENTS),
    "records": lambda: Table(EVENTS).as_array(),
    "arrays": lambda: pd.DataFrame(EVENTS).to_dict("list"),
    "quantities": lambda: dict(QTable(EVENTS)) | {"iota": (Table(EVENTS)["iota"] * u.rad).to(u.deg)},
    "astropy's rows": lambda: list(in_gpc()),
    "lists of quantities": lambda: (
        dict(in_gpc()) | {"luminosity_distance": list(QTable(in_gpc())["luminosity_distance"])}
    ),
    "rows with units": lambda: [
        event | {"luminosity_distance": (event["luminosity_distance"] * u.Mpc).to(unit)}
        for event, unit in zip(EVENTS, (u.Gpc, u.Mpc, u.pc), strict=True)
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_of_events_gets_the_snrs_of_each(form):
    table = mf.event_snrs(FORMS[form](), "O4a", model=TOY)
    for row, event in zip(table, EVENTS, strict=True):
        assert dict(row) == pytest.approx(mf.event_snrs(event, "O4a", model=TOY), rel=1e-5)


def test_what_was_one_event_still_is():
    expected = mf.event_snrs(EVENTS[0], "O4a", model=TOY)
    assert mf.event_snrs(pd.DataFrame(EVENTS[:1]), "O4a", model=TOY) == expected
    assert mf.event_snrs(in_gpc()[0], "O4a", model=TOY) == pytest.approx(expected)
    with pytest.warns(UserWarning, match="redshift is left out"):
        assert mf.event_snrs(EVENTS[0] | {"redshift": [0.1, 0.2]}, "O4a", model=TOY) == expected
    assert len(mf.event_snrs(EVENTS[:1], "O4a", model=TOY)["total_H1"]) == 1


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (EVENTS[0] | {"mass_1": [40, -1]}, "the table, row 2: mass_1 is -1"),
        (EVENTS[0] | {"iota": MaskedColumn([1, 1.0], mask=[False, True])}, "row 2: iota is nan"),
        (EVENTS[0] | {"iota": [1, 2, 3], "psi": [1, 2]}, r"psi has the shape \(2,\)"),
        (EVENTS[0] | {"iota": np.ones((2, 2))}, r"iota has the shape \(2, 2\)"),
        ([EVENTS[0], EVENTS[1] | {"reference_frequency": 20}], "row 2: only one of this and the first has reference"),
        ([EVENTS[0], EVENTS[1] | {"iota": 1 * u.Mpc}], "units that do not fit"),
        ([], "no events"),
        (pd.DataFrame(EVENTS)[:0], "no events"),
        ("events.csv", "needs its parameters by name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_is_refused(table, cause):
    with pytest.raises(mf.InputError, match=cause):
        mf.event_snrs(table, "O4a", model=TOY)


def test_a_dictionary_is_the_config_that_its_file_would_be(tmp_path):
    study = tomllib.loads((ROOT / "configs" / "today.toml").read_text())
    before = copy.deepcopy(study)
    small = {key: SMALL[key] for key in ("realizations", "waveforms.count")} | {"population.z_max": 0.1}
    mf.run_forecast("today", tmp_path / "file.h5", small, model=TOY)
    mf.run_forecast(study, tmp_path / "dictionary.h5", small, model=TOY)
    assert study == before
    assert_same_contents(tmp_path / "file.h5", tmp_path / "dictionary.h5")
    mf.run_forecast(mf.open_result(tmp_path / "file.h5").config, tmp_path / "again.h5", model=TOY)
    assert_same_contents(tmp_path / "file.h5", tmp_path / "again.h5")


def test_a_dictionary_takes_dotted_keys_pythons_values_and_a_signal(tmp_path):
    twice = mf.Signal("twice", lambda modes, _: {key: 2 * values for key, values in modes["displacement"].items()})
    study = MappingProxyType(STUDY | {"signals": ["displacement", twice]})
    mf.run_forecast(study, tmp_path / "out.h5", model=TOY)
    mf.run_forecast(study, tmp_path / "out.h5", model=TOY, resume=True)
    answers = mf.open_result(tmp_path / "out.h5").stack()
    np.testing.assert_allclose(answers.snr("A", "twice"), 2 * answers.snr("A", "displacement"), rtol=0.01)
    assert "twice_L1" in mf.event_snrs(EVENTS[0], "mine", config=study, model=TOY)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (STUDY | {"populaton": {"z_max": 1}}, "unknown config key populaton.z_max; did you mean population"),
        (STUDY | {"realizations": -1}, "^realizations: should be greater"),
        (STUDY | {"scenarios": {2030: {}}}, "key 2030 is not text"),
        (STUDY | {"waveforms": {"length": 3000}}, "waveforms would replace waveforms.count"),
        ({}, "^the config: no .scenarios.NAME. table"),
        (["today"], "expected a file, a shipped config's name or a dictionary"),
    ],
)
def test_a_bad_dictionary_is_refused(config, cause, tmp_path):
    with pytest.raises(mf.InputError, match=cause):
        mf.run_forecast(config, tmp_path / "out.h5")
    assert list(tmp_path.iterdir()) == []
