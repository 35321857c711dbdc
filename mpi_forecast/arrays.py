"""Array helpers that every stage may use."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def planck_taper(x: ArrayLike, start: ArrayLike, width: ArrayLike) -> Array:
    """Rise smoothly from 0 at ``start`` to 1 at ``start + width``; a step if the width is 0.

    With u = (x - start) / width, this is 1 / (1 + exp(1/u - 1/(1 - u))): the function S of Grant & Nichols,
    which tapers both the mass distribution and signals.
    """
    # Clipped where tanh has already saturated, even in double precision.
    u = np.clip(np.subtract(x, start) / np.maximum(width, 1e-30), 0.02, 0.98)
    return 0.5 + 0.5 * np.tanh((u - 0.5) / (u - u * u))


def midpoints(edges: Array) -> Array:
    """The centres of cells, along the last axis."""
    return (edges[..., 1:] + edges[..., :-1]) / 2


def golden_sequence(start: float, numbers: range) -> Array:
    """Points from 0 to 1, of which any run is evenly spread. With a uniform ``start``, each is uniform."""
    return (start + (5**0.5 - 1) / 2 * np.array(numbers, float)) % 1


def running_sum(values: Array) -> Array:
    """The cumulative sum along the last axis, with a leading zero."""
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1), np.result_type(values, np.int64))
    np.cumsum(values, axis=-1, out=total[..., 1:])
    return total
