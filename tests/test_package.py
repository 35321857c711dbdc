"""The package as a whole: its layers, its commands, and what an installation carries."""

import ast
import logging
import os
import subprocess
import sys
import sysconfig
import tomllib

import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.parallel import launcher, progress
from mpi_forecast.pipelines.run import costs
from mpi_forecast.waveforms import time_domain
from support import ROOT
from support.studies import SMALL, set_flags, toy_modes

PACKAGE = ROOT / "mpi_forecast"
# Each imports only from those before it.
ROOMS = [
    *("checkpoints", "parallel", "readers", "config"),
    *("population", "waveforms", "memory", "detectors", "conversions", "snr"),
    *("stacking", "bayesian", "storage", "results", "report", "pipelines", "cli"),
]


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


def python(*args, **options):
    done = subprocess.run([sys.executable, *map(str, args)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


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


def test_help_loads_no_heavy_library():
    code = "import sys; from mpi_forecast import cli; cli._parser(); print(*sys.modules)"
    assert not {"numpy", "pydantic", "mpi4py", "lal"} & set(python("-c", code).split())


@pytest.mark.parametrize("name", shipped_configs())
def test_init_prints_a_config_that_loads(name, cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("init", name).out)
    assert load_config(tmp_path / "mine.toml") == load_config(name)


def test_a_dry_run_estimates_the_real_one_and_writes_nothing(small_run, cli, tmp_path):
    log = cli("run", "quickstart", "-o", tmp_path / "out.h5", "--dry-run", *set_flags(SMALL)).err
    assert f"{mf.open_result(small_run).stack().as_dict()['events']:,} events" in log
    assert "on one core" in log
    assert 1 < float(log.partition("disk: about ")[2].split()[0]) / (small_run.stat().st_size / 1e6) < 3
    assert not list(tmp_path.iterdir())


def test_a_dry_run_weighs_a_rare_and_costly_model_by_its_share(tmp_path, monkeypatch, caplog):
    """On a clock that only the costly model moves. Its binaries are the first to be handed out."""
    calls = []
    monkeypatch.setattr(costs, "time", type("Clock", (), {"perf_counter": lambda: 2.0 * len(calls)}))
    monkeypatch.setattr(time_domain, "phenom_tphm", lambda *args: calls.append(1) or toy_modes(*args))
    cheap = mf.Model("cheap", toy_modes, domain=mf.Domain(min_mass_ratio=0.45))
    study = SMALL | {"waveforms.count": 64, "waveforms.fallback": "IMRPhenomTPHM"}
    with caplog.at_level(logging.INFO):
        mf.run_forecast("paper", tmp_path / "out.h5", study, model=cheap, dry_run=True)
    timed = len(calls)
    mf.run_forecast("paper", tmp_path / "out.h5", study, model=cheap)
    costly = len(calls) - timed
    assert timed < costly < 20
    assert f"time: about {2 * costly} s on one core" in caplog.messages


def test_progress_lines_give_the_time_left_of_this_attempt(monkeypatch, caplog):
    clock = iter([0, 1, 30, 31])
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    with caplog.at_level(logging.INFO), progress.Progress(1000, 400) as report:
        for _ in range(3):
            report(100)
    assert caplog.messages == [" 60%  600 of 1,000 events, 60 s left"]


def test_one_blas_thread_unless_the_user_chose(monkeypatch):
    for chosen, expected in (({}, "1"), ({"OMP_NUM_THREADS": "4"}, None)):
        monkeypatch.setattr(os, "environ", dict(chosen))
        launcher.default_to_one_thread()
        assert os.environ.get("OPENBLAS_NUM_THREADS") == expected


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
