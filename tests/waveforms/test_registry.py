"""The registry of built-in models, and what follows it."""

import ast
import re
import sys

import pytest

import mpi_forecast as mf
from mpi_forecast import software
from mpi_forecast.waveforms.registry import BUILT_IN, MODEL_NAMES
from support import ROOT
from support.python import python
from support.studies import SMALL, set_flags

# For each optional model: its package, and the modules that it imports from that.
OPTIONAL = [("NRSur7dq2", "NRSur7dq2", ()), ("SEOBNRv5PHM", "pyseobnr", ("pyseobnr.generate_waveform",))]


def test_the_registry_loads_no_numerical_package():
    code = "import sys, mpi_forecast.waveforms.registry; print(*sys.modules)"
    loaded = set(python("-c", code).split())
    assert "mpi_forecast.waveforms.registry" in loaded
    assert not loaded & {"numpy", "scipy", "lal", "lalsimulation", "gwsurrogate", "pyseobnr", "NRSur7dq2"}


def test_no_code_branches_on_a_models_name():
    paths = list((ROOT / "mpi_forecast").rglob("*.py"))
    assert len(paths) > 50
    for path in paths:
        if any(name in path.read_text() for name in BUILT_IN):
            for comparison in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Compare)):
                assert not [name for name in BUILT_IN if name in ast.unparse(comparison)], path


def test_the_docs_list_every_model_and_every_command_that_installs_one():
    table = (ROOT / "docs" / "models.md").read_text()
    assert tuple(re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)) == MODEL_NAMES
    install = (ROOT / "docs" / "install.md").read_text()
    commands = [entry.package.command for entry in BUILT_IN.values() if entry.package and entry.package.command]
    assert commands
    assert [step for command in commands for step in command.split(" && ") if step not in install] == []


@pytest.mark.parametrize(("name", "package", "modules"), OPTIONAL)
@pytest.mark.parametrize("key", ["waveforms.model", "waveforms.fallback"])
def test_a_missing_package_is_named_before_any_waveform(key, name, package, modules, monkeypatch, refused, tmp_path):
    for module in (package, *modules):
        monkeypatch.setitem(sys.modules, module, None)
    message = refused("run", "quickstart", "-o", tmp_path / "out.h5", *set_flags(SMALL | {key: name}))
    assert f"{key}: {name} needs {package}" in message
    assert "pip install --no-build-isolation" in message
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "package", "modules"), OPTIONAL)
def test_doctor_faults_a_missing_or_broken_package_only_if_it_is_used(name, package, modules, monkeypatch, cli):
    for module in (package, *modules):
        monkeypatch.setitem(sys.modules, module, None)
    used = "doctor", "--set", f"waveforms.fallback={name}"
    monkeypatch.setattr("mpi_forecast.cli.doctor_checks.package_version", lambda name: None)
    assert f"note  {package}" in cli("doctor").out
    assert f"FAULT {package}" in cli(*used, status=1).out
    monkeypatch.setattr("mpi_forecast.cli.doctor_checks.package_version", lambda name: "1.0")
    assert f"{name} needs {package}" in cli(*used, status=1).out


def test_results_record_the_versions_of_the_models_packages(monkeypatch):
    monkeypatch.setattr(software, "package_version", lambda name: "1.0")
    assert {"gwsurrogate", "NRSur7dq2", "pyseobnr"} <= set(software.versions())


@pytest.mark.parametrize(("name", "longest"), [("NRSur7dq2", 4490), ("NRSur7dq4", 4300)])
def test_a_surrogate_that_is_too_short_is_refused(name, longest):
    with pytest.raises(mf.InputError, match=f"waveforms.length: {name} is only {longest} M long"):
        mf.binary_modes(mf.Binary(1.0), {"waveforms.model": name, "waveforms.length": longest + 1})


@pytest.mark.parametrize(("version", "is_refused"), [("0.3.6", True), ("0.2.11.post2", True), ("0.3.10", False)])
def test_a_pyseobnr_whose_modes_are_symmetric_is_refused(version, is_refused, monkeypatch, refused, tmp_path):
    monkeypatch.setattr("mpi_forecast.waveforms.loading.package_version", lambda _: version)
    monkeypatch.setitem(sys.modules, "pyseobnr.generate_waveform", None)  # so that a later one is refused as missing
    message = refused("run", "quickstart", "-o", tmp_path / "out.h5", "--set", "waveforms.model=SEOBNRv5PHM")
    assert (f"pyseobnr {version} has an earlier SEOBNRv5PHM; install 0.3.7 or later" in message) == is_refused
