"""The share of a detected event's memory SNR squared that a Bayesian analysis keeps, as a mean over the noise.

    share = s(rise) x s(ceiling),    s(y) = 1 / (1 + exp(-y))

The first factor rises with the SNR of the higher modes and of precession, which tell the memory's sign and the binary's
orientation. The second falls once the merger nears the lower end of the band, where a change of parameters can mimic
the memory.
Both arguments are sums of `terms`, whose coefficients are in data/calibration.json. See docs/calibration.md.
"""

import json
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.readers.text import DATA_FOLDER
from mpi_forecast.snr.kinds import MEMORIES

CURVES_FILE = DATA_FOLDER / "calibration.json"
MUCH_OUTSIDE = 0.1  # of the optimal SNR squared: with more of it outside the calibration, there is a warning
_LEAST_IN_PAPER_BAND = 800  # solar masses x Hz: below this, the last 4300 M lack more than about 15% of the total SNR


class Predictors(NamedTuple):
    """What the share depends on. Each has an entry an event."""

    total_snr: Array  # in the detectors that were up
    mass_ratio: Array  # at most 1
    chi_p: Array  # the effective precessing spin
    total_mass: Array  # redshifted, in solar masses
    distance: Array  # the luminosity distance, in Mpc
    iota: Array  # radians
    lower_end: Array  # of the network's band, in Hz; see `noise.band_ends`
    upper_end: Array

    def ranged(self, name: str) -> Array:
        """The values of one of `RANGED`."""
        return self.total_mass * self.lower_end if name == "mass_times_lower_end" else getattr(self, name)


# The quantities of which the calibration has seen only a range, each with the words for it in a warning.
RANGED = {
    "total_snr": "total SNR",
    "mass_ratio": "mass ratio",
    "total_mass": "redshifted total mass",
    "lower_end": "lower end of the band",
    "upper_end": "upper end of the band",
    "mass_times_lower_end": "total mass for this band",
    "distance": "distance",
}

Terms = dict[str, Array | float]


def terms(inputs: Predictors) -> Terms:
    """Under their formulae. All but the first are near 0 for a typical event of today's detectors."""
    log_snr = np.log(inputs.total_snr / 30)
    log_lower_end = np.log(inputs.lower_end / 30)
    return {
        "1": 1.0,
        "ln(SNR / 30)": log_snr,
        "q - 0.8": inputs.mass_ratio - 0.8,
        "chi_p - 0.3": inputs.chi_p - 0.3,
        "sin^2(iota) - 0.6": np.sin(inputs.iota) ** 2 - 0.6,
        "ln(M / 60)": np.log(inputs.total_mass / 60),
        "ln(D / 1500)": np.log(inputs.distance / 1500),
        "ln(f_low / 30)": log_lower_end,
        "ln(f_high / 150)": np.log(inputs.upper_end / 150),
        "ln(SNR / 30) ln(f_low / 30)": log_snr * log_lower_end,
    }


@dataclass(frozen=True)
class Curve:
    """That of one memory."""

    rise: dict[str, float]  # the coefficient of each term
    ceiling: dict[str, float]
    error: float  # in a network's mean share: the root mean square miss in studies that were left out of the fit
    scatter: float  # the error that a single chain leaves in such a mean

    def share(self, terms: Terms) -> Array:
        return _logistic(self.rise, terms) * _logistic(self.ceiling, terms)


def _logistic(coefficients: dict[str, float], terms: Terms) -> Array:
    y = sum(coefficient * terms[name] for name, coefficient in coefficients.items())
    return (1 + np.tanh(y / 2)) / 2  # which never overflows


@dataclass(frozen=True)
class Calibration:
    curves: dict[str, Curve]  # by memory
    ranges: dict[str, tuple[float, float]]  # under names of `RANGED`

    def shares(self, inputs: Predictors) -> dict[str, Array]:
        """By memory, for each event."""
        values = terms(inputs)
        return {memory: curve.share(values) for memory, curve in self.curves.items()}

    def outside(self, inputs: Predictors) -> tuple[Array, Array]:
        """The positions of the events that lie outside the ranges; and for each, the index of the first that does."""
        pairs = ((inputs.ranged(name), limits) for name, limits in self.ranges.items())
        beyond = np.array([(values < low) | (values > high) for values, (low, high) in pairs])
        positions = np.flatnonzero(beyond.any(axis=0))
        return positions, beyond[:, positions].argmax(axis=0)

    def for_band(self, config: Config) -> Self:
        """With light binaries outside it, if the config has the paper's band, in which their SNRs are too low."""
        if config.snr.band == "whole":
            return self
        low, high = self.ranges["mass_times_lower_end"]
        # An inspiral's frequency goes as the power -3/8 of the time that is left.
        least = _LEAST_IN_PAPER_BAND * (config.waveforms.length / 4300) ** (-3 / 8)
        return replace(self, ranges=self.ranges | {"mass_times_lower_end": (max(low, least), high)})

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        curves = {memory: Curve(**data["curves"][memory]) for memory in MEMORIES if memory in data["curves"]}
        return cls(curves, {name: (low, high) for name, (low, high) in data["ranges"].items()})


@cache
def shipped_calibration() -> Calibration:
    return Calibration.from_json(CURVES_FILE.read_text())


def outside_text(memory: str, by_quantity: dict[str, float]) -> str:
    """For a warning, from the share of a memory's optimal SNR squared that lies outside in each of `RANGED`."""
    cause = RANGED[max(by_quantity, key=by_quantity.__getitem__)]
    return (
        f"{sum(by_quantity.values()):.0%} of the {memory} memory's SNR squared lies outside what the calibration has "
        f"seen, mostly in the {cause}, so the Bayesian estimate is an extrapolation that its error does not cover"
    )
