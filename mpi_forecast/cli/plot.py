"""Draw the figures: all of them, or those of your choice, in your own size and style."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mpi_forecast.errors import InputError, listed

from . import options as shared

if TYPE_CHECKING:
    from mpi_forecast.results.forecast import Forecast

log = logging.getLogger(__name__)

_FORMATS = ("png", "pdf", "svg")
_USUAL_FORMATS = ("png", "pdf")
_ONLY_WITH_MORE_WORK = ("shares", "systematics")  # the kinds that a run alone does not give


def configure(parser: ArgumentParser) -> None:
    shared.add_result(parser)
    shared.add_analysis(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder for the figures; or, with any option below, one .png, .pdf or .svg file",
    )
    shared.add_overwrite(parser)
    shared.add_choices(parser).add_argument(
        "--kind",
        action="append",
        metavar="KIND",
        help="snr, probability, loud_events, evidence, shares or systematics; may be repeated (default: all)",
    )
    group = parser.add_argument_group("how they look")
    group.add_argument("--size", metavar="SIZE", help="column, page, a width in inches, or WIDTHxHEIGHT")
    group.add_argument(
        "--format", action="append", metavar="FORMAT", help="png, pdf or svg; may be repeated (default: png and pdf)"
    )
    group.add_argument("--style", metavar="STYLE", help="a Matplotlib style, by its file or its name")
    group.add_argument("--font", metavar="FONT", help="an installed font's name, or a .ttf or .otf file")
    group.add_argument("--no-note", action="store_true", help="leave out the small print on redshifts and population")


def execute(options: Namespace) -> None:
    from mpi_forecast.report.caveats import all_warnings
    from mpi_forecast.report.figures import KINDS, check_estimate, draw, why_no_figure
    from mpi_forecast.report.selection import only_signals, some_of
    from mpi_forecast.report.sentences import lacking_note
    from mpi_forecast.report.style import Look, save
    from mpi_forecast.results.curves import LOUD_SIGNAL
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    file = ResultFile(options.result)
    settings = shared.settings(options)
    selection = shared.selection(options, file, settings)
    look = Look.of(options.style, options.font, options.size)
    is_one_file = _names_one_file(options)
    kinds = some_of(options.kind or (["snr"] if is_one_file else None), KINDS, "kind of figure")
    check_estimate(kinds, selection.estimate)

    # Refuse early, since stacking may have to read all events.
    certain = [kind for kind in kinds if kind not in _ONLY_WITH_MORE_WORK]
    certain = [kind for kind in certain if kind != "loud_events" or LOUD_SIGNAL in selection.signals]
    _checked_paths(_names(kinds if options.kind else certain, selection.signals, is_one_file), options, is_one_file)
    forecast = selection.narrowed(summarize(file, settings, options.analysis, options.systematics))
    kinds = [kind for kind in kinds if options.kind or not why_no_figure(forecast, kind)]
    names = _names(kinds, selection.signals, is_one_file)
    paths = _checked_paths(names, options, is_one_file)

    figures = {}
    for name, kind in names.items():
        signals = [name] if name != kind else _signals_of(kind, forecast, options, is_one_file, selection.estimate)
        figures[name] = draw(only_signals(forecast, signals), kind, look, selection.estimate, not options.no_note)
    if not is_one_file:
        _make_folder(options.output)
    for name, figure in figures.items():
        save(figure, *paths[name])
    formats = " and ".join(map(str.upper, _formats(options)))
    log.info("wrote %s", options.output if is_one_file else f"{', '.join(names)} to {options.output}, as {formats}")
    if note := lacking_note(forecast):
        log.info("%s", note)
    for warning in all_warnings(forecast):
        log.warning("%s", warning)


def _names_one_file(options: Namespace) -> bool:
    """Return whether the output is one figure's file. With no choice made, it is a folder, whatever its name."""
    output = options.output
    looks = options.kind, options.size, options.format, options.style, options.font, options.no_note
    if output.is_dir() or not (shared.has_choices(options) or any(looks)):
        return False
    suffix = output.suffix[1:].lower()
    if suffix in ("eps", "ps", "jpg", "jpeg", "tif", "tiff", "pgf"):
        raise InputError(f"-o {output}: unknown format {suffix!r}; choose from {listed(_FORMATS)}")
    if suffix in _FORMATS and options.format and _formats(options) != [suffix]:
        raise InputError(f"-o {output} is one file, of the format {suffix}; leave out --format, or name a folder")
    return suffix in _FORMATS


def _formats(options: Namespace) -> list[str]:
    from mpi_forecast.report.selection import some_of

    return some_of(options.format or _USUAL_FORMATS, _FORMATS, "format")


def _names(kinds: list[str], signals: list[str], is_one_file: bool) -> dict[str, str]:
    """Return each figure's kind, by its name. In a folder, each signal's SNR has a figure with that signal's name."""
    if is_one_file and len(kinds) > 1:
        raise InputError(f"-o names one file, but --kind asks for {len(kinds)} figures; name a folder")
    return {name: kind for kind in kinds for name in (signals if kind == "snr" and not is_one_file else [kind])}


def _signals_of(
    kind: str, forecast: "Forecast", options: Namespace, is_one_file: bool, estimate: str | None
) -> list[str]:
    """Return the signals of a figure. Unless the user named some, one file has the first, and no chance is flat."""
    from mpi_forecast.report.figures import signals_with_a_chance

    if options.signal:
        return forecast.signals
    if is_one_file:
        return forecast.signals[:1]
    if kind == "probability":
        return signals_with_a_chance(forecast, estimate) or forecast.signals[:1]
    return forecast.signals


def _checked_paths(names: dict[str, str], options: Namespace, is_one_file: bool) -> dict[str, list[Path]]:
    """Return the files of each figure, unless one may not be written."""
    from mpi_forecast.files import check_outputs

    output = options.output
    paths = {
        name: [output] if is_one_file else [output / f"{name}.{each}" for each in _formats(options)] for name in names
    }
    if is_one_file or output.exists():
        check_outputs([path for each in paths.values() for path in each], options.overwrite, shared.inputs(options))
    return paths


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror})") from None
