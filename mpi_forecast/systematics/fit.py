"""The best fit of a template h(x) to data d that have no noise.

It minimizes |d - h(x)|^2 + |(x - x0) / width|^2, from the true coordinates x0 on. The second term is a Gaussian prior,
about as wide as a population, which holds the parameters that the data do not measure.

The steps are taken with approximate templates, plus a correction: the exact template less the approximate one, where
the round of steps began. So the last residual is that of an exact template.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mpi_forecast.arrays import Array
from mpi_forecast.errors import WaveformError

from .segment import Signals, as_vector
from .templates import (
    ANGLES,
    CHIRP,
    COORDINATES,
    DISTANCE,
    HIGHEST_RATIO,
    IN_PLANE,
    PHASE,
    RATIO,
    SPINS,
    STEPS,
    TIME,
    Templates,
)

WIDTHS = np.ones(COORDINATES)  # of the prior; they are assumed
WIDTHS[[CHIRP, RATIO]] = 0.5, 0.3
WIDTHS[SPINS] = 0.25
WIDTHS[ANGLES] = 1.0
WIDTHS[[PHASE, TIME, DISTANCE]] = 100, 1000, 10_000  # so wide that they hold nothing

_MOST_ROUNDS = 4
_MOST_STEPS = 40  # in a round
_LEAST_GAIN = 1e-3  # a round ends once a step takes less than this fraction off the sum of squares
_LEAST_STEP = 1e-5  # or once its steps, relative to the whole way so far, are below this
_STUCK = 2  # a round that takes the derivatives only so often has got nowhere
# Limits on the part of the residual that a linear step would still remove. A fit can stick at a jump in the model.
_GOOD_ENOUGH = 0.1
_CONVERGED = 0.3
_ROUNDING = 1e-5  # of |d|: templates are no more precise than this


@dataclass(frozen=True)
class Fit:
    """A best fit. Its vectors have the samples of the data, and then an entry for the prior of each free coordinate."""

    x: Array
    signals: Signals
    residual: Array  # d - h, and then (x0 - x) / width
    tangents: Array  # [entry, direction]: an orthonormal basis for the changes of the residual with x
    converged: bool


def best_fit(templates: Templates, data: Array, precessing: bool) -> Fit:
    """Fit whitened ``data`` [interferometer, frequency]; if not ``precessing``, with no spin in the orbital plane.

    Raises WaveformError if the model has no waveform where the fit starts or ends.
    """
    start = templates.aligned_with(data)
    free = np.array([index for index in range(COORDINATES) if precessing or index not in IN_PLANE])
    widths = WIDTHS[free]
    upper = np.where(free == RATIO, HIGHEST_RATIO - start[RATIO], np.inf) / widths
    samples = as_vector(data)

    def x_at(y: Array) -> Array:
        x = start.copy()
        x[free] += y * widths
        return x

    def correction_at(x: Array, exact: Signals) -> Array:
        """Return the correction at a distance of 1 Mpc."""
        return (as_vector(exact.oscillatory) - templates.approximate(x)) * math.exp(x[DISTANCE])

    def misfit(y: Array, correction: Array) -> Array:
        x = x_at(y)
        try:
            template = templates.approximate(x) + correction * math.exp(-x[DISTANCE])
        except WaveformError:  # the solver then tries a shorter step
            return np.full(len(samples) + len(y), np.inf)
        return np.concatenate([template - samples, y])

    def jacobian(y: Array, _: Array) -> Array:
        return np.vstack([templates.derivatives(x_at(y), free) * widths, np.eye(len(y))])

    y = np.zeros(len(free))
    correction = correction_at(start, templates.exact(start))
    limits = {"ftol": _LEAST_GAIN, "xtol": _LEAST_STEP, "gtol": None, "max_nfev": _MOST_STEPS}
    for round_number in range(_MOST_ROUNDS):
        solution = least_squares(misfit, y, jacobian, (-np.inf, upper), args=(correction,), **limits)
        y = solution.x
        signals = templates.exact(x_at(y))
        correction = correction_at(x_at(y), signals)
        residual = -misfit(y, correction)
        # At q = 1, the mass ratio is no longer free.
        tangents, _ = np.linalg.qr(solution.jac[:, (upper - y) * widths > abs(STEPS[RATIO])])
        removable = np.linalg.norm(residual @ tangents) - _ROUNDING * np.linalg.norm(samples)
        size = np.linalg.norm(residual)
        if removable <= _GOOD_ENOUGH * size or (round_number and solution.njev <= _STUCK):
            break
    return Fit(x_at(y), signals, residual, tangents, bool(removable <= _CONVERGED * size))
