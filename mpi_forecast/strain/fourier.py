"""Between real time series and their Fourier transforms, at times and frequencies that need not be on a grid.

The transform is h(f) = integral of h(t) exp(-2 pi i f t) dt, as in LAL and bilby. Times are in M, and frequencies M f.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from mpi_forecast.arrays import Array

Spectra = Callable[[Array], Array]  # from frequencies to transforms, as [row, frequency]

_OVERSAMPLING = 6  # a cubic spline is then right to 1e-4


@dataclass(frozen=True)
class Samples:
    """Real series on an even grid of times."""

    start: float
    step: float
    values: Array  # [row, time]

    @classmethod
    def of_band(cls, spectra: Spectra, highest: float, start: float, end: float) -> Self:
        """Return the series of transforms that vanish above ``highest``. They have to lie between these times."""
        duration = end - start
        frequencies = np.arange(math.ceil(highest * duration)) / duration
        count = fft.next_fast_len(2 * _OVERSAMPLING * len(frequencies), real=True)
        shifted = spectra(frequencies) * np.exp(2j * np.pi * frequencies * start)
        return cls(start, duration / count, fft.irfft(shifted, count) * (count / duration))

    @property
    def times(self) -> Array:
        return self.start + self.step * np.arange(self.values.shape[1])

    def at(self, times: Array) -> Array:
        """Return the series at these times, as [row, time]. They keep their first and last values beyond their ends."""
        places = np.clip((times - self.start) / self.step, 0, self.values.shape[1] - 1)
        first = max(int(places.min()) - 16, 0)  # a spline needs only the samples nearby
        near = self.values[:, first : int(places.max()) + 18]
        return CubicSpline(first + np.arange(near.shape[1]), near, axis=1)(places)

    def transforms(self, frequencies: Array) -> Array:
        """Return the transforms as [row, frequency], if the series are zero beyond their ends."""
        count = self.values.shape[1]
        size = fft.next_fast_len(_OVERSAMPLING * count, real=True)
        cycles = frequencies * self.step  # a sample
        grid = fft.rfftfreq(size)[: int(cycles.max(initial=0) * size) + 8]
        # About the middle of the series, a transform turns the slowest.
        centred = fft.rfft(self.values, size)[:, : len(grid)] * np.exp(1j * np.pi * grid * count)
        found = CubicSpline(grid, centred, axis=1)(np.minimum(cycles, grid[-1]))
        middle = self.start + self.step * count / 2
        return found * (self.step * (cycles < 0.5) * np.exp(-2j * np.pi * frequencies * middle))

    def transforms_of_steps(self, frequencies: Array) -> Array:
        """Return the transforms, if the series keep their first and last values: those of dh/dt, over 2 pi i f.

        They have a pole at f = 0, where they are given as 0.
        """
        differences = Samples(self.start + self.step / 2, self.step, np.diff(self.values))
        response = 2j * np.sin(np.pi * np.minimum(frequencies * self.step, 0.5))
        return differences.transforms(frequencies) / np.where(frequencies > 0, response, np.inf)
