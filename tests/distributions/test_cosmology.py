"""The cosmology against astropy's own integrals, and wherever a config's choice has to arrive."""

import lal
import numpy as np
import pytest
from astropy import cosmology as astropy_cosmology
from astropy.cosmology import WMAP9
from scipy import integrate

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.redshift_models import PowerLawRate
from mpi_forecast.population.redshift import mergers_per_year
from support.python import python
from support.studies import SMALL, TOY, rows, saved

IN_WMAP9 = {"population.cosmology": "wmap9"}
ANGLES = {"iota": 1.0, "phase": 0.3, "ra": 1.9, "dec": -1.2, "psi": 0.8, "geocent_time": 1.4e9}
EVENT = ANGLES | {"spin_1z": 0.1, "spin_2z": 0.0, "reference_frequency": 20}


@pytest.mark.parametrize("name", astropy_cosmology.available)
@pytest.mark.parametrize("z_max", [0.3, 20])
def test_distances_and_the_number_of_mergers_against_astropy(name, z_max):
    theirs, ours = getattr(astropy_cosmology, name), Cosmology.up_to(z_max, name)
    z = z_max * np.random.default_rng(1).random(50) ** 3
    np.testing.assert_allclose(ours.luminosity_distance(z), theirs.luminosity_distance(z).value, rtol=2e-5)
    expected, _ = integrate.quad(lambda z: (1 + z) ** 0.5 * theirs.differential_comoving_volume(z).value, 0, z_max)
    mergers = mergers_per_year(ours, PowerLawRate({"lamb": 1.5, "rate": 20}))
    assert mergers.weights.sum() == pytest.approx(80e-9 * np.pi * expected, rel=1e-4)


def test_lals_cosmology_has_lals_distances_and_volumes():
    name = load_config(None, {"population.cosmology": "planck15_lal"}).population.cosmology
    assert name == "Planck15_LAL"
    ours, theirs = Cosmology.up_to(10, name), lal.CreateDefaultCosmologicalParameters()
    z = np.array([0.01, 0.3, 2, 9])
    expected = [lal.LuminosityDistance(theirs, each) for each in z]
    np.testing.assert_allclose(ours.luminosity_distance(z), expected, rtol=2e-5)
    assert ours.volumes.sum() == pytest.approx(lal.ComovingVolume(theirs, 10) / 1e9, rel=1e-4)


def test_a_run_of_a_model_or_of_a_catalogue_has_its_distances(tmp_path):
    (tmp_path / "mergers.csv").write_text("mass_1_source,mass_2_source,redshift,chi_eff\n30,20,0.1,0\n25,20,0.3,0\n")
    catalogue = {"population.catalogue": tmp_path / "mergers.csv", "population.catalogue_years": 1}
    for name, settings in (("model.h5", {"population.z_max": 0.3}), ("catalogue.h5", catalogue)):
        mf.run_forecast("quickstart", tmp_path / name, SMALL | IN_WMAP9 | settings, model=TOY)
        result = mf.open_result(tmp_path / name)
        events = next(iter(result.events()))
        expected = WMAP9.luminosity_distance(events["redshift"][:200]).value
        np.testing.assert_allclose(events["luminosity_distance"][:200], expected, rtol=1e-4)
        assert result.config["population"]["cosmology"] == "WMAP9"


def test_a_users_events_are_converted_with_it_both_ways(cli, tmp_path):
    distance = WMAP9.luminosity_distance(0.8).value
    plain = mf.event_snrs(EVENT | {"mass_1": 54, "mass_2": 36, "luminosity_distance": distance}, "O5")["total_H1"]
    for place in ({"redshift": 0.8}, {"luminosity_distance": distance}):
        event = EVENT | {"mass_1_source": 30, "mass_2_source": 20} | place
        assert mf.event_snrs(event, "O5", IN_WMAP9)["total_H1"] == pytest.approx(plain, rel=1e-4)
        assert mf.event_snrs(event, "O5")["total_H1"] != pytest.approx(plain, rel=5e-4)
        printed = cli("snr", saved(tmp_path, event), "--network", "O5", "--set", "population.cosmology=WMAP9").out
        assert float(rows(printed)[0]["total_H1"]) == pytest.approx(plain, rel=1e-4)


@pytest.mark.parametrize(("name", "advice"), [("Planck 18", "did you mean Planck18?"), ("units", "choose from")])
def test_a_bad_name_is_refused(name, advice):
    with pytest.raises(mf.InputError, match=f"population.cosmology: '{name}' is not one of astropy's; {advice}"):
        load_config(None, {"population.cosmology": name})


def test_help_and_stack_do_not_load_astropy(tmp_path):
    mf.run_forecast("quickstart", tmp_path / "out.h5", SMALL | IN_WMAP9, model=TOY)
    script = """
import contextlib, sys
from mpi_forecast.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert "numpy" not in sys.modules
assert main(["stack", "out.h5"]) == 0
assert not {"astropy", "gwpopulation"} & set(sys.modules)
"""
    assert "displacement" in python("-c", script, cwd=tmp_path).lower()
