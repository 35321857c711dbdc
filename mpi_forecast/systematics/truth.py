"""The waveform model that plays the part of nature."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mpi_forecast.bayesian.inference.templates import template_modes
from mpi_forecast.binaries import Binary
from mpi_forecast.snr.calculator import oscillatory_waveform
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.modes import Modes

from .templates import HIGHEST_RATIO

_PROBE_MASS_RATIO = 0.7
# Modes h_lm, each with powers (a, b) such that h_lm^a conj(h_22)^b has no orbital phase and changes sign with h.
_SIGN_PRODUCTS = {(4, 4): (1, 2), (3, 3): (2, 3), (2, 1): (2, 1)}


@dataclass(frozen=True)
class Truth:
    """A waveform model, with the overall sign of its modes brought to LAL's.

    Modes with either sign are in use. A fit of the wrong one would turn the orbit by pi/2, and so reverse the memory.
    """

    models: Models  # with no fallback
    sign: int  # by which the model's modes are multiplied

    @classmethod
    def of(cls, models: Models) -> Self:
        """Find the sign, by comparing one binary with the fit's model. Raises WaveformError if that has no waveform."""
        domain = models.chosen[0].domain
        binary = Binary(min(max(_PROBE_MASS_RATIO, domain.min_mass_ratio), domain.max_mass_ratio))
        own = oscillatory_waveform(models, binary).modes
        lals = template_modes(binary, models.length)
        for mode in _SIGN_PRODUCTS:
            if own[mode].any():
                return cls(models, -1 if (_sign_product(own, mode) / _sign_product(lals, mode)).real < 0 else 1)
        return cls(models, 1)  # the (2, +-2) modes change sign with the orbital phase anyway

    def covers(self, binary: Binary) -> bool:
        """Return whether the binary is inside the model's domain."""
        return bool(self.models.first_choice(binary))

    def modes(self, binary: Binary) -> Modes:
        """Return the binary's oscillatory modes. Raises WaveformError if the model fails."""
        # No template has exactly equal masses, so the truth does not either.
        unequal = replace(binary, mass_ratio=min(binary.mass_ratio, math.exp(HIGHEST_RATIO)))
        modes = oscillatory_waveform(self.models, unequal if self.covers(unequal) else binary).modes
        return Modes(modes.start, self.sign * modes.data)


def _sign_product(modes: Modes, mode: tuple[int, int]) -> complex:
    """Return the sum of one of the `_SIGN_PRODUCTS` over the first half of the inspiral."""
    a, b = _SIGN_PRODUCTS[mode]
    early = modes.times < modes.start / 2
    return complex(np.sum(modes[mode][early].astype(complex) ** a * modes[2, 2][early].conj() ** b))
