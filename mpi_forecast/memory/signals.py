"""The signals that a run can forecast, which the config key ``signals`` chooses by name.

Every signal is written r (h+ - i hx) / M = sum over j of c_j(iota, phase) x_j(t), with real x_j: the real parts of the
modes that it stores, then their imaginary parts. To add a signal, give it an entry in `SIGNALS`.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.waveforms.harmonics import harmonics
from mpi_forecast.waveforms.modes import Modes

from .couplings import MEMORY_ELL_MAX
from .flux import DISPLACEMENT_PARITY, SPIN_PARITY, Memory, all_modes_matrix, secular_modes_matrix, time_derivative


def line_of_sight(iota: ArrayLike, phase: ArrayLike) -> Array:
    """Return the harmonics -2Y_lm(iota, pi/2 - phase) up to l = 6, on a new last axis. The angles are in radians."""
    return harmonics(-2, MEMORY_ELL_MAX, iota, np.pi / 2 - np.asarray(phase))


@dataclass(frozen=True, eq=False)
class Signal:
    """The recipe for one signal. In the methods, ``sight`` is from `line_of_sight`."""

    name: str  # in the config, in files and in the titles of columns
    title: str  # in a sentence
    to_modes: Array  # [mode, j]: the matrix from the series x_j to all modes
    stored_modes: Callable[[Memory], Array]  # [mode, time], in single precision
    is_rate: bool = False  # whether the stored modes are those of dh/dt, and not those of h
    ends_at_zero: bool = False  # whether h does so. A memory may end at any constant
    remark: str = ""  # for the readers of its answers, if it needs one

    @cached_property
    def order(self) -> int:
        """The highest l in the series for the SNR squared (see `snr.angular`): twice the highest l of the modes."""
        return 2 * (isqrt(len(self.to_modes) + 4) - 1)

    def coefficients(self, sight: Array) -> Array:
        """Return c_j, on the last axis."""
        return sight[..., : len(self.to_modes)] @ self.to_modes

    def series(self, memory: Memory) -> Array:
        """Return x_j, as [j, time]."""
        return _real_series(self.stored_modes(memory))

    def strain(self, memory: Memory, sight: Array) -> Array:
        """Return r (h+ - i hx) / M along one line of sight, or its rate if the signal `is_rate`, as [time]."""
        return self.coefficients(sight) @ self.series(memory)

    def recorded(self, memory: Memory, sight: Array, patterns: Array) -> Array:
        """Return Re[F `strain`] = F+ h+ + Fx hx as [pattern, time], for antenna ``patterns`` F = F+ + i Fx."""
        return np.outer(patterns, self.coefficients(sight)).real.astype(np.float32) @ self.series(memory)

    def modes(self, memory: Memory) -> Modes:
        """Return all modes of r h / M. One that is stored as a rate is zero at the first sample."""
        stored = self.stored_modes(memory)
        if self.is_rate:
            rate = stored.astype(complex)
            # The trapezoidal rule, with the first Euler-Maclaurin correction for the modes that oscillate.
            stored = np.cumsum(rate, axis=1) - rate / 2 - time_derivative(rate) / 12
            stored -= stored[:, :1]
        return Modes(memory.oscillatory.start, self.to_modes @ _real_series(stored))


def _real_series(modes: Array) -> Array:
    return np.concatenate([modes.real, modes.imag])


DISPLACEMENT = Signal(
    "displacement",
    "displacement memory",
    all_modes_matrix(DISPLACEMENT_PARITY),
    lambda memory: memory.displacement_rate,
    is_rate=True,
)
SPIN = Signal("spin", "spin memory", all_modes_matrix(SPIN_PARITY), lambda memory: memory.spin_signal)
SPIN_SECULAR = Signal(
    "spin_secular",
    "secular spin memory",
    secular_modes_matrix(),
    lambda memory: memory.secular_signal,
    remark="The secular spin memory is the part that does not oscillate with the orbit. Errors of waveform models can "
    "mimic the rest; mpi-forecast systematics says by how much.",
)

SIGNALS = {signal.name: signal for signal in (DISPLACEMENT, SPIN, SPIN_SECULAR)}  # in the order of files and tables
DEFAULT_SIGNALS = ("displacement", "spin", "spin_secular")


def signals_named(names: Iterable[str]) -> list[Signal]:
    """Return the signals with these names."""
    return [SIGNALS[name] for name in names]


def signal_title(name: str) -> str:
    """Return the words for a signal in a sentence, such as "secular spin memory"."""
    return SIGNALS[name].title if name in SIGNALS else name


def lacking_text(signals: Collection[str], wanted: Iterable[str] = DEFAULT_SIGNALS) -> str | None:
    """Return words such as "the secular spin memory" for those ``wanted`` that are not among the signals, if any."""
    return " and ".join(f"the {signal_title(name)}" for name in wanted if name not in signals) or None
