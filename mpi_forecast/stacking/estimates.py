"""The estimates of a stacked SNR, which differ in how they treat events of uncertain sign.

An entry in `ESTIMATES` is all that a new one of that kind needs to be summed, answered for and printed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mpi_forecast.arrays import Array


def log_cosh_alpha(snr_squared: Array, alpha: Array) -> Array:
    """ln[(1 - alpha) exp(x) + alpha exp(-x)]: the log Bayes factor, if the sign is wrong with chance alpha."""
    return snr_squared + np.log1p(alpha * np.expm1(-2 * snr_squared))


def wrong_sign_chance(odd_snr_squared: Array) -> Array:
    """The log-likelihood ratio of the two signs is Gaussian, with mean 2 rho^2 and variance 4 rho^2."""
    return ndtr(-np.sqrt(odd_snr_squared))


@dataclass(frozen=True)
class Estimate:
    title: str  # in tables
    term: Callable[[Array, Array], Array]  # what an event adds, from its memory SNR squared and `wrong_sign_chance`
    known_signs_only: bool = False


# In the order of the last axis of `Sums.snr_squared`.
ESTIMATES = {
    "sign_cut": Estimate("known signs", lambda squared, _: squared, known_signs_only=True),
    "sign_weighted": Estimate("weighted", log_cosh_alpha),
    "all_signs": Estimate("all signs known", lambda squared, _: squared),
}
BAYESIAN = "bayesian"  # has sums of its own, from the calibration or from chains
HEADLINE = "sign_cut"
OTHER_ESTIMATES = tuple(name for name in ESTIMATES if name != HEADLINE)
