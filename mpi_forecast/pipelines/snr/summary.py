"""From the SNRs of posterior samples to those of their events, and of the stack of events."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.calibration.curve import MUCH_OUTSIDE, Predictors, outside_text, shipped_calibration
from mpi_forecast.config.schema import Config
from mpi_forecast.population.streams import stream
from mpi_forecast.snr.kinds import KINDS, MEMORIES, Snrs

log = logging.getLogger(__name__)

_PERCENTILES = (5, 50, 95)  # as in the collaborations' catalogues
_ORDER = (*MEMORIES, "total", "odd")
_LEAST_SNR = 1e-6  # so that one which no detector hears has a logarithm
_CATALOGUES = 10_000  # each with one sample of every event


@dataclass(frozen=True)
class Sampled:
    """One event."""

    name: str
    analysis: str
    interferometers: list[str]
    squared: Snrs  # in the network, for each sample
    inputs: Predictors  # to the calibration, for each sample

    @classmethod
    def of(
        cls,
        name: str,
        analysis: str,
        interferometers: list[str],
        samples: list[dict[str, float]],
        band: Array,
    ) -> Self:
        """Each sample has its SNRs under their columns' names, and its parameters under those of `Predictors`.

        ``band`` has the network's `band_ends`.
        """

        def squared(kind: str) -> Array:
            return np.array([sum(sample[f"{kind}_{each}"] ** 2 for each in interferometers) for sample in samples])

        inputs = Predictors(
            total_snr=np.sqrt(squared("total")).clip(_LEAST_SNR),
            mass_ratio=np.array([sample["mass_ratio"] for sample in samples]),
            chi_p=np.array([sample["chi_p"] for sample in samples]),
            total_mass=np.array([sample["total_mass"] for sample in samples]),
            distance=np.array([sample["distance"] for sample in samples]),
            iota=np.array([sample["iota"] for sample in samples]),
            lower_end=np.full(len(samples), band[0]),
            upper_end=np.full(len(samples), band[1]),
        )
        return cls(name, analysis, interferometers, Snrs.of({kind: squared(kind) for kind in KINDS}), inputs)

    @property
    def information(self) -> Array:
        """[memory, sample]: the SNR squared that a Bayesian analysis keeps, by the calibration."""
        shares = shipped_calibration().shares(self.inputs)
        return np.array([self.squared[memory] * shares[memory] for memory in MEMORIES])


def summary_rows(events: list[Sampled], sign_threshold: float, seed: int) -> Iterator[list[Any]]:
    """A header, a row for each event, and the stack by three estimates. Events' posteriors are independent."""
    bands = [f"{kind}_{percentile}" for kind in _ORDER for percentile in _PERCENTILES]
    yield ["event", "analysis", "detectors", "samples", *bands, "sign_known"]
    all_signs, sign_cut, bayesian = np.zeros((3, len(MEMORIES), _CATALOGUES))
    known_events = np.zeros(_CATALOGUES)
    for index, event in enumerate(events):
        known = event.squared.odd > sign_threshold
        snrs = _bands(np.array([event.squared[kind] for kind in _ORDER]))
        yield [event.name, event.analysis, " ".join(event.interferometers), len(known), *snrs, round(known.mean(), 4)]
        drawn = stream(seed, "stack", index).permutation(np.resize(np.arange(len(known)), _CATALOGUES))
        memories = np.array([event.squared[memory][drawn] for memory in MEMORIES])
        all_signs += memories
        sign_cut += memories * known[drawn]
        bayesian += event.information[:, drawn]
        known_events += known[drawn]
    blanks = [""] * (len(bands) - len(MEMORIES) * len(_PERCENTILES))
    yield ["stack", "all_signs", "", "", *_bands(all_signs), *blanks, ""]
    yield ["stack", "sign_cut", "", "", *_bands(sign_cut), *blanks, round(known_events.mean(), 4)]
    yield ["stack", "bayesian", "", "", *_bands(bayesian), *blanks, ""]


def announce_calibration(events: list[Sampled], config: Config) -> None:
    """Say where the Bayesian stack is from and how good it is, and warn if the calibration has not seen such events."""
    calibration = shipped_calibration().for_band(config)
    optimal, information = np.zeros((2, len(MEMORIES)))
    outside = np.zeros((len(MEMORIES), len(calibration.ranges)))
    for event in events:
        squared = np.array([event.squared[memory] for memory in MEMORIES]) / len(event.inputs.total_snr)
        unseen, cause = calibration.outside(event.inputs)
        optimal += squared.sum(axis=1)
        information += event.information.mean(axis=1)
        outside += [np.bincount(cause, each[unseen], len(calibration.ranges)) for each in squared]
    errors = []
    for memory, whole, kept, beyond in zip(MEMORIES, optimal, information, outside, strict=True):
        if kept > 0:
            errors.append(f"{memory} {calibration.curves[memory].error * whole / (2 * kept):.0%}")
        if beyond.sum() > MUCH_OUTSIDE * whole:
            text = outside_text(memory, dict(zip(calibration.ranges, beyond / whole, strict=True)))
            log.warning("%s; mpi-forecast analyse can check it, on a run with such events", text)
    log.info(
        "the stack bayesian is from the calibration, which gives the mean of many such events, with their "
        "population as the prior; its errors in that mean's SNR: %s",
        ", ".join(errors) or "none",
    )


def _bands(squared: Array) -> list[float]:
    return [float(f"{snr:.4g}") for snr in np.percentile(np.sqrt(squared), _PERCENTILES, axis=1).T.ravel()]
