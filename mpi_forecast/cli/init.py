"""Print a commented config to start from."""

from argparse import ArgumentParser, Namespace

from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.errors import InputError, spelled_as, suggestion


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(shipped_configs())}")


def execute(options: Namespace) -> None:
    configs = shipped_configs()
    name = spelled_as(options.name, configs)
    if name not in configs:
        raise InputError(f"no shipped config is named {name!r}; {suggestion(name, configs)}")
    print(configs[name].read_text(), end="")
