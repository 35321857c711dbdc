"""The fitted curve: the share of a detected event with given predictors, as a mean over the noise.

    share = s(rise) x s(ceiling),    s(y) = 1 / (1 + exp(-y)),    rise = sum of a_k t_k,    ceiling = sum of b_k t_k

The t_k are the `terms`, and the coefficients a_k and b_k are in data/fitted_curves. The first factor rises with
the SNR of the higher modes and of precession, which tell the memory's sign and the binary's orientation. The second
falls once the merger nears the lower end of the band, where a change of parameters can mimic the memory.
"""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import Config
from mpi_forecast.detectors.platforms import GROUND, Platform
from mpi_forecast.readers.text import DATA_FOLDER

CURVES_FOLDER = DATA_FOLDER / "fitted_curves"  # with NAME.json and its chains, for each `Platform.fitted_curve`
MUCH_OUTSIDE = 0.1  # a larger fraction of the optimal SNR squared outside the fitted curve's ranges gets a warning
_PAPER_LENGTH = 4300  # of the paper's waveforms, in units of the total mass
# Below this total mass times lower end of the band, in solar masses x Hz, that length lacks over about 15% of the SNR.
_LEAST_IN_PAPER_BAND = 800


class Predictors(NamedTuple):
    """What the share depends on, with an entry for each event. The fields are columns of the table of chains."""

    total_snr: Array  # in the detectors that were up
    mass_ratio: Array  # at most 1
    chi_p: Array  # the effective precessing spin
    total_mass: Array  # redshifted, in solar masses
    distance: Array  # the luminosity distance, in Mpc
    iota: Array  # radians
    lower_end: Array  # of the network's band, in Hz; see `noise.band_ends`
    upper_end: Array  # of that band, in Hz

    def quantity(self, name: str) -> Array:
        """Return each event's value of one of the `RANGED_QUANTITIES`."""
        return self.total_mass * self.lower_end if name == "mass_times_lower_end" else getattr(self, name)


# The quantities of which the fitted curve has seen only a range.
RANGED_QUANTITIES = (
    "total_snr",
    "mass_ratio",
    "total_mass",
    "lower_end",
    "upper_end",
    "mass_times_lower_end",
    "distance",
)
# One more range is that of `Spread.distances`. It judges all predictors together, and so comes last.
COMBINATION = "combination"

Terms = dict[str, Array | float]


def terms(predictors: Predictors) -> Terms:
    """Return the terms t_k under their formulae. All but the first are near 0 for a typical event of today."""
    single = single_terms(predictors)
    return {"1": 1.0, **single, "ln(SNR / 30) ln(f_low / 30)": single["ln(SNR / 30)"] * single["ln(f_low / 30)"]}


def single_terms(predictors: Predictors) -> dict[str, Array]:
    """Return the `terms` that each hold one predictor."""
    return {
        "ln(SNR / 30)": np.log(predictors.total_snr / 30),
        "q - 0.8": predictors.mass_ratio - 0.8,
        "chi_p - 0.3": predictors.chi_p - 0.3,
        "sin^2(iota) - 0.6": np.sin(predictors.iota) ** 2 - 0.6,
        "ln(M / 60)": np.log(predictors.total_mass / 60),
        "ln(D / 1500)": np.log(predictors.distance / 1500),
        "ln(f_low / 30)": np.log(predictors.lower_end / 30),
        "ln(f_high / 150)": np.log(predictors.upper_end / 150),
    }


@dataclass(frozen=True)
class Curve:
    """The fit of one signal's share. The fields are keys of the fitted curve's JSON."""

    rise: dict[str, float]  # the coefficients a_k, under the names of their terms
    ceiling: dict[str, float]  # the coefficients b_k
    error: float  # in a network's mean share: the root mean square miss in studies that were left out of the fit
    scatter: float  # the error that a network's mean share would have from a single chain

    def share(self, terms: Terms) -> Array:
        """Return each event's share."""
        return _logistic(self.rise, terms) * _logistic(self.ceiling, terms)


def _logistic(coefficients: dict[str, float], terms: Terms) -> Array:
    y = sum(coefficient * terms[name] for name, coefficient in coefficients.items())
    return (1 + np.tanh(y / 2)) / 2  # 1 / (1 + exp(-y)), in a form that never overflows


@dataclass(frozen=True)
class Spread:
    """The centre and shape of the cloud that the fitted events form in the space of their `single_terms` t.

    Predictors that are each in range may still lie far from that cloud, as the two ends of a narrow band do.
    """

    mean: list[float]
    whitening: list[list[float]]  # a matrix W such that W (t - mean) has the covariance 1

    def distances(self, predictors: Predictors) -> Array:
        """Return each event's Mahalanobis distance |W (t - mean)| from the centre, in standard deviations."""
        values = np.array(list(single_terms(predictors).values()))
        values -= np.array(self.mean, values.dtype)[:, None]
        return np.linalg.norm(np.array(self.whitening, values.dtype) @ values, axis=0)


@dataclass(frozen=True)
class FittedCurves:
    """The curves of the memories, and the ranges of the events that they were fitted to."""

    curves: dict[str, Curve]  # by signal
    ranges: dict[str, tuple[float, float]]  # the lowest and highest value of each quantity, and of `COMBINATION`
    spread: Spread | None = None  # None if each quantity is judged alone

    def shares(self, predictors: Predictors) -> dict[str, Array]:
        """Return each event's share, by signal."""
        values = terms(predictors)
        return {signal: curve.share(values) for signal, curve in self.curves.items()}

    def outside(self, predictors: Predictors) -> tuple[Array, Array]:
        """Return the positions of the events outside the ``ranges``, and the index of the first range each misses."""
        beyond = np.empty((len(self.ranges), len(predictors.total_snr)), bool)
        for index, (name, (low, high)) in enumerate(self.ranges.items()):
            joint = self.spread if name == COMBINATION else None
            values = joint.distances(predictors) if joint else predictors.quantity(name)
            beyond[index] = (values < low) | (values > high)
        positions = np.flatnonzero(beyond.any(axis=0))
        return positions, beyond[:, positions].argmax(axis=0)

    def for_band(self, config: Config) -> Self:
        """Return the fitted curve, with light binaries out of range if the paper's band makes their SNRs too low."""
        if config.snr.band == "whole":
            return self
        low, high = self.ranges["mass_times_lower_end"]
        # An inspiral's frequency goes as the power -3/8 of the time that is left.
        least = _LEAST_IN_PAPER_BAND * (config.waveforms.length / _PAPER_LENGTH) ** (-3 / 8)
        return replace(self, ranges=self.ranges | {"mass_times_lower_end": (max(low, least), high)})

    def of_signals(self, signals: Collection[str]) -> Self:
        """Return the fitted curve with only the curves of these signals. A signal may have none."""
        return replace(self, curves={signal: curve for signal, curve in self.curves.items() if signal in signals})

    def as_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @classmethod
    def from_json(cls, text: str) -> Self:
        data = json.loads(text)
        curves = {signal: Curve(**curve) for signal, curve in data["curves"].items()}
        ranges = {name: (low, high) for name, (low, high) in data["ranges"].items()}
        return cls(curves, ranges, Spread(**data["spread"]) if data.get("spread") else None)


@cache
def shipped_curves(platform: Platform = GROUND) -> FittedCurves:
    """Return this release's fitted curve for detectors on a platform. A result file holds the one that its run used.

    For a platform on which none was fitted, it has no signal's curve.
    """
    if platform.fitted_curve is None:
        return shipped_curves(GROUND).of_signals([])
    return FittedCurves.from_json((CURVES_FOLDER / f"{platform.fitted_curve}.json").read_text())
