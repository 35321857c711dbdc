"""The stretch of data that is fitted: the end of a merger, as far back as the true waveform reaches.

Data and templates get the same window in time, and are then whitened on a geometric grid of frequencies, so that
<a|b> = Re sum of conj(a) b. The window fades in slowly, and so adds no frequencies at which the signal has no power.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array, planck_taper
from mpi_forecast.detectors.geometry import Vector
from mpi_forecast.memory.flux import time_derivative
from mpi_forecast.memory.series import line_of_sight
from mpi_forecast.memory.signals import BuiltIn
from mpi_forecast.memory.zonal import MEMORY_SIGN, ZonalSplit
from mpi_forecast.strain.basis import MEGAPARSEC
from mpi_forecast.strain.instruments import Interferometer
from mpi_forecast.strain.observation import HIGHEST_FREQUENCY
from mpi_forecast.strain.projection import Data, antenna_pattern, arrivals, blank_data
from mpi_forecast.strain.sources import Source
from mpi_forecast.waveforms.lal_units import Units, frequency_before_merger
from mpi_forecast.waveforms.modes import ELL_MAX, Modes

_FADE_IN = 0.25  # as a fraction of the time before the peak
_FADE_OUT = 0.3  # as a fraction of the time after it
# The bins an octave that resolve a waveform of this length in M. Its cycles, and so the bins, go as the power 5/8.
_BINS_AN_OCTAVE, _AT_LENGTH = 80, 4300
_PAST_THE_FADE = 2.3  # times the (2,2) frequency at the fade's end: above this, even m' = 4 has the whole window
_CROSSOVER = 0.4  # the relative width in frequency over which `_windowing` ends


class Signals(NamedTuple):
    """A source's whitened signals in a segment."""

    oscillatory: Array  # [interferometer, frequency]: of the co-precessing modes with m other than 0
    ringing: Array  # [interferometer, frequency]: of those with m = 0
    memories: Array  # [memory, interferometer, frequency]


@dataclass(frozen=True)
class Segment:
    """The window and the frequencies of one event's data. Time 0 is the true peak at the first interferometer."""

    memories: Sequence[BuiltIn]  # the run's built-in signals
    grid: Data  # with no strain
    start_seconds: float
    end_seconds: float
    template_grid: Data  # the frequencies that a template needs, with no noise and no delay between interferometers
    tapers: Array  # [m' - 1, template's frequency]: they end each co-precessing harmonic well before the window starts
    windowing: Array  # [template's frequency, frequency], for the low ones: what the window adds to a transform

    @classmethod
    def of(
        cls, modes: Modes, truth: Source, interferometers: list[Interferometer], memories: Sequence[BuiltIn]
    ) -> Self:
        """Return the segment that the true ``modes`` fill."""
        start, end = modes.times[[0, -1]]
        seconds = Units(truth.total_mass).seconds
        # M f of the (2,2) mode at three times. A taper in frequency blurs over 1 / sqrt(df/dt) in time, as in phenom_x.
        taper_start, taper_end, fade_end = (
            frequency_before_merger(truth.binary, time)
            for time in (2000 - 2 * start, 700 - 1.15 * start, (_FADE_IN - 1) * start)
        )
        per_octave = math.ceil(_BINS_AN_OCTAVE * (-start / _AT_LENGTH) ** (5 / 8))
        lowest = min(taper_start / 2, *(member.curve.band[0] * seconds for member in interferometers))
        edges = lowest * np.exp2(np.arange(per_octave * math.log2(HIGHEST_FREQUENCY / lowest)) / per_octave)
        grid = blank_data(interferometers, edges / seconds)

        scaled = grid.frequencies * seconds
        used = scaled > taper_start / 2
        template_grid = grid._replace(
            frequencies=grid.frequencies[used],
            gains=np.ones((len(interferometers), used.sum())),
            positions=np.zeros_like(grid.positions),
        )
        harmonics = np.arange(1, ELL_MAX + 1)[:, None]
        tapers = planck_taper(scaled[used] * 2 / harmonics, taper_start, taper_end - taper_start)
        windowing = _windowing(scaled, np.diff(edges), start, _PAST_THE_FADE * fade_end)[used.argmax() :]
        return cls(memories, grid, start * seconds, end * seconds, template_grid, tapers, windowing)

    def windowed(self, transforms: Array, sky: Vector) -> Array:
        """Return the whitened signal [..., interferometer, frequency], from its transforms on the ``template_grid``."""
        given, changed = self.windowing.shape
        windowed = np.zeros((*transforms.shape[:-1], len(self.grid.frequencies)), complex)
        windowed[..., :changed] = transforms[..., :given] @ self.windowing
        windowed[..., -transforms.shape[-1] :] += transforms
        return windowed * (self.grid.gains * arrivals(self.grid, sky, 0.0))

    def signals(self, modes: Modes, source: Source) -> Signals:
        """Return the signals of a source whose ``modes`` have LAL's sign, and hold no memory.

        The ringing and the memories may end at a constant. So their transform is that of dh/dt over 2 pi i f.
        """
        split = ZonalSplit.of(modes)
        sight = line_of_sight(source.iota, source.phase)
        ringing = Modes(modes.start, split.zonal).strain(source.iota, source.phase)
        strains = [split.rest.strain(source.iota, source.phase), time_derivative(ringing)]
        for signal in self.memories:
            strain = MEMORY_SIGN * signal.series(split.memory).strain(sight)
            strains.append(strain if signal.expansion.is_rate else time_derivative(strain))

        grid = self.grid
        units = Units(source.total_mass)
        window = _window(source.time + modes.times * units.seconds, self.start_seconds, self.end_seconds)
        scaled = grid.frequencies * units.seconds  # M f
        real, imaginary = (
            _transform(part * window, modes.start, scaled) for part in (np.real(strains), np.imag(strains))
        )
        patterns = np.array([antenna_pattern(tensor, source.sky, source.psi) for tensor in grid.tensors])[:, None]
        scale = units.seconds * units.metres / (MEGAPARSEC * source.distance_mpc)
        whitened = (patterns.real * real[:, None] - patterns.imag * imaginary[:, None]) * scale
        whitened *= grid.gains * arrivals(grid, source.sky, source.time)
        whitened[1:] /= 2j * np.pi * scaled
        return Signals(whitened[0], whitened[1], whitened[2:])


def _window(times: Array, start: float, end: float) -> Array:
    """Return the window at these times from the peak. It rises from ``start``, and has fallen to 0 at ``end``."""
    return planck_taper(times, start, -_FADE_IN * start) * planck_taper(-times, -end, _FADE_OUT * end)


def _windowing(frequencies: Array, widths: Array, start: float, highest: float) -> Array:
    """Return the matrix [f', f] that takes a transform h(f') to its change by the window's rise from ``start`` M.

    The ``frequencies`` are M f, in bins of these ``widths``. Only the part below about ``highest`` is brought into the
    time domain, windowed and brought back. The rest comes after the rise, and its bins are too wide for that.
    """
    width = _CROSSOVER * highest
    count = int(np.searchsorted(frequencies, highest + width))
    low_part = 1 - planck_taper(frequencies[:count], highest, width)
    step = 1 / (highest + 2 * width)  # in M
    times = np.arange(start, -_FADE_IN * start, step)
    waves = np.exp(2j * np.pi * np.outer(frequencies[:count], times))
    change = ((widths[:count, None] * waves) * (step * _window(times, start, -_FADE_IN * start))) @ waves.conj().T
    return low_part[:, None] * (change - np.eye(count))


def _transform(series: Array, start: int, frequencies: Array) -> Array:
    """Return the sum over t of x(t) exp(-2 pi i f t) as [row, f], for real series [row, t] sampled every 1 M.

    Each t is split into a whole number of blocks and a rest, so that few exponentials are needed.
    """
    block = math.isqrt(series.shape[1]) + 1
    blocks = np.pad(series, ((0, 0), (0, block**2 - series.shape[1]))).reshape(-1, block)
    phases = -2j * np.pi * np.outer(np.arange(block), frequencies)
    within = (blocks @ np.exp(phases).view(float)).view(complex).reshape(len(series), block, -1)
    return np.einsum("rbf,bf->rf", within, np.exp(block * phases - 2j * np.pi * start * frequencies))


def as_vector(signal: Array) -> Array:
    """Return a whitened signal as a real vector, so that <a|b> is a dot product."""
    return signal.reshape(-1).view(float)
