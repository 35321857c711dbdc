"""Draw the figures: all of them, or those of your choice, in your own size and style."""

import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpi_forecast.errors import InputError

from . import options as shared

log = logging.getLogger(__name__)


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
    shared.add_look(parser).add_argument(
        "--format", action="append", metavar="FORMAT", help="png, pdf or svg; may be repeated (default: png and pdf)"
    )


def execute(options: Namespace) -> None:
    from mpi_forecast.files import check_outputs
    from mpi_forecast.report.caveats import all_warnings
    from mpi_forecast.report.figure_files import FigureRequest
    from mpi_forecast.report.figures import draw
    from mpi_forecast.report.selection import only_signals
    from mpi_forecast.report.sentences import lacking_note
    from mpi_forecast.report.style import Look, save
    from mpi_forecast.results.summary import summarize
    from mpi_forecast.storage.result_file import ResultFile

    result = ResultFile(options.result)
    settings = shared.settings(options)
    selection = shared.selection(options, result, settings)
    look = Look.of(options.style, options.font, options.size)
    looks = options.kind, options.size, options.format, options.style, options.font, options.no_note
    has_choices = shared.has_choices(options) or any(looks)
    output = options.output
    request = FigureRequest.of(output, options.kind, options.format, selection, bool(options.signal), has_choices)

    def check(paths: list[Path]) -> None:
        if output.exists() or not request.formats:
            check_outputs(paths, options.overwrite, shared.inputs(options))

    check(request.certain_paths())  # refuse early, since stacking may have to read all events
    forecast = selection.narrowed(summarize(result, settings, options.analysis, options.systematics))
    files = request.files(forecast)
    check([path for file in files for path in file.paths])
    figures = [
        draw(only_signals(forecast, file.signals), file.kind, look, selection.estimate, not options.no_note)
        for file in files
    ]
    written = str(output)
    if request.formats:
        _make_folder(output)
        names = ", ".join(file.paths[0].stem for file in files)
        written = f"{names} to {output}, as {' and '.join(map(str.upper, request.formats))}"
    for figure, file in zip(figures, files, strict=True):
        save(figure, *file.paths)
    log.info("wrote %s", written)
    if note := lacking_note(forecast):
        log.info("%s", note)
    for warning in all_warnings(forecast):
        log.warning("%s", warning)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror})") from None
