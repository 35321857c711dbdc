"""The SNRs of one event, from the polarizations along its line of sight and the noise weights at its own mass.

SNR^2 = F+^2 <h+|h+> + 2 F+ Fx <h+|hx> + Fx^2 <hx|hx>: Grant & Nichols (arXiv:2210.16266), Eqs. (3.10) and (3.11).
"""

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.detectors.geometry import antenna_patterns
from mpi_forecast.memory.signals import compute_memory
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.approximants import Waveform
from mpi_forecast.waveforms.whole_band import WholeWaveform

from . import band
from .kinds import OSCILLATORY, SIGNALS, coefficients, real_series
from .spectra import noise_weights, spectra, transform_length


class DirectSnrs:
    """One event's SNRs by kind, each [channel, 1]. The memories cost the most, so they are a separate step."""

    def __init__(self, instruments: Instruments, waveform: Waveform, event: Extrinsic) -> None:
        self._instruments = instruments
        self._waveform = waveform
        self._size = 2 * transform_length(-waveform.modes.start)  # finer than the shared path can afford
        self._coefficients = coefficients(float(event.iota[0]), float(event.phase[0]))
        ra, dec, psi = np.array([event.ra, event.dec, event.psi], float)
        self._patterns = np.hstack(antenna_patterns(instruments.tensors, ra, dec, psi, event.geocent_time))
        self._total_mass = float(event.mass_1[0]) * (1 + waveform.binary.mass_ratio)
        self._distance = float(event.luminosity_distance[0])
        edges = (np.arange(self._size // 2 + 2) - 0.5) / self._size
        self._weights = noise_weights(instruments.curves.values(), self._total_mass, edges)

    def oscillatory(self) -> dict[str, Array]:
        if self._waveform.whole is not None:
            return self._over_the_whole_band(self._waveform.whole)
        series = real_series(self._waveform.modes.data)
        return {kind: self._snrs(self._powers(kind, series), self._weights.oscillatory) for kind in OSCILLATORY}

    def memories(self) -> dict[str, Array]:
        memory = compute_memory(self._waveform.modes)
        return {
            kind: self._snrs(self._powers(kind, real_series(signal.from_memory(memory))), self._weights.memory)
            for kind, signal in SIGNALS.items()
            if signal.from_memory
        }

    def _over_the_whole_band(self, waveform: WholeWaveform) -> dict[str, Array]:
        curves = self._instruments.curves.values()
        first = band.first_bin(curves, self._total_mass)
        products = band.products(waveform, first)
        weights = noise_weights(curves, self._total_mass, band.EDGES[first:]).oscillatory
        snrs = {}
        for kind in OSCILLATORY:
            to_polarizations = self._to_polarizations(kind)
            (plus, mixed), (_, cross) = (to_polarizations @ products @ to_polarizations.T).transpose(1, 2, 0)
            snrs[kind] = self._snrs(np.array([plus, 2 * mixed, cross]), weights)
        return snrs

    def _to_polarizations(self, kind: str) -> Array:
        """Return the matrix from a kind's series to h+ and hx."""
        c = self._coefficients[kind]
        return np.array([c.real, -c.imag])

    def _powers(self, kind: str, series: Array) -> Array:
        """Return |h+|^2, 2 Re[h+ conj(hx)] and |hx|^2, as [3, frequency]."""
        polarizations = self._to_polarizations(kind).astype(np.float32) @ series
        plus, cross = spectra(SIGNALS[kind], polarizations.astype(float), self._size)
        return np.array([abs(plus) ** 2, 2 * (plus * cross.conj()).real, abs(cross) ** 2])

    def _snrs(self, products: Array, weights: Array) -> Array:
        """Return SNRs as [channel, 1], from the three products of `_powers` and the weights [curve, frequency]."""
        plus, mixed, cross = ((weights / self._distance**2) @ products.T)[self._instruments.curve_indices].T
        f_plus, f_cross = self._patterns.T
        squared = f_plus**2 * plus + f_plus * f_cross * mixed + f_cross**2 * cross
        return np.sqrt(np.maximum(squared, 0))[:, None]
