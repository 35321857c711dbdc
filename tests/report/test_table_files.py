"""The tables of `stack --table` and `Answers.table`, as their readers' programs see them."""

import json
import re
import string
import subprocess

import numpy as np
import pytest
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import mpi_forecast as mf
from mpi_forecast.report.markup import as_latex, as_markdown
from support import ROOT
from support.needs import need_program
from support.studies import AWKWARD, rows

pytestmark = pytest.mark.filterwarnings("ignore:.*outside what the fitted curve")
NAMES = [
    AWKWARD,
    "[1] *a* _b_ `c` |d|",
    "*",
    "year",
    "A\u266f -- 50% ~ #1^2",
    "\u03b1 \u00e9t\u00e9 \u8a08",
    "\\end{table}",
]


def with_names(path, names):
    return mf.open_result(path).stack(
        {"scenarios": {name: {"timeline": [{"network": "O5", "years": 2}]} for name in names}}
    )


def test_the_csv_is_the_python_table_and_has_the_numbers_of_the_json(small_today, cli, refused, tmp_path):
    summary = json.loads(cli("stack", small_today, "--json", "--table", tmp_path / "table.CSV").out)
    assert "table.CSV already exists" in refused("stack", small_today, "--table", tmp_path / "table.CSV")
    table = mf.open_result(small_today).stack().table()
    written = Table.read(tmp_path / "table.CSV", format="ascii.csv")
    assert {name: written[name].tolist() for name in written.colnames} == {
        name: table[name].tolist() for name in table.colnames
    }
    assert len({tuple(row) for row in table["scenario", "signal", "estimate"]}) == len(table) == 3 * 3 * 4
    assert table.meta["warnings"] == summary["warnings"]
    for row in table:
        scenario = summary["scenarios"][row["scenario"]]
        part = scenario[row["signal"]]
        found = part.get(row["estimate"], part)
        assert [row["snr_16"], row["snr"], row["snr_84"]] == found["snr_final"]
        assert row["end_date"] == scenario["end"]
        assert row["expected_years"] == (found["years_to_threshold"][1] or scenario["years"] + found["more_years"])
        if row["estimate"] == "bayesian":
            assert row["chance"] == found["measured_probability"]
            assert row["snr_error"] == pytest.approx(found["total_error"] * row["snr"])
            assert [row[f"chance_{percent}_years"] for percent in (16, 50, 84)] == found["measured_years"]
            assert (row["chance_50_date"] or None) == found["measured_date"][1]
        else:
            assert row["chance"] is row["chance_50_date"] is np.ma.masked


def test_the_manual_explains_every_column(small_today):
    answers = mf.open_result(small_today).stack()
    columns = {*answers.table(known_to="10%").colnames, *answers.table("yearly").colnames}
    assert columns - set(re.findall(r"`(\w+)`", (ROOT / "docs" / "tables.md").read_text())) == set()


def test_the_years_go_on_past_the_last_end_and_count_from_1_without_dates(small_today, small_run):
    dated = mf.open_result(small_today).stack().table("yearly", signal="displacement")
    assert set(dated["estimate"]) == {"bayesian"}
    for scenario, last in (("so-far", 2024), ("plan", 2030)):
        part = dated[dated["scenario"] == scenario]
        assert part["year"].tolist() == list(range(2019, 2042))
        assert part["year"][~part["extrapolated"]].max() == last
        assert (np.diff(part["chance"]) >= 0).all()
    answers = mf.open_result(small_run).stack()
    undated = answers.table("yearly", scenarios="O4+O5", signal="displacement")
    assert (undated["year"].tolist(), undated["extrapolated"].sum()) == (list(range(1, 16)), 10)
    assert undated["chance"][4] == pytest.approx(answers.measured_probability("O4+O5", "displacement")[-1])


def markdown_cells(text):
    """Return the rows of the tables in a text, each cell of which has to be plain text."""
    found = []
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text)
    for before, token in zip([None, *tokens], tokens, strict=False):
        if token.type == "tr_open":
            found.append([])
        elif before and before.type in ("th_open", "td_open"):
            assert {child.type for child in token.children} <= {"text"}
            found[-1].append("".join(child.content for child in token.children))
    return found


@given(st.text(string.punctuation + "ab1 \u00e9", min_size=1).map(str.strip).filter(bool))
def test_any_name_is_itself_in_markdown(name):
    assert markdown_cells(f"| {as_markdown(name)} | b |\n|---|---|\n") == [[name, "b"]]


def test_names_stay_text_in_csv_and_markdown(small_run, tmp_path):
    names = [*NAMES, "=1+1"]
    answers = with_names(small_run, names)
    table = answers.table(signal="spin", estimate="bayesian", file=tmp_path / "table.md")
    header, *cells = markdown_cells((tmp_path / "table.md").read_text())
    assert [row[0] for row in cells] == table["scenario"].tolist() == names
    assert [float(row[header.index("SNR")]) for row in cells] == pytest.approx(table["snr"].tolist(), rel=0.005)
    answers.table("yearly", signal="spin", file=tmp_path / "table.md", overwrite=True)
    assert markdown_cells((tmp_path / "table.md").read_text())[0] == ["year", *names]
    answers.table(signal="spin", estimate="bayesian", file=tmp_path / "table.csv")
    assert [row["scenario"] for row in rows((tmp_path / "table.csv").read_text())] == [*NAMES, "'=1+1"]
    with pytest.raises(mf.InputError, match="already exists"):
        answers.table(file=tmp_path / "table.csv")


def typeset(folder, *files):
    """Return the text of a plain article with these files, in which nothing may stick out."""
    inputs = "".join(f"\\input{{{name}}}" for name in files)
    (folder / "article.tex").write_text(f"\\documentclass{{article}}\\begin{{document}}{inputs}\\end{{document}}")
    command = [need_program("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "article"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout
    assert not re.search("Overfull|too large", done.stdout)
    return subprocess.check_output([need_program("pdftotext"), "-layout", "article.pdf", "-"], cwd=folder, text=True)


@pytest.mark.slow
def test_the_talks_job_takes_three_commands(cli, tmp_path, monkeypatch):
    """They are those of the manual, but for the size of the run and the font."""
    monkeypatch.chdir(tmp_path)
    block = re.search(r"```sh\n(.*?)```", (ROOT / "docs" / "tables.md").read_text(), re.DOTALL)[1]
    run, stack, plot = (line.partition("mpi-forecast ")[2].split() for line in block.replace("\\\n", "").splitlines())
    cli(*run, "--set", "realizations=8", "--set", "waveforms.count=8", "--set", "population.z_max=0.5")
    cli(*stack)
    cli(*(word.replace("Helvetica", "DejaVu Serif") for word in plot))
    table = mf.open_result("today.h5").stack().table("yearly", scenarios="plan", signal="displacement")
    shown = dict(re.findall(r"^ +(20\d\d) +[<>]?(\d+)%", typeset(tmp_path, "chance.tex"), re.MULTILINE))
    assert list(shown) == [str(year) for year in range(2026, 2041)]
    assert list(map(int, shown.values())) == pytest.approx(100 * table["chance"].value[7:22], abs=1)
    fonts = subprocess.check_output([need_program("pdffonts"), "plan.pdf"], text=True).splitlines()[2:]
    assert {line.split()[0].partition("+")[2] for line in fonts} == {"DejaVuSerif"}


@pytest.mark.slow
def test_names_stay_text_in_latex_and_the_largest_tables_fit_their_pages(small_run, tmp_path):
    answers = with_names(small_run, [*NAMES, *(f"design {number}" for number in range(64 - len(NAMES)))])
    answers.table(file=tmp_path / "answers.tex", known_to=["10%", "1%"])
    answers.table("yearly", file=tmp_path / "yearly.tex")
    every_sign = string.punctuation + "".join(map(chr, (*range(0xA1, 0x180), *range(0x391, 0x3CA), 0x2609, 0x2264)))
    (tmp_path / "signs.tex").write_text("\n\n".join(map(as_latex, every_sign)))
    text = typeset(tmp_path, "answers.tex", "yearly.tex", "signs.tex")
    plain = re.sub(r"\s", "", text)
    for name in ('<script>document.title="hacked"</script>$\\bad{$&=1', "[1]*a*", "\\end{table}", "--50%", "<U+8A08>"):
        assert name in plain
    assert set(re.findall(r"design (\d+)", text)) == set(map(str, range(64 - len(NAMES))))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--table a.xlsx", "one of .csv, .tex, .md"),
        ("--table a.csv --kind years", "choose from answers, yearly"),
        ("--table a.csv --scenario plans", "choose from GWTC-5, so-far, plan"),
        ("--table a.csv --years 2030-2040", "only for a table of the kind yearly"),
        ("--table a.csv --kind yearly --years 2040-2030", "no span of years"),
        ("--table a.csv --kind yearly --years 1-10", "GWTC-5 has dates, so its years are from 1980"),
        ("--table a.csv --kind yearly --years 2000-2010", "before the start"),
        ("--table a.csv --kind yearly --known-to 1%", "only in a table of the kind answers"),
        ("--table a.csv --curves a.csv", "both name"),
        ("--table a.csv --curves no/b.csv", "no such folder"),
        ("--table a.csv --estimate all_signs --z-max 0.3", "choose from bayesian, sign_cut"),
        ("--kind yearly", "name its file with --table"),
        ("--json --signal spin", "--json always prints all answers"),
        *((f"--known-to {text}", "such as 10% or 1%") for text in ("10", "1", "0%", "nan", "150%", "ten")),
    ],
)
def test_a_bad_option_names_the_choices_and_writes_nothing(flags, cause, small_today, refused, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cause in refused("stack", small_today, *flags.split())
    assert list(tmp_path.iterdir()) == []
