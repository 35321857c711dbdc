"""The populations of massive binaries, against their formula as SciPy and astropy integrate it."""

import numpy as np
import pytest
from astropy.cosmology import Planck15
from scipy.integrate import cumulative_trapezoid
from scipy.stats import kstest

import mpi_forecast as mf
from mpi_forecast.config.load import load_config
from mpi_forecast.detectors.platforms import SPACE
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import draw_plan
from support.studies import TOY, set_flags

MODELS = {  # n0, alpha, M*, beta and z0; and the published mergers a year
    "q3nod": ((10**-11.0855, -0.5161, 10**5.3717, 3.5693, 3.7706), 109),
    "light-seeds": ((7.14e-18, 0.8, 5e6, 7.2, 1.5), 200),
    "heavy-seeds": ((2.01e-11, -0.85, 7e4, 4.8, 3.3), 200),
}


def cumulatives(name):
    """Those of log10 of the chirp mass, of the redshift and of q, each as a grid and values."""
    (n0, alpha, m_star, beta, z0), _ = MODELS[name]
    dex, z, q = np.linspace(np.log10(250), 9, 4000), np.linspace(0, 20, 4000), np.geomspace(0.01, 1, 4000)
    volume = 4 * np.pi * Planck15.differential_comoving_volume(z).value
    densities = (
        n0 * (10**dex / 1e7) ** -alpha * np.exp(-(10**dex) / m_star),
        (1 + z) ** (beta - 1) * np.exp(-z / z0) * volume,
        q**-0.3603,
    )
    return [(x, cumulative_trapezoid(y, x, initial=0)) for x, y in zip((dex, z, q), densities, strict=True)]


def assert_follow(name, mass_1_source, redshift, q):
    dex = np.log10(mass_1_source * q**0.6 / (1 + q) ** 0.2)
    for values, (grid, cumulative) in zip((dex, redshift, q), cumulatives(name), strict=True):
        assert kstest(np.interp(values, grid, cumulative / cumulative[-1]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("name", MODELS)
def test_the_rate_and_single_draws(name):
    config = load_config("lisa", {"population.model": name, "waveforms.count": "per-event"})
    model = PopulationModel(config.population, SPACE)
    plan = draw_plan(config, model)
    masses, redshifts, _ = cumulatives(name)
    assert plan.counts.mean() / 4 == pytest.approx(masses[1][-1] * redshifts[1][-1], rel=0.01)
    assert plan.counts.mean() / 4 == pytest.approx(MODELS[name][1], rel=0.02)
    binaries, mergers = ModelPopulation.of(model, plan.hypers).draw_realization(np.random.default_rng(1), 0, 20_000)
    assert_follow(name, mergers.mass_1 / (1 + mergers.redshift), mergers.redshift, binaries.mass_ratio)


def test_the_events_of_shared_waveforms_without_spins(tmp_path):
    settings = {"realizations": 4, "waveforms.count": 128, "waveforms.length": 400, "population.spin_model": "none"}
    mf.run_forecast(
        "lisa", tmp_path / "out.h5", settings | {"signals": ["displacement"], "snr.band": "paper"}, model=TOY
    )
    (events,) = mf.open_result(tmp_path / "out.h5").events()
    redshift = events["redshift"]
    assert_follow("q3nod", events["mass_1"] / (1 + redshift), redshift, events["mass_2"] / events["mass_1"])
    assert not np.any([events[f"spin_{body}{axis}"] for body in "12" for axis in "xyz"])


@pytest.mark.parametrize(
    ("config", "settings", "cause"),
    [
        ("lisa", {"population.model": "gwtc4", "population.z_max": 1}, "has stellar black holes, which do not merge"),
        ("lisa", {"scenarios": '{a.timeline = [{network = "O5", years = 1}]}'}, "on the ground does not hear"),
        ("lisa", {"population.redshift_model": "power-law"}, "has its own masses and merger rate"),
        ("lisa", {"population.hyperparameters": "kde"}, "the posterior gwtc3 is not for the model q3nod"),
        ("lisa", {"population.fixed.m_star": 3}, "m_star: 3 is outside"),
        ("lisa", {"snr.method": "paper"}, "the paper samples at 8192 Hz, which is wrong in space"),
        ("gwtc3", {"population.redshift_model": "massive"}, "needs one of the models q3nod"),
    ],
)
def test_what_does_not_fit_together_is_refused(config, settings, cause, refused, tmp_path):
    assert cause in refused("run", config, "-o", tmp_path / "out.h5", *set_flags(settings))


def stellar_masses(dataset):
    return 1.0 * (dataset["mass_2"] > 5) * (dataset["mass_1"] < 80)


def test_so_are_stellar_masses_of_ones_own():
    own = {"population.mass_model": f"{__file__}:stellar_masses", "population.mass_density_per": "mass_ratio"}
    with pytest.raises(mf.InputError, match="solar masses, and such binaries do not merge in the band"):
        PopulationModel(load_config(None, own).population, SPACE).masses({})
