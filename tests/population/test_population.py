"""Densities against gwpopulation and astropy; draws against the densities."""

import numpy as np
import pytest
from astropy.cosmology import Planck15
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mpi_forecast.arrays import planck_taper
from mpi_forecast.config.load import load_config
from mpi_forecast.distributions.cosmology import Cosmology
from mpi_forecast.distributions.redshift_models import MadauDickinsonRate, PowerLawRate
from mpi_forecast.distributions.spin_models import BetaSpins
from mpi_forecast.population import mcmc
from mpi_forecast.population.events import DUTY_LEVELS, START_GPS, YEAR_SECONDS
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.posterior import load_posterior
from mpi_forecast.population.redshift import mergers_per_year
from support.draws import UNLIKELY, assert_follow, cdf_of, draw_hyperparameters, drawn
from support.needs import need_package

PAPER, GWTC4 = load_config("paper").population, load_config("gwtc4").population
PRINTED = load_config("paper", {"population.mass_normalization": "paper"}).population
SHARP = load_config("paper", {"population.fixed.delta_m": 0, "population.fixed.beta": -1}).population
POINTS = np.random.default_rng(1).random((4, 400))


def mass_grid(population):
    mass, ratio = np.geomspace(2, 300, 3000), np.linspace(0.005, 1, 1000)
    return mass, ratio, PopulationModel(population).masses(population.fixed).density(mass[:, None], ratio)


def assert_masses_follow(population, mass_1, mass_ratio):
    mass, ratio, density = mass_grid(population)
    assert_follow(mass_1, cdf_of(mass, np.trapezoid(density, ratio)))
    heavy = mass > 20  # where q is distributed differently, so this also tests the joint distribution
    assert_follow(mass_ratio[mass_1 > 20], cdf_of(ratio, np.trapezoid(density[heavy], mass[heavy], axis=0)))


def test_power_law_peak_against_gwpopulation():
    need_package("gwpopulation")
    from gwpopulation.models.mass import SinglePeakSmoothedMassDistribution

    data = {"mass_1": 6.5 + 93 * POINTS[0] ** 2, "mass_ratio": 0.02 + 0.98 * POINTS[1]}
    names = ("alpha", "beta", "mmin", "mmax", "lam", "mpp", "sigpp", "delta_m")
    model = SinglePeakSmoothedMassDistribution(normalization_shape=(1500, 1500))
    expected = model(data, **{name: PAPER.fixed[name] for name in names})
    np.testing.assert_allclose(
        PopulationModel(PAPER).masses(PAPER.fixed).density(*data.values()), expected, rtol=0.005, atol=1e-12
    )


def test_gwtc4_masses_against_gwpopulations_parts():
    need_package("gwpopulation")
    from gwpopulation.models.mass import BaseSmoothedMassDistribution, double_power_law_primary_mass
    from gwpopulation.utils import truncnorm

    h, (mass, ratio, density) = GWTC4.fixed, mass_grid(GWTC4)
    low, high, taper = h["mlow_1"], h["mmax"], BaseSmoothedMassDistribution.smoothing
    knee = (h["break_mass"] - low) / (high - low)
    primary = taper(mass, low, high, h["delta_m_1"]) * (
        h["lam_0"] * double_power_law_primary_mass(mass, h["alpha_1"], h["alpha_2"], low, high, knee)
        + h["lam_1"] * truncnorm(mass, h["mpp_1"], h["sigpp_1"], high, low)
        + (1 - h["lam_0"] - h["lam_1"]) * truncnorm(mass, h["mpp_2"], h["sigpp_2"], high, low)
    )
    expected = primary / np.trapezoid(primary, mass)
    np.testing.assert_allclose(np.trapezoid(density, ratio)[:-1], expected[:-1], rtol=0.005, atol=1e-9)
    pairing = ratio ** h["beta"] * taper(ratio * mass[1000], h["mlow_2"], high, h["delta_m_2"])
    np.testing.assert_allclose(density[1000] / density[1000, -1], pairing / pairing[-1], atol=1e-9)


def test_the_printed_normalization_leaves_the_taper_out_of_the_norm():
    h, mass, ratio = PAPER.fixed, 7 + 70 * POINTS[0], 0.7 + 0.3 * POINTS[1]
    peak = stats.truncnorm.pdf(mass, *(np.array([h["mmin"], 100]) - h["mpp"]) / h["sigpp"], h["mpp"], h["sigpp"])
    power = (1 - h["alpha"]) * mass ** -h["alpha"] / (h["mmax"] ** (1 - h["alpha"]) - h["mmin"] ** (1 - h["alpha"]))
    pairing = (h["beta"] + 1) * ratio ** h["beta"] / (1 - (h["mmin"] / mass) ** (h["beta"] + 1))
    tapers = planck_taper(np.array([mass, ratio * mass]), h["mmin"], h["delta_m"]).prod(axis=0)
    scale = PopulationModel(PRINTED).masses(h).density(mass, ratio) / (
        pairing * ((1 - h["lam"]) * power + h["lam"] * peak) * tapers
    )
    np.testing.assert_allclose(scale, scale[0], rtol=1e-6)


@pytest.mark.parametrize("population", [PAPER, PRINTED, GWTC4], ids=["paper", "printed", "gwtc4"])
def test_mass_densities_integrate_to_one(population):
    mass, ratio, density = mass_grid(population)
    assert np.trapezoid(np.trapezoid(density, ratio), mass) == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("population", [PAPER, PRINTED, GWTC4], ids=["paper", "printed", "gwtc4"])
def test_mass_draws_follow_the_density(population):
    assert_masses_follow(
        population, *PopulationModel(population).masses(population.fixed).draw(np.random.default_rng(2), 50_000)
    )


def test_no_mass_is_drawn_outside_sharp_limits():
    mass_1, ratio = PopulationModel(SHARP).masses(SHARP.fixed | {"lam": 0}).draw(np.random.default_rng(3), 100_000)
    assert 4.59 <= (mass_1 * ratio).min() < 4.6
    assert 85 < mass_1.max() <= 86.22 * 1.001


def test_spin_densities_against_gwpopulation():
    need_package("gwpopulation")
    from gwpopulation.conversions import mu_var_max_to_alpha_beta_max
    from gwpopulation.models.spin import iid_spin, iid_spin_orientation_gaussian_isotropic

    magnitudes, cosines, h = POINTS[:2], 2 * POINTS[2:] - 1, PAPER.fixed
    data = dict(zip(("a_1", "a_2", "cos_tilt_1", "cos_tilt_2"), (*magnitudes, *cosines), strict=True))
    shapes = mu_var_max_to_alpha_beta_max(h["mu_chi"], h["sigma_chi"], 1)[:2]
    expected = iid_spin(data, h["xi_spin"], h["sigma_spin"], 1, *shapes)
    np.testing.assert_allclose(PopulationModel(PAPER).spins(h).density(magnitudes, cosines), expected, rtol=1e-9)
    h = GWTC4.fixed
    tilts = iid_spin_orientation_gaussian_isotropic(data, h["xi_spin"], h["sigma_spin"], h["mu_spin"])
    sizes = stats.truncnorm.pdf(magnitudes, -0.1 / 0.32, 0.9 / 0.32, 0.1, 0.32).prod(axis=0)
    np.testing.assert_allclose(PopulationModel(GWTC4).spins(h).density(magnitudes, cosines), tilts * sizes, rtol=1e-9)


@given(st.floats(0.05, 0.95), st.floats(0.05, 0.95))
def test_sigma_chi_is_the_variance(mean, share):
    variance = share * mean * (1 - mean)
    assert stats.beta.stats(*BetaSpins({"mu_chi": mean, "sigma_chi": variance}).shapes) == pytest.approx(
        (mean, variance)
    )


@pytest.mark.parametrize("population", [PAPER, GWTC4], ids=["paper", "gwtc4"])
def test_spin_draws_follow_the_density(population):
    spins = PopulationModel(population).spins(population.fixed | {"sigma_spin": 0.4})
    magnitudes, cosines = spins.draw(np.random.default_rng(4), 30_000)
    grid = np.linspace(-1, 1, 401)
    assert_follow(magnitudes[1], cdf_of((grid + 1) / 2, spins.magnitude_density((grid + 1) / 2)))
    joint = spins.tilt_density(np.array(np.meshgrid(grid, grid)))
    assert_follow(cosines[0][cosines[1] < -0.4], cdf_of(grid, joint[grid < -0.4].sum(axis=0)))


def test_rate_evolution_against_gwpopulation():
    need_package("gwpopulation")
    from gwpopulation.models.redshift import MadauDickinsonRedshift, PowerLawRedshift

    z = 10 * POINTS[0]
    np.testing.assert_allclose(PowerLawRate({"lamb": 2.9}).evolution(z), PowerLawRedshift().psi_of_z(z, lamb=2.9))
    expected = MadauDickinsonRedshift().psi_of_z(z, gamma=2.7, kappa=5.6, z_peak=1.9)
    np.testing.assert_allclose(MadauDickinsonRate({"lamb": 2.7, "kappa": 5.6, "z_peak": 1.9}).evolution(z), expected)


@pytest.mark.slow
@pytest.mark.parametrize("count", [4096, "per-event"])
@pytest.mark.parametrize("name", ["paper", "gwtc4"])
def test_events_follow_the_population(name, count):
    config, _, binaries, events = drawn(name, {"realizations": 2, "waveforms.count": count, "population.z_max": 0.7})
    population, z, grid = config.population, events["redshift"], np.linspace(0, 0.7, 400)
    assert_masses_follow(population, events["mass_1"] / (1 + z), binaries[:, 0])
    per_year = Planck15.differential_comoving_volume(grid).value * (1 + grid) ** (population.fixed["lamb"] - 1)
    assert_follow(z, cdf_of(grid, per_year))
    expected = 2 * 5 * 4e-9 * np.pi * population.fixed["rate"] * np.trapezoid(per_year, grid)
    assert abs(len(z) - expected) < 4 * np.sqrt(expected)
    spins, unit = PopulationModel(population).spins(population.fixed), np.linspace(0, 1, 400)
    some = np.random.default_rng(0).choice(binaries[:, 1:4], 2000)
    assert_follow(np.linalg.norm(some, axis=1), cdf_of(unit, spins.magnitude_density(unit)))
    assert_follow(
        some[:, 2] / np.linalg.norm(some, axis=1), cdf_of(2 * unit - 1, spins.tilt_density(2 * unit[None] - 1))
    )
    uniform = {
        "spin azimuth": np.arctan2(some[:, 1], some[:, 0]) / (2 * np.pi) % 1,
        "iota": (1 + np.cos(events["iota"])) / 2,
        "dec": (1 + np.sin(events["dec"])) / 2,
        "psi": events["psi"] / np.pi,
        "duty": events["duty"][1] / DUTY_LEVELS,
        **{name: events[name] / (2 * np.pi) for name in ("ra", "phase")},
    }
    for values in uniform.values():
        assert_follow(values, "uniform")
    assert abs(np.corrcoef([*events["duty"], z, events["iota"], events["dec"]]) - np.eye(5)).max() < 4 / np.sqrt(len(z))
    years = np.sort(events["geocent_time"] - START_GPS) / YEAR_SECONDS
    assert_follow(np.diff(years) * expected / 5, "expon")


def test_shared_waveforms_serve_each_realization_its_own_population():
    config, plan, binaries, events = drawn(
        "gwtc3", {"realizations": 6, "waveforms.count": 2048, "population.z_max": 0.8}
    )
    assert np.ptp(plan.hyperparameters["beta"]) > 1
    for index, hyper in enumerate(plan.hypers):
        own, rng = events["realization"] == index, np.random.default_rng(index)
        mass_1, ratio = PopulationModel(config.population).masses(hyper).draw(rng, 200_000)
        magnitudes, _ = PopulationModel(config.population).spins(hyper).draw(rng, 200_000)
        assert binaries[own, 0].mean() == pytest.approx(ratio.mean(), abs=0.008)
        assert np.linalg.norm(binaries[own, 4:], axis=1).mean() == pytest.approx(magnitudes.mean(), abs=0.008)
        assert (events["mass_1"] / (1 + events["redshift"]))[own].mean() == pytest.approx(mass_1.mean(), rel=0.025)


def test_a_waveform_with_many_events_is_split_into_batches_that_differ():
    _, plan, _, events = drawn("paper", {"realizations": 20, "waveforms.count": 2})
    assert plan.counts.sum(axis=1).max() > 65_536
    np.testing.assert_array_equal(np.bincount(events["realization"]), plan.counts.sum(axis=0))
    assert len(np.unique(events["geocent_time"])) > 0.9999 * plan.event_count


@pytest.mark.slow
def test_emcee_agrees_with_the_exact_draws_and_is_thinned_and_seeded():
    masses, mergers = (
        PopulationModel(PAPER).masses(PAPER.fixed),
        mergers_per_year(Cosmology.up_to(1, "Planck15"), PowerLawRate(PAPER.fixed)),
    )
    chains = [
        *mcmc.draw_masses(masses, np.random.default_rng(5), 4096),
        mcmc.draw_redshifts(mergers, np.random.default_rng(6), 4096),
    ]
    rng = np.random.default_rng(7)
    for chain, exact in zip(chains, [*masses.draw(rng, 40_000), mergers.quantile(rng.random(40_000))], strict=True):
        assert stats.ks_2samp(chain, exact).pvalue > UNLIKELY
        assert abs(stats.spearmanr(chain[:-256], chain[256:]).statistic) < 0.1  # a walker's successive draws
    np.testing.assert_array_equal(mcmc.draw_redshifts(mergers, np.random.default_rng(6), 4096), chains[2])


def test_the_kde_stays_inside_the_prior_and_near_the_posterior():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    hypers = draw_hyperparameters(load_config("gwtc3", {"realizations": 1000}))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002
    posterior = load_posterior("gwtc3", list(hypers[0]), list(hypers[0]))
    for name, samples in posterior.samples.items():
        values = np.array([hyper[name] for hyper in hypers])
        low, high = posterior.prior.get(name, (0, np.inf))
        assert low <= values.min() < values.max() <= high
        assert abs(np.median(values) - np.median(samples)) < 0.35 * samples.std()
        assert not np.isin(values, samples).any()
    assert min(min(BetaSpins(hyper).shapes) for hyper in hypers) >= 1
    assert draw_hyperparameters(load_config("gwtc3", {"realizations": 3})) == hypers[:3]


def test_resampling_takes_whole_rows_and_fixed_values_replace_columns():
    settings = {"population.hyperparameters": "resample", "population.fixed.lamb": 0, "realizations": 20}
    samples = load_posterior("gwtc3", ["alpha", "rate"], ["alpha", "rate"]).samples
    for hyper in draw_hyperparameters(load_config("gwtc3", settings)):
        assert hyper["lamb"] == 0
        assert hyper["rate"] in samples["rate"][samples["alpha"] == hyper["alpha"]]
