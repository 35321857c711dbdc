"""The cache of compiled code never stops a job, and never changes one."""

import os
import shutil
import subprocess
import sys

import pytest

import mpi_forecast as mf
from support import ROOT
from support.mpi import ENVIRONMENT, stack
from support.studies import SMALL, assert_same_contents, set_flags

_FUNCTION = """
from ..compiled import compiled
from ..memory.constant import SCALE


@compiled
def scaled(x):
    return SCALE * x
"""
_CALL = "from mpi_forecast.snr.sample import scaled; print(scaled(1.0), sum(scaled.stats.cache_hits.values()))"
_FULL = """
import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the package, with a small compiled function whose constant is in another folder."""
    copy = shutil.copytree(
        ROOT / "mpi_forecast", tmp_path / "mpi_forecast", ignore=shutil.ignore_patterns("__py*", "data")
    )
    (copy / "snr" / "sample.py").write_text(_FUNCTION)
    (copy / "memory" / "constant.py").write_text("SCALE = 2.0")
    return copy


def call(package, before="", **variables):
    """The function's value, and whether its code was from the disk."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | variables
    command = sys.executable, "-B", "-c", f"{before}\n{_CALL}"
    value, hits = subprocess.check_output(command, cwd=package.parent, env=environment, text=True).split()
    return float(value), hits == "1"


def kept(package):
    return set(package.parent.glob("cache/*/*"))


@pytest.mark.slow
def test_an_edit_in_another_folder_is_seen_even_if_it_came_between_the_import_and_the_compiling(package):
    assert [call(package), call(package)] == [(2, False), (2, True)]
    edit = "import mpi_forecast.memory.constant as old; print('SCALE = 3.0', file=open(old.__file__, 'w'), flush=True)"
    assert [call(package, edit), call(package)] == [(2, False), (3, False)]
    assert len(kept(package)) == 1


@pytest.mark.slow
def test_each_kind_of_processor_has_its_own_file_and_never_runs_the_others(package):
    call(package)
    (own,) = kept(package)
    assert call(package, NUMBA_CPU_NAME="generic") == (2, False)
    (other,) = kept(package) - {own}
    shutil.copyfile(other, own)
    assert [call(package), call(package)] == [(2, False), (2, True)]


@pytest.mark.slow
def test_a_full_disk_or_a_file_that_cannot_be_read_only_costs_a_compilation(package):
    assert call(package, _FULL) == (2, False)
    assert not kept(package)
    call(package)
    (path,) = kept(package)
    path.unlink()
    path.mkdir()  # which even root can neither read nor replace
    assert call(package) == (2, False)


@pytest.mark.slow
def test_ranks_that_share_a_cold_or_damaged_cache_give_the_result_of_one_process(small_run, tmp_path, monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    for _ in ("cold", "damaged"):
        stack("wheel").forecast(2, "run", "quickstart", "-o", tmp_path / "out.h5", "--overwrite", *set_flags(SMALL))
        assert_same_contents(tmp_path / "out.h5", small_run)
        emptied, *flipped = sorted(tmp_path.glob("cache/*/*"), key=lambda path: path.stat().st_size)
        assert flipped
        emptied.write_bytes(b"")
        for path in flipped:
            content = bytearray(path.read_bytes())
            content[len(content) // 3] ^= 1
            path.write_bytes(content)


def test_doctor_says_if_the_code_cannot_be_kept(cli, monkeypatch):
    def full(folder):
        raise mf.InputError(f"{folder}: cannot write there (Disk quota exceeded)")

    assert "compiled code is kept in" in cli("doctor").out
    monkeypatch.setattr("mpi_forecast.cli.doctor_checks.check_folder", full)
    assert "quota exceeded), so every job compiles anew" in " ".join(cli("doctor").out.split())
