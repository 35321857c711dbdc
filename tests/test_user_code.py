"""Code that a config names: where it is found, when it is run, and how a change in it is noticed."""

import hashlib
import itertools
import json
import shutil
import sys

import h5py
import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.pipelines.fingerprint import model_digests
from mpi_forecast.pipelines.snr.worker import SnrWorker
from support import DATA, released_models
from support.mpi import own_messages, stack
from support.stand_in import stand_in_for_chains
from support.stopping import signal_at_call, stop_at_once
from support.studies import TOY, assert_same_contents, reference_events, rows, set_flags

CODE = """
from pathlib import Path
import numpy as np
import mpi_forecast as mf
from support.studies import toy_modes

Path(__file__).with_name("imported").touch()
print("hello from the module")
HEAVIEST = 40

def generate(binary, length):
    times, modes = toy_modes(binary, length)
    return times, {key: 1.0 * mode for key, mode in modes.items()}

def density(dataset, lightest):
    area = HEAVIEST - lightest - lightest * np.log(HEAVIEST / lightest)
    return (dataset["mass_1"] * dataset["mass_ratio"] > lightest) * (dataset["mass_1"] < HEAVIEST) / area

even = mf.Model("even", generate, domain=mf.Domain(min_mass_ratio=0.6))
rest = mf.Model("toy", generate)
"""
STUDY = """
realizations = 2
scenarios.O5.timeline = [{ network = "O5", years = 2 }]
waveforms = { model = "MODULE:even", fallback = "MODULE:rest", count = 8, length = 400 }
population = { mass_model = "MODULE:density", fixed.lightest = 10, z_max = 0.25, hyperparameters = "resample" }
"""
_modules = itertools.count()


@pytest.fixture
def module(tmp_path, monkeypatch):
    """The name of a module that lies beside study/study.toml, which names its models. The working folder is another."""
    name = f"physics_{next(_modules)}"
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / f"{name}.py").write_text(CODE)
    (tmp_path / "study" / "study.toml").write_text(STUDY.replace("MODULE", name))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # an edit within a second could go unseen
    return name


def edit(path, old, new):
    """Change a module, as between two processes."""
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    sys.modules.pop(path.stem, None)


@pytest.mark.slow
def test_all_ranks_find_it_beside_the_config_and_give_what_the_same_model_from_python_does(module, tmp_path):
    stack("wheel").forecast(2, "run", "study/study.toml", "-o", "named.h5", cwd=tmp_path)
    assert set(mf.open_result("named.h5").stack().as_dict()["waveforms"]["by_model"]) == {"even", "toy"}
    even = mf.Model("even", TOY.generate, domain=mf.Domain(min_mass_ratio=0.6))
    mf.run_forecast("study/study.toml", "passed.h5", {"waveforms.fallback": "support.own_code:TOY"}, model=even)
    assert_same_contents("named.h5", "passed.h5")
    assert str(tmp_path).encode() not in (tmp_path / "named.h5").read_bytes()


@pytest.mark.slow
def test_no_command_runs_what_a_result_names_until_the_user_does(module, cli, refused, tmp_path, monkeypatch):
    stand_in_for_chains(monkeypatch)
    cli("run", "study/study.toml", "-o", "study/out.h5")
    monkeypatch.chdir("study")
    monkeypatch.syspath_prepend(tmp_path / "study")  # so that any import would succeed
    del sys.modules[module]
    witness = tmp_path / "study" / "imported"
    witness.unlink()
    with h5py.File("out.h5", "r+") as file:  # a file from elsewhere may hold a folder too
        config = json.loads(file["config"][()])
        config["population"]["mass_model"] = f"{witness.parent}/{module}:density"
        file["config"][()] = json.dumps(config)

    cli("stack", "out.h5", "--full", "--duty-cycle", 0.5)
    cli("events", "out.h5", "--scenario", "O5", "--loudest", 2)
    cli("plot", "out.h5", "-o", "figures")
    cli("report", "out.h5")
    naming = "--set", f"population.mass_model={module}:density"
    assert refused("analyse", "out.h5", "--events", 2).endswith(f"if you trust it, add {' '.join(naming)}")
    assert "not run unasked" in refused("analyse", "out.h5", "--resume", "--set", "population.mass_model=gwtc4")
    assert not witness.exists()

    cli("analyse", "out.h5", "--events", 2, *naming)
    assert witness.exists()
    assert mf.open_result("out.h5").stack().bayesian_source("O5") == "chains"
    assert "only one of them has centre" in refused(
        "analyse", "out.h5", "--set", "population.mass_model=support.own_code:twins"
    )
    edit(witness.with_name(f"{module}.py"), "HEAVIEST = 40", "HEAVIEST = 41")
    assert "gives another density than it did" in cli("analyse", "out.h5", *naming, status=2).err


def test_a_run_resumes_after_its_folder_has_moved_but_not_after_its_code_has_changed(module, cli, refused, tmp_path):
    mf.run_forecast("study/study.toml", "unbroken.h5")
    stop_at_once(tmp_path / "study", "out.h5")
    shutil.move("study", "moved")
    del sys.modules[module]
    code = tmp_path / "moved" / f"{module}.py"
    command = "run", "moved/study.toml", "-o", "moved/out.h5", "--resume"
    for old, new, cause in (
        ("1.0 * mode", "1.1 * mode", "even (waveforms.model) has changed"),
        ("> lightest", ">= lightest", "density (population.mass_model) has changed"),
        ("HEAVIEST = 40", "HEAVIEST = 41", "population.mass_model now gives another density"),
    ):
        edit(code, old, new)
        assert cause in cli(*command, status=2).err
        edit(code, new, old)
    assert "resuming" in cli(*command).err
    assert_same_contents("moved/out.h5", "unbroken.h5")
    edit(code, "1.0 * mode", "1.1 * mode")
    assert "has changed" in cli(*command, status=2).err


def test_an_unchanged_model_has_the_digests_that_release_1_2_gave_it(tmp_path):
    """Otherwise that release's checkpoints would not resume."""
    found = {}
    for kind, model in released_models.models(tmp_path).items():
        digests = model_digests(model)
        text = digests["sha256"] + digests["firm_parts"] + digests["loose_parts"]
        found[kind] = hashlib.sha256(text.encode()).hexdigest()[:16]
    assert found == {
        "function": "faf372168d0c4000",
        "partial": "b1eabe2ce75d4c58",
        "closure": "5f27ae7a3dfe9eea",
        "object with state": "7e01df6ab93c002e",
        "file": "17d296667446907b",
    }


def test_a_setting_finds_a_module_beside_the_config_unless_the_working_folder_has_one(module, cli, tmp_path):
    setting = {"waveforms.model": f"{module}:rest"}
    cli("run", "study/study.toml", "-o", "out.h5", "--dry-run", *set_flags(setting))
    (tmp_path / f"{module}.py").touch()
    assert load_config("study/study.toml", setting).waveforms.model == f"{tmp_path}/{module}:rest"


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_model_that_exits_fails_the_run_and_gets_no_fallback(ranks, module, cli, tmp_path):
    edit(tmp_path / "study" / f"{module}.py", "times, modes = toy_modes(binary, length)", "raise SystemExit")
    command = "run", "study/study.toml", "-o", "out.h5", "--set", "waveforms.fallback=support.own_code:TOY"
    if ranks == 1:
        printed = cli(*command, status=1).err
    else:
        printed = stack("wheel").forecast(ranks, *command, cwd=tmp_path, status=1)
    (message,) = own_messages(printed)
    assert f"even is broken, so no fallback is tried: SystemExit: it called sys.exit() ({module}.py, line" in message
    assert not (tmp_path / "out.h5").exists()


def test_doctor_loads_it(module, cli):
    assert cli("doctor", "--config", "study/study.toml").out.count("your code") == 3
    printed = cli("doctor", "--set", "population.mass_model=absent:density", status=1).out
    assert "FAULT your code      population.mass_model: there is no module absent" in printed


def test_snr_takes_it_keeps_its_table_clean_and_notices_a_change(module, cli, tmp_path, monkeypatch):
    code = tmp_path / "study" / f"{module}.py"
    events = "snr", DATA / "reference_events.csv", "--network", "O5"
    command = *events, "--set", f"waveforms.model=study/{module}.py:rest"
    printed = cli(*command)
    assert "hello" in printed.err
    expected = mf.event_snrs(reference_events()[0], "O5", model=TOY)["spin_H1"]
    assert float(rows(printed.out)[0]["spin_H1"]) == pytest.approx(expected, rel=1e-5)

    with monkeypatch.context() as patch:
        signal_at_call(patch, SnrWorker, "compute", 2)
        cli(*command, "-o", "out.csv", status=75)
    edit(code, "1.0 * mode", "1.1 * mode")
    assert "a change in the code of waveforms.model" in cli(*command, "-o", "out.csv", "--resume", status=2).err
    edit(code, "1.1 * mode", "1.0 * mode")
    cli(*command, "-o", "out.csv", "--resume")
    assert rows((tmp_path / "out.csv").read_text()) == rows(printed.out)


@pytest.mark.parametrize(
    ("file", "text", "reference", "cause"),
    [
        ("other.py", "", "absent.part:model", "there is no module absent; install it"),
        ("other.py", "", "folder/absent:model", "there is no module absent in "),
        ("other.py", "", "other.model", "did you mean other:model?"),
        ("other.py", "", "other:model()", 'or name your own as "package.module:name"'),
        ("needy.py", "import absent", "needy:model", "failed with ModuleNotFoundError: No module named 'absent'"),
        ("broken.py", "x = 1\n1 / 0", "broken:model", "ZeroDivisionError: division by zero (broken.py, line 2)"),
        ("garbled.py", "x = (", "garbled:model", "importing garbled failed with SyntaxError"),
        ("quits.py", "raise SystemExit(0)", "quits:model", "importing quits failed with SystemExit"),
        ("near.py", "models = 1", "near:model", "has no model; did you mean models?"),
        ("plain.py", "def model(binary, length): ...", "plain:model", "plain:model is a function, not a Model"),
        ("json.py", "model = 1", "json:model", "another module json is in use already"),
    ],
)
@pytest.mark.parametrize("key", ["waveforms.model", "waveforms.fallback"])
def test_what_cannot_be_loaded_is_refused(key, file, text, reference, cause, module, refused, tmp_path):
    (tmp_path / file).write_text(text)
    message = refused("run", "quickstart", "-o", "out.h5", "--set", f"{key}={reference}")
    for name in ("near", "plain"):
        sys.modules.pop(name, None)
    assert f"{key}: " in message
    assert cause in message
    assert not list(tmp_path.glob("out*"))
