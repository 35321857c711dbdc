"""One HTML page that needs no other file and runs no script, and the same answer for a notebook."""

import base64
import io
import json
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from mpi_forecast.config.settings import Settings
from mpi_forecast.memory.signals import signal_heading
from mpi_forecast.results.comparison import Contrasts
from mpi_forecast.results.forecast import Forecast
from mpi_forecast.storage.result_file import ResultFile

from .caveats import all_warnings
from .comparison_figure import clearest_panel, comparison_drawing, comparison_note
from .comparison_request import ComparisonRequest
from .comparison_text import comparison_tables, comparison_warnings
from .details import chain_tables, event_tables, signal_tables, without_repeated_notes
from .figures import drawing, scope_note, signals_with_a_chance, why_no_figure
from .layout import Drawing, new_figure
from .screen import Screen
from .selection import only_signals
from .sentences import about_the_run, advice, meaning
from .style import Look
from .text import TextTable

_INCHES = 4.4  # so that a phone shows a figure's text at about its size
_CSS_PIXELS_PER_INCH = 120


@dataclass(frozen=True)
class _Picture:
    png: str  # in base 64
    caption: str
    width: int  # in CSS pixels


@dataclass(frozen=True)
class _Section:
    """A part of the page that is folded away."""

    title: str
    pictures: list[_Picture] = field(default_factory=list)
    tables: list[TextTable] = field(default_factory=list)


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def _pictures(forecast: Forecast, *kinds: str) -> list[_Picture]:
    """Return those of these figures that the forecast has, with a picture for each panel, to suit any screen."""
    drawings = (drawing(forecast, kind) for kind in kinds if not why_no_figure(forecast, kind))
    return [picture for each in drawings for picture in _panel_pictures(each, scope_note(forecast.scope))]


def _panel_pictures(planned: Drawing, note: str) -> list[_Picture]:
    return [_picture(replace(planned, panels=[panel]), note) for panel in planned.panels]


def _picture(planned: Drawing, note: str) -> _Picture:
    figure = new_figure(planned, Look.of(size=None if planned.rows else _INCHES), note)
    image = io.BytesIO()
    figure.savefig(image, format="png")
    width = round(_CSS_PIXELS_PER_INCH * figure.get_figwidth())
    return _Picture(base64.b64encode(image.getvalue()).decode(), planned.caption, width)


def _comparison(forecast: Forecast) -> Contrasts | None:
    """Return each variant of a sweep against its scenario's first, or None if no scenario has two."""
    config = forecast.scope.config
    repeated = [scenario.variant_of for scenario in config.scenarios.values() if scenario.variant_of]
    if len(set(repeated)) == len(repeated):
        return None
    return ComparisonRequest.of([(forecast.origin.path, config)]).contrasts([forecast])


def _sections(forecast: Forecast, contrasts: Contrasts | None) -> tuple[list[_Picture], list[_Section]]:
    """Return the figure that leads the page, and the details.

    That figure is of the first signal: what a sweep changes, and else its chance, unless that is flat.
    """
    hopeful = signals_with_a_chance(forecast)
    lead: list[_Picture] = []
    sections = []
    if contrasts:
        others = _panel_pictures(comparison_drawing(contrasts, contrasts.signals), comparison_note(contrasts))
        lead = [others.pop(clearest_panel(contrasts))]
        tables = comparison_tables(contrasts)[1:]
        sections += [_Section("More on the sweep", others, tables)] if others or tables else []
    for signal in forecast.signals:
        alone = only_signals(forecast, [signal])
        kinds = ["probability", "snr", "evidence"] if signal in hopeful else ["snr", "evidence"]
        lead = lead or _pictures(alone, kinds.pop(0))
        tables = without_repeated_notes(signal_tables(forecast, signal))
        sections.append(_Section(signal_heading(signal), _pictures(alone, *kinds), tables))
    if pictures := _pictures(forecast, "systematics"):
        sections.append(_Section("Biases against time", pictures))
    if tables := chain_tables(forecast):
        sections.append(_Section("The chains", _pictures(forecast, "shares"), tables))
    sections.append(_Section("Single events", _pictures(forecast, "loud_events"), event_tables(forecast)))
    return lead, sections


def _answer(forecast: Forecast) -> dict[str, Any]:
    return {"screen": Screen.of(forecast), "warnings": all_warnings(forecast)}


def render_answer(forecast: Forecast) -> str:
    """Return the answer on one screen as a piece of HTML, for a notebook."""
    return _templates().get_template("notebook.html").render(_answer(forecast))


def render_report(file: ResultFile, forecast: Forecast, settings: Settings, analysis: Path | None = None) -> str:
    """Return the report as HTML. ``settings`` and ``analysis``, the file of chains, are those that the user named."""
    contrasts = _comparison(forecast)
    lead, sections = _sections(forecast, contrasts)
    sweep = contrasts and {
        "warnings": comparison_warnings(contrasts),
        "comparison": comparison_tables(replace(contrasts, signals=contrasts.signals[:1]))[0],
    }
    page = _templates().get_template("page.html")
    return page.render(
        _answer(forecast) | (sweep or {"comparison": None}),
        name=file.path.name,
        lead=lead,
        sections=sections,
        settings=settings,
        meaning=meaning(forecast),
        advice=advice(forecast, Path(file.path.name), bool(settings), analysis and Path(analysis.name)),
        about=about_the_run(forecast),
        provenance=file.provenance | {"inputs": file.inputs},
        seed=file.config.seed,
        config=json.dumps(file.config.model_dump(), indent=2, ensure_ascii=False),
    )
