"""Events as a run draws them, and the test that they follow a density."""

import numpy as np
from scipy import integrate, stats

from mpi_forecast.config.load import load_config
from mpi_forecast.population.batches import EventSource, batch_sizes
from mpi_forecast.population.mergers import ModelPopulation
from mpi_forecast.population.model import PopulationModel
from mpi_forecast.population.plan import draw_plan
from mpi_forecast.population.realizations import hyperparameter_draws

UNLIKELY = 1e-3  # a p-value; the seeds are fixed


def cdf_of(grid, density):
    cumulative = integrate.cumulative_trapezoid(density, grid, initial=0)
    return lambda x: np.interp(x, grid, cumulative / cumulative[-1])


def assert_follow(samples, cdf):
    assert stats.kstest(samples, cdf).pvalue > UNLIKELY


def draw_hyperparameters(config):
    return list(hyperparameter_draws(config, PopulationModel(config.population)))


def drawn(name, settings):
    """Binaries and events, as the ranks would get them."""
    config = load_config(name, settings)
    model = PopulationModel(config.population)
    plan = draw_plan(config, model)
    source = EventSource(config, ["H1", "L1"], ModelPopulation.of(model, plan.hypers))
    sizes = batch_sizes(config, plan)
    batches = sorted(source.batches(plan, np.zeros(len(sizes), bool)), key=lambda batch: batch.index)
    assert [len(batch) for batch in batches] == sizes.tolist()
    shared = config.waveforms.count != "per-event"
    parts = [source.events_of(batch) if shared else batch.events for batch in batches]
    columns = {name: np.concatenate([getattr(part, name) for part in parts], -1) for name in vars(parts[0])}
    binaries = plan.binaries.rows if shared else np.concatenate([batch.binaries.rows for batch in batches])
    return config, plan, binaries[columns["waveform"]], columns
