"""One binary's signal, written as r (h+ - i hx) / M = sum over j of c_j(iota, phase) x_j(t), with real x_j.

The x_j are the real parts of the modes that the signal stores, and then their imaginary parts.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import harmonics
from mpi_forecast.waveforms.modes import Modes

from .couplings import MEMORY_ELL_MAX
from .flux import time_derivative


def line_of_sight(iota: ArrayLike, phase: ArrayLike) -> Array:
    """Return the harmonics -2Y_lm(iota, pi/2 - phase) up to l = 6, on a new last axis. The angles are in radians."""
    return harmonics(-2, MEMORY_ELL_MAX, iota, np.pi / 2 - np.asarray(phase))


@dataclass(frozen=True, eq=False)
class Expansion:
    """What the x_j stand for. It does not depend on the binary."""

    to_modes: Array  # [mode, j]: the matrix from the x_j to all modes
    is_rate: bool = False  # whether they make up dh/dt, and not h
    ends_at_zero: bool = False  # whether h does so. A memory may end at any constant

    @cached_property
    def order(self) -> int:
        """The highest l in the series for the SNR squared (see `snr.angular`): twice the highest l of the modes."""
        return 2 * (isqrt(len(self.to_modes) + 4) - 1)

    def coefficients(self, sight: Array) -> Array:
        """Return c_j, on the last axis, for a `line_of_sight`."""
        return sight[..., : len(self.to_modes)] @ self.to_modes


@dataclass(frozen=True)
class Series:
    """The x_j of one binary, every 1 M. In the methods, ``sight`` is from `line_of_sight`."""

    expansion: Expansion
    start: int  # the time of the first sample, in M
    values: Array  # [j, time]

    @classmethod
    def of(cls, expansion: Expansion, start: int, stored_modes: Array) -> Self:
        return cls(expansion, start, np.concatenate([stored_modes.real, stored_modes.imag]))

    def strain(self, sight: Array) -> Array:
        """Return r (h+ - i hx) / M along one line of sight, or its rate if the expansion `is_rate`, as [time]."""
        return self.expansion.coefficients(sight) @ self.values

    def recorded(self, sight: Array, patterns: Array) -> Array:
        """Return Re[F `strain`] = F+ h+ + Fx hx as [pattern, time], for antenna ``patterns`` F = F+ + i Fx."""
        return np.outer(patterns, self.expansion.coefficients(sight)).real.astype(self.values.dtype) @ self.values

    def integrated(self) -> "Series":
        """Return the series of h. One that is stored as a rate is zero at the first sample."""
        if not self.expansion.is_rate:
            return self
        rate = self.values
        # The trapezoidal rule, with the first Euler-Maclaurin correction for the modes that oscillate.
        values = np.zeros(rate.shape)
        values[:, 1:] = (rate[:, 1:] + rate[:, :-1]) / 2 - np.diff(time_derivative(rate)) / 12
        return Series(Expansion(self.expansion.to_modes), self.start, np.cumsum(values, axis=1, out=values))

    def modes(self) -> Modes:
        """Return all modes of r h / M."""
        to_modes = self.expansion.to_modes
        values = self.integrated().values
        modes = np.zeros((len(to_modes), values.shape[1]), complex)
        for part, matrix in ((modes.real, to_modes.real), (modes.imag, to_modes.imag)):
            for row, column in zip(*matrix.nonzero(), strict=True):  # hardly any
                part[row] += matrix[row, column] * values[column]
        return Modes(self.start, modes)
