"""The estimates of a stacked SNR, which differ in how they treat events whose memory has an uncertain sign.

SNRs squared add over detectors and events (Grant & Nichols, arXiv:2210.16266, Eq. 2.13). With x an event's memory SNR
squared and rho its odd SNR, both in the whole network, the stacked SNR squared is the sum over events of

    sign_cut        x if rho^2 > analysis.sign_threshold, else 0    the paper's statistic; it takes 2 (Sec. II C 2)
    sign_weighted   ln[(1 - alpha) exp(x) + alpha exp(-x)]          with alpha the chance of the wrong sign (Eq. B4)
    all_signs       x                                               an upper bound

An entry in `ESTIMATES` is all that a new estimate of this kind needs to be summed, answered for and printed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from mpi_forecast.arrays import Array


def log_cosh_alpha(snr_squared: Array, alpha: Array) -> Array:
    """Return ln[(1 - alpha) exp(x) + alpha exp(-x)] for the memory SNR squared x, in a form that cannot overflow.

    This is the log of the mean Bayes factor for the memory, if the wrong sign has the weight alpha (Eqs. B4 and B5a).
    """
    return snr_squared + np.log1p(alpha * np.expm1(-2 * snr_squared))


def wrong_sign_chance(odd_snr_squared: Array) -> Array:
    """Return alpha = Phi(-rho), the chance that the likelihood prefers the wrong sign at the odd SNR rho.

    By Eq. 2.44, the log-likelihood ratio of the two signs is Gaussian, with mean 2 rho^2 and variance 4 rho^2.
    """
    return ndtr(-np.sqrt(odd_snr_squared))


@dataclass(frozen=True)
class Estimate:
    """One way to add an event to the stacked SNR squared."""

    title: str  # its name in tables
    meaning: str  # a sentence that explains it there
    term: Callable[[Array, Array], Array]  # what an event adds, from its memory SNR squared and `wrong_sign_chance`
    known_signs_only: bool = False  # whether events below the threshold in odd SNR are left out


# In the order of the last axis of `Sums.snr_squared`.
ESTIMATES = {
    "sign_cut": Estimate(
        "paper's statistic",
        "The paper's statistic (Grant & Nichols, arXiv:2210.16266) adds up the mergers whose memory has a known sign. "
        "It takes their parameters as known, and so is optimistic.",
        lambda squared, _: squared,
        known_signs_only=True,
    ),
    "sign_weighted": Estimate(
        "weighted", "weighted: every event counts, less so if its sign may be wrong.", log_cosh_alpha
    ),
    "all_signs": Estimate(
        "all signs known", "all signs known: an upper bound on every other estimate.", lambda squared, _: squared
    ),
}
BAYESIAN = "bayesian"  # the fourth estimate, which the package `bayesian` sums
PAPER_STATISTIC = "sign_cut"  # the paper's statistic


def other_estimates() -> list[str]:
    """Return the names of the `ESTIMATES` besides the paper's statistic."""
    return [name for name in ESTIMATES if name != PAPER_STATISTIC]
