"""One binary's oscillatory waveform and its weak signals, on one clock and with the signs in which they add."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.flux import Memory
from mpi_forecast.memory.series import line_of_sight
from mpi_forecast.memory.signals import Recipe
from mpi_forecast.memory.zonal import MEMORY_SIGN, without_held_memory
from mpi_forecast.waveforms.approximants import Models, Waveform
from mpi_forecast.waveforms.lal_units import quiet_lal, refusals_as_waveform_errors
from mpi_forecast.waveforms.modes import Modes, mode_rows, peak_index, standard_modes
from mpi_forecast.waveforms.phenom_x import Approximant

from .conventions import Conventions, sign_against_lal
from .fourier import Samples
from .oscillatory import JoinedOscillation, LalOscillation, Oscillation


@dataclass(frozen=True)
class Merger:
    """A binary in units of its total mass M. The angles are LAL's, in radians."""

    binary: Binary
    oscillation: Oscillation
    memory: Memory  # whose times count from the peak
    peak_time: float  # on the clock of the oscillation, in M
    sign: int  # with which a signal adds to the oscillation

    @classmethod
    def by_lal(cls, approximant: Approximant, binary: Binary, length: int) -> Self:
        """Return the merger in one of the IMRPhenomX models. Raises WaveformError if that fails."""
        with quiet_lal(), refusals_as_waveform_errors():
            times, modes = approximant(binary, length)
        try:
            memory = Memory(standard_modes((times, modes), length))
        except ValueError as error:
            raise WaveformError(f"{approximant.name}: {error}, for {binary}") from None
        peak_time = float(np.asarray(times)[peak_index(mode_rows(modes))])
        return cls(binary, LalOscillation(approximant, binary), memory, peak_time, MEMORY_SIGN)

    @classmethod
    def of(cls, models: Models, waveform: Waveform, iota: float, phase: float) -> Self:
        """Return the merger whose waveform one of the ``models`` has made, for about this line of sight."""
        binary = waveform.binary
        if isinstance(waveform.model.generate, Approximant):
            return cls.by_lal(waveform.model.generate, binary, models.length)
        with quiet_lal():
            sign, held = _sign_and_held_memories(models, waveform)
        start = waveform.modes.start
        bare = without_held_memory(Modes(start, sign * waveform.modes.data), held)
        oscillation = JoinedOscillation.of(Modes(start, sign * bare.data), binary, sign, iota, phase)
        return cls(binary, oscillation, Memory(waveform.modes), 0.0, sign * MEMORY_SIGN)

    def total_and_odd(self, iota: float, phase: float, frequencies: Array) -> Array:
        """Return the transforms of r h+ / M and r hx / M of the total signal and then of the odd one, as [4, M f].

        The odd one is the mean of two lines of sight, a quarter turn apart: Grant & Nichols, Eqs. (2.38) to (2.43).
        """
        total = self.oscillation(iota, phase, frequencies)
        return np.concatenate([total, (total + self.oscillation(iota, phase - np.pi / 2, frequencies)) / 2])

    def signal(self, recipe: Recipe, iota: float, phase: float) -> Samples:
        """Return r h+ / M and r hx / M of a memory, or of a user's signal."""
        series = recipe.series(self.memory, self.binary).integrated()
        strain = self.sign * series.strain(line_of_sight(iota, phase))
        return Samples(series.start + self.peak_time, 1, np.array([strain.real, -strain.imag]))


def _sign_and_held_memories(models: Models, waveform: Waveform) -> tuple[int, dict[str, int]]:
    """Return those two of the model's `Conventions`."""
    try:
        sign, held, _ = Conventions.of(replace(models, chosen=(waveform.model,), fallback=(), whole_band=False))
    except WaveformError:  # as for a file of one binary's modes. Its m = 0 modes then stay as they are
        return sign_against_lal(waveform.modes, waveform.binary), {}
    return sign, held
