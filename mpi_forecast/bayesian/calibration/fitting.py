"""Fitting the calibration to its table of chains. jobs/calibrate.sh makes the table, and then calls `fit`.

One chain's share is noisy, but with its weight it is an unbiased sample of its network's mean share. So the curve is
the weighted least-squares fit to single chains.
"""

import csv
import gzip
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from mpi_forecast.arrays import Array, ratio_of_sums
from mpi_forecast.readers.text import DATA_FOLDER
from mpi_forecast.snr.kinds import MEMORIES

from .curve import MUCH_OUTSIDE, RANGED, Calibration, Curve, Predictors, terms

CHAINS_FILE = DATA_FOLDER / "calibration_chains.csv.gz"
_BY_MEMORY = [f"{memory}_{what}" for memory in MEMORIES for what in ("weight", "share")]
COLUMNS = ("study", "network", "held_out", *Predictors._fields, *_BY_MEMORY)
_DECIMALS = 3  # of the numbers that are shipped, and printed in the manual
_TAIL = 0.001  # a range leaves out this part of the chains at each end, since so few fix nothing
# All events of a network have the same band, which is not yet a new one for being a little past the outermost.
_MARGINS = {"lower_end": 1.1, "upper_end": 1.1}
# The rise has all terms but the idle ones. A memory has a term only if that lessens its misses in left-out studies.
_IDLE_TERMS = {"displacement": (), "spin": ("chi_p - 0.3", "ln(D / 1500)")}
_CEILING_TERMS = {
    "displacement": ("1", "sin^2(iota) - 0.6", "ln(M / 60)", "ln(f_low / 30)"),
    "spin": ("1", "ln(M / 60)", "ln(f_low / 30)"),
}


class Miss(NamedTuple):
    """Of the mean share of one memory, in one network of one study."""

    study: str
    network: str
    chains: float
    curve: float
    error: float  # of their difference, from the chains' scatter about the curve
    outside: float  # the part of the optimal SNR squared that lies outside the calibration


def write_chains(rows: Iterable[Sequence[Any]], path: Path = CHAINS_FILE) -> None:
    """Rows with the values of `COLUMNS`. The same rows always give the same bytes."""
    lines = (",".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row) for row in rows)
    path.write_bytes(gzip.compress("\n".join([",".join(COLUMNS), *lines, ""]).encode(), mtime=0))


def read_chains(path: Path = CHAINS_FILE) -> Array:
    """A record for each chain, with the fields `COLUMNS`."""
    with gzip.open(path, "rt") as file:
        names, *rows = csv.reader(file)
    kinds = [(name, "U64" if name in ("study", "network") else float) for name in names]
    return np.array([tuple(row) for row in rows], kinds)


def fit(chains: Array) -> Calibration:
    """To those that are not held out. Its error is found by leaving out each study in turn."""
    chains = chains[chains["held_out"] == 0]
    calibration = _fit_without_errors(chains)
    left_out = left_out_misses(chains)
    curves = {}
    for memory, curve in calibration.curves.items():
        # The error is promised only where there is no warning.
        differences = [miss.curve - miss.chains for miss in left_out[memory] if miss.outside <= MUCH_OUTSIDE]
        scatter = _root_mean_square(chains[f"{memory}_weight"] * _residuals(curve, chains, memory))
        curves[memory] = replace(curve, error=_root_mean_square(differences), scatter=scatter)
    return replace(calibration, curves=curves)


def left_out_misses(chains: Array) -> dict[str, list[Miss]]:
    """By memory, for every network of every study: that of a calibration which was fitted to the other studies."""
    found: dict[str, list[Miss]] = {memory: [] for memory in MEMORIES}
    for study in dict.fromkeys(chains["study"]):
        own = chains["study"] == study
        calibration = _fit_without_errors(chains[~own])
        for memory in MEMORIES:
            found[memory] += misses(calibration, chains[own], memory)
    return found


def misses(calibration: Calibration, chains: Array, memory: str) -> list[Miss]:
    """For each network of each study."""
    found = []
    for study, network in dict.fromkeys(chains[["study", "network"]].tolist()):
        own = chains[(chains["study"] == study) & (chains["network"] == network)]
        weights = own[f"{memory}_weight"]
        share = float(np.average(own[f"{memory}_share"], weights=weights))
        difference, error = ratio_of_sums(weights * _residuals(calibration.curves[memory], own, memory), weights)
        unseen, _ = calibration.outside(predictors_of(own))
        found.append(Miss(study, network, share, share - difference, error, weights[unseen].sum() / weights.sum()))
    return found


def predictors_of(chains: Array) -> Predictors:
    return Predictors(*(chains[name] for name in Predictors._fields))


def _fit_without_errors(chains: Array) -> Calibration:
    ranges = {name: _range(predictors_of(chains).ranged(name), _MARGINS.get(name, 1)) for name in RANGED}
    ranges["mass_ratio"] = ranges["mass_ratio"][0], 1.0  # there is nothing past equal masses
    return Calibration({memory: _fit_curve(chains, memory) for memory in MEMORIES}, ranges)


def _fit_curve(chains: Array, memory: str) -> Curve:
    values = terms(predictors_of(chains))
    roots = np.sqrt(chains[f"{memory}_weight"])
    rise_terms = [name for name in values if name not in _IDLE_TERMS[memory]]
    ceiling_terms = _CEILING_TERMS[memory]

    def curve_of(coefficients: list[float]) -> Curve:
        rise, ceiling = coefficients[: len(rise_terms)], coefficients[len(rise_terms) :]
        return Curve(dict(zip(rise_terms, rise, strict=True)), dict(zip(ceiling_terms, ceiling, strict=True)), 0, 0)

    def weighted_residuals(coefficients: Array) -> Array:
        return roots * (chains[f"{memory}_share"] - curve_of(coefficients.tolist()).share(values))

    # A share that rises with the SNR, to a ceiling near 1.
    start = [2.0 if name == "ln(SNR / 30)" else 0.0 for name in rise_terms]
    start += [2.0 if name == "1" else 0.0 for name in ceiling_terms]
    found = least_squares(weighted_residuals, start, ftol=1e-12)
    return curve_of([_rounded(each) for each in found.x])


def _residuals(curve: Curve, chains: Array, memory: str) -> Array:
    return chains[f"{memory}_share"] - curve.share(terms(predictors_of(chains)))


def _range(values: Array, margin: float) -> tuple[float, float]:
    """Widened by the factor ``margin``, and then to two digits."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL]) * [1 / margin, margin]
    low_unit, high_unit = 10 ** (np.floor(np.log10([low, high])) - 1)
    return _rounded(np.floor(low / low_unit) * low_unit), _rounded(np.ceil(high / high_unit) * high_unit)


def _root_mean_square(values: ArrayLike) -> float:
    return _rounded(np.sqrt(np.mean(np.square(values))))


def _rounded(value: float) -> float:
    return round(float(value), _DECIMALS)
