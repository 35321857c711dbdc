"""A recording on even grids of times and frequencies, as a file holds it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError
from mpi_forecast.waveforms.lal_units import time_to_merger
from mpi_forecast.waveforms.phenom_x import MODEL_END

from .recording import Recording

_AFTER_THE_MERGER = 1 / 8  # of the duration
_LEAST_CYCLES = 64  # of the band's lowest frequency, so that the spectra resolve the noise curve there
_MOST_BY_DEFAULT = 2**20  # samples
_FEWEST, _MOST = 16, 2**23
_INSPIRAL_BAND = (1e-4, 0.02)  # M f, between which the time to the merger is asked for


@dataclass(frozen=True)
class SampledRecording:
    """The series, each under its title, such as displacement_H1."""

    times: Array  # in seconds from the event's time
    frequencies: Array  # in Hz: those of the times' discrete transform
    strain: dict[str, Array]
    spectra: dict[str, Array]  # in 1/Hz
    asd: dict[str, Array]  # by interferometer, in 1/sqrt(Hz). It is infinite outside the band

    @classmethod
    def of(cls, recording: Recording, duration: float | None, sample_rate: float | None) -> Self:
        """Sample for ``duration`` seconds at ``sample_rate`` Hz. What is None becomes a power of 2 that suits."""
        rate = sample_rate or _power_of_two(2 * MODEL_END / recording.seconds)
        samples = rate * (duration or _default_duration(recording, rate))
        if not _FEWEST <= samples <= _MOST:
            raise InputError(
                f"--duration and --sample-rate give {samples:,.9g} samples at {rate:g} Hz; "
                f"there must be {_FEWEST} to {_MOST:,}"
            )
        count = round(samples)
        times = (np.arange(count) - round(count * (1 - _AFTER_THE_MERGER))) / rate
        frequencies = np.fft.rfftfreq(count, 1 / rate)
        with np.errstate(divide="ignore"):
            asd = {name: curve.inverse_psd(frequencies) ** -0.5 for name, curve in recording.curves.items()}
        return cls(times, frequencies, recording.strain(times), recording.spectra(frequencies), asd)

    def snr_in_time(self, kind: str, interferometer: str) -> float:
        """Return an SNR from the time series alone.

        A memory ends at another value than it began with, so it is the differences that are transformed.
        """
        step = self.times[1] - self.times[0]
        hertz = self.frequencies[1:]
        differences = np.fft.rfft(np.diff(self.strain[f"{kind}_{interferometer}"]), len(self.times))[1:]
        amplitude = step * abs(differences) / (2 * np.sin(np.pi * hertz * step))
        return math.sqrt(4 * hertz[0] * np.sum((amplitude / self.asd[interferometer][1:]) ** 2))


def _power_of_two(least: float) -> float:
    return 2.0 ** math.ceil(math.log2(least))


def _default_duration(recording: Recording, sample_rate: float) -> float:
    """Return the seconds that hold the modes up to m = 3 from the band's start, unless that is too many samples."""
    lowest = min(curve.band[0] for curve in recording.curves.values())
    scaled = float(np.clip(2 / 3 * lowest * recording.seconds, *_INSPIRAL_BAND))
    inspiral = time_to_merger(recording.source.binary, scaled) * recording.seconds
    wanted = _power_of_two(max(inspiral / (1 - _AFTER_THE_MERGER), _LEAST_CYCLES / lowest))
    return min(wanted, _MOST_BY_DEFAULT / sample_rate, _power_of_two(recording.longest_inspiral) / 2)
