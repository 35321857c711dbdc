"""environment.yml gives MPI and parallel HDF5 with no compiler. This downloads the packages, as a user would."""

import json
import os
import shutil
import subprocess

import pytest

import mpi_forecast as mf
from support import ROOT
from support.mpi import ENVIRONMENT
from support.studies import SMALL, set_flags

pytestmark = pytest.mark.slow


def output_of(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=900, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def users_own_channel(folder):
    """Return a .condarc whose channel offers newer packages. They have no files, so to choose one is to fail."""
    for subdir, names in (("noarch", ("mpi4py", "numba", "pip")), ("linux-64", ()), ("linux-aarch64", ())):
        newer = {"version": "99", "build": "0", "build_number": 0, "depends": [], "subdir": subdir}
        packages = {f"{name}-99-0.tar.bz2": newer | {"name": name} for name in names}
        (folder / "channel" / subdir).mkdir(parents=True)
        (folder / "channel" / subdir / "repodata.json").write_text(json.dumps({"packages": packages}))
    (folder / ".condarc").write_text(f"channels: [{(folder / 'channel').as_uri()}]\nchannel_priority: disabled\n")
    return folder / ".condarc"


def test_ranks_in_that_environment_write_in_parallel_and_give_our_answers(small_run, tmp_path):
    if shutil.which("micromamba"):
        create = "micromamba", "create", "--yes"
    elif shutil.which("conda"):
        create = "conda", "env", "create"
    else:
        pytest.skip("needs micromamba or conda")
    prefix = tmp_path / "env"
    no_compiler = dict.fromkeys(("CC", "CXX", "FC"), "false")
    environment = os.environ | no_compiler | {"CONDARC": str(users_own_channel(tmp_path))}
    try:
        output_of(*create, "--prefix", prefix, "--file", ROOT / "environment.yml", env=environment)

        # Without the checkout on its path, so that it runs what was installed.
        options = {"cwd": tmp_path, "env": ENVIRONMENT | {"PATH": f"{prefix}/bin:/usr/bin:/bin", "PYTHONPATH": ""}}
        run = "run", "quickstart", "-o", "out.h5", *set_flags(SMALL)
        assert "parallel HDF5, all ranks write" in output_of("mpiexec", "-n", 2, "mpi-forecast", *run, **options)
    finally:
        shutil.rmtree(prefix, ignore_errors=True)

    # Its NumPy is another build, so the last digits may differ.
    theirs, ours = (mf.open_result(path).stack() for path in (tmp_path / "out.h5", small_run))
    for scenario in ours.scenarios:
        for memory in ours.memories:
            expected = ours.snr(scenario, memory, "bayesian")
            within = 5e-4 if memory == "spin_secular" else 1e-4
            assert theirs.snr(scenario, memory, "bayesian") == pytest.approx(expected, rel=within)
