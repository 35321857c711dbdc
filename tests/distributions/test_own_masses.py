"""Mass models of gwpopulation and of users: the draws against the densities, and what is refused."""

import inspect
import itertools
import logging
import re
import sys

import numpy as np
import pytest
from scipy import stats

import mpi_forecast as mf
from mpi_forecast.bayesian.inference.prior import OUTSIDE, log_mass_prior
from mpi_forecast.bayesian.inference.single_event import typical_prior
from mpi_forecast.config.load import load_config
from mpi_forecast.population import mcmc
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.waveforms.approximants import Models
from support import DATA, ROOT
from support.draws import UNLIKELY, assert_follow, cdf_of, draw_hyperparameters, drawn
from support.needs import need_package
from support.own_code import SPINS_AND_RATE, TWINS, twins
from support.python import python
from support.studies import TOY, set_flags

PEAK = "SinglePeakSmoothedMassDistribution"
VALUES = {"alpha": 3.4, "beta": 1.1, "mmin": 5.1, "mmax": 87, "delta_m": 4.8, "lam": 0.2, "mpp": 34, "sigpp": 3.6}
VALUES |= {"alpha_1": 1.6, "alpha_2": 5.6, "break_fraction": 0.4, "lam_1": 0.7}
VALUES |= {"mpp_1": 12, "sigpp_1": 1, "mpp_2": 35, "sigpp_2": 4}
VALUES |= {f"mass{node}": mass for node, mass in enumerate(np.geomspace(2, 100, 10))}
VALUES |= {f"fmass{node}": np.sin(node) for node in range(10)}
MASS, RATIO = np.meshgrid(np.geomspace(2, 150, 1500), np.linspace(0.01, 1, 500), indexing="ij")
_modules = itertools.count()


def model_of(settings):
    return PopulationModel(load_config("paper", settings).population)


def with_gwpopulation(name):
    need_package("gwpopulation")
    names = model_of({"population.mass_model": name}).own_masses.spellings
    fixed = SPINS_AND_RATE | {key: float(VALUES[key]) for key in names if key in VALUES}
    return {"population.mass_model": name, "population.fixed": fixed}


def assert_masses_follow(density, mass_1, mass_ratio):
    """``density`` is p(m1, q) on the grid. The mass ratio is tested apart for light and heavy primaries."""
    assert_follow(mass_1, cdf_of(MASS[:, 0], np.trapezoid(density, RATIO)))
    for low, high in ((8, 20), (20, 150)):
        rows = (MASS[:, 0] > low) & (MASS[:, 0] < high)
        marginal = np.trapezoid(density[rows], MASS[rows], axis=0)
        assert_follow(mass_ratio[(mass_1 > low) & (mass_1 < high)], cdf_of(RATIO[0], marginal))


def on_the_grid(function, hyper):
    dataset = {"mass_1": MASS.ravel(), "mass_ratio": RATIO.ravel(), "mass_2": (MASS * RATIO).ravel()}
    with np.errstate(all="ignore"):
        return function(dataset, **hyper).reshape(MASS.shape)


def written(folder, body, arguments="dataset"):
    """Return the reference to a density with this body, in a module of a new name."""
    module = f"density_{next(_modules)}"
    head = 'import numpy as np\n\ndef density({}):\n    m, q = dataset["mass_1"], dataset["mass_ratio"]\n'
    box = "    box = (m * q > 10) * (m < 40) / (30 - 10 * np.log(4))\n"
    (folder / f"{module}.py").write_text(f"{head.format(arguments)}{box}    {body}\n")
    return f"{folder}/{module}:density"


@pytest.mark.slow
def test_every_density_of_both_masses_in_gwpopulation_gives_draws_that_follow_it():
    need_package("gwpopulation")
    from gwpopulation.models import mass

    tested = []
    for name, member in vars(mass).items():
        if getattr(member, "__module__", "") != mass.__name__ or name.startswith(("_", "ln_", "Base")):
            continue
        if inspect.isfunction(member) and "dataset" not in inspect.signature(member).parameters:
            continue
        settings = with_gwpopulation(name)
        (hyper,) = draw_hyperparameters(load_config("paper", settings | {"realizations": 1}))
        values = {key: value for key, value in settings["population.fixed"].items() if key not in SPINS_AND_RATE}
        density = on_the_grid(member() if inspect.isclass(member) else member, values)
        if "primary_secondary" in name:  # their docstrings give p(m1, m2)
            density = density * MASS
        assert_masses_follow(density, *model_of(settings).masses(hyper).draw(np.random.default_rng(1), 30_000))
        tested.append(name)
    assert len(tested) >= 12


@pytest.mark.slow
@pytest.mark.parametrize("count", [4096, "per-event"])
@pytest.mark.parametrize("name", ["MultiPeakSmoothedMassDistribution", "power_law_primary_mass_ratio", "twins"])
def test_a_runs_events_follow_the_density_on_both_paths(name, count):
    settings = TWINS if name == "twins" else with_gwpopulation(name)
    size = {"realizations": 2, "waveforms.count": count, "population.z_max": 0.7}
    config, _, binaries, events = drawn("paper", settings | size)
    own = PopulationModel(config.population).own_masses
    values = {own.spellings[key]: value for key, value in config.population.fixed.items() if key in own.spellings}
    assert len(binaries) > 10_000
    mass_1 = events["mass_1"] / (1 + events["redshift"])
    assert_masses_follow(on_the_grid(own.function, values), mass_1, binaries[:, 0])


@pytest.mark.slow
def test_emcee_draws_from_it_too():
    masses = model_of(TWINS).masses(draw_hyperparameters(load_config("paper", TWINS))[0])
    chains = mcmc.draw_masses(masses, np.random.default_rng(1), 2048)
    for chain, exact in zip(chains, masses.draw(np.random.default_rng(2), 20_000), strict=True):
        assert stats.ks_2samp(chain, exact).pvalue > UNLIKELY


@pytest.mark.slow
def test_gwpopulations_power_law_peak_gives_the_forecast_of_the_built_in_one(tmp_path):
    """Both draw the same rows of the posterior. With one seed, they also have nearly the same waveforms and events."""
    need_package("gwpopulation")
    settings = {"realizations": 12, "waveforms.count": 256, "population.hyperparameters": "resample"}
    settings |= {"output.keep": "none", "population.z_max": 0.6}
    results = []
    for name, more in (("built-in.h5", {}), ("hook.h5", {"population.mass_model": PEAK})):
        mf.run_forecast("gwtc3", tmp_path / name, settings | more, model=TOY)
        results.append(mf.open_result(tmp_path / name))
    for name, values in results[0].hyperparameters.items():
        np.testing.assert_array_equal(results[1].hyperparameters[name], values)
    assert np.ptp(results[0].hyperparameters["alpha"]) > 0.5
    for estimate in ("sign_cut", "bayesian"):
        ours, theirs = (result.stack().snr("3CE", "displacement", estimate)[:, -1] for result in results)
        error = stats.sem(theirs / ours)
        assert abs(np.mean(theirs / ours) - 1) < 3 * error < 0.08


@pytest.mark.slow
def test_the_table_is_the_built_in_density_and_survives_gwpopulations_caches():
    """Its classes keep tables for the first dataset that they see, and here each realization has another."""
    settings = {"population.hyperparameters": "resample", "population.fixed": {}, "realizations": 4}
    built_in, hook = model_of(settings), model_of(with_gwpopulation(PEAK) | settings)
    for hyper in draw_hyperparameters(load_config("paper", settings)):
        ours, theirs = (model.masses(hyper).draw(np.random.default_rng(1), 400_000) for model in (built_in, hook))
        assert np.mean(theirs[0] ** 2) == pytest.approx(np.mean(ours[0] ** 2), rel=0.005)
        assert np.mean(theirs[1]) == pytest.approx(np.mean(ours[1]), abs=0.002)


@pytest.mark.slow
def test_the_draws_from_a_posterior_do_not_depend_on_the_order_of_a_set():
    need_package("gwpopulation")
    script = f"""
from mpi_forecast.config.load import load_config
from support.draws import draw_hyperparameters
print(draw_hyperparameters(load_config("gwtc3", {{"realizations": 1, "population.mass_model": "{PEAK}"}})))
"""
    one, other = (python("-c", script, env={"PYTHONHASHSEED": seed}, cwd=ROOT / "tests") for seed in "12")
    assert "sigpp" in one
    assert one == other


def test_the_prior_of_the_chains_is_the_density():
    config = load_config("paper", TWINS)
    prior, rng = typical_prior(config), np.random.default_rng(1)
    mass_1, ratio = rng.uniform(11, 40, 200), rng.uniform(0.3, 1, 200)
    nearby = np.log(0.01)  # in Mpc, where nothing is redshifted
    ours = [log_mass_prior(prior, *point, nearby) for point in np.log([mass_1, ratio]).T]
    exact = twins({"mass_1": mass_1, "mass_ratio": ratio}, 15, 0.2) * mass_1 * ratio
    assert np.std(ours - np.log(exact)) < 0.04 < 0.5 < np.std(ours)
    for outside in ((30, 0.15), (1, 1), (900, 0.9)):
        assert log_mass_prior(prior, *np.log(outside), nearby) < OUTSIDE / 2


def test_hyperparameters_come_from_fixed_then_the_posterior_then_the_default(tmp_path):
    def hyper(header, row, **fixed):
        (tmp_path / "samples.csv").write_text(f"{header}\n{row}\n")
        settings = {"population.posterior": tmp_path / "samples.csv", "population.hyperparameters": "resample"}
        config = load_config("paper", TWINS | settings | {"population.fixed": SPINS_AND_RATE | fixed})
        return [draw_hyperparameters(config)[0][name] for name in ("centre", "width", "least_ratio")]

    assert hyper("centre,Width", "12,0.3") == [12, 0.3, 0.2]
    assert hyper("centre [Msun],width,least_ratio", "12,0.3,0.6") == [12, 0.3, 0.6]
    assert hyper("centre,width,least_ratio", "12,0.3,0.6", WIDTH=0.1, least_ratio=0.4) == [12, 0.1, 0.4]
    with pytest.raises(mf.InputError, match="no samples of width"):
        hyper("centre,wide,least_ratio", "12,0.3,0.6")


def test_a_hyperparameter_is_not_taken_for_the_weights_of_the_samples(tmp_path):
    (tmp_path / "samples.csv").write_text("weight,rate\n0.1,20\n0.9,20\n")
    settings = {"population.mass_model": written(tmp_path, "return box", "dataset, weight")}
    settings |= {"population.posterior": tmp_path / "samples.csv", "population.hyperparameters": "resample"}
    with pytest.raises(mf.InputError, match="a column weight weighs the samples"):
        draw_hyperparameters(load_config("paper", settings | {"population.fixed": SPINS_AND_RATE}))


def test_spins_of_another_model_than_the_shipped_posteriors_get_a_warning(cli, tmp_path):
    command = "run", "gwtc3", "-o", tmp_path / "out.h5", "--dry-run"
    settings = {"population.spin_model": "gaussian", "population.fixed.mu_spin": 1, "realizations": 1}
    settings |= {"waveforms.count": 2, "waveforms.model": "support.own_code:TOY", "population.z_max": 0.1}
    assert "sigma_chi is the variance" in cli(*command, *set_flags(settings)).err
    assert "sigma_chi" not in cli(*command, *set_flags(settings | {"population.fixed.sigma_chi": 0.2})).err


def test_realizations_have_their_own_masses_on_shared_waveforms(tmp_path):
    (tmp_path / "samples.csv").write_text("centre,least_ratio\n8,0.3\n30,0.7\n")
    settings = {"population.posterior": tmp_path / "samples.csv", "population.hyperparameters": "resample"}
    settings |= {"population.fixed": SPINS_AND_RATE | {"width": 0.1}, "population.z_max": 0.5}
    _, plan, binaries, events = drawn("paper", TWINS | settings | {"realizations": 6, "waveforms.count": 128})
    assert set(plan.hyperparameters["centre"]) == {8, 30}
    for index, hyper in enumerate(plan.hypers):
        own = events["realization"] == index
        mass_1 = (events["mass_1"] / (1 + events["redshift"]))[own]
        assert np.log(mass_1).mean() == pytest.approx(np.log(hyper["centre"] * 2**0.5), abs=0.03)
        assert hyper["least_ratio"] - 0.01 < binaries[own, 0].min() < hyper["least_ratio"] + 0.1


@pytest.mark.parametrize("least_ratio", [0.3, 0.5, 0.7])
def test_shared_waveforms_at_a_step_in_the_mass_ratio_get_no_heavier_events(least_ratio, tmp_path):
    """Just past the step only the table's last cells have any weight, so a waveform there must have as little."""
    body = f"return (q > {least_ratio}) * (m > 10) * ((m < 12) + 1e-6 * (m < 200)) / 2 / (1 - {least_ratio})"
    settings = {"population.mass_model": written(tmp_path, body), "population.fixed": SPINS_AND_RATE}
    _, _, _, events = drawn("paper", settings | {"realizations": 2, "waveforms.count": 1024})
    assert np.mean(events["mass_1"] / (1 + events["redshift"]) > 13) < 2e-4


@pytest.mark.parametrize(
    ("body", "arguments", "cause"),
    [
        ("return box * (30 - m)", "dataset", "is negative (-"),
        ("return box * np.sqrt(m - 8)", "dataset", "is NaN at mass_1 = 0.5"),
        ("return box / (m < 30)", "dataset", "is inf at"),
        ("return 0 * box", "dataset", "is zero everywhere"),
        ("return (q > 0.5) * (m > 5) * m**-2.0", "dataset", "up to 2000 solar masses; give it a greatest mass"),
        ("return 1.0 * (m > 5) * (m < 40)", "dataset", "down to 0.5 solar masses; give it a least mass"),
        ("return box[:5]", "dataset", "of shape (5,)"),
        ("box * 2", "dataset", "gives object of shape ()"),
        ('return box * dataset["redshift"]', "dataset", "reads redshift; it is given only mass_1"),
        ("return box * slope", "dataset", "fails with NameError: name 'slope' is not defined (density_"),
        ("raise SystemExit(0)", "dataset", "fails with SystemExit"),
        ("return box", "dataset, **hyper", "list them in its attribute variable_names"),
        ("return box", "mass, alpha", "is no density of both masses"),
        ("return box", "dataset, m0, M0", "differ only in letter case"),
    ],
)
def test_what_is_no_density_is_refused_before_any_waveform(body, arguments, cause, refused, tmp_path, monkeypatch):
    monkeypatch.setattr(Models, "waveform", None)
    settings = {"population.mass_model": written(tmp_path, body, arguments), "population.fixed": "{}"}
    fixed = {f"population.fixed.{name}": value for name, value in SPINS_AND_RATE.items()}
    message = refused("run", "paper", "-o", tmp_path / "out.h5", *set_flags(settings | fixed))
    assert "population.mass_model: " in message
    assert cause in message
    assert not list(tmp_path.glob("out*"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"population.fixed": "{}"}, "population.fixed: needs centre, width, mu_chi"),
        ({}, "population.fixed.alpha for this model; it is another mass model's"),
        ({"population.fixed": "{}", "population.hyperparameters": "kde"}, "no samples of centre, width"),
        ({"population.mass_normalization": "paper"}, "is for the built-in mass models"),
        ({"population.mass_model": "support.own_code:stat"}, "the module support.own_code has no stat; choose from"),
        ({"population.mass_model": "support.own_code:TWINS"}, "is a dict, and cannot be called"),
        ({"population.mass_model": "support.own_code.twins"}, "did you mean support.own_code:twins?"),
        ({"population.mass_model": "gwtc4", "population.mass_density_per": "mass_2"}, "is for a mass_model of"),
        ({"population.spin_model": "gauss"}, "did you mean gaussian?"),
    ],
)
def test_bad_names_and_missing_hyperparameters_are_refused(settings, cause, refused, tmp_path):
    flags = set_flags({"population.mass_model": TWINS["population.mass_model"]} | settings)
    assert cause in refused("run", "paper", "-o", tmp_path / "out.h5", *flags)


def test_without_gwpopulation_its_models_are_refused_and_others_run(refused, tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("gwpopulation.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "gwpopulation", None)
    command = "run", "gwtc3", "-o", tmp_path / "out.h5", "--set"
    assert "gwpopulation's, which is not installed" in refused(*command, f"population.mass_model={PEAK}")
    assert "; install it" in refused(*command, f"population.mass_model=gwpopulation.models.mass:{PEAK}")
    assert drawn("paper", TWINS | {"realizations": 1, "waveforms.count": 8, "population.z_max": 0.2})[1].event_count


@pytest.mark.parametrize(
    ("body", "arguments", "warning"),
    [
        ("return box", "dataset", ""),
        ("return 3 * box", "dataset", "integrates to 3, and is scaled to 1"),
        ("return box * (0.5 + (abs(m - 30) < 1e-3) * 6052)", "dataset", "features narrower than the table's cells"),
        ("return box", "dataset, lamb", "its lamb also sets the spins or the rate"),
    ],
)
def test_doubtful_densities_get_a_warning(body, arguments, warning, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mpi_forecast"), "propagate", True)
    model = model_of({"population.mass_model": written(tmp_path, body, arguments)})
    model.warn_of_norm([{"lamb": 0}])
    masses = model.masses({"lamb": 0})
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)
    assert (masses.low, masses.high) == pytest.approx((10, 40), rel=0.002)


@pytest.fixture
def logged(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("mpi_forecast"), "propagate", True)
    caplog.set_level(logging.INFO, "mpi_forecast")
    return caplog


def mean_primary(settings, **hyper):
    masses = model_of(settings).masses(hyper)
    return masses.mass_ratio_densities(RATIO[0], (1,)).sum() / masses.mass_ratio_densities(RATIO[0], (0,)).sum()


@pytest.mark.parametrize("name", ["by_masses", "by_ratio", "after_copy"])
def test_a_density_of_both_masses_is_guessed_aloud_or_stated(name, logged):
    """p(m1, m2) goes as m1^-4 for 5 < m2 < m1 < 60, so p(m1) goes as m1^-4 (m1 - 5)."""
    mass = np.linspace(5, 60, 10_000)
    marginal = mass**-4 * (mass - 5)
    settings = {"population.mass_model": f"{DATA}/cases/pairing:{name}"}
    for per, weights in (("mass_2", marginal), ("mass_ratio", marginal / mass)):
        stated = mean_primary(settings | {"population.mass_density_per": per}, k=2)
        assert stated == pytest.approx(np.average(mass, weights=weights), rel=0.002)
    assert not logged.text
    assert mean_primary(settings, k=2) == pytest.approx(12.84, abs=0.03)
    assert [record.levelname for record in logged.records] == ["WARNING"]
    assert "is guessed to be p(m1, m2)" in logged.text


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return box", "is taken for p(m1, q), as which it integrates to 1"),
        ("return box / m", "is taken for p(m1, m2), as which it integrates to 1"),
        ("return 3 * box", "is guessed to be p(m1, q)"),
        ('return q * (m < 40) * np.clip(dataset["mass_2"] - 5, 0, 4)', "is guessed to be p(m1, q)"),
        ('return (m < 40) * (dataset["mass_2"] > 5)', "is guessed to be p(m1, m2)"),
    ],
)
def test_the_kind_of_a_density_is_always_said(body, said, logged, tmp_path):
    model_of({"population.mass_model": written(tmp_path, body)}).masses({})
    assert said in logged.text


@pytest.mark.slow
def test_the_warning_gives_the_ratio_to_gwpopulations_number_of_mergers(logged):
    """For p(m) = m^-alpha and m^-beta on [5, 50], the density integrates to 2 P(m1 > m2)."""
    need_package("gwpopulation")
    mass = np.geomspace(5, 50, 100_000)
    integral = 2 * np.trapezoid(mass**-3 * 2 / (5**-2 - 50**-2) * np.log(mass / 5) / np.log(10), mass)
    model = model_of({"population.mass_model": "power_law_primary_secondary_independent"})
    model.warn_of_norm([{"alpha": alpha, "beta": 1, "mmin": 5, "mmax": 50} for alpha in (1, 3)])
    least, most = map(float, re.search(r"integrates to (\S+) to (\S+),", logged.text).groups())
    assert (least, most) == pytest.approx((integral, 1), rel=0.01)
    assert float(re.search(r"has \S+ to (\S+) times the mergers", logged.text)[1]) == pytest.approx(
        1 / integral, rel=0.01
    )


def test_too_many_tables_are_refused_before_the_first(tmp_path):
    reference = written(tmp_path, "raise AssertionError", "dataset, alpha")
    settings = {"population.mass_model": reference, "realizations": 3000, "population.hyperparameters": "resample"}
    settings |= {"population.z_max": 0.1, "output.keep": "none"}
    with pytest.raises(mf.InputError, match="the limit is 2,000"):
        drawn("gwtc3", settings)


def test_the_models_are_separate_choices():
    gwtc4 = load_config("gwtc4").population.fixed
    size = {"realizations": 2, "waveforms.count": 16, "population.z_max": 0.3}
    apart = {
        "population.model": "power-law-peak",
        "population.mass_model": "GWTC4",
        "population.spin_model": "gaussian",
    }
    for together, separate in zip(*(drawn("gwtc4", size | more)[3].values() for more in ({}, apart)), strict=True):
        np.testing.assert_array_equal(together, separate)
    fixed = {name: value for name, value in gwtc4.items() if name != "mu_spin"} | {"mu_chi": 0.8, "sigma_chi": 1e-4}
    _, _, binaries, events = drawn("gwtc4", size | {"population.spin_model": "beta", "population.fixed": fixed})
    assert np.linalg.norm(binaries[:, 1:4], axis=1).std() == pytest.approx(0.01, rel=0.5)
    assert np.median(events["mass_1"] / (1 + events["redshift"])) == pytest.approx(gwtc4["mpp_1"], rel=0.05)
