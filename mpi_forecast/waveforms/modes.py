"""The modes of a binary, in units of its total mass M."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary

from .harmonics import harmonics, mode_numbers, mode_row

ELL_MAX = 4
TIME_AFTER_PEAK = 100  # M
# NRSur7dq4 starts 4300 M before a peak that it places only to within a few M.
_TOLERATED_SHORTFALL = 0.01  # as a fraction of the length
_MIN_RINGDOWN = 40  # M

# What a model returns: times in M, and r h_lm / M by (l, m).
Samples = tuple[ArrayLike, Mapping[tuple[int, int], ArrayLike]]
Generate = Callable[[Binary, int], Samples]  # the ``generate`` of a `Model`


@dataclass(frozen=True)
class Modes:
    """r h_lm / M in the source frame of `Binary`, sampled every 1 M. ``modes[l, m]`` is one mode against ``times``.

    M is the total mass and r the distance, with G = c = 1. `binary_modes` makes them.

    Parameters
    ----------
    start
        The time of the first sample, in M from the peak.
    data
        [mode, time], complex. The modes run from (2, -2) to (2, 2), then from (3, -3), and so on.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> modes = mf.binary_modes(mf.Binary(1.0))["oscillatory"]
    >>> print(modes.times[[0, -1]], f"{abs(modes[2, 2]).max():.2f}")
    [-4300.   100.] 0.40
    >>> print(f"{abs(modes.strain(iota=0, phase=0)).max():.2f}")
    0.26
    """

    start: int
    data: Array

    @property
    def times(self) -> Array:
        """The times of the samples, in M from the peak of the sum of the squared amplitudes."""
        return self.start + np.arange(self.data.shape[1], dtype=float)

    @property
    def ell_max(self) -> int:
        return math.isqrt(len(self.data) + 4) - 1

    def __getitem__(self, numbers: tuple[int, int]) -> Array:
        if numbers not in mode_numbers(self.ell_max):
            raise KeyError(numbers)
        return self.data[mode_row(*numbers)]

    def items(self) -> list[tuple[tuple[int, int], Array]]:
        """Return each mode with its (l, m), as a dictionary would."""
        return list(zip(mode_numbers(self.ell_max), self.data, strict=True))

    def strain(self, iota: float, phase: float) -> Array:
        """Return r (h+ - i hx) / M = sum of h_lm Y_lm(iota, pi/2 - phase), with LAL's angles in radians.

        Y_lm has the spin weight -2, as in Grant & Nichols, Eq. (2.18).
        """
        return harmonics(-2, self.ell_max, iota, np.pi / 2 - phase) @ self.data


def mode_rows(given: Mapping[tuple[int, int], ArrayLike]) -> Array:
    """Return a mapping of modes as an array [mode, time] up to l = 4, with zeros for the modes that it lacks.

    If no mode has m < 0, the binary is taken not to precess: h_l,-m = (-1)^l conj(h_lm).
    """
    data = np.zeros((len(mode_numbers(ELL_MAX)), np.size(given[2, 2])), np.complex64)
    mirror = all(m >= 0 for _, m in given)
    for ell, m in mode_numbers(ELL_MAX):
        if (ell, m) in given:
            data[mode_row(ell, m)] = given[ell, m]
        elif mirror and (ell, -m) in given:
            data[mode_row(ell, m)] = (-1) ** ell * np.conj(given[ell, -m])
    return data


def _power(data: Array) -> Array:
    """Return the sum of |h_lm|^2 at each time, for modes [mode, time]."""
    return np.einsum("mt,mt->t", data.real, data.real) + np.einsum("mt,mt->t", data.imag, data.imag)


def peak_index(data: Array) -> int:
    """Return the sample at which modes [mode, time] have their peak: that of the sum of |h_lm|^2."""
    return int(_power(data).argmax())


def standard_modes(samples: Samples, length: int, earliest_peak: float = -np.inf) -> Modes:
    """Check a model's output, and return it sampled every 1 M from ``length`` before its peak to 100 M after it.

    The peak is looked for from the time ``earliest_peak`` on, in M.
    """
    times = np.asarray(samples[0], float)
    data = mode_rows(samples[1])
    if times.shape != data.shape[1:] or not (np.diff(times) > 0).all():
        raise ValueError("its times do not increase, or do not match its modes in number")
    power = _power(data)
    if not np.isfinite(power).all():
        raise ValueError("its modes are not finite")
    if not 1e-8 < power.max() < 10:
        raise ValueError(f"its modes peak at {np.sqrt(power.max()):.2g}, so they are not r h / M")

    peak = int(np.where(times >= earliest_peak, power, 0).argmax())
    before = min(length, int(times[peak] - times[0] + 1e-6))
    after = min(TIME_AFTER_PEAK, int(times[-1] - times[peak] + 1e-6))
    if before < length * (1 - _TOLERATED_SHORTFALL):
        raise ValueError(f"it starts {before} M before the peak, but waveforms.length is {length}")
    if after < _MIN_RINGDOWN:
        raise ValueError(f"it ends {after} M after the peak, before the ringdown does")
    if np.abs(np.diff(times) - 1).max() < 1e-9:
        return Modes(-before, data[:, peak - before : peak + after + 1].copy())

    from scipy.interpolate import CubicSpline

    resampled = CubicSpline(times - times[peak], data, axis=1)(np.arange(-before, after + 1))
    return Modes(-before, np.ascontiguousarray(resampled, np.complex64))


def quadrupole_frequency(quadrupole: Array) -> Array:
    """Return M f = |dh/dt| / (2 pi |h|) for l = 2 modes [m, time] that are sampled every 1 M; 0 where they vanish."""
    rate = np.linalg.norm(np.gradient(quadrupole, axis=1), axis=0)
    size = np.linalg.norm(quadrupole, axis=0)
    return np.divide(rate, size, out=np.zeros_like(rate), where=size > 0) / (2 * np.pi)
