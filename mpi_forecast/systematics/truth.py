"""The waveform model that plays the part of nature."""

import math
from dataclasses import dataclass, replace
from typing import Self

from mpi_forecast.binaries import Binary
from mpi_forecast.memory.zonal import without_held_memory
from mpi_forecast.snr.calculator import oscillatory_waveform
from mpi_forecast.strain.conventions import Conventions
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.modes import Modes

from .templates import HIGHEST_RATIO


@dataclass(frozen=True)
class Truth:
    """A waveform model whose modes are given LAL's sign, and freed of any memory."""

    models: Models  # with no fallback
    conventions: dict[str, Conventions]  # by the name of each chosen model

    @classmethod
    def of(cls, models: Models) -> Self:
        """Find the conventions of each model. Raises WaveformError if that fails."""
        return cls(models, {model.name: Conventions.of(replace(models, chosen=(model,))) for model in models.chosen})

    def covers(self, binary: Binary) -> bool:
        """Return whether the binary is inside the model's domain."""
        return bool(self.models.first_choice(binary))

    def rings(self, binary: Binary) -> bool:
        """Return whether the model for a binary that it `covers` has co-precessing modes with m = 0."""
        return self.conventions[self.models.first_choice(binary)].rings

    def modes(self, binary: Binary) -> Modes:
        """Return the binary's oscillatory modes, with the ringing. Raises WaveformError if the model fails."""
        # No template has exactly equal masses, so the truth does not either.
        unequal = replace(binary, mass_ratio=min(binary.mass_ratio, math.exp(HIGHEST_RATIO)))
        waveform = oscillatory_waveform(self.models, unequal if self.covers(unequal) else binary)
        sign, held, _ = self.conventions[waveform.model.name]
        return without_held_memory(Modes(waveform.modes.start, sign * waveform.modes.data), held)
