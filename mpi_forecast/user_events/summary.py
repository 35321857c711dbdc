"""From the SNRs of posterior samples to those of their events, and of the stack of events."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Array
from ..population.streams import stream
from ..snr.kinds import KINDS, MEMORIES, Snrs

_PERCENTILES = (5, 50, 95)  # as in the collaborations' catalogues
_ORDER = (*MEMORIES, "total", "odd")
_CATALOGUES = 10_000  # each with one sample of every event


@dataclass(frozen=True)
class Sampled:
    """One event."""

    name: str
    analysis: str
    interferometers: list[str]
    squared: Snrs  # in the network, for each sample

    @classmethod
    def of(cls, name: str, analysis: str, interferometers: list[str], samples: list[dict[str, float]]) -> Self:
        def squared(kind: str) -> Array:
            return np.array([sum(sample[f"{kind}_{each}"] ** 2 for each in interferometers) for sample in samples])

        return cls(name, analysis, interferometers, Snrs.of({kind: squared(kind) for kind in KINDS}))


def summary_rows(events: list[Sampled], sign_threshold: float, seed: int) -> Iterator[list[Any]]:
    """A header, a row for each event, and the stack by two estimates. Events' posteriors are independent."""
    bands = [f"{kind}_{percentile}" for kind in _ORDER for percentile in _PERCENTILES]
    yield ["event", "analysis", "detectors", "samples", *bands, "sign_known"]
    all_signs, sign_cut = np.zeros((2, len(MEMORIES), _CATALOGUES))
    known_events = np.zeros(_CATALOGUES)
    for index, event in enumerate(events):
        known = event.squared.odd > sign_threshold
        snrs = _bands(np.array([event.squared[kind] for kind in _ORDER]))
        yield [event.name, event.analysis, " ".join(event.interferometers), len(known), *snrs, round(known.mean(), 4)]
        drawn = stream(seed, "stack", index).permutation(np.resize(np.arange(len(known)), _CATALOGUES))
        memories = np.array([event.squared[memory][drawn] for memory in MEMORIES])
        all_signs += memories
        sign_cut += memories * known[drawn]
        known_events += known[drawn]
    blanks = [""] * (len(bands) - len(MEMORIES) * len(_PERCENTILES))
    yield ["stack", "all_signs", "", "", *_bands(all_signs), *blanks, ""]
    yield ["stack", "sign_cut", "", "", *_bands(sign_cut), *blanks, round(known_events.mean(), 4)]


def _bands(squared: Array) -> list[float]:
    return [float(f"{snr:.4g}") for snr in np.percentile(np.sqrt(squared), _PERCENTILES, axis=1).T.ravel()]
