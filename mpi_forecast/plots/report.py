"""One HTML page that needs no other file and runs no script."""

import base64
import io
import json
from pathlib import Path

import jinja2

from ..answering.result import Result
from ..answering.tables import advice, answer_tables, headlines, preamble
from ..config.load import Settings
from .figures import figures_for
from .style import write

_CAVEATS = {
    False: "A stacked optimal SNR is optimistic beside a full Bayesian analysis: "
    "it takes each event's parameters and waveform as known, and the noise as Gaussian.",
    True: "The Bayesian estimate fits each event's 15 parameters, which the paper's statistic takes as known. "
    "Both assume Gaussian noise and exact waveforms, and the first a known population.",
}


def render_report(result: Result, settings: Settings) -> str:
    answers = result.stack(settings)
    summary = answers.as_dict()
    figures = []
    for draw, caption in figures_for(answers).values():
        figure, image = draw(answers), io.BytesIO()
        write(figure, image, "png")
        figures.append((base64.b64encode(image.getvalue()).decode(), caption, round(120 * figure.get_figwidth())))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8")).render(
        name=result.path.name,
        preamble=preamble(summary),
        headlines=headlines(summary),
        warnings=summary["warnings"],
        caveats=[
            _CAVEATS[bool(summary["analysis"]["networks"])],
            advice(summary, Path(result.path.name), bool(settings)),
        ],
        settings=settings,
        tables=answer_tables(summary, full=True),
        figures=figures,
        provenance=result.provenance,
        seed=result.config["seed"],
        config=json.dumps(result.config, indent=2, ensure_ascii=False),
    )
