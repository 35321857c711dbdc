"""The memory modes of a waveform.

Each memory derives from a real potential on the sphere, so its modes with m < 0 repeat those with m > 0:
h_l,-m = +-(-1)^m conj(h_lm), with + for displacement and - for spin. Only m >= 0 is computed.
"""

from dataclasses import dataclass
from functools import cache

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
_REMOVAL_PASSES = 3  # of `without_memory`; each leaves a few percent of the last one's error


@dataclass(frozen=True)
class Memory:
    """The memories as r h_lm / M in the source frame, at the times of the oscillatory modes."""

    start: int  # the time of the first sample, in M from the peak
    displacement_rate: Array  # [HALF_MODES, time]: the time derivative of the displacement memory, per M
    spin_signal: Array  # [HALF_MODES, time]
    secular_signal: Array  # [SECULAR_MODES, time]: the average of ``spin_signal`` over the orbital phase

    @property
    def displacement(self) -> Modes:
        """Return all modes of the displacement memory, which is zero at the first sample."""
        rate = self.displacement_rate.astype(complex)
        # The trapezoidal rule, with the first Euler-Maclaurin correction for the modes that oscillate.
        integral = np.cumsum(rate, axis=1) - rate / 2 - time_derivative(rate) / 12
        integral -= integral[:, :1]
        return self._all_modes(all_modes_matrix(DISPLACEMENT_PARITY), integral)

    @property
    def spin(self) -> Modes:
        """Return all modes of the spin memory's signal, whose time integral is the lasting effect."""
        return self._all_modes(all_modes_matrix(SPIN_PARITY), self.spin_signal)

    @property
    def spin_secular(self) -> Modes:
        """Return all modes of the part of the spin memory's signal that does not oscillate with the orbit."""
        return self._all_modes(secular_modes_matrix(), self.secular_signal)

    def _all_modes(self, matrix: Array, stored: Array) -> Modes:
        return Modes(self.start, matrix @ np.vstack([stored.real, stored.imag]))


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


def compute_memory(modes: Modes) -> Memory:
    """Return the memories, up to l = 6, as sums over all pairs (a, b) of oscillatory modes.

        d/dt h^disp_lm = sum of D[lm, a, b] dh_a/dt conj(dh_b/dt)
        h^spin_lm = sum of S[lm, a, b] (h_a conj(dh_b/dt) - dh_a/dt conj(h_b))

    These are Grant & Nichols, Eq. (2.19) and Eqs. (2.23) to (2.25), with h standing for r h / M and t in units of M.
    `couplings` gives D and S. The secular spin memory is the average of h^spin over the orbital phase.
    """
    rates = time_derivative(modes.data)
    displacement, spin = np.empty((2, len(HALF_MODES), rates.shape[1]), np.complex64)
    for start in range(0, rates.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        strain = modes.data[:, block].copy()
        news = rates[:, block].copy()
        strain_bar = strain.conj()
        news_bar = news.conj()
        for rows, a, b, to_displacement, to_spin in _terms():
            news_a = news.take(a, 0)
            news_b = news_bar.take(b, 0)
            # The coefficients are real, so they act on the real and imaginary parts as one real array.
            displacement[rows, block] = (to_displacement @ (news_a * news_b).view(np.float32)).view(np.complex64)
            # In place, for speed: news_b becomes the bracket of the spin memory's sum.
            news_a *= strain_bar.take(b, 0)
            news_b *= strain.take(a, 0)
            news_b -= news_a
            spin[rows, block] = (to_spin @ news_b.view(np.float32)).view(np.complex64)
    return Memory(modes.start, displacement, spin, _secular_part(spin, flux_axis(modes.data, rates)))


def _secular_part(spin: Array, axis: Array) -> Array:
    """Return the spin memory's average over turns about ``axis``, as [SECULAR_MODES, time]; see `orbit_average`."""
    parts = []
    for ell in dict(SECULAR_MODES):
        harmonics = axis_harmonics(ell, axis)
        terms = (harmonics * spin[[HALF_MODES.index((ell, m)) for m in range(ell + 1)]]).imag
        # In the sum over m', the term -m is minus the conjugate of the term m.
        parts.append(harmonics.conj() * (1j * (2 * terms.sum(axis=0) - terms[0])))
    return np.concatenate(parts)


def without_memory(modes: Modes) -> Modes:
    """Return the oscillatory part of modes that hold both memories, shifted so that it rings down to zero.

    The memories are quadratic in the modes, so they stay the same when all modes change sign. Hence

        modes = oscillatory + sign (displacement + spin) + constant,

    with sign = +1 where h20 grows, as in Cauchy-characteristic extraction, and -1 in LAL's convention. The sign is read
    from the modes. The memories are those of the oscillatory part, so the equation is solved by iteration. The ringing
    of the modes with m = 0 is no memory, and stays. A mode that is absent stays absent.

    Raises ValueError if the modes do not show their displacement memory with either sign.
    """
    present: Array = np.asarray(modes.data.any(axis=1, keepdims=True))
    rows = len(modes.data)
    whole = _from_the_end(modes.data)
    oscillatory = whole
    for _ in range(_REMOVAL_PASSES):
        memory = compute_memory(Modes(modes.start, oscillatory))
        displacement = present * _from_the_end(memory.displacement.data[:rows])
        spin = present * _from_the_end(memory.spin.data[:rows])
        held = _multiple_held(whole, displacement, -modes.start)
        oscillatory = whole - (displacement + spin if held > 0 else -displacement - spin)
    if round(abs(held)) != 1:
        raise ValueError(f"its modes show {abs(held):.2f} times the displacement memory that their flux gives")
    return Modes(modes.start, oscillatory)


def _from_the_end(series: Array) -> Array:
    """Return modes [mode, time] less their last values, in single precision."""
    return (series - series[:, -1:]).astype(np.complex64)


def _multiple_held(modes: Array, memory: Array, peak: int) -> float:
    """Return the multiple of ``memory`` that best fits the step in ``modes`` [mode, time] across the sample ``peak``.

    The step is from the mean over the inspiral to that over the ringdown's second half. Smooth windows keep the
    oscillations out of those means.
    """
    count = modes.shape[1]
    early = np.hanning(peak) ** 2
    late = np.hanning((count - peak) // 2)
    weights = np.zeros(count)
    weights[:peak] = -early / early.sum()
    weights[-len(late) :] = late / late.sum()
    step = memory @ weights
    return float(np.vdot(step, modes @ weights).real / np.vdot(step, step).real) if step.any() else 0.0
