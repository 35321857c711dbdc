"""A forecast from a table of mergers."""

import json
import re

import h5py
import numpy as np
import pytest
from astropy.cosmology import Planck15

import mpi_forecast as mf
from mpi_forecast.binaries import Binaries
from mpi_forecast.population.catalogue import Catalogue
from mpi_forecast.population.cells import choose_cells
from support.mpi import stack
from support.stopping import stop_at_once
from support.studies import TOY, assert_same_contents, contents, export_catalogue, set_flags

STUDY = """
realizations = 4
[population]
catalogue = "mergers.csv"
catalogue_years = 0.1
[waveforms]
count = 16
[scenarios.mine]
timeline = [{ network = "O5", years = 2 }]
"""
MERGERS = "m1_source,m2_source,z,chi1z,chi2z,weight\n30,20,0.2,0.1,0.4,3\n8,12,0.1,-0.3,0.5,1\n50,40,0.6,0,0,0\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mergers.csv").write_text(MERGERS)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def events_of(path):
    (events,) = mf.open_result(path).events()
    return events


@pytest.mark.slow
@pytest.mark.parametrize("count", [16, "per-event"])
def test_realizations_resample_the_rows_by_weight_with_new_angles(count, study):
    mf.run_forecast(study, path := study.with_name("out.h5"), {"waveforms.count": count}, model=TOY)
    events = events_of(path)
    first = np.isclose(events["redshift"], 0.2)
    assert len(first) == pytest.approx(4 * 2 * 40, abs=3 * 18)
    assert first.mean() == pytest.approx(0.75, abs=0.08)
    names = "mass_1", "mass_2", "spin_1z", "spin_2z", "luminosity_distance"
    for rows, expected, z in ((first, (36, 24, 0.1, 0.4), 0.2), (~first, (13.2, 8.8, 0.5, -0.3), 0.1)):
        for name, value in zip(names, (*expected, Planck15.luminosity_distance(z).value), strict=True):
            np.testing.assert_allclose(events[name][rows], value, rtol=1e-4, err_msg=name)
    assert len(set(events["iota"])) == len(set(events["geocent_time"])) == len(first)
    assert len(set(np.bincount(events["realization"]))) > 1
    assert mf.open_result(path).hyperparameters["mergers_per_year"].tolist() == [40] * 4


def test_an_exported_population_fed_back_gives_its_forecast(tmp_path):
    """benchmarks/files.py does so at full size, with real waveforms."""
    settings = {"realizations": 60, "waveforms.count": 128, "waveforms.length": 400, "population.z_max": 0.4}
    settings |= {"scenarios": {"mine": {"timeline": [{"network": "O5", "years": 3}]}}}
    mf.run_forecast("paper", tmp_path / "model.h5", settings, model=TOY)
    years = export_catalogue(mf.open_result(tmp_path / "model.h5"), tmp_path / "catalogue.h5")
    settings |= {"population.catalogue": tmp_path / "catalogue.h5", "population.catalogue_years": years, "seed": 2}
    mf.run_forecast("paper", tmp_path / "again.h5", settings, model=TOY)
    one, two = (mf.open_result(tmp_path / f"{name}.h5").stack().as_dict() for name in ("model", "again"))
    assert (one["catalogue"], two["catalogue"]) == (None, "catalogue.h5")
    one, two = one["scenarios"]["mine"], two["scenarios"]["mine"]
    for key in ("detected_per_year", "sign_known_per_year"):
        assert two[key] == pytest.approx(one[key], rel=0.06)
    for memory in ("displacement", "spin"):
        assert two[memory]["snr_final"][1] == pytest.approx(one[memory]["snr_final"][1], rel=0.06)


def test_cells_keep_a_correlation_of_mass_and_spin_and_the_nearest_rows_own_binaries():
    rng, count = np.random.default_rng(0), 20_000
    mass = np.exp(rng.uniform(2.5, 5, count))
    spin = np.outer([0, 0, 1], (np.log(mass) - 2.5) / 4 + rng.normal(0, 0.05, count))
    binaries, distance = Binaries.of(rng.uniform(0.3, 1, count), spin, spin), 5000 * np.cbrt(rng.random(count))
    distance[0] = 20
    catalogue = Catalogue(binaries, mass, distance / 5000, distance, np.ones(count))
    cells = choose_cells(catalogue, 256, seed=1)
    shared = cells.representatives[cells.cell_of_row]
    assert np.polyfit(np.log(mass), spin[2, shared], 1)[0] == pytest.approx(1 / 4, rel=0.1)
    assert binaries.mass_ratio[shared].mean() == pytest.approx(binaries.mass_ratio.mean(), rel=0.01)
    assert shared[0] == 0
    assert (len(cells.representatives), len(set(cells.replicates))) == (256, 8)
    few = Catalogue(binaries[:99], mass[:99], distance[:99], distance[:99], np.ones(99))
    cells = choose_cells(few, 256, seed=1)
    assert cells.representatives[cells.cell_of_row].tolist() == list(range(99))


@pytest.mark.slow
def test_ranks_and_stops_change_nothing_but_another_catalogue_cannot_resume(study, tmp_path):
    (tmp_path / "mergers.csv").write_text(MERGERS + "".join(f"{20 + n},15,0.3,0,0,0.01\n" for n in range(30)))
    mf.run_forecast(study, tmp_path / "alone.h5")
    stop_at_once(tmp_path, "stopped.h5")
    (tmp_path / "other.csv").write_text(MERGERS)
    with pytest.raises(mf.InputError, match=r"other\.csv \(population\.catalogue\) has changed"):
        mf.run_forecast(study, tmp_path / "stopped.h5", {"population.catalogue": tmp_path / "other.csv"}, resume=True)
    stack("wheel").forecast(2, "run", study, "-o", tmp_path / "stopped.h5", "--resume")
    assert_same_contents(tmp_path / "alone.h5", tmp_path / "stopped.h5")
    assert len(contents(tmp_path / "alone.h5")["waveforms/mass_ratio"]) > 8


def test_tilts_get_azimuths_and_aligned_spins_drop_them(study, tmp_path):
    with h5py.File(tmp_path / "coba.h5", "w") as file:
        file.update(Mc=[30.0], eta=[0.24], dL=[1.0], z=[0.2], chi1=[0.5], chi2=[0.0], tilt1=[np.pi / 3], tilt2=[1.0])
        file.update(thetaJN=[99.0], tcoal=[0.1])
    settings = {"population.catalogue": tmp_path / "coba.h5"}
    for aligned in (False, True):
        settings["population.aligned_spins"] = aligned
        mf.run_forecast(study, tmp_path / "out.h5", settings, overwrite=True, model=TOY)
        events = {name: values[..., 0] for name, values in events_of(tmp_path / "out.h5").items()}
        found = np.hypot(events["spin_1x"], events["spin_1y"]), events["spin_1z"], events["luminosity_distance"]
        assert found == pytest.approx((0 if aligned else 0.5 * 0.75**0.5, 0.25, 1000))


def test_what_is_left_out_or_doubtful_is_named(study, cli, refused, tmp_path):
    lines = (MERGERS + "30,30,1.4,0,0,1\n7,1.4,0.1,0,0,1").splitlines()
    (tmp_path / "mergers.csv").write_text("".join(f"{line},{index or 'rate'}\n" for index, line in enumerate(lines)))
    log = cli("run", study, "-o", tmp_path / "out.h5", "--set", "population.fixed.rate=3").err
    for part in (
        "3 rows, which stand for 50 mergers a year",
        "1 of its 4 rows lie beyond population.z_max = 1",
        "the columns rate are not used",
        "1 rows have a body below 2.5",
        "worth 0.0455 years of mergers, for a run of 2",
        "population.catalogue replaces population.fixed",
    ):
        assert part in log
    printed = cli("stack", tmp_path / "out.h5", "--full")
    assert "drawn from mergers.csv" in printed.out
    assert "analyse" not in printed.out
    assert "one like those of the fitted curve stands in" in " ".join(printed.out.split())
    assert "use a longer catalogue" in printed.err
    assert not json.loads(cli("stack", tmp_path / "out.h5", "--json").out)["analysis"]["possible"]
    assert "population.catalogue has none" in refused("analyse", tmp_path / "out.h5")


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (MERGERS.replace("_source", ""), {}, "may be in the source frame.*population.catalogue_frame"),
        (MERGERS.replace(",3\n", ",-3\n"), {}, "line 2: weight is -3"),
        (MERGERS.replace("weight", "log_weight"), {}, "log_weight may lack a constant"),
        (MERGERS.replace("30,20", "150,1"), {"waveforms.model": "SEOBNRv4PHM"}, "line 2: no waveform for mass ratio"),
        (MERGERS.replace("weight", "mchirp_source"), {}, "mchirp_source is 3.*population.catalogue_ignore"),
        (MERGERS, {"population.z_max": 0.05}, "no merger is within population.z_max"),
        (MERGERS, {"population.catalogue_years": 1e-12}, "over the limit"),
        (MERGERS, {"population": '{catalogue="mergers.csv"}'}, "needs catalogue_years"),
        (MERGERS, {"population": "{catalogue_years=1}"}, "catalogue_years is set, but no catalogue"),
        (MERGERS, {"population.catalogue": "absent.csv"}, "population.catalogue: .*absent.csv: no such file"),
    ],
)
def test_a_bad_catalogue_is_named_before_any_work(text, settings, cause, study, refused, tmp_path):
    (tmp_path / "mergers.csv").write_text(text)
    assert re.search(cause, refused("run", study, "-o", tmp_path / "out.h5", *set_flags(settings)))
    assert len(list(tmp_path.iterdir())) == 2
