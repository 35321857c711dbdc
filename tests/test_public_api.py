"""Every public name is in the manual, and has a docstring with its arguments and an example that runs."""

import doctest
import inspect
import re
from operator import attrgetter

import pytest

import mpi_forecast as mf
from support import ROOT
from support.needs import need_package

METHODS = ["Answers.table", "Answers.plot", "Result.event_table"]  # those with examples of their own
METHODS += ["Answers.compare", "Comparison.table", "Comparison.plot", "Spectrum.table", "Spectrum.plot"]
RETURNED = ("Answers", "Comparison", "Spectrum")  # users do not make these


def run_example(name, folder):
    runner = doctest.DocTestRunner()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return runner.run(doctest.DocTestParser().get_doctest(attrgetter(name)(mf).__doc__, {}, name, None, None))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the file that other examples read."""
    path = tmp_path_factory.mktemp("examples")
    run_example("run_forecast", path)
    return path


@pytest.mark.parametrize("name", mf.__all__ + METHODS)
def test_the_example_runs(name, folder, tmp_path):
    if name == "binary_black_hole_with_memory":
        need_package("bilby")
    failed, attempted = run_example(name, tmp_path if name == "run_forecast" else folder)
    assert failed == 0 < attempted


@pytest.mark.parametrize("name", [name for name in mf.__all__ + METHODS if name not in RETURNED])
def test_the_docstring_names_every_argument(name):
    item = attrgetter(name)(mf)
    arguments = [] if inspect.isclass(item) and issubclass(item, Exception) else inspect.signature(item).parameters
    assert set(arguments) - {"self"} <= set(re.findall(r"\w+", item.__doc__.partition("Examples")[0]))


def test_the_manual_has_every_name():
    page = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in mf.__all__ if f"`{name}" not in page] == []


def test_the_manual_gives_the_real_signatures():
    """It has the names, order and defaults of the arguments, and the * before the keyword-only ones."""
    public = {name: getattr(mf, name) for name in mf.__all__}
    methods = {}
    for owner in (mf.Result, mf.Answers, mf.Modes, mf.Comparison, mf.Spectrum):
        prefix = f"{owner.__name__}." if owner in (mf.Comparison, mf.Spectrum) else ""
        members = inspect.getmembers(owner, inspect.isfunction)
        methods |= {prefix + name: item for name, item in members if name[0] != "_"}
    functions = {name for name, item in public.items() if inspect.isfunction(item)}

    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [(one.name, one.kind, one.default) for one in parameters if one.name != "self"]

    shown = re.findall(r"`([\w.]+)\(([^`]*)\)`", (ROOT / "docs" / "python.md").read_text())
    shown = [(name, text) for name, text in shown if not name.startswith("lal.")]
    for name, text in shown:
        as_shown = eval(f"lambda {text}: None", dict(public))
        assert arguments(as_shown) == arguments((public | methods)[name]), name
    assert {name for name, _ in shown} == {*functions, *methods, "Binary", "Domain", "Model", "Signal"}
