"""The products R_jk of the oscillatory modes (see `spectra`) over the whole band, as means over fixed bins of M f.

They are the sum of two parts, whose powers add: that of the late waveform's transform, and that of the early inspiral.
"""

from collections.abc import Iterable

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.noise import NoiseCurve
from mpi_forecast.waveforms.harmonics import mode_numbers, mode_row, rotate, rows_of, wigner_column
from mpi_forecast.waveforms.inspiral import COPRECESSING_MODES, FREQUENCIES, HALF_STEP
from mpi_forecast.waveforms.modes import ELL_MAX
from mpi_forecast.waveforms.whole_band import WholeWaveform

# Each row has log2 of M f at both ends, and the bins an octave. The inspiral is nearly a power law, and needs few.
_OCTAVES = ((-22, -8, 8), (-8, -4, 16), (-4, -2, 64), (-2, -1, 32))
EDGES = 2.0 ** np.concatenate([*(np.arange(low, high, 1 / count) for low, high, count in _OCTAVES), [-1]])

_BINS_AT_ONCE = 16  # neighbours are of much the same width, so little is wasted in padding them to the widest
_MODES = mode_numbers(ELL_MAX)
_ELL, _M = np.transpose(_MODES)
_MIRRORS = [mode_row(ell, -m) for ell, m in _MODES]


def first_bin(curves: Iterable[NoiseCurve], total_mass: float) -> int:
    """Return the lowest bin in the band of any curve, at this redshifted total mass (solar masses) or above."""
    lowest = min(curve.band[0] for curve in curves) * total_mass * lal.MTSUN_SI
    return int(np.clip(np.searchsorted(EDGES, lowest, "right") - 1, 0, len(EDGES) - 2))


def products(waveform: WholeWaveform, first: int) -> Array:
    """Return R[bin, j, k] from the bin ``first`` on, in single precision."""
    edges = EDGES[first:]
    total = _late_products(waveform, edges)
    rotation = rotate(np.eye(len(_MODES), dtype=complex), *waveform.inspiral.frame.to_source)
    present = np.tile(waveform.present, 2)[:, None]
    for m_prime in sorted({m for _, m in COPRECESSING_MODES}):
        ells = [ell for ell, m in COPRECESSING_MODES if m == m_prime]
        means = _early_means(waveform, ells, m_prime, edges)
        to_series = (_to_series(rotation, ells, m_prime) * present).astype(np.complex64)
        # The real part of to_series @ means @ to_series^H, as two products for all bins together.
        bins = len(means)
        size = to_series.shape[1]
        half = (means.reshape(-1, size) @ to_series.conj().T).reshape(bins, size, len(to_series))
        half = np.ascontiguousarray(half.transpose(0, 2, 1)).reshape(-1, size).view(np.float32)
        total[:bins] += (half @ np.ascontiguousarray(to_series.conj()).view(np.float32).T).reshape(total[:bins].shape)
    return total


def _late_products(waveform: WholeWaveform, edges: Array) -> Array:
    """Return the late waveform's part of R[bin, j, k], for the bins between ``edges``."""
    reach = waveform.late.shape[1] // 2
    positive = waveform.late[:, reach:]
    mirrored = waveform.late[:, reach::-1].conj()
    # Twice the transforms of the modes' real parts, and of their imaginary parts.
    series = np.concatenate([positive + mirrored, (mirrored - positive) * 1j], dtype=np.complex64)
    samples = np.ascontiguousarray(series.view(np.float32).T)  # [frequency x real or imaginary, j]

    # Sample i stands for the frequencies within half a step of i / duration, and is split among the bins that it meets.
    position = 2 * (edges * waveform.duration + 0.5)
    products = np.zeros((len(edges) - 1, len(series), len(series)), np.float32)
    filled = int(np.searchsorted(position[:-1], len(samples)))
    for first in range(0, filled, _BINS_AT_ONCE):
        bins = slice(first, min(first + _BINS_AT_ONCE, filled))
        low, high = position[:-1][bins, None], position[1:][bins, None]
        rows = 2 * (low // 2).astype(int) + np.arange(2 * int((high // 2 - low // 2).max() + 1))
        start = rows - rows % 2
        fractions = (np.minimum(start + 2, high) - np.maximum(start, low)).clip(0) / (4 * (high - low))
        parts = samples.take(rows, 0, mode="clip")
        weighted = parts * (fractions * (rows < len(samples))).astype(np.float32)[..., None]
        np.matmul(weighted.transpose(0, 2, 1), parts, out=products[bins])
    return products


def _early_means(waveform: WholeWaveform, ells: list[int], m_prime: int, edges: Array) -> Array:
    """Return the mean of h_a conj(h_b) at -f in the frame of J, as [bin, a, b], up to the early inspiral's last bin.

    Only the co-precessing modes (l, +-m') enter, which interfere with one another and with no others. a and b run over
    the modes (l, m) with l in ``ells``.
    """
    inspiral = waveform.inspiral
    frequencies = FREQUENCIES * m_prime / 2
    lower, upper = frequencies / HALF_STEP, frequencies * HALF_STEP  # the interval that each frequency stands for
    used = np.flatnonzero((upper > edges[0]) & (waveform.early_fraction > 0))
    m = np.concatenate([np.arange(-ell, ell + 1) for ell in ells])
    if not len(used):
        return np.empty((0, len(m), len(m)), np.complex64)
    alpha = inspiral.alpha[used]
    beta = inspiral.beta[used]
    alpha_step = np.gradient(inspiral.alpha)[used]

    # Mode (l, m) is amplitude x d(beta) x exp(-i m alpha).
    modes = np.vstack([inspiral.amplitudes[ell, m_prime][used] * wigner_column(ell, m_prime, beta) for ell in ells]).T
    # L may go round J many times from one frequency to the next, so exp(-i k alpha) is averaged over each step.
    k = np.arange(2 * max(ells) + 1)
    turning = np.exp(-1j * np.outer(alpha, k)) * np.sinc(np.outer(alpha_step, k) / (2 * np.pi))
    turning = np.hstack([turning, turning[:, :0:-1].conj()]) * waveform.early_fraction[used, None]
    modes = modes.astype(np.complex64)
    turning = turning.astype(np.complex64)
    pairs = np.multiply(modes[:, :, None] * modes[:, None].conj(), turning[:, m[:, None] - m], order="C")

    bins = int(np.searchsorted(edges, upper[used[-1]]))
    fractions = _covered_fractions(lower[used], upper[used], edges[: bins + 1]).astype(np.float32)
    return (fractions @ pairs.reshape(len(used), -1).view(np.float32)).view(np.complex64).reshape(-1, len(m), len(m))


def _covered_fractions(lower: Array, upper: Array, edges: Array) -> Array:
    """Return the fraction of each bin that each interval covers, as [bin, interval]."""
    low, high = edges[:-1, None], edges[1:, None]
    return (np.minimum(upper, high) - np.maximum(lower, low)).clip(0) / (high - low)


def _to_series(rotation: Array, ells: list[int], m_prime: int) -> Array:
    """Return the matrix from J-frame modes at -f to the transforms, at -f, of the source frame's real series."""
    modes = np.hstack([rotation[:, rows_of(ell)] for ell in ells])
    # The co-precessing mode -m' mirrors m', so conj h_lm(f) is (-1)^(l + m + m') h_l,-m(-f).
    mirrored = (-1.0) ** (_ELL + _M + m_prime)[:, None] * modes[_MIRRORS]
    return np.vstack([(modes + mirrored) / 2, (modes - mirrored) / 2j])
