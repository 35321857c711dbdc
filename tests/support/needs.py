"""What a test needs from the machine. Without it the test is skipped, except in CI, where it fails."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest

in_the_quick_set = False  # whether the running test is; conftest.py sets it


def need_full_set(what):
    """Keep the quick set to what any user has after `pip install`."""
    assert not in_the_quick_set, f"a test that uses {what} must be marked slow"


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return found


def need_package(name):
    if name in os.environ.get("MPI_FORECAST_LEAVE_OUT", "").split():
        pytest.skip(f"MPI_FORECAST_LEAVE_OUT names {name}")
    need(importlib.util.find_spec(name), f"the package {name}")


def need_program(name):
    need_full_set(name)
    return need(shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin"), f"the program {name}")


def outside_file(relative):
    """Third-party data that is not in the repository, from MPI_FORECAST_TEST_DATA."""
    folder = os.environ.get("MPI_FORECAST_TEST_DATA")
    if not (folder and Path(folder, relative).is_file()):
        pytest.skip(f"{relative} is not in the repository; MPI_FORECAST_TEST_DATA can name its folder")
    return Path(folder, relative)
