"""A waveform over the whole band: the transform of its late part, and the early inspiral that this leaves out."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from mpi_forecast.arrays import Array, planck_taper

from .harmonics import rows_of
from .inspiral import FREQUENCIES, Inspiral
from .modes import Modes, quadrupole_frequency

_FADE_IN = 0.5  # of the time before the peak
_FADE_OUT = 0.5  # of the time after it


def centred(transforms: Array, reach: int) -> Array:
    """From the order of an FFT to the samples -reach ... reach."""
    return np.hstack([transforms[:, -reach:], transforms[:, : reach + 1]])


@dataclass(frozen=True)
class WholeWaveform:
    """In units of M. The powers of the two parts add."""

    late: Array  # [mode, frequency]: the transforms of the source-frame modes, from -f to f and zero beyond
    duration: int  # one over the step in frequency
    inspiral: Inspiral
    early_share: Array  # at `FREQUENCIES`: the share of the inspiral's power that ``late`` lacks

    @classmethod
    def joined(cls, modes: Modes, inspiral: Inspiral) -> Self:
        """A time series, faded in and out so that its ends add no power, with another model's early inspiral."""
        times = modes.times
        rise = planck_taper(times, times[0], -_FADE_IN * times[0])
        fall = planck_taper(-times, -times[-1], _FADE_OUT * times[-1])
        duration = fft.next_fast_len(max(2 * len(times), 8192))
        late = centred(fft.fft(modes.data * (rise * fall), duration), duration // 2)

        fading = times <= (1 - _FADE_IN) * times[0]
        # Sorted, since eccentricity or noise may make the frequency waver.
        frequency = np.sort(quadrupole_frequency(modes.data[rows_of(2)])[fading])
        return cls(late, duration, inspiral, np.interp(FREQUENCIES, frequency, 1 - rise[fading] ** 2))

    @property
    def present(self) -> Array:
        """For each mode, whether the model has it. No others are taken from the early inspiral."""
        return np.asarray(self.late.any(axis=1))
