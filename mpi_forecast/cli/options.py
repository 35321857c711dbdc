"""Options that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, _ActionsContainer
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi_forecast.errors import InputError
from mpi_forecast.files import file_path

if TYPE_CHECKING:
    from mpi_forecast.report.selection import Selection
    from mpi_forecast.storage.result_file import ResultFile

# Flag, config key, type, metavar and help.
_QUESTIONS = (
    ("--duty-cycle", "duty_cycle", float, "FRACTION", "the fraction of the time that each detector is up"),
    ("--sign-threshold", "sign_threshold", float, "SNR2", "the odd SNR squared above which a sign is known"),
    ("--threshold", "detection_snr", float, "SNR", "the stacked SNR that counts as a detection"),
    ("--z-max", "z_max", float, "Z", "the redshift cut, for all scenarios"),
    ("--detectors", "detectors", lambda text: text.replace(",", " ").split(), "H1,L1", "use only these detectors"),
)


def file_name(text: str) -> Path:
    """Convert an argument that names an output file, for argparse."""
    try:
        return file_path(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def check_figure_name(path: Path | None) -> None:
    """Refuse a value of --plot that names no format of ours."""
    if path and path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {path}: the name must end in .png, .pdf or .svg")


def add_set(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a config key; may be repeated"
    )


def add_sweep(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sweep",
        action="append",
        default=[],
        metavar="KEY=V1,V2",
        help="repeat each scenario for each value of a config key; several give the grid",
    )


def add_overwrite(parser: _ActionsContainer, text: str = "replace an existing output") -> None:
    parser.add_argument("--overwrite", action="store_true", help=text)


def add_job_flags(parser: _ActionsContainer, overwrite: str, dry_run: str) -> None:
    """Add --resume, --overwrite and --dry-run, with this help for the last two."""
    parser.add_argument("--resume", action="store_true", help="continue from the checkpoints, if there are any")
    add_overwrite(parser, overwrite)
    parser.add_argument("--dry-run", action="store_true", help=dry_run)


def job_flags(options: Namespace) -> dict[str, Any]:
    """Return the values of `add_job_flags`, as keyword arguments."""
    return {name: getattr(options, name) for name in ("resume", "overwrite", "dry_run")}


def add_result(parser: ArgumentParser) -> None:
    """Add a result file, and the flags for the new questions that can be asked of it."""
    parser.add_argument("result", type=Path, metavar="OUT.h5", help="a finished run")
    group = parser.add_argument_group("new questions, answered without a new run")
    for flag, key, kind, metavar, text in _QUESTIONS:
        group.add_argument(flag, dest=f"analysis.{key}", type=kind, metavar=metavar, help=text)
    add_set(parser)
    add_sweep(parser)


def add_selection(parser: ArgumentParser) -> None:
    """Add the flags that choose the networks whose events are drawn."""
    parser.add_argument("--scenario", action="append", metavar="NAME", help="may be repeated (default: all)")
    parser.add_argument(
        "--network", action="append", metavar="NAME", help="may be repeated (default: all of the scenarios')"
    )


def add_choices(parser: ArgumentParser) -> _ActionsContainer:
    """Add the flags that choose among the answers, and return their group."""
    group = parser.add_argument_group("which answers")
    group.add_argument("--scenario", action="append", metavar="NAME", help="may be repeated (default: all)")
    group.add_argument("--signal", action="append", metavar="NAME", help="such as displacement; may be repeated")
    group.add_argument(
        "--estimate", metavar="NAME", help="bayesian, sign_cut (the paper's statistic), sign_weighted or all_signs"
    )
    return group


def add_look(parser: ArgumentParser) -> _ActionsContainer:
    """Add the flags for the size and style of figures, and return their group."""
    group = parser.add_argument_group("how figures look")
    group.add_argument("--size", metavar="SIZE", help="column, page, a width in inches, or WIDTHxHEIGHT")
    group.add_argument("--style", metavar="STYLE", help="a Matplotlib style, by its file or its name")
    group.add_argument("--font", metavar="FONT", help="an installed font's name, or a .ttf or .otf file")
    group.add_argument("--no-note", action="store_true", help="leave out the small print on redshifts and population")
    return group


def has_choices(options: Namespace) -> bool:
    """Return whether any flag of `add_choices` was given."""
    return bool(options.scenario or options.signal or options.estimate)


def selection(options: Namespace, file: "ResultFile", settings: dict[str, Any]) -> "Selection":
    """Return the values of `add_choices`, checked against a result's config with these settings."""
    from mpi_forecast.report.selection import Selection
    from mpi_forecast.results.questions import asked_config

    return Selection.of(asked_config(file.config, settings), options.scenario, options.signal, options.estimate)


def add_analysis(parser: ArgumentParser) -> None:
    """Add the flags that name the files of `analyse` and `systematics`."""
    parser.add_argument(
        "--analysis",
        type=Path,
        metavar="FILE",
        help="the chains, if analyse wrote them elsewhere than beside the result",
    )
    parser.add_argument("--systematics", type=Path, metavar="FILE", help="likewise for the fits of systematics")


def inputs(options: Namespace) -> list[Path]:
    """Return the result and the files beside it that were named, which no output may replace."""
    return list(filter(None, [options.result, options.analysis, options.systematics]))


def settings(options: Namespace) -> dict[str, Any]:
    """Return the values that --set, --sweep and the flags for new questions give, by dotted config key."""
    from mpi_forecast.config.settings import parse_settings, parse_sweeps

    flags = {key: value for key, value in vars(options).items() if key.startswith("analysis.") and value is not None}
    return parse_settings(options.set) | flags | parse_sweeps(getattr(options, "sweep", []))
