"""R_jk of the oscillatory modes (see `spectra`) over the whole band, as means over fixed bins of M f."""

from collections.abc import Iterable
from itertools import pairwise

import lal
import numpy as np

from ..arrays import Array
from ..detectors.noise import NoiseCurve
from ..waveforms.harmonics import mode_numbers, mode_row, rotate, rows_of, wigner_column
from ..waveforms.inspiral import COPRECESSING_MODES, FREQUENCIES, HALF_STEP
from ..waveforms.modes import ELL_MAX
from ..waveforms.whole import WholeWaveform

# From one power of 2 to another, with so many bins an octave. The inspiral is nearly a power law, and the ringdown not.
_OCTAVES = ((-22, -8, 8), (-8, -4, 16), (-4, -2, 64), (-2, -1, 32))
EDGES = 2.0 ** np.concatenate([*(np.arange(low, high, 1 / count) for low, high, count in _OCTAVES), [-1]])

_MODES = mode_numbers(ELL_MAX)


def first_bin(curves: Iterable[NoiseCurve], total_mass: float) -> int:
    """The lowest bin that any of the curves hears, at this mass or above."""
    lowest = min(curve.band[0] for curve in curves) * total_mass * lal.MTSUN_SI
    return int(np.clip(np.searchsorted(EDGES, lowest, "right") - 1, 0, len(EDGES) - 2))


def products(waveform: WholeWaveform, first: int) -> Array:
    """R[bin, j, k] from the bin ``first`` on, in single precision."""
    edges = EDGES[first:]
    total = _late_products(waveform.late, edges)
    for m_prime in sorted({m for _, m in COPRECESSING_MODES}):
        _add_early_products(total, waveform, m_prime, edges)
    return total


def _late_products(transforms: Array, edges: Array) -> Array:
    size = transforms.shape[1]
    half = size // 2 + 2
    here, mirrored = transforms[:, :half], np.hstack([transforms[:, :1], transforms[:, :-half:-1]]).conj()
    series = np.concatenate([(here + mirrored) * 0.5, (here - mirrored) * -0.5j], dtype=np.complex64)

    # Sample i stands for the frequencies within half a step of i / size, and is split among the bins that these touch.
    position = edges * size + 0.5
    products = np.empty((len(edges) - 1, len(series), len(series)), np.float32)
    for product, (low, high) in zip(products, pairwise(position.tolist()), strict=True):
        first, last = int(low), int(high)
        parts = series[:, first : last + 1].view(np.float32)
        # What `_shares` gives, but faster: only the first and the last sample lie partly outside the bin.
        shares = np.full(parts.shape[1], 1 / (high - low), np.float32)
        shares[:2] -= (low - first) / (high - low)
        shares[-2:] -= (last + 1 - high) / (high - low)
        np.matmul(parts * shares, parts.T, out=product)
    return products


def _add_early_products(total: Array, waveform: WholeWaveform, m_prime: int, edges: Array) -> None:
    """Of the co-precessing modes (l, +-m'), which interfere with one another and with no others."""
    inspiral, frequencies = waveform.inspiral, FREQUENCIES * m_prime / 2
    lower, upper = frequencies / HALF_STEP, frequencies * HALF_STEP  # each stands for those around it
    used = np.flatnonzero((upper > edges[0]) & (waveform.early_share > 0))
    if not len(used):
        return
    ells = [ell for ell, m in COPRECESSING_MODES if m == m_prime]
    alpha, beta, turn = inspiral.alpha[used], inspiral.beta[used], np.gradient(inspiral.alpha)[used]

    # In the frame of J, at negative frequencies, mode (l, m) is amplitude x d(beta) x exp(-i m alpha).
    modes = np.vstack([inspiral.amplitudes[ell, m_prime][used] * wigner_column(ell, m_prime, beta) for ell in ells])
    m = np.concatenate([np.arange(-ell, ell + 1) for ell in ells])
    # L may go round J many times from one frequency to the next, so exp(-i k alpha) is averaged over each turn.
    k = np.arange(-2 * max(ells), 2 * max(ells) + 1)[:, None]
    turning = np.exp(-1j * k * alpha) * np.sinc(k * turn / (2 * np.pi)) * waveform.early_share[used]
    pairs = modes[:, None] * modes.conj() * turning[m[:, None] - m + 2 * max(ells)]

    bins = int(np.searchsorted(edges, upper[used[-1]]))
    means = _shares(lower[used], upper[used], edges[: bins + 1]) @ pairs.reshape(-1, len(used)).T
    to_series = _to_series(waveform, ells, m_prime)
    total[:bins] += (to_series @ means.reshape(bins, len(m), len(m)) @ to_series.conj().T).real


def _shares(lower: Array, upper: Array, edges: Array) -> Array:
    """[bin, interval]: the share of each bin that an interval covers."""
    low, high = edges[:-1, None], edges[1:, None]
    return (np.minimum(upper, high) - np.maximum(lower, low)).clip(0) / (high - low)


def _to_series(waveform: WholeWaveform, ells: list[int], m_prime: int) -> Array:
    """The matrix from J-frame modes at -f to the transforms there of the source frame's real series."""
    columns = np.hstack([np.eye(len(_MODES), dtype=complex)[:, rows_of(ell)] for ell in ells])
    modes = rotate(columns, *waveform.inspiral.frame.to_source)
    # The co-precessing mode -m' mirrors m', so conj h_lm(f) is (-1)^(l + m + m') h_l,-m(-f).
    mirrored = np.array([(-1) ** (ell + m + m_prime) * modes[mode_row(ell, -m)] for ell, m in _MODES])
    return np.vstack([(modes + mirrored) / 2, (modes - mirrored) / 2j]) * np.tile(waveform.present, 2)[:, None]
