"""A binary's oscillatory waveform over the whole band, with its phase, in units of the total mass M.

For the IMRPhenomX models it is LAL's own. The others give only their last ``waveforms.length``, so IMRPhenomXPHM's
orbit is turned until it is in step with theirs, and then handed over within about two cycles.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self

import numpy as np
from scipy.signal import resample
from scipy.spatial.transform import Rotation

from mpi_forecast.arrays import Array, planck_taper
from mpi_forecast.binaries import Binary
from mpi_forecast.waveforms.inspiral import COPRECESSING_MODES, EARLY_INSPIRAL_MODEL
from mpi_forecast.waveforms.lal_units import frequency_before_merger, time_to_merger
from mpi_forecast.waveforms.modes import ELL_MAX, Modes
from mpi_forecast.waveforms.phenom_x import MODEL_END, Approximant
from mpi_forecast.waveforms.polarizations import lowest_frequency, polarizations
from mpi_forecast.waveforms.whole_band import fade_out

from .fourier import Samples, Spectra

# As fractions of the time before the peak. The middle is where the SNRs hand over; see `WholeWaveform.joined`.
_HANDOVER_START, _HANDOVER_WIDTH = 0.8, 0.1
_BELOW_ALL, _ABOVE_ALL = 0.4, 3  # times the (2,2) frequency: clear of the co-precessing modes, with m from 1 to 4
_MARGIN = 3000  # M: how far the edge of a band smears a signal


class Oscillation(Protocol):
    """The transforms of r h+ / M and r hx / M, as [2, frequency], at frequencies M f. The angles are in radians."""

    @property
    def lowest(self) -> float:
        """The M f below which the inspiral is left out."""

    def __call__(self, iota: float, phase: float, frequencies: Array) -> Array: ...


@dataclass(frozen=True)
class LalOscillation:
    """The `Oscillation` of one of the IMRPhenomX models, in LAL's time."""

    approximant: Approximant
    binary: Binary
    modes: list[tuple[int, int]] | None = None  # the co-precessing ones with m > 0, if not all

    @property
    def lowest(self) -> float:
        return lowest_frequency(self.approximant)

    def __call__(self, iota: float, phase: float, frequencies: Array) -> Array:
        return polarizations(self.approximant, self.binary, iota, phase, frequencies, self.modes)


@dataclass(frozen=True)
class JoinedOscillation:
    """The `Oscillation` of a time series, with a borrowed inspiral before it. Time 0 is its peak."""

    late: Modes
    early: LalOscillation
    sign: int  # by which the inspiral is multiplied, to have the overall sign of ``late``
    turn: float = 0.0  # of the inspiral's orbit, in radians

    @classmethod
    def of(cls, late: Modes, binary: Binary, sign: int, iota: float, phase: float) -> Self:
        """Join them where they differ the least along this line of sight."""
        present = [numbers for numbers in COPRECESSING_MODES if late[numbers].any()]
        joined = cls(late, LalOscillation(Approximant(EARLY_INSPIRAL_MODEL), binary, present), sign)
        times = late.times
        rise = joined._rise(times)
        near = (rise > 0.001) & (rise < 0.999)
        own = joined._late_series(iota, phase)[:, near]
        # A turn multiplies the co-precessing mode m by exp(i m turn), so a few turns give the series at every degree.
        turned = (replace(joined, turn=turn) for turn in np.linspace(0, 2 * np.pi, 2 * ELL_MAX + 1, endpoint=False))
        borrowed = resample([each._inspiral_near_handover(iota, phase).at(times[near]) for each in turned], 360)
        return replace(joined, turn=math.radians(np.linalg.norm(borrowed - own, axis=(1, 2)).argmin()))

    @property
    def lowest(self) -> float:
        return self.early.lowest

    def __call__(self, iota: float, phase: float, frequencies: Array) -> Array:
        times = self.late.times
        window = self._rise(times) * fade_out(times)
        late = Samples(times[0], 1, self._late_series(iota, phase) * window).transforms(frequencies)
        near = self._inspiral_near_handover(iota, phase)
        handed_over = replace(near, values=near.values * self._rise(near.times)).transforms(frequencies)
        return late + self._inspiral(iota, phase, frequencies) - handed_over

    def _rise(self, times: Array) -> Array:
        start = self.late.start
        return planck_taper(times, _HANDOVER_START * start, -_HANDOVER_WIDTH * start)

    def _late_series(self, iota: float, phase: float) -> Array:
        strain = self.late.strain(iota, phase)
        return np.array([strain.real, -strain.imag])

    @property
    def _band(self) -> tuple[float, float]:
        """The M f between which all modes lie during the handover."""
        frequency = frequency_before_merger(self.early.binary, -_HANDOVER_START * self.late.start)
        return _BELOW_ALL * frequency, _ABOVE_ALL * frequency

    def _inspiral(self, iota: float, phase: float, frequencies: Array) -> Array:
        """Return the borrowed waveform, without the frequencies that it reaches only after the handover."""
        _, high = self._band
        weights = self.sign * (1 - planck_taper(frequencies, high, high / 2))
        # The source frame turns with the orbit, so the spins and the line of sight turn back in it.
        binary = self.early.binary
        spin_1, spin_2 = Rotation.from_euler("z", -self.turn).apply([binary.spin_1, binary.spin_2])
        turned = replace(self.early, binary=replace(binary, spin_1=spin_1, spin_2=spin_2))
        return turned(iota, phase + self.turn, frequencies) * weights

    def _inspiral_near_handover(self, iota: float, phase: float) -> Samples:
        """Return `_inspiral` in time, also without the frequencies that it has passed before the handover."""
        low, high = self._band
        weights = partial(planck_taper, start=0.75 * low, width=0.25 * low)
        return _in_time(partial(self._inspiral, iota, phase), weights, self.early.binary, 0.75 * low, 1.5 * high)


def _in_time(
    spectra: Spectra, weights: Spectra, binary: Binary, low: float, high: float, longest: float = 0
) -> Samples:
    """Return the time series of a binary's transforms times ``weights``, which vanish outside these M f.

    The waveform lasts at least ``longest`` M, and else as long as its fastest harmonic takes from ``low``.
    """

    def weighted(frequencies: Array) -> Array:
        return spectra(np.where(frequencies > low, frequencies, 0)) * weights(frequencies)

    margin = _MARGIN + 40 / low
    duration = max(1.1 * time_to_merger(binary, min(low * 2 / ELL_MAX, 0.02)), longest)
    return Samples.of_band(weighted, high, -duration - margin, margin)


def at_times(spectra: Spectra, binary: Binary, length: int, times: Array) -> Array:
    """Return the series [row, time] of a binary's transforms, at times in M. ``length`` is ``waveforms.length``.

    The inspiral is long but slow, and the merger fast but short. So each band of frequencies gets a grid of its own.
    """
    edges = [_BELOW_ALL * frequency_before_merger(binary, max(-times.min(), length) + _MARGIN)]
    while edges[-1] < MODEL_END / 4:
        edges.append(4 * edges[-1])
    total = 0
    for low, high in zip(edges, [*edges[1:], np.inf], strict=True):

        def weights(frequencies: Array, low: float = low, high: float = high) -> Array:
            fall = planck_taper(frequencies, 0.75 * high, 0.25 * high) if high < np.inf else 0
            return planck_taper(frequencies, 0.75 * low, 0.25 * low) - fall

        band = _in_time(spectra, weights, binary, 0.75 * low, min(high, 0.5), length)
        inside = (times > band.start) & (times < band.times[-1])
        total = total + band.at(times) * inside
    return np.asarray(total)
