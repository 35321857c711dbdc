"""One event's chain: its signal against LAL's, its moves against the prior, and its shares against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import softmax

import mpi_forecast as mf
from mpi_forecast.bayesian.inference.chain import Chain
from mpi_forecast.bayesian.inference.intrinsic import binary_at, point_of
from mpi_forecast.bayesian.inference.likelihood import inner_products, quarter_turn_terms, quarter_turned
from mpi_forecast.bayesian.inference.single_event import typical_prior
from mpi_forecast.bayesian.inference.survival import corrections, independent_draws
from mpi_forecast.config.load import load_config
from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.redshift import mergers_per_year
from mpi_forecast.strain.basis import basis_of
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.projection import harmonics_at
from mpi_forecast.strain.sources import Source
from mpi_forecast.waveforms.lal_units import quiet_lal
from support.chains import ALIGNED, EVENT, XPHM, network, observed, source_of
from support.draws import draw_hyperparameters
from support.lal_signals import lal_signal, mismatch
from support.own_code import TWINS


@given(st.integers(0, 10_000))
def test_any_extrinsic_point_and_quarter_turn_is_a_source_in_lals_parameters_with_that_likelihood(seed):
    rng, observation = np.random.default_rng(seed), observed(EVENT)
    spins = rng.uniform(-0.5, 0.5, (2, 3))
    binary, mass, data = mf.Binary(rng.uniform(0.2, 1), *spins), rng.uniform(40, 90), observation.noisy(rng)
    sky = tuple(stats.uniform_direction(3).rvs(random_state=rng))
    old = observation.truth.extrinsic
    geometry = old.geometry._make([sky, rng.normal(), rng.uniform(-1, 1), rng.normal(), rng.normal(0, 0.01)])
    extrinsic, rows = old._replace(geometry=geometry, phase=rng.normal()), basis_of(binary, mass, data.frequencies).rows

    ratios, squares = quarter_turn_terms(inner_products(data, rows, geometry), extrinsic.phase, extrinsic.log_distance)
    strain = data.strain[:, 0] + 1j * data.strain[:, 1]
    for index in range(4):
        signal = harmonics_at(data, rows, quarter_turned(extrinsic, index)).sum(0)
        assert mismatch(signal, lal_signal(Source.at(binary, mass, quarter_turned(extrinsic, index)), data)) < 3e-3
        assert squares[index] == pytest.approx(np.vdot(signal, signal).real)
        assert ratios[index] == pytest.approx(np.vdot(strain, signal).real - squares[index] / 2)


def test_coordinates_of_masses_and_spins_have_an_inverse():
    source = source_of(EVENT)
    binary, mass = binary_at(point_of(source))
    np.testing.assert_allclose([*binary.as_row(), mass], [*source.binary.as_row(), source.total_mass], atol=1e-12)


def population_draws(config, count):
    hyper, rng = draw_hyperparameters(config)[0], np.random.default_rng(1)
    model = PopulationModel(config.population)
    mass_1, ratio = model.masses(hyper).draw(rng, count)
    cosmology = model.cosmology
    redshift = mergers_per_year(cosmology, model.redshifts(hyper)).quantile(rng.random(count))
    sizes, cosines = model.spins(hyper).draw(rng, count)
    return {
        "mass": mass_1 * (1 + ratio) * (1 + redshift),
        "ratio": ratio,
        "distance": cosmology.luminosity_distance(redshift),
        "spin_1z": sizes[0] * cosines[0],
        "spin_2z": sizes[1] * cosines[1],
        "in_plane": sizes[0] * np.sqrt(1 - cosines[0] ** 2) * (not config.population.aligned_spins),
    }


def in_silence(config, members, unknown, steps, every):
    """Sources from a chain whose detectors hear nothing, and whose posterior is therefore the prior."""
    observation = Observation.of(source_of(ALIGNED if config.population.aligned_spins else EVENT), members, 4)
    faint = observation.zero_noise._replace(
        gains=observation.zero_noise.gains * 1e-6, strain=observation.zero_noise.strain * 1e-6
    )
    observation = replace(observation, zero_noise=faint, harmonics=observation.harmonics * 1e-6)
    rng, sources = np.random.default_rng(2), []
    with quiet_lal():
        chain = Chain(observation, observation.noisy(rng), typical_prior(config), unknown, rng)
        for step in range(steps):
            chain.step()
            if step % every == 0:
                sources.append(chain.draw(rng.random())[0])
    return sources


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 2, 4])
def test_the_extrinsic_moves_keep_an_isotropic_prior(count):
    sources = in_silence(load_config("paper"), network("O5")[-count:], "extrinsic", 12_000, 4)
    uniform = {
        "inclination": [(np.cos(each.iota) + 1) / 2 for each in sources],
        "edge-on": [abs(np.cos(each.iota)) for each in sources],
        "psi": [each.psi / np.pi % 1 for each in sources],
        "phase": [each.phase / (2 * np.pi) % 1 for each in sources],
    }
    uniform |= {axis: [(each.sky[index] + 1) / 2 for each in sources] for index, axis in enumerate("xyz")}
    for name, values in uniform.items():
        assert stats.kstest(values, "uniform").statistic < 0.04, name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [("paper", {}), ("paper", {"population.aligned_spins": True}), ("gwtc4", {}), ("paper", TWINS)],
)
def test_all_moves_together_keep_the_population(name, settings):
    config = load_config(name, settings | {"population.z_max": 0.8})
    sources = in_silence(config, network("O5")[:2], "all", 12_000, 10)
    found = {
        "mass": [each.total_mass for each in sources],
        "ratio": [each.binary.mass_ratio for each in sources],
        "distance": [each.distance_mpc for each in sources],
        "spin_1z": [each.binary.spin_1[2] for each in sources],
        "spin_2z": [each.binary.spin_2[2] for each in sources],
        "in_plane": [np.hypot(*each.binary.spin_1[:2]) for each in sources],
    }
    distances = {
        key: stats.ks_2samp(found[key], drawn).statistic for key, drawn in population_draws(config, 20_000).items()
    }
    assert max(distances.values()) < 0.08, distances


def test_with_every_parameter_known_all_survives():
    found = mf.event_information(EVENT, "O5", config="paper", unknown="none", noise_draws=2, steps=16)
    snrs = mf.event_snrs(EVENT, "O5", XPHM)
    for memory in DEFAULT_SIGNALS:
        assert found[memory]["share"] == pytest.approx(1, abs=1e-3)
        optimal = sum(value**2 for key, value in snrs.items() if key.rpartition("_")[0] == memory)
        assert found[memory]["information"] == pytest.approx(optimal, rel=0.02)


def closed_form(odd_snr):
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    return weights @ np.tanh(odd_snr**2 + odd_snr * z) / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize("odd_snr", [0.5, 1.0, 1.8])
def test_with_only_the_sign_unknown_the_chance_of_each_follows_the_closed_form(odd_snr):
    """The odd SNR is a run's, which knows nothing of chains. The sign of a draw is read from its psi."""
    snrs = mf.event_snrs(ALIGNED, "O5", XPHM)
    scale = np.linalg.norm([value for key, value in snrs.items() if key.startswith("odd")]) / odd_snr
    observation = observed(ALIGNED | {"luminosity_distance": scale * ALIGNED["luminosity_distance"]})
    assert observation.odd_snr == pytest.approx(odd_snr, rel=0.01)
    rng, prior, signs = np.random.default_rng(3), typical_prior(load_config("paper")), []
    for _ in range(2500):
        source, _ = Chain(observation, observation.noisy(rng), prior, "sign", rng).draw(rng.random())
        signs.append(np.cos(2 * (source.psi - observation.truth.psi)))
    assert np.mean(signs) == pytest.approx(closed_form(odd_snr), abs=3 * stats.sem(signs))


@pytest.mark.slow
def test_with_only_the_sign_unknown_the_share_follows_the_closed_form():
    event = ALIGNED | {"luminosity_distance": 4000, "iota": 1.3}
    found = mf.event_information(event, "O5", config="paper", unknown="sign", noise_draws=150, steps=16)
    expected, part = closed_form(found["odd_snr"]), found["displacement"]
    assert 0.3 < expected < 0.7
    assert part["share_error"] < 0.05
    assert part["share"] == pytest.approx(expected, abs=3 * part["share_error"])


@pytest.mark.parametrize("spread", [0.6, 1.5])
def test_the_three_terms_are_the_fisher_information_of_a_marginal_likelihood(spread):
    """Six signals in a plane, each with its own memory. The information is a quadrature of (dp/dA)^2 / p there."""
    rng, count = np.random.default_rng(5), 200_000
    signals, memories = spread * rng.standard_normal((6, 2)), rng.normal([1, 0], 1, (6, 2))
    grid = np.mgrid[-10:10:0.05, -10:10:0.05].reshape(2, -1).T

    def density(amplitude):
        return np.mean([stats.multivariate_normal(mean).pdf(grid) for mean in signals + amplitude * memories], axis=0)

    expected = np.sum(((density(1e-4) - density(-1e-4)) / 2e-4) ** 2 / density(0)) * 0.05**2
    truth = rng.integers(6, size=count)
    data = signals[truth] + rng.standard_normal((count, 2))
    posterior = softmax(-np.square(data[:, None] - signals).sum(2) / 2, axis=1)
    draws = np.column_stack([truth, (rng.random((count, 5, 1)) > posterior.cumsum(1)[:, None]).sum(2)])
    products = memories[draws[:, :3]] @ signals[draws].swapaxes(1, 2)
    overlaps = np.einsum("ni,nbi->n", memories[truth], memories[draws[:, 1:3]]) / 2
    found = overlaps + corrections(products).mean(1)
    assert found.mean() == pytest.approx(expected, abs=3 * stats.sem(found))
    assert abs(overlaps.mean() - expected) > 5 * stats.sem(found)


@pytest.mark.slow
def test_a_loud_event_keeps_its_memory_and_a_faint_one_does_not():
    def share(distance, draws):
        event = EVENT | {"luminosity_distance": distance}
        return mf.event_information(event, "O5", config="paper", noise_draws=draws, steps=200)["displacement"]["share"]

    assert share(40, 2) == pytest.approx(1, abs=0.05)
    assert share(6000, 8) < 0.5


def test_independent_draws_tell_a_wandering_chain_from_a_mixed_one():
    noise = np.random.default_rng(4).standard_normal((200, 800, 1))
    assert np.median([independent_draws(each) for each in noise]) == pytest.approx(800, rel=0.2)
    assert np.median([independent_draws(np.repeat(each[:80], 10, 0)) for each in noise]) == pytest.approx(80, rel=0.2)
    assert np.median([independent_draws(each.cumsum(0)) for each in noise]) < 2
    assert independent_draws(np.hstack([noise[0], np.ones((800, 1))])) == 0


@pytest.mark.parametrize(
    ("event", "options", "words"),
    [
        (EVENT | {"mass_1": 400}, {}, "holds no event with these masses"),
        (EVENT | {"luminosity_distance": 20_000}, {}, "population.z_max"),
        (EVENT, {"settings": {"population.aligned_spins": True}}, "population.aligned_spins"),
        (EVENT, {"unknown": "sky"}, "unknown choice 'sky'"),
        (EVENT, {"steps": 3}, "steps is 3"),
        (EVENT, {"noise_draws": 2.5}, "noise_draws is 2.5"),
    ],
)
def test_what_cannot_be_analysed_is_refused(event, options, words):
    with pytest.raises(mf.InputError, match=words):
        mf.event_information(event, "O5", config="paper", **options)
