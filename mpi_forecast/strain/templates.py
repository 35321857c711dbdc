"""The whitened signal of a source, and the memories that parameter estimation would add to it."""

from collections.abc import Sequence

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.series import line_of_sight
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.snr.spectra import spectra, transform_length
from mpi_forecast.waveforms import phenom_x
from mpi_forecast.waveforms.lal_units import Units, refusals_as_waveform_errors
from mpi_forecast.waveforms.modes import Modes, mode_rows, peak_index

from .basis import MEGAPARSEC, basis_of
from .projection import Data, antenna_pattern, arrivals, harmonics_at
from .sources import Source

MODEL = "IMRPhenomXPHM"
_LENGTH = 4300  # of the waveform from which a memory is computed, in M


def signal_template(source: Source, data: Data) -> Array:
    """Return the source's whitened oscillatory signal on the grid of ``data``, as [interferometer, frequency]."""
    basis = basis_of(source.binary, source.total_mass, data.frequencies)
    return harmonics_at(data, basis.rows, source.extrinsic).sum(0)


def template_modes(binary: Binary, length: int) -> Modes:
    """Return the model's modes from ``length`` M before the merger, in the times of `basis_of`: 0 is not the peak."""
    with refusals_as_waveform_errors():
        times, modes = phenom_x.generate(MODEL, binary, length)
    return Modes(int(np.asarray(times)[0]), mode_rows(modes))


def memory_templates(source: Source, data: Data, signals: Sequence[Recipe]) -> Array:
    """Return the source's whitened ``signals`` on the grid of ``data``, as [signal, interferometer, frequency].

    A memory's transform is that of dh/dt over 2 pi i f. Raises WaveformError if the model has no waveform.
    """
    modes = template_modes(source.binary, _LENGTH)
    memory = Memory(Modes(-peak_index(modes.data), modes.data))  # a user's signal counts its times from there
    units = Units(source.total_mass)
    size = 2 * transform_length(_LENGTH)
    grid = np.fft.rfftfreq(size)  # M f
    scaled = data.frequencies * units.seconds
    patterns = np.array([antenna_pattern(tensor, source.sky, source.psi) for tensor in data.tensors])
    sight = line_of_sight(source.iota, source.phase)
    templates = []
    for signal in signals:
        series = signal.series(memory, source.binary)
        # With the merger at time 0, a spectrum is smooth. Differences lie half a sample later than their series.
        start = modes.start + (0 if series.expansion.is_rate else 0.5)
        rates = spectra(series.expansion, series.recorded(sight, patterns), size) * np.exp(-2j * np.pi * grid * start)
        templates.append([np.interp(scaled, grid, rate, right=0) for rate in rates])
    scale = units.metres / (MEGAPARSEC * source.distance_mpc) / (2j * np.pi * data.frequencies)
    whitened = np.array(templates) * (scale * data.gains * arrivals(data, source.sky, source.time))
    if not np.isfinite(whitened).all():
        raise WaveformError("the memory is not finite")
    return whitened
