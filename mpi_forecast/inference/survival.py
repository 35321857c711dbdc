"""How much of one event's memory survives the fit of its parameters, in one draw of the noise.

The Fisher information on the memory's amplitude is the mean of <m(a)|m(b)> over events and noise, with a and b
independent draws from the posterior. The truth serves as a, and a chain gives b.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ..arrays import Array, golden_sequence
from ..snr.kinds import MEMORIES
from ..tallying.chains import DRAWS, EARLY_DRAWS
from ..waveforms.lal_units import quiet_lal
from .chain import Chain, Unknown
from .likelihood import Data
from .observation import Observation
from .prior import Prior
from .templates import memory_templates

_BLOCKS = 8


@dataclass(frozen=True)
class Survival:
    """`DRAWS` are evenly spaced along a chain. One for which the model has no memory is NaN."""

    optimal: Array  # [memory]: <m(a)|m(a)>
    overlaps: Array  # [memory, draw]: <m(a)|m(b)>
    squares: Array  # [memory, draw]: <m(b)|m(b)>
    snrs: Array  # [draw]: the optimal total SNR of b
    distances: Array  # [draw]: of b, in Mpc
    independent_draws: float  # in the whole chain, of the parameter that mixes slowest
    mean_template: Array  # [memory, interferometer, frequency]: over all but the `EARLY_DRAWS`


def survival(
    observation: Observation, data: Data, prior: Prior, steps: int, rng: np.random.Generator, unknown: Unknown = "all"
) -> Survival:
    """Raises RuntimeError if the model has no waveform for the truth."""
    with quiet_lal():
        templates_of = cache(partial(memory_templates, data=data))  # a chain that hardly moves repeats its draws
        truth = templates_of(observation.truth)
        chain = Chain(observation, data, prior, unknown, rng)
        traces: list[tuple[float, ...]] = []
        templates, snrs, distances = np.full((DRAWS, *truth.shape), np.nan, complex), np.empty(DRAWS), np.empty(DRAWS)
        quantiles = golden_sequence(rng.random(), range(DRAWS))
        for index, quantile in enumerate(quantiles):
            while len(traces) < steps * (index + 1) // DRAWS:
                chain.step()
                traces.append(chain.trace)
            source, snrs[index] = chain.draw(quantile)
            distances[index] = source.distance_mpc
            try:
                templates[index] = templates_of(source)
            except RuntimeError:
                continue
    overlaps, squares = (np.einsum("dmkf,dmkf->md", one.conj(), templates).real for one in (truth[None], templates))
    optimal = np.square(abs(truth)).reshape(len(MEMORIES), -1).sum(1)
    mean = np.nanmean(templates[EARLY_DRAWS:], axis=0)
    return Survival(optimal, overlaps, squares, snrs, distances, independent_draws(np.array(traces)), mean)


def independent_draws(traces: Array) -> float:
    """The least over the parameters of [step, parameter], from the scatter within blocks over that between them.

    That is about 1 for a chain that is still wandering, for which an autocorrelation time would be underestimated.
    """
    blocks = traces[: len(traces) // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1, traces.shape[1])
    within, between = blocks.var(axis=1).mean(axis=0), blocks.mean(axis=1).var(axis=0, ddof=1)
    return float(np.divide(_BLOCKS * within, between, out=np.zeros_like(within), where=between > 1e-24).min())
