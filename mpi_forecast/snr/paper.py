"""The recipe of Grant & Nichols (arXiv:2210.16266) as printed: slow, plain, and a check on the fast methods.

It has only the oscillatory modes, the noise curves and the detectors in common with them. So that the check is
independent, the couplings come from 3-j symbols, and the harmonics and antenna patterns from LAL. Equation numbers and
names are the paper's: l1, m1 are its l', m', and l2, m2 its l'', m''.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from math import pi, sqrt

import lal
import numpy as np
import scipy

from mpi_forecast.arrays import Array, planck_taper
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.errors import InputError
from mpi_forecast.memory.couplings import MEMORY_ELL_MAX
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.harmonics import angular_momentum, mode_numbers
from mpi_forecast.waveforms.modes import ELL_MAX, Modes

from .cut_off import whole_series
from .kinds import Snrs

SAMPLE_RATE = 8192.0  # Hz
PAD_SECONDS = 1.0
_WITH_RECIPES = ("displacement", "spin", "spin_secular")

ModeDict = dict[tuple[int, int], Array]


def require_py3nj() -> None:
    """Raise InputError unless py3nj can be imported."""
    try:
        import py3nj  # noqa: F401
    except ImportError as error:
        raise InputError(f'snr.method = "paper" needs py3nj ({error}); install the extra "paper"') from None


def three_j(l1: int, l2: int, l3: int, m1: int, m2: int, m3: int) -> float:
    from py3nj import wigner3j

    if abs(m1) > l1 or abs(m2) > l2 or abs(m3) > l3:
        return 0.0
    return float(wigner3j(2 * l1, 2 * l2, 2 * l3, 2 * m1, 2 * m2, 2 * m3))


@cache
def overlap(s1: int, s2: int, ell: int, l1: int, l2: int, m1: int, m2: int) -> float:
    """Return C, the coefficient of (s1 + s2)Y_l,m1+m2 in the product s1Y_l1,m1 s2Y_l2,m2: Eqs. (2.21) and (2.22)."""
    return (
        (-1) ** (s1 + s2 + m1 + m2)
        * sqrt((2 * l1 + 1) * (2 * l2 + 1) * (2 * ell + 1) / (4 * pi))
        * three_j(l1, l2, ell, m1, m2, -(m1 + m2))
        * three_j(l1, l2, ell, -s1, -s2, s1 + s2)
    )


def xi(ell: int, l1: int, l2: int, m1: int, m2: int) -> float:
    """Return the coupling xi of the spin memory: Eq. (2.24)."""
    return (
        sqrt((l1 - 2) * (l1 + 3)) * overlap(-3, 2, ell, l1, l2, m1, m2)
        + 3 * sqrt((l2 + 2) * (l2 - 1)) * overlap(-2, 1, ell, l1, l2, m1, m2)
    ) / 4


def memory_modes(times: Array, h: ModeDict, news: ModeDict) -> tuple[ModeDict, ModeDict]:
    """Return the modes of the displacement memory, Eq. (2.19), and of the spin memory, Eqs. (2.23) and (2.25).

    ``times`` are in M, ``h`` holds the oscillatory modes of r h / M, and ``news`` their time derivatives.
    """
    rate = {lm: np.zeros(len(times), complex) for lm in mode_numbers(MEMORY_ELL_MAX)}
    spin = {lm: np.zeros(len(times), complex) for lm in mode_numbers(MEMORY_ELL_MAX)}
    for l1, m1 in h:
        for l2, m2 in h:
            flux = (-1) ** m2 * news[l1, m1] * news[l2, -m2].conj()
            omega = (-1) ** m2 * (h[l1, m1] * news[l2, -m2].conj() - news[l1, m1] * h[l2, -m2].conj())
            m = m1 + m2
            for ell in range(max(2, abs(l1 - l2), abs(m)), min(l1 + l2, MEMORY_ELL_MAX) + 1):
                norm = sqrt((ell + 2) * (ell + 1) * ell * (ell - 1))
                rate[ell, m] += overlap(-2, 2, ell, l1, l2, m1, m2) / norm * flux
                both = xi(ell, l1, l2, m1, m2) + (-1) ** (ell + l1 + l2) * xi(ell, l2, l1, m2, m1)
                spin[ell, m] += both / (ell * (ell + 1) * sqrt((ell + 2) * (ell - 1))) * omega
    return {lm: scipy.integrate.cumulative_trapezoid(rate[lm], times, initial=0) for lm in rate}, spin


def secular_modes(h: ModeDict, news: ModeDict, spin: ModeDict) -> ModeDict:
    """Return the secular spin memory, which is not in the paper: the modes of odd l with m = 0 about the flux of J.

    With L the angular momentum operator on modes and n the direction of that flux, the product of 1 - (n . L / m)^2
    over m from 1 to l removes all other modes.
    """

    def rows(modes: ModeDict, ell: int) -> Array:
        return np.array([modes[ell, m] for m in range(-ell, ell + 1)])

    flux = np.zeros((3, len(h[2, 2])))
    for ell in range(2, ELL_MAX + 1):
        flux += np.sum(rows(news, ell).conj() * (angular_momentum(ell) @ rows(h, ell)), axis=1).imag
    axis = flux / np.linalg.norm(flux, axis=0).clip(np.finfo(float).tiny)

    def along_axis(values: Array) -> Array:
        return np.sum(axis[:, None] * (angular_momentum(len(values) // 2) @ values), axis=0)

    secular: ModeDict = {}
    for ell in range(3, MEMORY_ELL_MAX + 1, 2):
        part = rows(spin, ell)
        for m in range(1, ell + 1):
            part = part - along_axis(along_axis(part)) / m**2
        secular |= {(ell, m): part[ell + m] for m in range(-ell, ell + 1)}
    return secular


def strain(modes: ModeDict, iota: float, phi_ref: float) -> Array:
    """Return h+ - i hx, the sum of h_lm -2Y_lm(iota, phi_ref): Eq. (2.18)."""
    terms = [h * lal.SpinWeightedSphericalHarmonic(iota, phi_ref, -2, *lm) for lm, h in modes.items()]
    return np.sum(terms, axis=0)


def pad_and_window(signal: Array, seconds: float = PAD_SECONDS) -> Array:
    """Hold the first and last values for ``seconds``, and taper those pads with the Planck window, Eq. (3.4)."""
    count = round(seconds * SAMPLE_RATE)
    rise = planck_taper(np.arange(count), 0, count)
    return np.concatenate([signal[0] * rise, signal, signal[-1] * rise[::-1]])


def _resampled(modes: Modes, times: Array) -> ModeDict:
    values = scipy.interpolate.CubicSpline(modes.times, modes.data, axis=1)(times)
    return dict(zip(mode_numbers(MEMORY_ELL_MAX), values, strict=True))


def strains(
    modes: Modes, others: Mapping[str, Modes], total_mass: float, distance_mpc: float, iota: float, phase: float
) -> dict[str, Array]:
    """Return h+ - i hx of each kind, at `SAMPLE_RATE` and with no window. ``total_mass`` is redshifted, in M_sun.

    ``others`` are the modes of signals that have no recipe here. Of those, only the SNR is an independent check.
    """
    step = 1 / (SAMPLE_RATE * total_mass * lal.MTSUN_SI)
    times = np.arange(modes.times[0], modes.times[-1], step)
    spline = scipy.interpolate.CubicSpline(modes.times, modes.data, axis=1)
    h, news = (dict(zip(mode_numbers(ELL_MAX), spline(times, order), strict=True)) for order in (0, 1))
    displacement, spin = memory_modes(times, h, news)

    signals = dict(zip(_WITH_RECIPES, (displacement, spin, secular_modes(h, news, spin)), strict=True))
    signals |= {name: _resampled(other, times) for name, other in others.items()}
    phi_ref = pi / 2 - phase
    total = strain(h, iota, phi_ref)
    # Eq. (2.38) adds pi/2 to phi_ref, and to psi, which changes the sign of both antenna patterns.
    transformed = -strain(h, iota, phi_ref + pi / 2)
    kinds = {"odd": (total - transformed) / 2, "total": total}  # Eqs. (2.42) and (2.43)
    kinds |= {name: strain(signal, iota, phi_ref) for name, signal in signals.items()}
    amplitude = total_mass * lal.MRSUN_SI / (distance_mpc * 1e6 * lal.PC_SI)
    return {kind: amplitude * signal for kind, signal in kinds.items()}


def channel_snrs(signal: Array, instruments: Instruments, event: Extrinsic) -> list[float]:
    """Return the SNR of the ``signal`` h+ - i hx in each channel, with one FFT each: Eqs. (2.34) and (3.11)."""
    # Trailing zeros change no signal; they make the frequencies fine enough to sample the noise's lines.
    size = 1 << int(np.ceil(np.log2(max(len(signal), 4 * SAMPLE_RATE))))
    frequency = np.fft.rfftfreq(size, 1 / SAMPLE_RATE)
    angles = np.hstack(instruments.platform.source_angles(event.ra, event.dec, event.psi, event.geocent_time)).tolist()
    snrs = []
    for channel, tensor in zip(instruments.channels, instruments.tensors, strict=True):
        f_plus, f_cross = lal.ComputeDetAMResponse(tensor.astype(np.float32), *angles, 0.0)
        spectrum = np.fft.rfft(f_plus * signal.real - f_cross * signal.imag, size) / SAMPLE_RATE
        integrand = abs(spectrum) ** 2 * instruments.curves[channel.noise].inverse_psd(frequency)
        snrs.append(sqrt(4 * integrand.sum() * frequency[1]))
    return snrs


def paper_snrs(
    instruments: Instruments, signals: Sequence[Recipe], modes: Modes, binary: Binary, event: Extrinsic
) -> Snrs:
    """Return one event's SNRs, each [channel, 1]. Only the signals are padded and windowed."""
    total_mass = event.total_mass_with(binary)
    others = {
        signal.name: whole_series(signal, Memory(modes), binary, total_mass, instruments.curves).modes()
        for signal in signals
        if signal.name not in _WITH_RECIPES
    }
    bare = strains(
        modes, others, total_mass, float(event.luminosity_distance[0]), float(event.iota[0]), float(event.phase[0])
    )
    kinds = {kind: bare[kind] for kind in ("odd", "total")}
    kinds |= {signal.name: pad_and_window(bare[signal.name]) for signal in signals}
    return Snrs({kind: np.array(channel_snrs(kinds[kind], instruments, event))[:, None] for kind in kinds})
