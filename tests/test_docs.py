"""The docs' examples run, and their links lead somewhere."""

import json
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import mpi_forecast as mf
from mpi_forecast.cli import _COMMANDS
from mpi_forecast.config.load import load_config
from support import ROOT
from support.needs import need_package
from support.studies import assert_same_contents, rows, set_flags

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code_blocks(*pages):
    """Return the language and text of each fenced block on these pages of docs/, in order."""
    text = "".join((ROOT / "docs" / page).read_text() for page in pages)
    return re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL)


def assert_printed_as_shown(printed, shown):
    """Digits, months and the breaks of lines and columns may differ, and "..." stands for any text."""

    def plain(text):
        text = re.sub(r"\bin\s+[A-Z][a-z]+(?=\s+\d)", "in May", text)
        return re.sub(r"\d[\d.e-]*", "0", re.sub(r"\n {3,}|\n(?=May)|(?<=\bin)\n| +", " ", text))

    parts = (re.escape(plain(part)) for part in re.split(r"\.\.\.\n?", shown))
    assert re.fullmatch(".*".join(parts), plain(printed), re.DOTALL), printed


def test_the_first_forecast(cli, tmp_path, monkeypatch):
    """The run is cut down to a few nearby events, in one process, and so gets a lower threshold."""
    monkeypatch.chdir(tmp_path)
    (_, commands), (_, shown) = code_blocks("first-forecast.md")
    run, stack, report = (shlex.split(line.partition("mpi-forecast ")[2]) for line in commands.splitlines())
    assert " ".join(run[-4:]) in (ROOT / "jobs" / "quickstart.sh").read_text()
    cli(*run, *set_flags({"realizations": 4, "waveforms.count": 8, "population.z_max": 0.2}))
    assert_printed_as_shown(cli(*stack, "--threshold", 2).out, shown)
    cli(*report)
    assert Path("today.html").exists()


def follow(cli, *pages, names=None):
    """Do what these pages show, in the working folder, and return what each command printed.

    ``names`` gets the variables of their Python.
    """
    names, printed = {} if names is None else names, {}
    for language, block in code_blocks(*pages):
        if block.startswith("# file: "):
            heading, _, text = block.partition("\n")
            Path(heading.removeprefix("# file: ")).write_text(text)
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in block.splitlines():
                command, _, target = line.partition(" > ")
                printed[line] = cli(*shlex.split(command)[1:]).out
                if target:
                    Path(target).write_text(printed[line])
    return printed


@pytest.mark.slow
def test_the_examples_of_ones_own_physics(cli, tmp_path, monkeypatch):
    need_package("gwpopulation")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    follow(cli, "own-physics.md")
    results = {name: mf.open_result(f"{name}.h5") for name in ("octupole", "truncated", "lognormal", "wmap")}
    assert len({result.stack().snr("O5", "displacement")[0, -1] for result in results.values()}) == 4
    assert set(results["octupole"].stack().as_dict()["waveforms"]["by_model"]) == {"octupole", "IMRPhenomXPHM"}
    assert results["lognormal"].stack().bayesian_source("O5") == "chains"
    (events,) = results["lognormal"].events()
    assert np.median(events["mass_1"] / (1 + events["redshift"])) == pytest.approx(20, rel=0.05)


@pytest.mark.slow
def test_the_examples_of_ones_own_signals(cli, tmp_path, monkeypatch):
    need_package("NRSur7dq2")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    _, _, answers, table, _ = follow(cli, "own-signals.md").values()
    assert re.search(r"O5 +whole_20 .* chains\n", answers)
    whole = mf.open_result("whole.h5").stack()
    assert (whole.snr("O5", "whole_20", "all_signs")[:, -1] > whole.snr("O5", "displacement", "all_signs")[:, -1]).all()
    (event,) = rows(table)
    assert float(event["h33_H1"]) == pytest.approx(float(event["odd_H1"]) * 2**0.5, rel=0.5)
    assert mf.open_result("late.h5").stack().snr("O5", "late_h33", "all_signs")[:, -1].min() > 3


@pytest.mark.slow
def test_the_examples_of_the_strain(cli, tmp_path, monkeypatch):
    need_package("bilby")
    monkeypatch.chdir(tmp_path)
    names = {}
    (printed,) = follow(cli, "strain.md", names=names).values()
    assert f" {names['snr']:.3f} " in printed
    assert f"# {names['snr']:.3f}," in (ROOT / "docs" / "strain.md").read_text()
    assert names["without"] < names["with_memory"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*lacks the")
def test_the_worked_examples(cli, tmp_path, monkeypatch):
    need_package("popsummary")
    need_package("bilby")
    monkeypatch.chdir(tmp_path)
    printed = follow(cli, "study.md", "examples.md")
    stacks = [text for line, text in printed.items() if line.startswith("mpi-forecast stack")]
    assert len(set(stacks)) == len(stacks) == 8
    assert "ET-Meuse off by error.txt" in printed["mpi-forecast stack study.h5"]
    assert "as a Bayesian analysis" in printed["mpi-forecast stack study.h5 --full"]
    own = rows(printed["mpi-forecast snr events.csv --network upgraded --config study.toml"])
    assert [(row["Name"], float(row["displacement_South"]) > 0) for row in own] == [("near", True), ("uneven", True)]
    again = rows(printed["mpi-forecast snr loudest.csv --network ET-triangle"])
    for stored, computed in zip(rows(Path("loudest.csv").read_text()), again, strict=True):
        assert float(computed["spin_ET-2"]) == pytest.approx(float(stored["spin_ET-2"]), rel=0.01)
    one, two = (rows(text)[0] for line, text in printed.items() if re.search("(pycbc|gwfast).txt", line))
    assert float(one["spin_L1"]) == pytest.approx(float(two["spin_L1"]), rel=1e-3)
    (summary,) = (rows(text) for line, text in printed.items() if "--summary" in line)
    assert [row["event"] for row in summary] == ["event0_result.json", "event1_result.hdf5", *["stack"] * 3]
    assert_same_contents("a.h5", "b.h5")
    assert_same_contents("a.h5", "c.h5")
    assert "quadrupole" in json.loads(cli("stack", "quadrupole.h5", "--json").out)["waveforms"]["by_model"]


@pytest.mark.slow
def test_the_designers_three_commands_give_the_table_and_both_figures(cli, tmp_path, monkeypatch):
    """The run is cut down to nearby events."""
    monkeypatch.chdir(tmp_path)
    fewer = {"run": set_flags({"waveforms.count": 8, "population.z_max": 0.3}), "spectrum": ["--events", 24]}
    printed = follow(lambda command, *args: cli(command, *args, *fewer.get(command, [])), "designs.md")
    assert len(printed) == 3
    assert len(Path("design.toml").read_text().splitlines()) <= 15
    assert r"triangle:f\_min=20 & " in Path("design.tex").read_text()
    assert [Path(name).read_bytes()[:4] for name in ("design.pdf", "spectrum.pdf")] == [b"%PDF"] * 2


@pytest.mark.slow
def test_each_command_has_an_example_with_the_output_that_it_gives(cli, tmp_path, monkeypatch):
    """Apart from the digits. Those of analyse and doctor take too long, or depend on the machine."""
    monkeypatch.chdir(tmp_path)
    page, shown = (ROOT / "docs" / "commands.md").read_text(), set()
    for line, output in re.findall(r"^\$ (.*)\n((?:[^$`\n].*\n)+)", page, re.MULTILINE):
        if line.startswith("cat "):
            Path(line.split()[1]).write_text(output)
            continue
        command, *args = shlex.split(line.partition("mpi-forecast ")[2])
        shown.add(command)
        if command not in ("analyse", "doctor"):
            assert_printed_as_shown("".join(cli(command, *args)), output)
    assert shown == {module.__name__.rpartition(".")[2] for module in _COMMANDS}
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 100e6


@pytest.mark.slow
def test_the_tutorial_ends_with_a_table_and_a_figure(tmp_path):
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "it is kept without results"
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert "swig_redirect" not in json.dumps(notebook)  # LAL's warning that it is slow
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [("text/html" in data, "image/png" in data) for data in shown] == [
        (False, False),
        *[(True, False)] * 4,
        *[(False, True)] * 2,
    ]
    assert "In upgrade, the chance of detecting the displacement memory" in shown[1]["text/html"]
    assert "year & O5 & upgrade" in (tmp_path / "chance.tex").read_text()
    assert (tmp_path / "chance.pdf").read_bytes().startswith(b"%PDF")


def test_the_timelines_on_the_config_page_load(tmp_path):
    (block,) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "config.md").read_text(), re.DOTALL)
    (tmp_path / "study.toml").write_text(block)
    by_length, by_date, longer = load_config(tmp_path / "study.toml").scenarios.values()
    assert (by_length.first_day, longer.first_day) == (None, by_date.first_day)
    assert longer.years == pytest.approx(by_date.years + 3.5)


def test_the_citation_has_this_version():
    assert f"\nversion: {mf.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.mark.slow
def test_the_script_makes_all_eight_figures_of_the_paper(tmp_path):
    need_package("py3nj")
    script = [sys.executable, ROOT / "jobs" / "paper_figures.py", "--quick", "-o", tmp_path]
    done = subprocess.run(script, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    made = sorted(path.stem for path in tmp_path.glob("*.pdf"))
    assert made == sorted(path.stem for path in (ROOT / "docs" / "figures" / "paper").glob("*.png"))
    assert len(made) == 8


def test_the_script_draws_the_signals(tmp_path, monkeypatch):
    script = str(ROOT / "jobs" / "signals_figure.py")
    monkeypatch.setattr(sys, "argv", [script, "-o", str(tmp_path / "signals.png")])
    runpy.run_path(script, run_name="__main__")
    assert (tmp_path / "signals.png").read_bytes().startswith(b"\x89PNG")


def test_the_readme_links_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor and path.exists() else []
        if not path.exists() or (
            anchor and anchor not in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
        ):
            broken.append((target, anchor))
    assert broken == []


@pytest.mark.slow
def test_ones_own_detector_in_space(cli, tmp_path, monkeypatch):
    """Its file is LISA's own curve as a sensitivity, and so has to give LISA's SNRs."""
    monkeypatch.chdir(tmp_path)
    hertz, asd = np.loadtxt(ROOT / "mpi_forecast" / "data" / "noise" / "LISA.txt", unpack=True)
    np.savetxt("taiji.txt", np.transpose([hertz, asd**2 * 10 / 3]))
    follow(cli, "lisa.md")
    cli("run", "taiji.toml", "-o", "lisa.h5", "--set", "networks.Taiji.Taiji=LISA")
    own, built_in = (mf.open_result(name).stack().snr("Taiji", "displacement") for name in ("taiji.h5", "lisa.h5"))
    np.testing.assert_allclose(own, built_in, rtol=1e-4)
