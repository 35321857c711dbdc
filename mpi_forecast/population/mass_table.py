"""A user's density of the masses, as a table. Only rank 0 calls the user's code; the other ranks get tables.

With the least mass ``low`` and the greatest ``high``, in the source frame, the table's axes run from 0 to 1:

    x = ln(m1 / low) / ln(high / low),    u = ln(m1 / m2) / ln(m1 / low).

So its sides are where densities step: at m2 = low, at m1 = high and at q = 1. The density in x and u is constant in
each cell. The cells are even in x, and crowd towards both ends in u.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array, golden_sequence, midpoints
from mpi_forecast.detectors.platforms import Limits
from mpi_forecast.distributions.densities import Histogram
from mpi_forecast.distributions.hyperparameters import Hyper
from mpi_forecast.distributions.own_masses import OwnMassModel

X_CELLS = 256
U_CELLS = 128
U_EDGES = np.sin(np.linspace(0, np.pi / 2, U_CELLS + 1)) ** 2
_X_CENTRES = midpoints(np.linspace(0, 1, X_CELLS + 1))
_SCAN_POINTS = 65_536
_TAIL = 1e-7  # the fraction of the mergers that the table may leave out at either end
_HEAVY_POWER = 3  # heavy mergers have the most memory, so the upper tail is weighted by this power of m1
_MARGIN = 1.02  # a density has to end this far inside the masses that are scanned


class Scan:
    """A user's function at points that cover all ``permitted`` masses, and crowd towards q = 1."""

    def __init__(self, model: OwnMassModel, hyper: Hyper, permitted: Limits) -> None:
        least, greatest = permitted
        reach = np.log(greatest / least) * midpoints(np.linspace(0, 1, _SCAN_POINTS + 1))
        root_u = golden_sequence(0.5, range(_SCAN_POINTS))
        self.model = model
        self.hyper = hyper
        self.permitted = permitted
        self.mass_1 = least * np.exp(reach)
        self.mass_ratio = np.exp(-reach * root_u**2)
        self.mass_2 = self.mass_1 * self.mass_ratio
        # dm1 dq of each point
        self.areas = 2 * np.log(greatest / least) / _SCAN_POINTS * self.mass_1 * self.mass_ratio * reach * root_u
        self.values = model.density(hyper, self.mass_1, self.mass_ratio, "mass_ratio")

    def density(self, per: str) -> Array:
        """Return p(m1, q) at the points, if the function is a density ``per`` "mass_ratio" or "mass_2"."""
        return self.values * self.mass_1 if per == "mass_2" else self.values


@dataclass(frozen=True)
class MassTable:
    """A distribution with the methods of `TaperedMasses`, from a table. The module's docstring defines the symbols."""

    low: float
    high: float
    values: Array  # [x, u]: the normalized density in x and u
    integral: float = 1.0  # of the user's density, which has been divided by this

    @classmethod
    def of(cls, scan: Scan, per: str) -> Self:
        """Find where the density lies, and tabulate it there. ``per`` is as in `OwnMassModel.density`."""
        model, hyper = scan.model, scan.hyper
        low, high = _limits(scan, per)
        span = np.log(high / low)
        reach = span * _X_CENTRES[:, None]  # ln(m1 / low)
        mass_1, mass_ratio = np.broadcast_arrays(low * np.exp(reach), np.exp(-reach * midpoints(U_EDGES)))
        density = model.density(hyper, mass_1.ravel(), mass_ratio.ravel(), per).reshape(mass_1.shape)
        values = density * mass_1 * span * mass_ratio * reach
        integral = float(values.mean(axis=0) @ np.diff(U_EDGES))
        if not 0 < integral < np.inf:
            raise model.refusal(hyper, "is too narrow to be tabulated", "give its peaks a width of 1% or more")
        return cls(low, high, (values / integral).astype(np.float32), integral)

    @property
    def least_mass(self) -> float:
        return self.low

    @property
    def least_mass_ratio(self) -> float:
        return self.low / self.edges[-1]

    @cached_property
    def edges(self) -> Array:
        return np.geomspace(self.low, self.high, X_CELLS + 1)

    @property
    def span(self) -> float:
        """ln(high / low)."""
        return float(np.log(self.high / self.low))

    @cached_property
    def moments(self) -> Array:
        """The means of ln m1, ln q and their squares, by which a density is recognized."""
        reach = self.span * _X_CENTRES[:, None]
        logarithms = np.log(self.low) + reach, -reach * midpoints(U_EDGES)
        probabilities = self._probabilities
        return np.array([(probabilities * value**power).sum() for power in (1, 2) for value in logarithms])

    @property
    def _probabilities(self) -> Array:
        return self.values * np.diff(U_EDGES) / X_CELLS

    def density(self, mass_1: Array, mass_ratio: Array) -> Array:
        reach = np.maximum(np.log(mass_1 / self.low), 1e-12)
        u = -np.log(mass_ratio) / reach
        row = np.minimum(reach / self.span * X_CELLS, X_CELLS - 1).astype(np.intp)
        inside = (mass_1 > self.low) & (mass_1 <= self.high) & (u <= 1)
        return inside * self.values[row, _column(u)] / (mass_1 * self.span * mass_ratio * reach)

    def mass_ratio_densities(self, mass_ratio: Array, powers: tuple[float, ...]) -> Array:
        weights = primary_weights(self.values[None], np.zeros(len(mass_ratio), np.intp), self.span, mass_ratio)
        return midpoints(self.edges) ** np.array(powers)[:, None] @ weights.T / mass_ratio

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Draw m1 and q: a cell by its probability, and then a uniform point in it."""
        cells = X_CELLS * U_CELLS
        position = Histogram(np.arange(cells + 1.0), self._probabilities.ravel()).quantile(rng.random(count))
        row, column = np.divmod(np.minimum(position.astype(np.intp), cells - 1), U_CELLS)
        reach = self.span * (row + rng.random(count)) / X_CELLS
        u = rng.uniform(U_EDGES[column], U_EDGES[column + 1])
        return self.low * np.exp(reach), np.exp(-u * reach)


def _column(u: Array) -> Array:
    """Return the index of the cell that holds u. The last cell stands for all u > 1."""
    return np.minimum(np.arcsin(np.sqrt(np.clip(u, 0, 1))) * (2 / np.pi * U_CELLS), U_CELLS - 1).astype(np.intp)


def primary_weights(tables: Array, which: Array, span: Array | float, mass_ratio: Array | float) -> Array:
    """Return p(m1, ln q) dm1 in each bin of m1, as [case, bin], from `MassTable.values` stacked as [table, x, u].

    Each case has the table ``which``, and a ``span`` and a ``mass_ratio`` that may be one number for all.
    """
    reach = np.reshape(span, (-1, 1)) * _X_CENTRES
    u = -np.log(np.reshape(mass_ratio, (-1, 1))) / reach
    return (u <= 1) * tables[which[:, None], np.arange(X_CELLS), _column(u)] / (reach * X_CELLS)


def _limits(scan: Scan, per: str) -> Limits:
    """Return the least m2 and the greatest m1 of a density."""
    least, greatest = scan.permitted
    refusal = partial(scan.model.refusal, scan.hyper)
    density = scan.density(per)
    if not density.any():
        raise refusal(f"is zero everywhere from {least:g} to {greatest:g} solar masses")

    weights = density / density.max() * scan.areas
    rising = np.argsort(scan.mass_2)
    low = _end_of_tail(scan.mass_2[rising], weights[rising])
    high = _end_of_tail(scan.mass_1[::-1], (weights * scan.mass_1**_HEAVY_POWER)[::-1])
    if low < least * _MARGIN:
        raise refusal(f"has mergers with mass_2 down to {least:g} solar masses", "give it a least mass")
    if high > greatest / _MARGIN:
        raise refusal(f"has mergers with mass_1 up to {greatest:g} solar masses", "give it a greatest mass")
    return low, max(high, low * (1 + 1e-6))


def _end_of_tail(masses: Array, weights: Array) -> float:
    """Return the first of these sorted masses at which the running sum of the weights passes `_TAIL` of the whole."""
    return float(masses[np.searchsorted(np.cumsum(weights), _TAIL * weights.sum())])
