"""The Fourier transforms of signals, and the weights that turn their power into SNR squared.

A detector sees h = Re[F (h+ - i hx)], with F = F+ + i Fx, and SNR^2 = <h|h> = 4 integral of |h(f)|^2 / S(f) df:
Grant & Nichols (arXiv:2210.16266), Eqs. (2.34) and (3.11). So with the x_j of `Series`, and R_jk = <x_j|x_k>,

    SNR^2 = (|F|^2 sum c_j conj(c_k) R_jk + Re[F^2 sum c_j c_k R_jk]) / 2.

Before the weights are applied, R[bin, j, k] stands for Re[x_j(f) conj(x_k(f))] in a bin of frequencies.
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
from mpi_forecast.memory.series import Expansion
from mpi_forecast.waveforms.modes import TIME_AFTER_PEAK


def transform_length(length: int) -> int:
    """Return the FFT size, 5 x 2^k, for waveforms of ``length`` M, with room to keep their start and end apart."""
    return 5 << max(10, math.ceil(math.log2(1.15 * (length + TIME_AFTER_PEAK) / 5)))


def spectra(expansion: Expansion, series: Array, size: int) -> Array:
    """Return the real FFTs, of length ``size``, of series that are sampled every 1 M along their last axis.

    For the memories they are those of dh/dt, which ends at zero and so needs no window; `noise_weights` divides by
    (2 pi f)^2. Series that are not rates already are differenced, and the difference's response sin(pi f) / (pi f)
    is taken out. Phases common to all series are left in.
    """
    if expansion.is_rate or expansion.ends_at_zero:
        return fft.rfft(series, size)
    differences = fft.rfft(np.diff(series), size)
    differences.view(series.dtype)[:] *= _difference_correction(size)
    return differences


@cache
def _difference_correction(size: int) -> Array:
    return np.repeat(1 / np.sinc(fft.rfftfreq(size)), 2).astype(np.float32)


class Weights(NamedTuple):
    """Weights W[curve, bin], such that SNR^2 at 1 Mpc is the sum over bins of W times the mean of |spectrum|^2."""

    oscillatory: Array  # for spectra of h
    memory: Array  # for spectra of dh/dt


def noise_weights(curves: Iterable[NoiseCurve], total_mass: float, edges: Array) -> Weights:
    """Return the weights of the bins between ``edges`` (in M f), for a redshifted ``total_mass`` in solar masses.

    With M in seconds, and a = M / (1 Mpc) in G = c = 1, they are 4 a^2 M^2 times the integral of df / S for h, and
    4 a^2 times that of df / ((2 pi f)^2 S) for dh/dt. Integrating over a bin misses no line or edge of the band.
    """
    seconds = total_mass * lal.MTSUN_SI
    amplitude = total_mass * lal.MRSUN_SI / (1e6 * lal.PC_SI)
    oscillatory, memory = np.stack([curve.integrals(edges / seconds) for curve in curves], axis=1)
    scale = 4 * np.square(amplitude)
    return Weights(scale * (oscillatory * np.square(seconds)), scale * (memory / (2 * np.pi) ** 2))
