"""Check the installation, alone or under a launcher, and say what to do about each fault."""

from argparse import ArgumentParser, Namespace

from . import options as shared


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--config", metavar="CONFIG", help="also check the models that this config names")
    shared.add_set(parser)


def execute(options: Namespace) -> int:
    from mpi_forecast.config.load import load_config

    from .doctor_checks import diagnose

    should_print, findings = diagnose(load_config(options.config, shared.settings(options)))
    if not should_print:
        return 0
    for finding in findings:
        print(f"{finding.level:<6}{finding.topic:<15}{finding.text}")
        if finding.remedy:
            print(f"{'':<21}-> {finding.remedy}")
    return int(any(finding.level == "FAULT" for finding in findings))
