import os

# Before NumPy loads: the tests run side by side, a core each.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import hypothesis  # noqa: E402
import pytest  # noqa: E402

import mpi_forecast as mf  # noqa: E402
from mpi_forecast.cli import main  # noqa: E402
from support import needs  # noqa: E402
from support.studies import AWKWARD, SMALL, TOY  # noqa: E402

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
hypothesis.settings.load_profile("seeded")

# The long files go first, so that the workers finish together. Only the first of those that start at once has chains,
# whose code is then compiled once.
_FIRST = ("analyse", "memory", "mpi", "kills", "hosts", "slurm", "docs", "conda", "writers", "whole_band", "shares")
_FIRST += ("other_packages", "own_masses", "xpnr", "systematics", "fits")
_FIRST += ("snr", "answers", "event_files", "random_tables", "keys", "population", "figures", "chains", "long_batches")
_FIRST += ("released_formats", "resume", "faint_events", "compiled")


@pytest.hookimpl(tryfirst=True)  # before -m chooses by the marks
def pytest_collection_modifyitems(items):
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        if any(isinstance(value, str) and value in ("openmpi", "mpich") for value in parameters):
            item.add_marker(pytest.mark.slow)  # those are the system's MPI libraries
    places = {f"test_{name}": place for place, name in enumerate(_FIRST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


@pytest.hookimpl(tryfirst=True)  # before any fixture
def pytest_runtest_setup(item):
    needs.in_the_quick_set = item.get_closest_marker("slow") is None


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A finished run of the five scenarios. Tests must not change the file."""
    path = tmp_path_factory.mktemp("small") / "small.h5"
    mf.run_forecast("quickstart", path, SMALL)
    return path


@pytest.fixture(scope="session")
def small_today(tmp_path_factory):
    """A rough run of today's three scenarios, which have dates. Tests must not change the file."""
    path = tmp_path_factory.mktemp("today") / "today.h5"
    mf.run_forecast("today", path, {"realizations": 8, "waveforms.count": 8, "population.z_max": 0.4}, model=TOY)
    return path


@pytest.fixture(scope="session")
def awkward_run(tmp_path_factory):
    """With an awkward name, and a scenario in which no event counts."""
    path = tmp_path_factory.mktemp("awkward") / "<b>out.h5"
    scenarios = {
        AWKWARD: {"timeline": [{"network": "2CE", "years": 1}]},
        "=blind": {"timeline": [{"network": "O4", "years": 1e-4}]},
    }
    mf.run_forecast("paper", path, SMALL | {"scenarios": scenarios}, model=TOY)
    return path


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run a command that has to succeed, and return what it printed."""
    monkeypatch.delenv("MPI_FORECAST_TRACEBACK", raising=False)
    monkeypatch.setenv("COLUMNS", "150")

    def run(*args, status=0):
        capsys.readouterr()
        returned = main([str(arg) for arg in args])
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture
def refused(cli):
    """Run a command that has to be refused as bad input, and return its one message."""

    def run(*args):
        printed = cli(*args, status=2)
        assert printed.out == ""
        (message,) = printed.err.splitlines()
        return message

    return run
