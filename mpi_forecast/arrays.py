"""Array helpers that every stage may use."""

from collections.abc import Mapping
from math import prod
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


def ratio_of_sums(numerators: Array, denominators: Array) -> tuple[float, float]:
    """With its standard error, for independent pairs. NaN stands for what too few cannot give."""
    count, total = len(numerators), denominators.sum()
    if not total > 0:
        return np.nan, np.nan
    ratio = numerators.sum() / total
    scatter = np.square(numerators - ratio * denominators).sum()
    return float(ratio), float(np.sqrt(scatter * count / (count - 1)) / total) if count > 1 else np.nan


def views_of(buffer: Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
    """Arrays of these shapes, which lie one after another in a flat buffer and fill it."""
    parts = np.split(buffer, np.cumsum([prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def running_sum(values: Array) -> Array:
    """The cumulative sum along the last axis, with a leading zero."""
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1), np.result_type(values, np.int64))
    np.cumsum(values, axis=-1, out=total[..., 1:])
    return total
