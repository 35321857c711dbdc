"""The SNRs of one event, from the polarizations along its line of sight and the noise weights at its own mass.

SNR^2 = F+^2 <h+|h+> + 2 F+ Fx <h+|hx> + Fx^2 <hx|hx>: Grant & Nichols (arXiv:2210.16266), Eqs. (3.10) and (3.11).
"""

from collections.abc import Iterable

import lal
import numpy as np

from mpi_forecast.arrays import Array, running_sum
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.series import line_of_sight
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.approximants import Waveform
from mpi_forecast.waveforms.whole_band import WholeWaveform

from . import band
from .cut_off import whole_series
from .kinds import OSCILLATORY
from .spectra import noise_weights, spectra, transform_length

_POLARIZATIONS = np.array([1, 1j])  # the antenna patterns F+ + i Fx that record h+ and hx


class DirectSnrs:
    """One event's SNRs by kind, each [channel, 1]. The signals' cost the most, so they are a separate step."""

    def __init__(self, instruments: Instruments, waveform: Waveform, event: Extrinsic) -> None:
        self._instruments = instruments
        self._waveform = waveform
        self._size = 2 * transform_length(-waveform.modes.start)  # finer than the shared path can afford
        self._memory = Memory(waveform.modes)
        self._sight = line_of_sight(float(event.iota[0]), float(event.phase[0]))
        ra, dec, psi = np.array([event.ra, event.dec, event.psi], float)
        self._patterns = np.hstack(instruments.antenna_patterns(ra, dec, psi, event.geocent_time))
        self._total_mass = event.total_mass_with(waveform.binary)
        self._distance = float(event.luminosity_distance[0])
        self._edges = (np.arange(self._size // 2 + 2) - 0.5) / self._size  # of the FFT's bins, in M f
        self._weights = noise_weights(instruments.curves.values(), self._total_mass, self._edges)

    def oscillatory(self) -> dict[str, Array]:
        if self._waveform.whole is not None:
            return self._over_the_whole_band(self._waveform.whole)
        return {kind.name: self._snrs(self._powers(kind), self._weights.oscillatory) for kind in OSCILLATORY}

    def of_signals(self, signals: Iterable[Recipe]) -> dict[str, Array]:
        return {signal.name: self._snrs(self._powers(signal), self._weights.memory) for signal in signals}

    def squared_by_band(self, signal: Recipe, band_edges: Array) -> Array:
        """Return a signal's SNR squared between neighbouring frequencies in Hz, as [channel, band].

        An edge that falls inside one of the FFT's bins divides that bin's weight, as an end of a noise curve does.
        """
        wanted = np.clip(band_edges * self._total_mass * lal.MTSUN_SI, 0, self._edges[-1])
        edges = np.union1d(self._edges, wanted)
        weights = noise_weights(self._instruments.curves.values(), self._total_mass, edges).memory
        powers = self._powers(signal)[:, np.searchsorted(self._edges, edges[:-1], "right") - 1]
        f_plus, f_cross = self._patterns.T
        squared = np.transpose([f_plus**2, f_plus * f_cross, f_cross**2]) @ powers
        squared *= weights[self._instruments.curve_indices] / self._distance**2
        return np.diff(running_sum(squared)[:, np.searchsorted(edges, wanted)])

    def _over_the_whole_band(self, waveform: WholeWaveform) -> dict[str, Array]:
        curves = self._instruments.curves.values()
        first = band.first_bin(curves, self._total_mass)
        products = band.products(waveform, first)
        weights = noise_weights(curves, self._total_mass, band.EDGES[first:]).oscillatory
        snrs = {}
        for kind in OSCILLATORY:
            to_polarizations = np.outer(_POLARIZATIONS, kind.expansion.coefficients(self._sight)).real
            (plus, mixed), (_, cross) = (to_polarizations @ products @ to_polarizations.T).transpose(1, 2, 0)
            snrs[kind.name] = self._snrs(np.array([plus, 2 * mixed, cross]), weights)
        return snrs

    def _powers(self, signal: Recipe) -> Array:
        """Return |h+|^2, 2 Re[h+ conj(hx)] and |hx|^2, as [3, frequency]."""
        series = whole_series(signal, self._memory, self._waveform.binary, self._total_mass, self._instruments.curves)
        polarizations = series.recorded(self._sight, _POLARIZATIONS)
        plus, cross = spectra(series.expansion, polarizations.astype(float), self._size)
        return np.array([abs(plus) ** 2, 2 * (plus * cross.conj()).real, abs(cross) ** 2])

    def _snrs(self, products: Array, weights: Array) -> Array:
        """Return SNRs as [channel, 1], from the three products of `_powers` and the weights [curve, frequency]."""
        plus, mixed, cross = ((weights / self._distance**2) @ products.T)[self._instruments.curve_indices].T
        f_plus, f_cross = self._patterns.T
        squared = f_plus**2 * plus + f_plus * f_cross * mixed + f_cross**2 * cross
        return np.sqrt(np.maximum(squared, 0))[:, None]
