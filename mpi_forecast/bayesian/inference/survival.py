"""How much of one event's memory survives the fit of its parameters, in one draw of the noise.

The Fisher information on the memory's amplitude is the mean over events and noise of u(a) u(b), where
u = <d - h|m>, with the data d, the signal h and its memory m, and a and b are independent draws from the posterior.
Integrating by parts in the noise, twice, gives a form with the same mean and much less scatter:

    <m(a)|m(b)> + <m(a)|dh(b)> <m(b)|dh(a)> - <m(a)|dh(c)> <m(b)|dh(c)>,

where c is a third draw, and dh is h less its posterior mean. The truth serves as a, and a chain gives b and c.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from mpi_forecast.arrays import Array, golden_sequence
from mpi_forecast.bayesian.chains.records import DRAWS, EARLY_DRAWS
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.projection import Data
from mpi_forecast.strain.sources import Source
from mpi_forecast.strain.templates import memory_templates, signal_template
from mpi_forecast.waveforms.lal_units import quiet_lal

from .chain import Chain, Unknown
from .prior import Prior

_BLOCKS = 8  # into which a chain is cut, to count its independent draws


@dataclass(frozen=True)
class Survival:
    """The terms of one event's information, for `DRAWS` draws b that are evenly spaced along a chain.

    The terms are NaN for a draw for which the model has no memory.
    """

    optimal: Array  # [memory]: <m(a)|m(a)>
    overlaps: Array  # [memory, draw]: <m(a)|m(b)>
    corrections: Array  # [memory, draw]: the other two terms
    squares: Array  # [memory, draw]: <m(b)|m(b)>
    snrs: Array  # [draw]: the optimal total SNR of b
    distances: Array  # [draw]: the luminosity distance of b, in Mpc
    independent_draws: float  # in the whole chain, of the parameter that mixes slowest
    mean_template: Array  # [memory, interferometer, frequency of the finer grid]: of m(b) past the `EARLY_DRAWS`


def survival(
    observation: Observation,
    data: Data,
    prior: Prior,
    signals: Sequence[Recipe],
    steps: int,
    rng: np.random.Generator,
    unknown: Unknown = "all",
    between_steps: Callable[[], None] = lambda: None,
) -> Survival:
    """Run a chain of so many ``steps`` through the posterior of ``data``, and return the terms of the information.

    Raises WaveformError if the model has no waveform for the truth.
    """
    with quiet_lal():
        # c and b alternate. The quarter turns of b are spread evenly, but those of c must be independent.
        quantiles = np.column_stack([rng.random(DRAWS), golden_sequence(rng.random(), range(DRAWS))]).ravel()
        traces, draws = walk(Chain(observation, data, prior, unknown, rng), steps, quantiles, between_steps)
        sources_c = [source for source, _ in draws[::2]]
        sources_b, snrs = zip(*draws[1::2], strict=True)

        # A chain that hardly moves repeats its draws.
        memory_of = cache(partial(memory_templates, data=observation.fine, signals=signals))
        signal_of = cache(partial(signal_template, data=observation.fine))
        truth = memory_of(observation.truth)
        memories = np.full((1 + DRAWS, *truth.shape), np.nan, complex)
        for index, source in enumerate([observation.truth, *sources_b]):
            with suppress(WaveformError):
                memories[index] = memory_of(source)
        waves = np.array([signal_of(source) for source in [observation.truth, *sources_b, *sources_c]])

    # Complex numbers are viewed as pairs of real ones, so that an inner product is a dot product.
    rows = memories.reshape(1 + DRAWS, len(signals), -1).view(float).swapaxes(0, 1)
    overlaps = np.einsum("mf,mdf->md", rows[:, 0], rows)
    squares = np.square(rows).sum(2)
    return Survival(
        optimal=squares[:, 0],
        overlaps=overlaps[:, 1:],
        corrections=corrections(rows @ waves.reshape(len(waves), -1).view(float).T),
        squares=squares[:, 1:],
        snrs=np.array(snrs),
        distances=np.array([source.distance_mpc for source in sources_b]),
        independent_draws=independent_draws(traces),
        mean_template=np.nanmean(memories[1 + EARLY_DRAWS :], axis=0),
    )


def walk(
    chain: Chain, steps: int, quantiles: Array, between_steps: Callable[[], None]
) -> tuple[Array, list[tuple[Source, float]]]:
    """Return the chain's trace as [step, parameter], and evenly spaced draws, one for each quantile."""
    traces = np.empty((steps, len(chain.trace)))
    done = 0
    draws: list[tuple[Source, float]] = []
    for quantile in quantiles:
        while done < steps * (len(draws) + 1) // len(quantiles):
            chain.step()
            traces[done] = chain.trace
            done += 1
            between_steps()
        draws.append(chain.draw(quantile))
    return traces, draws


def corrections(products: Array) -> Array:
    """Return the sum of the two terms with dh, as [..., b], from the ``products`` <m|h> as [..., m, h].

    The axis m runs over a and each b. The axis h runs over a, each b and each c.
    """
    count = products.shape[-2]
    changes = products - products[..., count:].mean(axis=-1, keepdims=True)
    others = changes[..., count:]
    covariances = (others[..., :1, :] * others[..., 1:, :]).sum(axis=-1) / (others.shape[-1] - 1)
    # Both factors of the first term hold the error of the same mean, and so 1 / n of the covariance.
    return changes[..., 0, 1:count] * changes[..., 1:, 0] - (1 + 1 / others.shape[-1]) * covariances


def independent_draws(traces: Array) -> float:
    """Return the number of independent draws in ``traces`` [step, parameter], for the parameter that has the fewest.

    It is the number of blocks, times the variance within them over that between their means. That is about 1 for a
    chain that is still wandering, for which an autocorrelation time would be underestimated.
    """
    blocks = traces[: len(traces) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, traces.shape[1])
    within = blocks.var(axis=1).mean(axis=0)
    between = blocks.mean(axis=1).var(axis=0, ddof=1)
    return float(np.divide(_BLOCKS * within, between, out=np.zeros_like(within), where=between > 1e-24).min())
