"""Simulated data of a source in Gaussian noise.

The data are one sample for each bin of a geometric grid, with the noise of the whole bin. That resolves the smooth
ratio of any two signals that fit the data, however long they last, and so costs the same for every mass. It does not
resolve a signal against a memory, whose phase is another, so those products get a finer grid.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import WaveformError
from mpi_forecast.waveforms.lal_units import Units
from mpi_forecast.waveforms.phenom_x import MODEL_END

from .basis import Basis, basis_of
from .instruments import Interferometer
from .projection import Data, blank_data, harmonics_at
from .sources import Source

PER_OCTAVE = 24  # bins of the data
_FINER = 8  # bins of the finer grid in each of those
HIGHEST_FREQUENCY = 0.85 * MODEL_END  # M f: past every ringdown, and inside the model for somewhat heavier binaries too


@dataclass(frozen=True)
class Observation:
    """A source, and what the interferometers that were up would record of it without noise."""

    truth: Source
    basis: Basis  # the true waveform
    zero_noise: Data  # whose strain is the true signal
    harmonics: Array  # the true signal by m'; see `harmonics_at`
    fine: Data  # the same interferometers on the finer grid, with no strain

    @classmethod
    def of(cls, truth: Source, interferometers: list[Interferometer], per_octave: int = PER_OCTAVE) -> Self:
        """Simulate a source in these interferometers. Raises WaveformError if the model has no waveform for it."""
        bands = [interferometer.curve.band for interferometer in interferometers]
        low = min(band[0] for band in bands)
        high = min(max(band[1] for band in bands), HIGHEST_FREQUENCY / Units(truth.total_mass).seconds)
        bins = max(math.ceil(per_octave * math.log2(high / low)), 2)
        edges = low * np.exp2(np.arange(bins + 1) / per_octave)
        unsorted = blank_data(interferometers, edges)
        basis = basis_of(truth.binary, truth.total_mass, unsorted.frequencies)
        snrs = np.linalg.norm(harmonics_at(unsorted, basis.rows, truth.extrinsic).sum(0), axis=1)
        if not np.isfinite(snrs).all():
            raise WaveformError("the waveform is not finite")
        members = [interferometers[index] for index in np.argsort(-snrs, kind="stable")]
        data = blank_data(members, edges)
        fine = blank_data(members, np.geomspace(edges[0], edges[-1], _FINER * bins + 1))
        harmonics = harmonics_at(data, basis.rows, truth.extrinsic)
        signal = harmonics.sum(0)
        return cls(truth, basis, data._replace(strain=np.stack([signal.real, signal.imag], 1)), harmonics, fine)

    @property
    def snr(self) -> float:
        """The network's optimal SNR."""
        return float(np.linalg.norm(self.zero_noise.strain))

    @property
    def odd_snr(self) -> float:
        """The odd SNR of the co-precessing modes: half the distance to the signal after a quarter turn."""
        weights = (1 + (-1j) ** np.arange(1, len(self.harmonics) + 1)) / 2
        return float(np.linalg.norm(np.tensordot(weights, self.harmonics, 1)))

    @property
    def power(self) -> Array:
        """The network's SNR squared of the modes m' = 2, in each bin of frequency."""
        return np.square(abs(self.harmonics[1])).sum(0)

    def noisy(self, rng: np.random.Generator) -> Data:
        """Return the data with one draw of the noise."""
        strain = self.zero_noise.strain
        return self.zero_noise._replace(strain=strain + rng.standard_normal(strain.shape))
