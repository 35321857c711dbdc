"""The other road to one event's bias: a nonlinear fit with exact templates, the memory in them, and its amplitude free.

It has none of the approximate templates, and no linear step. The memory's own dependence on the parameters counts.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from mpi_forecast.snr.kinds import MEMORIES
from mpi_forecast.systematics.fit import WIDTHS
from mpi_forecast.systematics.segment import as_vector
from mpi_forecast.systematics.templates import COORDINATES, IN_PLANE, RATIO, STEPS


def fitted_amplitudes(templates, data, start, precessing, most_steps=8):
    """By memory, the amplitude that fits best, from the coordinates ``start`` and the amplitude 1."""
    centre = templates.aligned_with(data.oscillatory)
    free = np.array([index for index in range(COORDINATES) if precessing or index not in IN_PLANE])
    steps = np.append(np.where(abs(STEPS) < 1e-3, 3e-4, 3 * STEPS)[free], 1)  # exact templates have single precision
    upper = np.append(np.where(free == RATIO, 0, np.inf), np.inf)

    @lru_cache(100)
    def exact(values):
        x = start.copy()
        x[free] = values
        return templates.exact(x)

    def misfit(values, memory):
        signals = exact(tuple(values[:-1]))
        template = signals.oscillatory + values[-1] * signals.memories[memory]
        difference = template - data.oscillatory - data.memories[memory]
        return np.concatenate([as_vector(difference), (values[:-1] - centre[free]) / WIDTHS[free]])

    def jacobian(values, memory):
        ends = [(np.minimum(values + step, upper), np.minimum(values - step, upper)) for step in np.diag(steps)]
        return np.transpose([(misfit(a, memory) - misfit(b, memory)) / (a - b).sum() for a, b in ends])

    first = np.append(start[free], 1)
    options = {"bounds": (-np.inf, upper), "x_scale": np.append(WIDTHS[free], 100), "max_nfev": most_steps}
    fits = (
        least_squares(misfit, first, jacobian, ftol=1e-4, args=(index,), **options) for index in range(len(MEMORIES))
    )
    return {memory: fit.x[-1] for memory, fit in zip(MEMORIES, fits, strict=True)}
