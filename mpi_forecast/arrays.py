"""Array helpers that every stage may use."""

from collections.abc import Mapping
from math import isfinite, prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def planck_taper(x: ArrayLike, start: ArrayLike, width: ArrayLike) -> Array:
    """Rise smoothly from 0 at ``start`` to 1 at ``start + width``; a step if the width is 0.

    With u = (x - start) / width, this is 1 / (1 + exp(1/u - 1/(1 - u))): the function S of Grant & Nichols
    (arXiv:2210.16266), Eq. (3.4), which tapers both the mass distribution and signals.
    """
    # Clipped where tanh has already saturated, even in double precision.
    u = np.clip(np.subtract(x, start) / np.maximum(width, 1e-30), 0.02, 0.98)
    return 0.5 + 0.5 * np.tanh((u - 0.5) / (u - u * u))


def midpoints(edges: Array) -> Array:
    """Return the centres of the cells between ``edges``, along the last axis."""
    return (edges[..., 1:] + edges[..., :-1]) / 2


def golden_sequence(start: float, numbers: range) -> Array:
    """Return (start + n g) mod 1 for each n in ``numbers``, with g = (sqrt(5) - 1) / 2.

    Any consecutive points are evenly spread from 0 to 1. If ``start`` is uniformly random, so is each point.
    """
    return (start + (5**0.5 - 1) / 2 * np.array(numbers, float)) % 1


def ratio_of_sums(numerators: Array, denominators: Array) -> tuple[float, float]:
    """Return R = sum(y) / sum(x) and its standard error, for n independent pairs of numerator y and denominator x.

    The error is sqrt(n / (n - 1) sum((y - R x)^2)) / sum(x), and NaN for one pair. Both are NaN unless sum(x) > 0.
    """
    count = len(numerators)
    total = denominators.sum()
    if not total > 0:
        return np.nan, np.nan
    ratio = numerators.sum() / total
    scatter = np.square(numerators - ratio * denominators).sum()
    error = np.sqrt(scatter * count / (count - 1)) / total if count > 1 else np.nan
    return float(ratio), float(error)


def finite_or_none(value: float) -> float | None:
    """Return None in place of a NaN or an infinity, which JSON cannot hold."""
    return float(value) if isfinite(value) else None


def views_of(buffer: Array, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Array]:
    """Return views of a flat buffer, by name. They have the given shapes, lie one after another, and must fill it."""
    parts = np.split(buffer, np.cumsum([prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


def running_sum(values: Array) -> Array:
    """Return the cumulative sum along the last axis, with a leading zero, so that n values give n + 1 sums."""
    total = np.zeros((*values.shape[:-1], values.shape[-1] + 1), np.result_type(values, np.int64))
    np.cumsum(values, axis=-1, out=total[..., 1:])
    return total


def interpolate_evenly(table: Array, position: Array, row: Array | int = 0) -> Array:
    """Interpolate linearly in the given rows of a table whose columns are evenly spaced in ``position``, 0 to 1."""
    steps = table.shape[-1] - 1
    scaled = position * steps
    column = np.minimum(scaled.astype(np.intp), steps - 1)
    index = column + row * (steps + 1)
    lower = table.take(index)
    return lower + (scaled - column) * (table.take(index + 1) - lower)
