"""One HTML page that needs no other file and runs no script."""

import base64
import io
import json
from functools import partial
from pathlib import Path

import jinja2

from mpi_forecast.config.load import Settings
from mpi_forecast.results.answers import Answers
from mpi_forecast.results.result import Result

from .figures import Draw, detection_probability, figures_for, with_scope
from .sentences import about_the_run, advice, headlines, meaning
from .style import write
from .tables import answer_tables

_CSS_PIXELS_PER_INCH = 120


def _in_order(answers: Answers) -> list[tuple[Draw, str]]:
    """Return the figures with their captions. The first, which leads the page, is the first memory's chance alone."""
    figures = figures_for(answers)
    _, caption = figures.pop("probability")
    first, *others = answers.memories
    chances = [(partial(detection_probability, memories=group), caption) for group in ([first], others) if group]
    return [*chances, *figures.values()]


def render_report(result: Result, settings: Settings, analysis: Path | None = None) -> str:
    """Return the report as HTML. ``analysis`` is the result's file of chains, if the user named one."""
    answers = result.stack(settings)
    summary = answers.as_dict()
    figures = []
    for draw, caption in _in_order(answers):
        figure = with_scope(draw(answers), summary)
        image = io.BytesIO()
        write(figure, image, "png")
        width = round(_CSS_PIXELS_PER_INCH * figure.get_figwidth())
        figures.append((base64.b64encode(image.getvalue()).decode(), caption, width))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8")).render(
        name=result.path.name,
        about=about_the_run(summary),
        headlines=headlines(summary),
        warnings=summary["warnings"],
        meaning=meaning(summary),
        advice=advice(summary, Path(result.path.name), bool(settings), analysis and Path(analysis.name)),
        settings=settings,
        tables=answer_tables(summary, full=True),
        figures=figures,
        provenance=result.provenance,
        seed=result.config["seed"],
        config=json.dumps(result.config, indent=2, ensure_ascii=False),
    )
