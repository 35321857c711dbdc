"""The figures and the report."""

import os
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.dates import num2date

import mpi_forecast as mf
from mpi_forecast.report import figures, style
from support.needs import need_package, need_program
from support.studies import SMALL, TOY

AWKWARD = '_<script>document.title="hacked"</script> $\\bad{$ & =1'


@pytest.fixture(scope="module")
def awkward_run(tmp_path_factory):
    """With an awkward name, and a scenario in which no event counts."""
    path = tmp_path_factory.mktemp("awkward") / "<b>out.h5"
    scenarios = {
        AWKWARD: {"timeline": [{"network": "2CE", "years": 1}]},
        "=blind": {"timeline": [{"network": "O4", "years": 1e-4}]},
    }
    mf.run_forecast("paper", path, SMALL | {"scenarios": scenarios}, model=TOY)
    return path


def test_plot_writes_png_and_pdf_and_replaces_them_only_when_told(small_run, cli, refused, tmp_path):
    cli("plot", small_run, "-o", tmp_path / "new" / "figures")
    files = {path.name: path.read_bytes() for path in (tmp_path / "new" / "figures").iterdir()}
    names = "displacement", "spin", "spin_secular", "loud_events", "probability", "evidence"
    assert {name: data[1:4] for name, data in files.items()} == {
        f"{name}.{kind.lower()}": kind.encode() for name in names for kind in ("PNG", "PDF")
    }
    assert "displacement.png already exists" in refused("plot", small_run, "-o", tmp_path / "new" / "figures")
    cli("plot", small_run, "-o", tmp_path / "new" / "figures", "--overwrite", "--duty-cycle", "0.3")
    assert (tmp_path / "new" / "figures" / "spin.png").read_bytes() != files["spin.png"]


def test_the_lines_are_the_medians_and_networks_of_unlike_reach_get_their_own_panels(small_run):
    answers = mf.open_result(small_run).stack()
    second_generation, third = figures.accumulated_snr(answers._forecast, "displacement").axes
    assert [text.get_text() for text in third.get_legend().get_texts()] == [
        "3CE",
        "2CE",
        "Bayesian",
        "the paper's statistic",
        "SNR 3",
    ]
    for line, estimate in zip(second_generation.lines, ("sign_cut", "bayesian"), strict=False):
        expected = np.median(answers.snr("O4", "displacement", estimate), axis=0)
        np.testing.assert_allclose(line.get_xydata().T, [answers.times("O4"), expected])


def test_curves_that_lie_on_one_another_all_show(small_run):
    """Three scenarios begin with the same 1.5 years of O4."""
    figure = figures.accumulated_snr(mf.open_result(small_run).stack()._forecast, "displacement")
    axes = figure.axes[0]
    axes.get_legend().remove()
    for dotted in axes.lines[:6:2]:
        dotted.remove()
    figure.set_dpi(200)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, right = (int(axes.transData.transform((years, 0))[0]) for years in (0.1, 1.4))
    pixels = np.asarray(canvas.buffer_rgba())[:, left:right, :3] / 255
    columns = [(abs(pixels - to_rgb(line.get_color())) < 0.02).all(-1).any(0).mean() for line in axes.lines[:3]]
    assert columns == pytest.approx([1 / 3] * 3, abs=0.15)


def test_scenarios_with_dates_get_a_calendar_of_their_own(small_run):
    stages = [{"network": "O4", "start": "2030-01-01", "end": "2031-01-01"}, {"network": "O5", "end": "2034-01-01"}]
    answers = mf.open_result(small_run).stack({"scenarios.dated.timeline": stages})
    for figure in (
        figures.accumulated_snr(answers._forecast, "spin"),
        figures.detection_probability(answers._forecast),
    ):
        dated, *_, plain = figure.axes
        first, last = (str(num2date(x).date()) for x in dated.get_xlim())
        assert first == "2030-01-01"
        assert (
            last > "2034-01-01" if "Chance" in dated.get_ylabel() else last == "2034-01-01"
        )  # it goes on past the end
        assert [text.get_text() for text in dated.texts] == ["O4", "O5"]
        assert plain.get_xlabel().startswith("Time")
        assert str(num2date(dated.lines[0].get_xdata()[-1]).date()) == "2034-01-01"


def test_the_lead_figure_holds_its_legend_and_its_remark(small_run):
    answers = mf.open_result(small_run).stack()
    figure = figures.with_scope(
        figures.detection_probability(answers._forecast, ["displacement"]), answers._forecast.scope
    )
    FigureCanvasAgg(figure).draw()
    assert "z \u2264 0.4 in 2CE, 3CE; with the population's uncertainty" in " ".join(figure.texts[0].get_text().split())
    for part in (*figure.legends, *figure.texts):
        assert 0 <= part.get_window_extent().x0 < part.get_window_extent().x1 <= figure.bbox.x1


def test_a_legend_of_long_names_stays_inside_the_figure(small_run):
    scenarios = {f"a rather long name, number {n}": {"timeline": [{"network": "O5", "years": n}]} for n in range(1, 6)}
    figure = figures.detection_probability(mf.open_result(small_run).stack({"scenarios": scenarios})._forecast)
    FigureCanvasAgg(figure).draw()
    (legend,) = figure.legends
    assert 0 <= legend.get_window_extent().x0 < legend.get_window_extent().x1 <= figure.bbox.x1


@pytest.mark.slow
def test_names_stay_text_in_figures_and_csv(awkward_run, cli, tmp_path):
    cli("plot", awkward_run, "-o", tmp_path)
    legend = figures.loud_events(mf.open_result(awkward_run).stack()._forecast).axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == AWKWARD
    cli("stack", awkward_run, "--curves", tmp_path / "curves.csv")
    assert (tmp_path / "curves.csv").read_text().splitlines()[-1].startswith("'=blind,")


@pytest.mark.filterwarnings("error")
def test_a_name_is_drawn_in_a_font_that_has_it_or_spelled_out(tmp_path, caplog):
    """Matplotlib's own DejaVu has Armenian, which STIX lacks, and neither has Japanese."""
    style._spelled_out.cache_clear()
    with style.panels() as (figure, (axes,)):
        texts = [axes.set_title("\u0540\u0561\u0575"), axes.set_xlabel("O5 \u8a08\u753b")]
    style.save(figure, tmp_path / "figure.png", tmp_path / "figure.pdf")
    assert [text.get_text() for text in texts] == ["\u0540\u0561\u0575", "O5 <U+8A08><U+753B>"]
    assert ["O5 \u8a08\u753b" in message for message in caplog.messages] == [True]


@pytest.mark.slow
def test_the_report_in_a_browser(awkward_run, cli, refused, tmp_path):
    need_package("selenium")
    from selenium import webdriver

    page = tmp_path / "report.html"
    cli("report", awkward_run, "-o", page, "--threshold", "4")
    assert "already exists" in refused("report", awkward_run, "-o", page)
    assert not re.search(r'(src|href)="(?!data:)', page.read_text())

    options = webdriver.ChromeOptions()
    options.binary_location = need_program("chromium")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    flags += [
        "disable-component-update",
        "disable-sync",
        f"user-data-dir={tmp_path / 'profile'}",
        "window-size=500,900",
    ]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(need_program("chromedriver"))) as browser:
        browser.get(page.as_uri())
        seen = browser.execute_script(
            """return {
                text: document.body.innerText,
                scripts: document.scripts.length,
                images: [...document.images].map(image => image.naturalWidth),
                overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
            }"""
        )
        for size in ((800, 700), (1366, 768)):
            browser.set_window_size(*size)
            top, bottom, table, screen = browser.execute_script(
                """const box = tag => document.querySelector(tag).getBoundingClientRect();
                return [box("img").top, box("img").bottom, box("table").top, window.innerHeight]"""
            )
            assert 0 < top < bottom < screen < table
        assert browser.title == "Memory forecast: <b>out.h5"
    final = mf.open_result(awkward_run).stack().as_dict()["scenarios"][AWKWARD]["spin"]["snr_final"][1]
    for expected in (AWKWARD, f"{final:#.3g} [", "reaches SNR 4", "is from the curve that was fitted", "lalsuite"):
        assert expected in seen["text"]
    assert (seen["scripts"], seen["overflow"]) == (0, 0)
    assert len(seen["images"]) == 7
    assert min(seen["images"]) > 600
