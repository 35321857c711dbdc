"""Fitting the curve to its table of chains. jobs/fit_curve.sh makes the table, and then calls `fit`.

The share s_i of chain i is noisy, but with its weight w_i it is an unbiased sample of its network's mean share. So each
memory's curve is the fit to single chains that minimizes the sum of w_i (s_i - curve_i)^2. A study is one run, with its
own population and networks. A chain whose weight for a memory is NaN did not measure that memory.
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
from mpi_forecast.detectors.platforms import GROUND, Platform

from .curve import (
    COMBINATION,
    CURVES_FOLDER,
    MUCH_OUTSIDE,
    RANGED_QUANTITIES,
    Curve,
    FittedCurves,
    Predictors,
    Spread,
    single_terms,
    terms,
)

_DECIMALS = 3  # of the numbers that are shipped, and printed in the manual
_TAIL = 0.001  # a range leaves out this fraction of the chains at each end, since so few do not constrain the curve
# Factors that widen a range. Each network has one band, and a band just past the outermost needs no warning.
_RANGE_MARGINS = {"lower_end": 1.1, "upper_end": 1.1}


class _Form(NamedTuple):
    """The terms of one curve, besides the constant in each factor."""

    rise: tuple[str, ...]
    ceiling: tuple[str, ...]


_SNR, _Q, _CHI_P, _IOTA = "ln(SNR / 30)", "q - 0.8", "chi_p - 0.3", "sin^2(iota) - 0.6"
_MASS, _DISTANCE, _LOW, _HIGH = "ln(M / 60)", "ln(D / 1500)", "ln(f_low / 30)", "ln(f_high / 150)"
_SNR_AND_LOW = f"{_SNR} {_LOW}"
# By `Platform.fitted_curve` and signal. A curve has a term only if that lessens its misses in left-out studies.
_FORMS = {
    "ground": {
        "displacement": _Form(
            (_SNR, _Q, _CHI_P, _IOTA, _MASS, _DISTANCE, _LOW, _HIGH, _SNR_AND_LOW), (_IOTA, _MASS, _LOW)
        ),
        "spin": _Form((_SNR, _Q, _IOTA, _MASS, _LOW, _HIGH, _SNR_AND_LOW), (_MASS, _LOW)),
        "spin_secular": _Form((_SNR, _Q, _CHI_P, _IOTA, _MASS, _LOW, _SNR_AND_LOW), (_MASS, _LOW)),
    },
    "space": {
        "displacement": _Form((_SNR, _Q), (_Q, _IOTA, _MASS)),
        "spin": _Form((_SNR,), (_Q, _IOTA)),
        "spin_secular": _Form((_SNR,), ()),
    },
}

FITTED_SIGNALS = ("displacement", "spin", "spin_secular")  # those that have a curve
_SIGNAL_COLUMNS = [f"{signal}_{name}" for signal in FITTED_SIGNALS for name in ("weight", "share")]
COLUMNS = ("study", "network", "held_out", *Predictors._fields, *_SIGNAL_COLUMNS)


class Miss(NamedTuple):
    """The mean share of one signal in one network of one study, by its chains and by the curve."""

    study: str
    network: str
    chains: float
    curve: float
    error: float  # of their difference, from the chains' scatter about the curve
    outside: float  # the fraction of the optimal SNR squared that lies outside the fitted curve's ranges


def chains_file(platform: Platform = GROUND) -> Path:
    """Return the shipped table of the chains to which a platform's curve was fitted."""
    return CURVES_FOLDER / f"{platform.fitted_curve}_chains.csv.gz"


def write_chains(rows: Iterable[Sequence[Any]], path: Path) -> None:
    """Write the table of chains, from rows with the values of `COLUMNS`. The same rows always give the same bytes."""
    lines = [",".join(COLUMNS)]
    for row in rows:
        lines.append(",".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row))
    text = "\n".join(lines) + "\n"
    path.write_bytes(gzip.compress(text.encode(), mtime=0))


def read_chains(path: Path) -> Array:
    """Return the table of chains, with a record of the fields `COLUMNS` for each."""
    with gzip.open(path, "rt") as file:
        names, *rows = csv.reader(file)
    dtype = [(name, "U64" if name in ("study", "network") else float) for name in names]
    return np.array([tuple(row) for row in rows], dtype)


def fit(chains: Array, platform: Platform = GROUND) -> FittedCurves:
    """Return the curves that fit the chains which are not held out.

    A curve's error is the root mean square of those `left_out_misses` that would get no warning; or of all, if most
    would get one, as they do when there are few studies. Its scatter is the root mean square of w_i (s_i - curve_i).
    """
    chains = chains[chains["held_out"] == 0]
    fitted = _fit_without_errors(chains, platform)
    left_out = left_out_misses(chains, platform)
    curves = {}
    for signal, curve in fitted.curves.items():
        inside = [miss for miss in left_out[signal] if miss.outside <= MUCH_OUTSIDE]
        counted = inside if 2 * len(inside) > len(left_out[signal]) else left_out[signal]
        differences = [miss.curve - miss.chains for miss in counted]
        own = measuring(chains, signal)
        scatter = _root_mean_square(own[f"{signal}_weight"] * _residuals(curve, own, signal))
        curves[signal] = replace(curve, error=_root_mean_square(differences), scatter=scatter)
    return replace(fitted, curves=curves)


def left_out_misses(chains: Array, platform: Platform = GROUND) -> dict[str, list[Miss]]:
    """Return, by signal, the miss in each network of each study, of a curve fitted to the other studies."""
    by_signal: dict[str, list[Miss]] = {signal: [] for signal in FITTED_SIGNALS}
    for study in dict.fromkeys(chains["study"]):
        in_study = chains["study"] == study
        fitted = _fit_without_errors(chains[~in_study], platform)
        for signal in FITTED_SIGNALS:
            by_signal[signal] += misses(fitted, chains[in_study], signal)
    return by_signal


def misses(fitted: FittedCurves, chains: Array, signal: str) -> list[Miss]:
    """Return how far the fitted curve is from the chains' mean share, in each network of each study."""
    chains = measuring(chains, signal)
    by_network = []
    for study, network in dict.fromkeys(chains[["study", "network"]].tolist()):
        own = chains[(chains["study"] == study) & (chains["network"] == network)]
        weights = own[f"{signal}_weight"]
        share = float(np.average(own[f"{signal}_share"], weights=weights))
        difference, error = ratio_of_sums(weights * _residuals(fitted.curves[signal], own, signal), weights)
        outside, _ = fitted.outside(_predictors_of(own))
        fraction_outside = weights[outside].sum() / weights.sum()
        by_network.append(Miss(study, network, share, share - difference, error, fraction_outside))
    return by_network


def measuring(chains: Array, signal: str) -> Array:
    """Return the chains that measured this memory."""
    return chains[np.isfinite(chains[f"{signal}_weight"])]


def _predictors_of(chains: Array) -> Predictors:
    return Predictors(*(chains[name] for name in Predictors._fields))


def _fit_without_errors(chains: Array, platform: Platform) -> FittedCurves:
    predictors = _predictors_of(chains)
    ranges = {name: _range(predictors.quantity(name), _RANGE_MARGINS.get(name, 1)) for name in RANGED_QUANTITIES}
    ranges["mass_ratio"] = ranges["mass_ratio"][0], 1.0  # there is nothing past equal masses
    spread = _spread(predictors)
    ranges[COMBINATION] = 0.0, _range(spread.distances(predictors), 1)[1]
    assert platform.fitted_curve is not None
    forms = _FORMS[platform.fitted_curve]
    curves = {signal: _fit_curve(measuring(chains, signal), signal, form) for signal, form in forms.items()}
    return FittedCurves(curves, ranges, spread)


def _spread(predictors: Predictors) -> Spread:
    values = np.array(list(single_terms(predictors).values()))
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(values)))
    return Spread(values.mean(axis=1).round(_DECIMALS).tolist(), np.tril(whitening).round(_DECIMALS).tolist())


def _fit_curve(chains: Array, signal: str, form: _Form) -> Curve:
    values = terms(_predictors_of(chains))
    root_weights = np.sqrt(chains[f"{signal}_weight"])
    rise_terms = "1", *form.rise
    ceiling_terms = "1", *form.ceiling

    def curve_of(coefficients: list[float]) -> Curve:
        rise = dict(zip(rise_terms, coefficients[: len(rise_terms)], strict=True))
        ceiling = dict(zip(ceiling_terms, coefficients[len(rise_terms) :], strict=True))
        return Curve(rise, ceiling, error=0, scatter=0)

    def weighted_residuals(coefficients: Array) -> Array:
        return root_weights * (chains[f"{signal}_share"] - curve_of(coefficients.tolist()).share(values))

    # Start from a share that rises with the SNR, to a ceiling near 1.
    start = [2.0 if name == _SNR else 0.0 for name in rise_terms]
    start += [2.0 if name == "1" else 0.0 for name in ceiling_terms]
    solution = least_squares(weighted_residuals, start, ftol=1e-12)
    return curve_of([_rounded(coefficient) for coefficient in solution.x])


def _residuals(curve: Curve, chains: Array, signal: str) -> Array:
    return chains[f"{signal}_share"] - curve.share(terms(_predictors_of(chains)))


def _range(values: Array, margin: float) -> tuple[float, float]:
    """Return the range of the values without its tails, widened by the factor ``margin`` and then to two digits."""
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL]) * [1 / margin, margin]
    low_unit, high_unit = 10 ** (np.floor(np.log10([low, high])) - 1)
    return float(f"{np.floor(low / low_unit) * low_unit:.2g}"), float(f"{np.ceil(high / high_unit) * high_unit:.2g}")


def _root_mean_square(values: ArrayLike) -> float:
    return _rounded(np.sqrt(np.mean(np.square(values))))


def _rounded(value: float) -> float:
    return round(float(value), _DECIMALS)
