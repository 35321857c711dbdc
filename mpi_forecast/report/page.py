"""One HTML page that needs no other file and runs no script."""

import base64
import io
import json
from functools import partial
from pathlib import Path

import jinja2

from mpi_forecast.config.load import Settings
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.storage.result_file import ResultFile

from .caveats import all_warnings
from .figures import Draw, detection_probability, figures_for, with_scope
from .sentences import about_the_run, advice, headlines, meaning
from .style import write
from .tables import answer_tables

_CSS_PIXELS_PER_INCH = 120


def _in_order(forecast: Forecast) -> list[tuple[Draw, str]]:
    """Return the figures with their captions. The first, which leads the page, is the first signal's chance alone."""
    figures = figures_for(forecast)
    _, caption = figures.pop("probability")
    first, *others = forecast.signals
    chances = [(partial(detection_probability, signals=group), caption) for group in ([first], others) if group]
    return [*chances, *figures.values()]


def render_report(file: ResultFile, forecast: Forecast, settings: Settings, analysis: Path | None = None) -> str:
    """Return the report as HTML. ``settings`` and ``analysis``, the file of chains, are those that the user named."""
    config = file.config
    figures = []
    for draw, caption in _in_order(forecast):
        figure = with_scope(draw(forecast), forecast.scope)
        image = io.BytesIO()
        write(figure, image, "png")
        width = round(_CSS_PIXELS_PER_INCH * figure.get_figwidth())
        figures.append((base64.b64encode(image.getvalue()).decode(), caption, width))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        name=file.path.name,
        about=about_the_run(forecast),
        headlines=headlines(forecast),
        warnings=all_warnings(forecast),
        meaning=meaning(forecast),
        advice=advice(forecast, Path(file.path.name), bool(settings), analysis and Path(analysis.name)),
        settings=settings,
        tables=answer_tables(forecast, full=True),
        figures=figures,
        provenance=file.provenance | {"inputs": file.inputs},
        seed=config.seed,
        config=json.dumps(config.model_dump(), indent=2, ensure_ascii=False),
    )
