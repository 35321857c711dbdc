"""The other road to one event's bias: a nonlinear fit with exact templates, the memory in them, and its amplitude free.

It has none of the approximate templates, and no linear step. The memory's own dependence on the parameters counts.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from mpi_forecast.memory.signals import DEFAULT_SIGNALS
from mpi_forecast.systematics.fit import WIDTHS
from mpi_forecast.systematics.segment import as_vector
from mpi_forecast.systematics.templates import COORDINATES, HIGHEST_RATIO, IN_PLANE, RATIO, STEPS


def fitted_amplitudes(templates, data, start, precessing, most_steps=12):
    """By memory, the amplitude that fits best, from the coordinates ``start`` on.

    The template is linear in the amplitude, so each point of the other parameters is tried with its best one.
    """
    centre = templates.aligned_with(data.oscillatory)
    free = np.array([index for index in range(COORDINATES) if precessing or index not in IN_PLANE])
    widths = WIDTHS[free]
    steps = np.where(abs(STEPS) < 1e-3, 3e-4, abs(STEPS))[free] / widths  # exact templates have single precision
    upper = np.where(free == RATIO, HIGHEST_RATIO - start[RATIO], np.inf) / widths

    @lru_cache(200)
    def exact(*y):
        x = start.copy()
        x[free] += y * widths
        return templates.exact(x)

    def amplitude_and_rest(y, memory):
        signals = exact(*y)
        rest = as_vector(
            data.oscillatory + data.ringing + data.memories[memory] - signals.oscillatory - signals.ringing
        )
        template = as_vector(signals.memories[memory])
        amplitude = rest @ template / (template @ template)
        return amplitude, rest - amplitude * template

    def misfit(y, memory):
        return np.concatenate([amplitude_and_rest(y, memory)[1], y + (start - centre)[free] / widths])

    def jacobian(y, memory):
        ends = [(np.minimum(y + step, upper), y - step) for step in np.diag(steps)]
        return np.transpose([(misfit(a, memory) - misfit(b, memory)) / (a - b).sum() for a, b in ends])

    amplitudes = {}
    for index, memory in enumerate(DEFAULT_SIGNALS):
        options = {"args": (index,), "ftol": 1e-5, "max_nfev": most_steps}
        fit = least_squares(misfit, np.zeros(len(free)), jacobian, (-np.inf, upper), **options)
        amplitudes[memory], _ = amplitude_and_rest(fit.x, index)
    return amplitudes
