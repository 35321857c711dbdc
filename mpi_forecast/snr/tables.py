"""Tables of one waveform's SNRs squared, as the coefficients of `angular`, by total mass and noise curve."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import Instruments
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.series import Expansion, Series
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.waveforms.approximants import Waveform

from . import band
from .angular import series_coefficients, terms
from .cut_off import whole_series
from .kinds import OSCILLATORY, TOTAL
from .spectra import Weights, noise_weights, spectra, transform_length

_BINS_PER_OCTAVE = 16


class WaveformTables(NamedTuple):
    """One waveform's coefficients at 1 Mpc, each as [mass, curve, kind, term x real or imaginary]."""

    oscillatory: Array
    signals: Array
    # Like ``oscillatory``, but with one curve for each interferometer: the least noise of its curves in every bin.
    at_best: Callable[[], Array]  # it is made when it is first needed


class Tables:
    """Makes the tables, and keeps what all waveforms have in common: the FFT's bins, and the weights at each mass."""

    def __init__(self, instruments: Instruments, length: int) -> None:
        self._curves = instruments.curves
        curve_indices = np.array(instruments.curve_indices)
        self._curves_by_interferometer = [curve_indices[rows] for rows in instruments.rows_by_interferometer]
        self._size = transform_length(length)
        end = self._size // 2
        # Single FFT samples at first, then a fixed number of bins an octave: (first sample, end, samples a bin).
        self._octaves = [(0, 2 * _BINS_PER_OCTAVE, 1)]
        start = 2 * _BINS_PER_OCTAVE
        while start < end:
            self._octaves.append((start, min(2 * start, end), start // _BINS_PER_OCTAVE))
            start *= 2
        self._edges = np.concatenate([*(np.arange(*octave) for octave in self._octaves), [end]])
        self._fft_weights = cache(self._on_fft_bins)
        self._band_weights = cache(self._on_band_bins)

    def of(self, waveform: Waveform, signals: list[Recipe], masses: list[float]) -> WaveformTables:
        """Return the tables at these redshifted total ``masses``, which are in solar masses and in rising order."""
        memory = Memory(waveform.modes)
        if waveform.whole is None:
            products = self._products(TOTAL.series(memory))
            weights = np.array([self._fft_weights(mass).oscillatory for mass in masses])
        else:
            first = band.first_bin(self._curves.values(), masses[0])
            products = band.products(waveform.whole, first)
            weights = np.array([self._band_weights(mass)[:, first:] for mass in masses])
        oscillatory = _coefficients([(kind.expansion, products) for kind in OSCILLATORY])
        each_series = (whole_series(signal, memory, waveform.binary, masses[0], self._curves) for signal in signals)
        of_signals = _coefficients([(series.expansion, self._products(series)) for series in each_series])
        signal_weights = np.array([self._fft_weights(mass).memory for mass in masses])

        @cache
        def at_best() -> Array:
            best = [weights[:, curves].max(axis=1) for curves in self._curves_by_interferometer]
            return np.tensordot(np.stack(best, axis=1), oscillatory, 1)

        return WaveformTables(
            np.tensordot(weights, oscillatory, 1),
            np.tensordot(signal_weights, of_signals, 1),
            at_best,
        )

    def _on_fft_bins(self, mass: float) -> Weights:
        """Return the weights for products that are summed, not averaged, over the FFT's samples in a bin."""
        weights = noise_weights(self._curves.values(), mass, (self._edges - 0.5) / self._size)
        return Weights(*(np.array(weights) / np.diff(self._edges)).astype(np.float32))

    def _on_band_bins(self, mass: float) -> Array:
        return noise_weights(self._curves.values(), mass, band.EDGES).oscillatory.astype(np.float32)

    def _products(self, series: Series) -> Array:
        """Return R[bin, j, k]: the real part of x_j conj(x_k), summed over each bin."""
        parts = spectra(series.expansion, series.values, self._size).astype(np.complex64, copy=False).view(np.float32)
        products = np.empty((len(self._edges) - 1, len(parts), len(parts)), np.float32)
        first = 0
        for start, end, width in self._octaves:
            bins = parts[:, 2 * start : 2 * end].reshape(len(parts), -1, 2 * width).transpose(1, 0, 2)
            np.matmul(bins, bins.transpose(0, 2, 1).copy(), out=products[first : first + len(bins)])
            first += len(bins)
        return products


def _coefficients(products: list[tuple[Expansion, Array]]) -> Array:
    """Return the coefficients in each bin as [bin, kind, term x 2], from R[bin, j, k] of each kind in a family."""
    first, values = products[0]
    series = np.empty((len(values), len(products), 2 * len(terms(first.order).recurrence)), np.float32)
    for index, (expansion, values) in enumerate(products):
        series_coefficients(expansion, values, series[:, index])
    return series
