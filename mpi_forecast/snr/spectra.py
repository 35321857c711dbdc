"""The transforms of signals, and their noise weights.

A detector sees Re[F (h+ - i hx)], F = F+ + i Fx. So with the series of `kinds`, and R_jk = <x_j|x_k>,

    SNR^2 = (|F|^2 sum c_j conj(c_k) R_jk + Re[F^2 sum c_j c_k R_jk]) / 2.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import lal
import numpy as np
from scipy import fft

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.waveforms.modes import TIME_AFTER_PEAK

from .kinds import Signal


def transform_length(length: int) -> int:
    """The FFT size, 5 x 2^k, for waveforms of this length: with room to keep their start apart from their end."""
    return 5 << max(10, math.ceil(math.log2(1.15 * (length + TIME_AFTER_PEAK) / 5)))


def spectra(signal: Signal, series: Array, size: int) -> Array:
    """The transforms of the series (last axis), in units of M.

    For the memories they are those of dh/dt, which ends at zero and so needs no window; `noise_weights` divides by
    (2 pi f)^2. Series that are not rates already are differenced, and the difference's response sin(pi f) / (pi f)
    is taken out. Phases common to all series are left in.
    """
    if signal.is_rate or not signal.from_memory:
        return fft.rfft(series, size)
    differences = fft.rfft(np.diff(series), size)
    differences.view(series.dtype)[:] *= _difference_correction(size)
    return differences


@cache
def _difference_correction(size: int) -> Array:
    return np.repeat(1 / np.sinc(fft.rfftfreq(size)), 2).astype(np.float32)


class Weights(NamedTuple):
    """W[curve, bin], such that SNR^2 at 1 Mpc is the sum over bins of W |spectrum|^2."""

    oscillatory: Array  # for spectra of h
    memory: Array  # for spectra of dh/dt


def noise_weights(curves: Iterable[NoiseCurve], total_mass: float, edges: Array) -> Weights:
    """``edges`` bound the bins in M f. 1/S is integrated over each, so no line or edge of the band is missed."""
    seconds, amplitude = total_mass * lal.MTSUN_SI, total_mass * lal.MRSUN_SI / (1e6 * lal.PC_SI)
    oscillatory, memory = np.stack([curve.integrals(edges / seconds) for curve in curves], axis=1)
    scale = 4 * np.square(amplitude)
    return Weights(scale * (oscillatory * np.square(seconds)), scale * (memory / (2 * np.pi) ** 2))
