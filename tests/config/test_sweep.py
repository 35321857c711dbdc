"""A sweep's keys and values, the names of its variants, and what it refuses."""

import json

import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config, with_settings, without_folders
from mpi_forecast.config.settings import parse_sweeps

STUDY = {"scenarios": {"a": {"timeline": [{"network": "ET-2L", "years": 1}]}}}
LOWER_END = "noise.ETLength15km.f_min"


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("3,5.5", [3, 5.5]),
        (" .5, 1., 1.5D0 ", [0.5, 1.0, 1.5]),
        ("[3, 5]", [3, 5]),
        ("O5+India,A#", ["O5+India", "A#"]),
        ('"a,b","c"', ["a,b", "c"]),
        ("[O4,O5]", ["O4", "O5"]),
        ('["H1","L1"],["H1"]', [["H1", "L1"], ["H1"]]),
        ('{H1="a",L1="b"},{H1="c"}', [{"H1": "a", "L1": "b"}, {"H1": "c"}]),
    ],
)
def test_values_are_read_as_they_are_typed(text, values):
    assert parse_sweeps([f"key={text}"]) == {"sweep.key": values}


@pytest.mark.parametrize(
    "table",
    [
        f'[sweep]\n"{LOWER_END}" = [3, 10]',
        f"[sweep]\n{LOWER_END} = [3, 10]",
        "[Sweep.noise.ETLength15km]\nf_min = [3, 10]",
        f'sweep."{LOWER_END}" = [3, 10]',
    ],
)
def test_the_table_may_be_written_in_any_of_tomls_ways(table, tmp_path):
    (tmp_path / "a.toml").write_text(f'{table}\n[scenarios.a]\ntimeline = [{{ network = "ET-2L", years = 1 }}]')
    assert load_config(tmp_path / "a.toml") == load_config(STUDY, {f"sweep.{LOWER_END}": (3, 10)})


def test_several_keys_give_the_grid_and_share_their_curves():
    config = load_config(STUDY, {"sweep": {LOWER_END: [3, 10], "analysis.duty_cycle": [0.5, 1]}})
    assert list(config.scenarios) == [f"a:f_min={f},duty_cycle={duty}" for f in (3, 10) for duty in (0.5, 1)]
    variant = config.scenarios["a:f_min=10,duty_cycle=0.5"]
    assert (variant.variant_of, variant.sweep) == ("a", {LOWER_END: 10, "analysis.duty_cycle": 0.5})
    assert [name for name in config.noise if ":" in name] == ["ETLength15km:f_min=3", "ETLength15km:f_min=10"]


def test_a_star_stands_for_the_definitions_in_use_and_a_setting_replaces_what_it_overlaps():
    assert len({name for name in load_config("designs").noise if ":" in name}) == 4 * 6
    config = load_config("designs", {f"sweep.{LOWER_END}": [2, 4]})
    assert [each.sweep for each in config.scenarios.values()] == [{LOWER_END: 2}, {LOWER_END: 4}] * 4
    assert list(load_config("designs", {"sweep": {}}).scenarios) == ["ET-triangle", "ET-2L", "2CE", "A#"]


def test_names_stay_apart_and_within_the_limit():
    long = {"scenarios": {"n" * 60: STUDY["scenarios"]["a"]}, "sweep": {LOWER_END: [3, 10]}}
    assert [len(name) for name in load_config(long).scenarios] == [64, 64]
    both = {"noise.ETLength15km.scale": [1, 2], "noise.a_sharp.scale": [1], "networks.ET-2L.H1": ["a_sharp"]}
    assert (
        next(iter(load_config(STUDY, {"sweep": both}).scenarios)) == "a:ETLength15km.scale=1,a_sharp.scale=1,H1=a_sharp"
    )


def test_files_are_found_beside_the_config_and_published_without_their_folder(tmp_path):
    text = '[sweep]\nnoise.ETLength15km.file = ["old/asd.txt", "new/asd.txt"]\n[scenarios]\n'
    (tmp_path / "a.toml").write_text(text + 'a.timeline = [{ network = "ET-2L", years = 1 }]')
    config = load_config(tmp_path / "a.toml")
    assert config.noise["ETLength15km:file=new/asd.txt"].file == str(tmp_path / "new" / "asd.txt")
    published = without_folders(config)
    assert str(tmp_path) not in published.model_dump_json()
    assert with_settings(published, {"analysis.duty_cycle": 0.5}).noise == published.noise


def test_the_config_of_a_result_loads_as_it_is():
    config = load_config("designs")
    assert load_config(json.loads(config.model_dump_json())).scenarios == config.scenarios


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sweep population.fixed.rate=1,2", "change the events, which the variants of a sweep share. Make a run"),
        ("--sweep waveforms.model=IMRPhenomXPHM,IMRPhenomXO4a", "give the results to mpi-forecast compare"),
        ("--sweep seed=1,2", "sweep of seed: it would change the events"),
        ("--sweep output.keep=all,none", "a sweep varies a key under one of"),
        ("--sweep analyis.duty_cycle=0.5,1", "did you mean analysis?"),
        ("--sweep noise.O5c_LIGO.scal=1,2", "unknown config key noise.O5c_LIGO.scal; did you mean scale?"),
        ("--sweep noise.a_sharp.scale=1,2", "changes nothing, since no scenario uses the noise curve a_sharp"),
        ("--sweep noise.O5c_LIGO.f_min=1,2", "sweep of noise.O5c_LIGO.f_min: it changes nothing"),
        ("--sweep analysis.duty_cycles.K1=0.1,0.2", "sweep of analysis.duty_cycles.K1: it changes nothing"),
        ("--sweep analysis.z_max=3,4", "sweep of analysis.z_max: it changes nothing"),
        ("--sweep analysis.count_by=site,interferometer", "sweep of analysis.count_by: it changes nothing"),
        ("--sweep noise.O5c_LIGO.scale=1,1.0", "has the value 1 twice"),
        ("--sweep noise.O5c_LIGO.scale=1,x", "at scale=x: noise.O5c_LIGO.scale: should be a valid number"),
        ("--sweep noise.O5c_LIGO.scale=", "expected a list of values"),
        ("--sweep noise.O5c_LIGO.scale=1,,2", "a value is missing"),
        ("--sweep noise.O5c_LIGO.scale", "expected KEY=V1,V2"),
        ("--sweep analysis.z_max=1 --sweep analysis.z_max=2", "is given twice"),
        ("--sweep noise.*.f_min=20,30 --sweep noise.O5_V1.f_min=20,30", "noise.*.f_min varies the same thing"),
        ("--sweep noise.*.f_min=21,22,23,24,25 --sweep analysis.duty_cycle=.1,.2,.3,.4,.5", "75 variants, over the"),
        (
            "--sweep analysis.duty_cycle=.1,.2 --set realizations=10000",
            "realizations times scenarios is over the limit",
        ),
        (
            "--sweep analysis.duty_cycle=0.5,1 --set analysis.duty_cycle=1",
            "the sweep of analysis.duty_cycle would undo",
        ),
        ("--sweep networks.O4a.H1=none,O4a_H1 --set networks.O4a.L1=none", "networks.O4a: it has no detector left"),
        ("--sweep noise.O5c_LIGO.file=a.txt,b.txt", "a.txt: No such file"),
        ("--set as_written.sweep=1", "as_written is filled in by the program"),
    ],
)
def test_a_fault_is_named_before_any_work(flags, message, refused, tmp_path):
    assert message in refused("run", "today", "-o", tmp_path / "out.h5", *flags.split())
    assert not list(tmp_path.iterdir())


def test_a_sweep_needs_a_table_of_lists():
    with pytest.raises(mf.InputError, match=r"sweep of analysis\.z_max: expected a list of values, but it is 1"):
        load_config(STUDY | {"sweep": {"analysis.z_max": 1}})
    with pytest.raises(mf.InputError, match="sweep: should be a table"):
        load_config(STUDY | {"sweep": [1]})
