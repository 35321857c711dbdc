"""The memory modes of a waveform, from its fluxes of energy and angular momentum.

Each memory derives from a real potential on the sphere, so its modes with m < 0 repeat those with m > 0:
h_l,-m = +-(-1)^m conj(h_lm), with + for displacement and - for spin. Only m >= 0 is computed.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import mode_numbers, mode_row
from mpi_forecast.waveforms.modes import ELL_MAX, Modes

from .couplings import MEMORY_ELL_MAX, couplings
from .orbit_average import axis_harmonics, flux_axis

# The stored modes, grouped by m.
HALF_MODES = [(ell, m) for m in range(MEMORY_ELL_MAX + 1) for ell in range(max(2, m), MEMORY_ELL_MAX + 1)]
# Those of the secular spin memory. The co-precessing modes (l, 0) with even l come from the asymmetry between the modes
# m and -m, which changes sign with every half orbit, as the recoil does. So they average to 0.
SECULAR_MODES = [(ell, m) for ell in range(3, MEMORY_ELL_MAX + 1, 2) for m in range(ell + 1)]
# The sign in the relation between the modes m and -m, above.
DISPLACEMENT_PARITY = 1
SPIN_PARITY = -1

_STENCIL = (4 / 5, -1 / 5, 4 / 105, -1 / 280)  # eighth-order central differences
_BLOCK = 448  # samples whose products stay in the cache


@dataclass(frozen=True)
class Memory:
    """The memories of some ``oscillatory`` modes, as r h_lm / M up to l = 6. Each is computed when it is first needed.

    They are sums over all pairs (a, b) of oscillatory modes:

        d/dt h^disp_lm = sum of D[lm, a, b] dh_a/dt conj(dh_b/dt)
        h^spin_lm = sum of S[lm, a, b] (h_a conj(dh_b/dt) - dh_a/dt conj(h_b))

    These are Grant & Nichols, Eq. (2.19) and Eqs. (2.23) to (2.25), with h standing for r h / M and t in units of M.
    `couplings` gives D and S. The frame and the times are those of the oscillatory modes.
    """

    oscillatory: Modes

    @cached_property
    def news(self) -> Array:
        """The time derivative of the oscillatory modes, per M, as [mode, time]."""
        return time_derivative(self.oscillatory.data)

    @cached_property
    def displacement_rate(self) -> Array:
        """The time derivative of the displacement memory, per M, as [HALF_MODES, time]."""
        rate = np.empty((len(HALF_MODES), self.news.shape[1]), np.complex64)
        for block in self._blocks():
            news = self.news[:, block].copy()
            news_bar = news.conj()
            for rows, a, b, to_displacement, _ in _terms():
                rate[rows, block] = _coupled(to_displacement, news.take(a, 0) * news_bar.take(b, 0))
        return rate

    @cached_property
    def spin_signal(self) -> Array:
        """The spin memory's signal, whose time integral is the lasting effect, as [HALF_MODES, time]."""
        spin = np.empty((len(HALF_MODES), self.news.shape[1]), np.complex64)
        for block in self._blocks():
            strain = self.oscillatory.data[:, block].copy()
            news = self.news[:, block].copy()
            strain_bar = strain.conj()
            news_bar = news.conj()
            for rows, a, b, _, to_spin in _terms():
                bracket = news_bar.take(b, 0)
                bracket *= strain.take(a, 0)
                second_term = news.take(a, 0)
                second_term *= strain_bar.take(b, 0)
                bracket -= second_term
                spin[rows, block] = _coupled(to_spin, bracket)
        return spin

    @cached_property
    def secular_signal(self) -> Array:
        """The average of ``spin_signal`` over the orbital phase, as [SECULAR_MODES, time]; see `orbit_average`."""
        axis = flux_axis(self.oscillatory.data, self.news)
        parts = []
        for ell in dict(SECULAR_MODES):
            harmonics = axis_harmonics(ell, axis)
            terms = (harmonics * self.spin_signal[[HALF_MODES.index((ell, m)) for m in range(ell + 1)]]).imag
            # In the sum over m', the term -m is minus the conjugate of the term m.
            parts.append(harmonics.conj() * (1j * (2 * terms.sum(axis=0) - terms[0])))
        return np.concatenate(parts)

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, self.news.shape[1], _BLOCK)]


def _coupled(couplings: Array, products: Array) -> Array:
    """Return couplings @ products. The couplings are real, so they act on real and imaginary parts as one array."""
    return (couplings @ products.view(np.float32)).view(np.complex64)


@cache
def all_modes_matrix(parity: int) -> Array:
    """Return the matrix that takes the real parts of `HALF_MODES`, followed by their imaginary parts, to all modes."""
    count = len(HALF_MODES)
    matrix = np.zeros((len(mode_numbers(MEMORY_ELL_MAX)), 2, count), complex)
    for index, (ell, m) in enumerate(HALF_MODES):
        mirror = parity * (-1) ** m * np.array([1, -1j])
        if m == 0:
            matrix[mode_row(ell, 0), :, index] = (np.array([1, 1j]) + mirror) / 2
        else:
            matrix[mode_row(ell, m), :, index] = [1, 1j]
            matrix[mode_row(ell, -m), :, index] = mirror
    return matrix.reshape(-1, 2 * count)


@cache
def secular_modes_matrix() -> Array:
    """Return the columns of the spin memory's `all_modes_matrix` that belong to `SECULAR_MODES`."""
    rows = np.array([HALF_MODES.index(mode) for mode in SECULAR_MODES])
    return all_modes_matrix(SPIN_PARITY)[:, np.concatenate([rows, rows + len(HALF_MODES)])]


def time_derivative(series: Array) -> Array:
    """Return d/dt along the last axis, for samples 1 M apart.

    It is of eighth order, but of second order at the ends, where a waveform is slow or over.
    """
    reach = len(_STENCIL)
    # All rows as one run of real numbers, which NumPy does fastest. The samples where rows meet are redone below.
    flat = np.ascontiguousarray(series).reshape(-1).view(series.real.dtype)
    stride = series.itemsize // flat.itemsize
    margin = reach * stride
    flat_rate = np.zeros_like(flat)
    for step, weight in enumerate(_STENCIL, 1):
        shift = step * stride
        difference = flat[margin + shift : len(flat) - margin + shift] - flat[margin - shift : -margin - shift]
        difference *= weight
        flat_rate[margin:-margin] += difference
    rate = flat_rate.view(series.dtype).reshape(series.shape)
    rate[..., :reach] = np.gradient(series[..., : reach + 1], axis=-1, edge_order=2)[..., :reach]
    rate[..., -reach:] = np.gradient(series[..., -reach - 1 :], axis=-1, edge_order=2)[..., 1:]
    return rate


@cache
def _terms() -> list[tuple[slice, Array, Array, Array, Array]]:
    """Return for each m its rows of `HALF_MODES`, the pairs (a, b) with m_a - m_b = m, and D and S as [row, pair]."""
    displacement, spin = couplings()
    m_in = np.array(mode_numbers(ELL_MAX))[:, 1]
    terms = []
    for m in range(MEMORY_ELL_MAX + 1):
        first = HALF_MODES.index((max(2, m), m))
        rows = np.array([mode_row(ell, m) for ell, order in HALF_MODES if order == m])[:, None]
        a, b = np.nonzero(m_in[:, None] - m_in == m)
        to_displacement = displacement[rows, a, b].astype(np.float32)
        to_spin = spin[rows, a, b].astype(np.float32)
        terms.append((slice(first, first + len(rows)), a, b, to_displacement, to_spin))
    return terms
