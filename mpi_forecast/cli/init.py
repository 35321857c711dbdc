"""Print a commented config to start from."""

from argparse import ArgumentParser, Namespace

from mpi_forecast.config.shipped import shipped_configs
from mpi_forecast.errors import InputError, suggestion


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=f"one of {', '.join(shipped_configs())}")


def execute(options: Namespace) -> None:
    configs = shipped_configs()
    if options.name.lower() not in configs:
        raise InputError(f"no shipped config is named {options.name!r}; {suggestion(options.name, configs)}")
    print(configs[options.name.lower()].read_text(), end="")
