"""A run's warnings about its inputs and its physics stay with its answers."""

import json
import logging

import pytest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.pipelines import resuming
from support import CASES
from support.python import python
from support.stopping import stop_at_once
from support.studies import TOY, set_flags

STUDY = """
realizations = 2
waveforms.count = 4
waveforms.model = "IMRPhenomXPHM"
population.z_max = 0.15
scenarios.A.timeline = [{ network = "O5", years = 1 }]
"""
UNUSED_COLUMN = "samples.csv: the population has no <b>odd, so these columns are not used"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def with_posterior(folder, alphas):
    """Return settings for a posterior in which only alpha may vary, with a column that means nothing."""
    (folder / "samples.csv").write_text("alpha,beta,mmin,<b>odd\n" + "".join(f"{alpha},1,5,1\n" for alpha in alphas))
    fixed = load_config("paper").population.fixed
    return {
        "population.posterior": str(folder / "samples.csv"),
        "population.hyperparameters": "resample",
        "population.fixed": {name: value for name, value in fixed.items() if name not in ("alpha", "beta", "mmin")},
    }


def warnings_of(path):
    return mf.open_result(path).stack().as_dict()["warnings"]


def test_those_of_a_catalogue_of_neutron_stars(study, cli, tmp_path):
    lines = [f"{1.4 + index / 100},1.3,{0.01 + index / 1000},0,0" for index in range(40)]
    (tmp_path / "stars.csv").write_text("\n".join(["mass_1_source,mass_2_source,redshift,chi_1,chi_2", *lines]))
    settings = {"population.catalogue": tmp_path / "stars.csv", "population.catalogue_years": 5}
    log = cli("run", study, "-o", tmp_path / "out.h5", *set_flags(settings)).err
    logged = [
        line.partition("warning: ")[2].replace(f"{tmp_path}/", "") for line in log.splitlines() if "warning: " in line
    ]
    assert any("40 rows have a body below 2.5 solar masses" in warning for warning in logged)
    assert "all realizations have one catalogue" in log
    for flags in ([], ["--duty-cycle", 0.7]):
        printed = cli("stack", tmp_path / "out.h5", "--json", *flags)
        kept = json.loads(printed.out)["warnings"]
        assert all(kept.count(warning) == printed.err.count(warning) == 1 for warning in logged if "cut" not in warning)
    assert bytes(tmp_path) not in (tmp_path / "out.h5").read_bytes()


def test_they_survive_resuming_once_each_and_without_those_of_the_job(study, tmp_path, monkeypatch, caplog):
    settings = with_posterior(tmp_path, [3, 3.5, 4])
    mf.run_forecast(study, tmp_path / "whole.h5", settings)
    stop_at_once(tmp_path, "out.h5", settings=settings)
    stop_at_once(tmp_path, "out.h5", settings=settings, resume=True)
    monkeypatch.setattr(resuming, "versions", dict)
    mf.run_forecast(study, tmp_path / "out.h5", settings, resume=True)
    assert "the software has changed" in caplog.text
    kept = warnings_of(tmp_path / "out.h5")
    assert kept == warnings_of(tmp_path / "whole.h5")
    assert kept[0].startswith(UNUSED_COLUMN)
    assert sum("effective waveforms" in warning for warning in kept) == 1


@pytest.mark.slow
def test_the_report_has_them_as_text(study, cli, tmp_path):
    mf.run_forecast(study, tmp_path / "out.h5", with_posterior(tmp_path, [3, 4]), model=TOY)
    cli("report", tmp_path / "out.h5")
    page = (tmp_path / "out.html").read_text()
    assert UNUSED_COLUMN.replace("<b>", "&lt;b&gt;") in page
    assert "Sources count at z &lt;= 0.15." in page


@pytest.mark.parametrize("silence", ["level", "disable"])
def test_a_program_that_silences_the_log_stays_silent_and_keeps_them(silence, study, tmp_path, caplog):
    logger = logging.getLogger("mpi_forecast")
    set_level = logger.setLevel if silence == "level" else logging.disable
    set_level(logging.ERROR)
    try:
        mf.run_forecast(study, tmp_path / "out.h5", with_posterior(tmp_path, [3, 4]), model=TOY)
        assert not logger.isEnabledFor(logging.WARNING)
    finally:
        set_level(logging.NOTSET)
    assert caplog.messages == []
    assert warnings_of(tmp_path / "out.h5")[0].startswith(UNUSED_COLUMN)


def test_a_program_that_sets_up_no_logging_still_sees_them():
    code = """
import logging, sys
from mpi_forecast.pipelines.kept_warnings import KeptWarnings
sys.stderr = sys.stdout
with KeptWarnings().listening():
    logging.getLogger("mpi_forecast.population").warning("odd masses")
"""
    assert python("-c", code).split() == ["odd", "masses"]


@pytest.mark.parametrize("source", ["kde", "resample"])
def test_asking_for_draws_where_nothing_varies(source, study, tmp_path):
    asked = {"population.hyperparameters": source}
    small = {"realizations": 2, "waveforms.count": 2, "population.z_max": 0.05}
    mf.run_forecast("today", tmp_path / "today.h5", small | asked, model=TOY)
    assert "is not used, since population.fixed sets every" in warnings_of(tmp_path / "today.h5")[0]
    mf.run_forecast(study, tmp_path / "out.h5", with_posterior(tmp_path, [3, 3]) | asked, model=TOY)
    assert any(warning.startswith("samples.csv: nothing varies") for warning in warnings_of(tmp_path / "out.h5"))


def test_a_population_that_is_meant_to_be_fixed_gets_no_such_warning(tmp_path, caplog):
    small = {"realizations": 2, "waveforms.count": 2, "population.z_max": 0.05}
    mf.run_forecast("today", tmp_path / "out.h5", small, model=TOY, dry_run=True)
    fixed = {"population.fixed": load_config("paper").population.fixed}
    mf.run_forecast(CASES / "narrow_band.toml", tmp_path / "out.h5", small | fixed, model=TOY, dry_run=True)
    assert "population" not in "".join(caplog.messages)
