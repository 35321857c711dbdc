"""The package as a whole: its layers, its scripts, and what an installation carries."""

import ast
import os
import re
import sysconfig
import tomllib

import pytest

from support import ROOT
from support.python import python
from support.studies import SMALL, set_flags

PACKAGE = ROOT / "mpi_forecast"
# Each imports only from those before it.
ROOMS = [
    *("checkpoints", "parallel", "readers", "distributions", "waveforms", "memory", "config"),
    *("detectors", "population", "conversions", "snr", "strain"),
    *("stacking", "bayesian", "systematics", "storage", "results", "report", "api", "pipelines", "cli"),
]
JOBS = ["run", "analyse", "systematics", "spectrum", "snr"]


def imports(path):
    """The rooms, the package's own top-level modules and the outside packages that a module imports."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level <= 1, f"{path}: outside its own folder, a module imports by the full name"
            names = [] if node.level else [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        yield from (name.removeprefix("mpi_forecast.").split(".")[0] for name in names)


def test_rooms_import_only_earlier_rooms_and_only_one_imports_mpi():
    modules = list(PACKAGE.glob("*/**/*.py"))
    assert len(modules) > 50
    for path in modules:
        room = path.relative_to(PACKAGE).parts[0]
        used = set(imports(path))
        assert not used & set(ROOMS[ROOMS.index(room) + 1 :]), path
        assert "mpi4py" not in used or room == "parallel", path
        assert "h5py" not in used or room == "storage" or path.stem in ("trees", "doctor_checks"), path


def test_the_scheduler_and_the_checkpoints_know_nothing_of_forecasts():
    used = {name for room in ROOMS[:2] for path in PACKAGE.glob(f"{room}/*.py") for name in imports(path)}
    assert used & {path.stem for path in PACKAGE.iterdir()} == {"arrays", "errors", "files", "checkpoints"}


def test_every_room_has_its_folder_of_tests_and_its_line_in_the_map():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(ROOMS)
    assert [room for room in ROOMS if not list((ROOT / "tests" / room).rglob("test_*.py"))] == []
    mapped = re.findall(r"^\| `(\w+)/`", (ROOT / "CONTRIBUTING.md").read_text(), re.MULTILINE)
    assert sorted(mapped) == sorted(ROOMS)


@pytest.mark.parametrize("job", JOBS)
def test_the_jobs_have_one_shape_and_import_no_other(job):
    files = list((PACKAGE / "pipelines" / job).glob("*.py"))
    names = {path.stem for path in files}
    text = "".join(path.read_text() for path in files)
    assert {"job", "worker"} <= names
    assert {"planning", "output", "messages"} <= names or "(SampledJob[" in text
    assert not re.search(rf"pipelines\.({'|'.join(JOBS)})\b", text)


def test_one_file_knows_of_earlier_formats():
    """Any other may store a version or pass it on, but compares it with nothing but the present one."""
    comparing = re.compile(r"(version|began_in_format)\W* (<=?|>=?|==|!=) (?!FORMAT_VERSION)|\bformats? [1-9]")
    knowing = [path.name for path in PACKAGE.rglob("*.py") if comparing.search(path.read_text())]
    assert knowing == ["earlier_formats.py"]


def test_the_benchmarks_and_scripts_import_only_names_that_exist():
    """No test runs the benchmarks, so nothing else would notice a name that has moved."""
    for path in [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("jobs/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("mpi_forecast"):
                exec(compile(ast.Module([node], []), path, "exec"), {})


@pytest.mark.slow
def test_a_wheel_runs_outside_the_checkout_with_no_mpi_library(tmp_path):
    """Its dependencies come from this environment, whose editable install is kept out with -S."""
    python("-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    python("-m", "zipfile", "-e", wheel, tmp_path / "site")
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path, "MPI4PY_LIBMPI": "no-such-library.so"}}
    assert str(tmp_path) in python("-S", "-c", "import mpi_forecast; print(mpi_forecast.__file__)", **options)
    python("-S", "-m", "mpi_forecast", "run", "quickstart", "-o", "out.h5", *set_flags(SMALL), **options)
    python("-S", "-m", "mpi_forecast", "report", "out.h5", **options)
    assert "so a run is one process" in python("-S", "-m", "mpi_forecast", "doctor", **options)
    assert "O4+O5+India" in (tmp_path / "out.html").read_text()


def test_a_plain_install_asks_for_no_compiler_and_no_mpi():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert not {"py3nj", "gwsurrogate", "mpich"} & {line.partition(">")[0] for line in required}
