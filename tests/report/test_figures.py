"""The figures: what they show, that they stay readable, and that they take the user's choices and style."""

import itertools
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import mpi_forecast as mf
from mpi_forecast.report import markup
from support.python import python
from support.studies import AWKWARD

pytestmark = pytest.mark.filterwarnings("ignore:.*outside what the fitted curve")
MONO = Path(mpl.get_data_path(), "fonts", "ttf", "DejaVuSansMono.ttf")


@pytest.fixture(scope="module")
def answers(small_run):
    return mf.open_result(small_run).stack()


def with_scenarios(path, names):
    timelines = ([{"network": ("O4", "O5", "3CE")[n % 3], "years": 5 - n / 20}] for n in itertools.count())
    scenarios = {name: {"timeline": timeline} for name, timeline in zip(names, timelines, strict=False)}
    return mf.open_result(path).stack({"scenarios": scenarios})


def labels(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_plot_writes_png_and_pdf_and_replaces_them_only_when_told(small_run, cli, refused, tmp_path):
    folder = tmp_path / "new" / "figures"
    cli("plot", small_run, "-o", folder)
    files = {path.name: path.read_bytes() for path in folder.iterdir()}
    names = "displacement", "spin", "spin_secular", "loud_events", "probability", "evidence"
    assert {name: data[1:4] for name, data in files.items()} == {
        f"{name}.{kind.lower()}": kind.encode() for name in names for kind in ("PNG", "PDF")
    }
    assert "displacement.png already exists" in refused("plot", small_run, "-o", folder)
    choices = "--kind", "snr", "--signal", "spin", "--format", "png", "--format", "SVG"
    cli("plot", small_run, "-o", folder, "--overwrite", "--duty-cycle", "0.3", *choices)
    assert {path.name for path in folder.iterdir() if path.read_bytes() != files.get(path.name)} == {
        "spin.png",
        "spin.svg",
    }


def test_one_figure_goes_into_one_file_of_the_chosen_size(small_run, cli, refused, tmp_path):
    arguments = "plot", small_run, "-o", tmp_path / "one.png", "--scenario", "O4", "--size", "4x2.5"
    cli(*arguments)
    assert imread(tmp_path / "one.png").shape[:2] == (500, 800)
    assert "one.png already exists" in refused(*arguments)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--kind snrs", "choose from snr, loud_events, probability, evidence, shares, systematics"),
        ("--scenario 3C", "choose from O4, O4+O5, O4+O5+India, 2CE, 3CE"),
        ("--signal memory", "choose from displacement, spin, spin_secular"),
        ("--estimate paper", "choose from bayesian, sign_cut, sign_weighted, all_signs"),
        ("--estimate bayesian --kind evidence", "only for the figures snr and probability"),
        ("--format gif", "choose from png, pdf, svg"),
        ("--size wide", "choose from column, page, a width"),
        ("--size 0x3", "in inches from 1 to 50"),
        ("--size nan", "in inches from 1 to 50"),
        ("--size 1x1 --kind snr", "1x1 is too small"),
        ("--style https://example.org/a.mplstyle", "choose from default, "),
        (f"--style {__file__}", "not a Matplotlib style"),
        ("--font Unheard", "DejaVu Sans Mono, "),
        (f"--font {__file__}", "not a readable font"),
        ("--kind shares", "needs the chains of mpi-forecast analyse"),
        ("--kind loud_events --signal spin", "needs the signal displacement"),
        ("-o one.pdf --kind snr --kind evidence", "asks for 2 figures"),
        ("-o one.pdf --format png", "leave out --format"),
        ("-o one.eps --kind snr", "choose from png, pdf, svg"),
    ],
)
def test_a_bad_option_names_the_choices_and_writes_nothing(flags, cause, small_run, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in refused("plot", small_run, "-o", "figures", *flags.split())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("estimate", [None, "sign_cut", "all_signs"])
def test_the_lines_are_the_medians_and_all_scenarios_share_one_scale(estimate, answers):
    (axes,) = answers.plot("snr", signal="spin", estimate=estimate).axes
    assert axes.get_yscale() == "log"
    for name, line in zip(answers.scenarios, axes.lines, strict=False):
        expected = np.median(answers.snr(name, "spin", estimate or "bayesian"), axis=0)
        np.testing.assert_allclose(line.get_xydata().T, [answers.times(name), expected])
        assert axes.get_ylim()[0] < expected[-1] < axes.get_ylim()[1]


def test_curves_that_lie_on_one_another_all_show(answers):
    """Three scenarios begin with the same 1.5 years of O4."""
    figure = answers.plot(scenarios=answers.scenarios[:3])
    (axes,) = figure.axes
    figure.set_dpi(200)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    left, right = (int(axes.transData.transform((years, 0))[0]) for years in (0.1, 1.4))
    above_the_legend = int(figure.bbox.height - axes.bbox.y0)
    pixels = np.asarray(canvas.buffer_rgba())[:above_the_legend, left:right, :3] / 255
    columns = [(abs(pixels - to_rgb(line.get_color())) < 0.02).all(-1).any(0).mean() for line in axes.lines[:3]]
    assert columns == pytest.approx([1 / 3] * 3, abs=0.15)


def test_scenarios_with_dates_get_a_calendar_of_their_own(small_run):
    stages = [{"network": "O4", "start": "2030-01-01", "end": "2031-01-01"}, {"network": "O5", "end": "2034-01-01"}]
    answers = mf.open_result(small_run).stack({"scenarios.dated.timeline": stages})
    for kind in ("snr", "probability"):
        dated, plain = answers.plot(kind).axes
        first, last = (str(num2date(x).date()) for x in dated.get_xlim())
        assert (first, last > "2034-01-01") == ("2030-01-01", kind == "probability")  # which goes on past the end
        assert [text.get_text() for text in dated.texts] == ["O4", "O5"]
        assert plain.get_xlabel().startswith("Time")
        assert dated.get_ylim() == plain.get_ylim()
        assert str(num2date(dated.lines[0].get_xdata()[-1]).date()) == "2034-01-01"


def assert_readable(figure, names):
    """Each name shows once, and no legend, note or row's name lies over the data, another name or the figure's edge."""
    figure.draw_without_rendering()
    rows = [label for label in figure.axes[0].get_yticklabels() if label.get_text() in names]
    shown = [" ".join(text.split()) for text in labels(figure.legends[0])] + [row.get_text() for row in rows]
    assert [name for name in shown if name in names] == names
    boxes = [part.get_window_extent() for part in (*figure.legends, *figure.texts, *figure.axes)]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    for box in boxes + [axes.get_tightbbox() for axes in figure.axes]:
        assert figure.bbox.padded(1).contains(*box.p0)
        assert figure.bbox.padded(1).contains(*box.p1)
    pitches = -np.diff([row.get_window_extent().y0 for row in rows]) * 72 / figure.dpi
    assert (pitches >= 10).all()
    assert min(min(axes.bbox.size) for axes in figure.axes) > 1.3 * figure.dpi
    looks = [(line.get_color(), line._unscaled_dash_pattern[1]) for line in figure.axes[0].lines if line.get_gid()]
    assert len({str(look) for look in looks}) == len(looks)


@pytest.mark.parametrize("count", [1, *(pytest.param(count, marks=pytest.mark.slow) for count in (3, 14, 15, 64))])
def test_every_kind_is_readable_with_this_many_scenarios(count, small_run):
    names = [f"design number {number}" for number in range(count)]
    answers = with_scenarios(small_run, names)
    for kind, size in itertools.product(("snr", "probability", "loud_events", "evidence"), (None, "column")):
        if size is None or count > 1:
            assert_readable(answers.plot(kind, size=size), names)


def test_the_longest_names_stay_inside_a_column(small_run):
    names = [f"{number}: a name of as many as 64 characters, which is the most allowed" for number in range(5)]
    figure = with_scenarios(small_run, names).plot("probability", size="column")
    assert figure.get_figwidth() == 3.4
    assert_readable(figure, names)


def test_many_scenarios_get_a_row_each_with_their_numbers(small_run):
    answers = with_scenarios(small_run, [f"design {number}" for number in range(15)])
    table = answers.table(signal="displacement", estimate="bayesian")
    (axes,) = answers.plot("snr").axes
    np.testing.assert_allclose(axes.lines[0].get_xdata(), table["snr"])
    bars = np.array(axes.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(bars.T, [table["snr_16"], table["snr_84"]])
    even = np.where(table["chance_50_years"] < table["end_years"] + 30, table["chance_50_years"], np.nan)
    np.testing.assert_allclose(answers.plot("probability").axes[0].lines[0].get_xdata(), even)


def test_the_note_gives_the_scope_of_the_chosen_scenarios(answers):
    (note,) = answers.plot(scenarios=["2CE", "3CE"]).texts
    assert note.get_text() == "Sources at z \u2264 0.4; with the population's uncertainty"
    assert answers.plot(note=False).texts == []


def test_a_users_axes_take_several_calls_and_keep_their_own_lines(answers):
    figure = Figure()
    axes, other = figure.subplots(2)
    axes.plot([0, 5], [1, 1], label="mine", color="red")
    assert answers.plot(scenarios="3CE", ax=axes) is answers.plot(scenarios="O4", ax=axes) is figure
    assert labels(axes.get_legend()) == ["mine", "3CE", "O4", "16 to 84%", "SNR 3"]
    first, second = (line for line in axes.lines if line.get_gid())
    assert (first.get_color() != second.get_color(), axes.get_ylim()[1] > first.get_ydata()[-1]) == (True, True)
    assert figure.bbox.contains(*axes.get_legend().get_window_extent().p1)
    assert (figure.texts, figure.legends, len(other.lines)) == ([], [], 0)
    with pytest.raises(mf.InputError, match="a list of 2 Matplotlib Axes"):
        answers.plot("evidence", ax=other)
    assert answers.plot("evidence", ax=Figure().subplots(2)).axes[1].get_xlabel() == "Redshift"


def test_calls_of_other_lengths_and_estimates_share_a_users_axes_and_say_which_is_which(small_run):
    timelines = {"long": [{"network": "O5", "years": 2}], "short": [{"network": "3CE", "years": 0.1}]}
    answers = mf.open_result(small_run).stack(
        {"scenarios": {name: {"timeline": each} for name, each in timelines.items()}}
    )
    axes = Figure().subplots()
    answers.plot(scenarios="long", estimate="sign_cut", ax=axes)
    answers.plot(scenarios="short", ax=axes)
    assert labels(axes.get_legend())[:2] == [
        "long: displacement memory,\nby the paper's statistic",
        "short: displacement memory",
    ]
    assert (axes.get_title(), axes.get_ylabel(), axes.get_xlim()) == ("", "Stacked SNR", (0, 2))
    assert [line.get_xdata()[-1] for line in axes.lines if line.get_gid()] == pytest.approx([2, 0.1])
    assert axes.get_xlabel() == "Time (days)"
    assert [float(text.get_text()) for text in axes.get_xticklabels()] == pytest.approx(365.25 * axes.get_xticks())


def fonts(figure):
    return {text.get_fontname() for text in figure.findobj(Text) if text.get_text()}


def test_a_users_style_wins_even_where_it_has_the_defaults_and_ours_leaves_no_trace(answers):
    before = dict.copy(mpl.rcParams)
    assert fonts(answers.plot()) == {"STIXGeneral"}
    assert dict.copy(mpl.rcParams) == before
    style = {"font.family": "sans-serif", "font.sans-serif": "DejaVu Sans Mono", "xtick.direction": "out"}
    style |= {"font.size": 14, "axes.prop_cycle": "cycler(color=['red', 'lime'])", "lines.linewidth": 3}
    with mpl.rc_context(style):
        figure = answers.plot()
    (axes,) = figure.axes
    assert fonts(figure) == {"DejaVu Sans Mono"}
    assert (axes.xaxis.label.get_size(), axes.xaxis.majorTicks[0].get_tickdir()) == (14, "out")
    assert [(line.get_color(), line.get_linewidth()) for line in axes.lines[:2]] == [("red", 3), ("lime", 3)]
    assert_readable(figure, answers.scenarios)


def fonts_of_pdf(path):
    return {part.partition(b"+")[2].split()[0].decode() for part in path.read_bytes().split(b"/BaseFont ")[1:]}


@pytest.mark.parametrize("way", ["name", "file", "style", "style from Notepad"])
def test_the_commands_take_a_font(way, small_today, cli, tmp_path):
    text = "# mine\nfont.family: monospace\n"
    (tmp_path / "talk.mplstyle").write_bytes(
        text.replace("\n", "\r\n").encode("utf-16" if "Notepad" in way else "ascii")
    )
    flags = {"name": ("--font", "dejavu sans mono"), "file": ("--font", MONO)}
    flags = flags.get(way, ("--style", tmp_path / "talk.mplstyle"))
    cli("plot", small_today, "-o", tmp_path / "plan.pdf", "--scenario", "plan", "--size", "column", *flags)
    assert fonts_of_pdf(tmp_path / "plan.pdf") == {"DejaVuSansMono"}
    assert b"/MediaBox [ 0 0 244.8 " in (tmp_path / "plan.pdf").read_bytes()


@pytest.mark.slow
def test_a_matplotlibrc_wins_though_it_changes_nothing(small_run, tmp_path):
    for text, font in (("backend: Agg", "STIXGeneral-Regular"), ("font.family: sans-serif", "DejaVuSans")):
        (tmp_path / "matplotlibrc").write_text(text)
        python("-m", "mpi_forecast", "plot", small_run, "-o", "a.pdf", "--kind", "snr", "--overwrite", cwd=tmp_path)
        assert fonts_of_pdf(tmp_path / "a.pdf") == {font}


def test_a_font_that_a_style_names_in_vain_gives_one_warning(small_run, cli, tmp_path):
    (tmp_path / "talk.mplstyle").write_text("font.family: Unheard Of")
    printed = cli("plot", small_run, "-o", tmp_path / "a.png", "--style", tmp_path / "talk.mplstyle")
    assert printed.err.count("Unheard Of") == 1


def test_names_stay_text(awkward_run, tmp_path):
    figure = mf.open_result(awkward_run).stack().plot("loud_events")
    figure.rc["svg.fonttype"] = "none"
    figure.savefig(tmp_path / "figure.svg")
    as_xml = AWKWARD.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert f">{as_xml}</text>" in (tmp_path / "figure.svg").read_text()


@pytest.mark.filterwarnings("error:Glyph")
def test_a_name_is_drawn_in_a_font_that_has_it_or_spelled_out(small_run, caplog, tmp_path):
    """Matplotlib's own DejaVu has Armenian, which STIX lacks, and neither has Japanese."""
    markup.warn_once.cache_clear()
    figure = with_scenarios(small_run, ["\u0540\u0561\u0575", "O5 \u8a08\u753b"]).plot()
    figure.savefig(tmp_path / "figure.pdf")
    assert labels(figure.legends[0])[:2] == ["\u0540\u0561\u0575", "O5 <U+8A08><U+753B>"]
    assert ["O5 \u8a08\u753b" in message for message in caplog.messages] == [True]
