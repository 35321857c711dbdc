"""What a waveform model's modes have to be known for, before a memory can be added to them."""

from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.binaries import Binary
from mpi_forecast.errors import WaveformError
from mpi_forecast.memory.signals import signal_title
from mpi_forecast.memory.zonal import ZonalSplit, fractions_held, without_held_memory
from mpi_forecast.snr.calculator import oscillatory_waveform
from mpi_forecast.waveforms.approximants import Models
from mpi_forecast.waveforms.modes import Modes

from .templates import template_modes

_PROBE_MASS_RATIO = 0.7
# Modes h_lm, each with powers (a, b) such that h_lm^a conj(h_22)^b has no orbital phase and changes sign with h.
_SIGN_PRODUCTS = {(4, 4): (1, 2), (3, 3): (2, 3), (2, 1): (2, 1)}
_LEAST_RINGING = 1e-3  # of the peak of h22. Numerical relativity has about 0.04
_NEARLY_WHOLE = 0.3  # how far from none or all of a memory the m = 0 modes may hold


class Conventions(NamedTuple):
    """What one model's modes are like, as one binary without spins shows it.

    Modes with either overall sign are in use. A fit of the wrong one would turn the orbit by pi/2, and so reverse the
    memory. And the m = 0 modes may hold a memory unasked: the surrogates' (3,0) has the spin memory, but their (2,0)
    has none of the displacement memory.
    """

    sign: int  # by which the modes are multiplied, to have LAL's sign
    held: dict[str, int]  # for each memory that the m = 0 modes hold: 1, or -1 if it is reversed
    rings: bool  # whether anything is left of the m = 0 modes without those

    @classmethod
    def of(cls, models: Models) -> Self:
        """Look at the one model in ``models``. Raises WaveformError if it has no waveform, or part of a memory."""
        (model,) = models.chosen
        binary = Binary(min(max(_PROBE_MASS_RATIO, model.domain.min_mass_ratio), model.domain.max_mass_ratio))
        own = oscillatory_waveform(models, binary).modes
        sign = sign_against_lal(own, binary)
        own = Modes(own.start, sign * own.data)
        held = {}
        for memory, fraction in fractions_held(own).items():
            if abs(fraction - round(fraction)) > _NEARLY_WHOLE or abs(round(fraction)) > 1:
                raise WaveformError(
                    f"the m = 0 modes of {model.name} hold {fraction:.2f} times its {signal_title(memory)}, so their "
                    "ringing cannot be told from it; they must hold all of it or none"
                )
            if round(fraction):
                held[memory] = round(fraction)
        ringing = ZonalSplit.of(without_held_memory(own, held)).zonal
        size = abs(ringing - ringing[:, :1]).max() / abs(own[2, 2]).max()
        return cls(sign, held, bool(size > _LEAST_RINGING))


def sign_against_lal(own: Modes, binary: Binary) -> int:
    """Return -1 if a model's modes of this binary have the opposite overall sign to LAL's, and else 1."""
    lals = template_modes(binary, -own.start)
    for mode in _SIGN_PRODUCTS:
        if own[mode].any():
            return -1 if (_sign_product(own, mode) / _sign_product(lals, mode)).real < 0 else 1
    return 1  # the (2, +-2) modes change sign with the orbital phase anyway


def _sign_product(modes: Modes, mode: tuple[int, int]) -> complex:
    """Return the sum of one of the `_SIGN_PRODUCTS` over the first half of the inspiral."""
    a, b = _SIGN_PRODUCTS[mode]
    early = modes.times < modes.start / 2
    return complex(np.sum(modes[mode][early].astype(complex) ** a * modes[2, 2][early].conj() ** b))
