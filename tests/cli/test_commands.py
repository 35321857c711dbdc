"""The command line itself. Each command's results are tested in the folder that computes them."""

import pytest

from mpi_forecast.config.load import load_config
from mpi_forecast.config.shipped import shipped_configs
from support.python import python


def test_help_loads_no_heavy_library():
    code = "import sys; from mpi_forecast import cli; cli._parser(); print(*sys.modules)"
    assert not {"numpy", "pydantic", "mpi4py", "lal"} & set(python("-c", code).split())


@pytest.mark.parametrize("name", shipped_configs())
def test_init_prints_a_config_that_loads(name, cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("init", name).out)
    assert load_config(tmp_path / "mine.toml") == load_config(name)
