"""A waveform over the whole band: the transform of its late part, and the early inspiral that this leaves out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from mpi_forecast.arrays import Array, planck_taper

from .harmonics import rows_of
from .inspiral import FREQUENCIES, Inspiral
from .modes import Modes, quadrupole_frequency

_FADE_IN = 0.5  # as a fraction of the time before the peak
_FADE_OUT = 0.5  # as a fraction of the time after the peak
_LEAST_DURATION = 8192  # M


def fade_out(times: Array) -> Array:
    """Return the window that takes a ringdown to zero at the last of these times, which count from the peak."""
    return planck_taper(-times, -times[-1], _FADE_OUT * times[-1])


def centred(transforms: Array, reach: int) -> Array:
    """Return the samples -reach ... reach of transforms [mode, frequency] that are in the order of an FFT."""
    return np.hstack([transforms[:, -reach:], transforms[:, : reach + 1]])


@dataclass(frozen=True)
class WholeWaveform:
    """A waveform in units of M, as a late part and an early inspiral, cross-faded so that their powers add."""

    late: Array  # [mode, frequency]: the transforms of the source-frame modes, from -f to f and zero beyond
    duration: int  # in M: one over the step in frequency
    inspiral: Inspiral
    early_fraction: Array  # at `FREQUENCIES`: the fraction of the inspiral's power that ``late`` lacks

    @classmethod
    def joined(cls, modes: Modes, inspiral: Inspiral) -> Self:
        """Join a time series, faded in and out so that its ends add no power, to another model's early inspiral."""
        times = modes.times
        rise = planck_taper(times, times[0], -_FADE_IN * times[0])
        duration = fft.next_fast_len(max(2 * len(times), _LEAST_DURATION))
        late = centred(fft.fft(modes.data * (rise * fade_out(times)), duration), duration // 2)

        fading = times <= (1 - _FADE_IN) * times[0]
        # Sorted, since eccentricity or noise may make the frequency waver.
        frequency = np.sort(quadrupole_frequency(modes.data[rows_of(2)])[fading])
        return cls(late, duration, inspiral, np.interp(FREQUENCIES, frequency, 1 - rise[fading] ** 2))

    @property
    def present(self) -> Array:
        """Return, for each mode, whether the model has it. Only those modes are taken from the early inspiral."""
        return np.asarray(self.late.any(axis=1))
