"""The kinds of signal whose SNRs are computed, and a container for those SNRs.

Every signal is written r (h+ - i hx) / M = sum over j of c_j(iota, phase) x_j(t), with real x_j: the real parts of its
modes, then their imaginary parts. To add a kind, give it a last field in `Snrs`, an entry in `SIGNALS`, and its recipe
in `paper.signals`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.memory.couplings import MEMORY_ELL_MAX
from mpi_forecast.memory.signals import DISPLACEMENT_PARITY, SPIN_PARITY, Memory, all_modes_matrix, secular_modes_matrix
from mpi_forecast.waveforms.harmonics import harmonics, mode_numbers
from mpi_forecast.waveforms.modes import ELL_MAX


@dataclass(frozen=True)
class Snrs:
    """SNRs, not squared, for each kind of signal. All have one shape: [channel, event], unless stated otherwise."""

    odd: Array
    displacement: Array
    spin: Array
    total: Array
    spin_secular: Array

    @classmethod
    def of(cls, by_kind: Mapping[str, Array]) -> Self:
        return cls(**by_kind)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Return the SNRs of the events of all parts, in order."""
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        return cls.of({kind: np.concatenate([part[kind] for part in parts], -1) for kind in KINDS})

    def __getitem__(self, kind: str) -> Array:
        return vars(self)[kind]

    def items(self) -> Iterator[tuple[str, Array]]:
        return iter(vars(self).items())

    def map(self, function: Callable[[Array], Array]) -> Self:
        return self.of({kind: function(values) for kind, values in self.items()})

    def select(self, events: slice | Array) -> Self:
        return self.map(lambda values: values[..., events])

    def as_stored(self) -> Self:
        """Return the SNRs in single precision, as a result file holds them."""
        return self.map(lambda values: values.astype(np.float32))

    def columns(self, interferometers: list[str], kinds: Sequence[str]) -> dict[str, Array]:
        """Return each channel's SNRs of these ``kinds``, under names like odd_H1."""
        rows = enumerate(interferometers)
        return {f"{kind}_{name}": self[kind][row] for row, name in rows for kind in kinds}


KINDS = tuple(field.name for field in fields(Snrs))  # in the order of files and tables
PAPER_KINDS = KINDS[:4]  # those of Grant & Nichols


def later_kinds(kinds: Iterable[str]) -> list[str]:
    """Return those of the kinds that the paper lacks. A table has their columns last, so that no other column moves."""
    return [kind for kind in kinds if kind not in PAPER_KINDS]


@dataclass(frozen=True, eq=False)
class Signal:
    """The recipe for one kind of signal."""

    title: str  # its name in a sentence
    to_modes: Array  # [mode, j]: the matrix from the series x_j to the modes
    from_memory: Callable[[Memory], Array] | None = None  # picks a memory's modes; None for an oscillatory kind
    is_rate: bool = False  # whether `from_memory` gives the modes of dh/dt, and not those of h

    @cached_property
    def order(self) -> int:
        """The highest l in the series for the SNR squared (see `angular`): twice the highest l of the modes."""
        return 2 * (isqrt(len(self.to_modes) + 4) - 1)


def _oscillatory(title: str, weight: Callable[[Array], Array]) -> Signal:
    """Return the signal that has the oscillatory modes, each times ``weight(m)``."""
    weights = np.diag(weight(np.array([m for _, m in mode_numbers(ELL_MAX)])))
    return Signal(title, np.hstack([weights, 1j * weights]))


# The odd part is (h - h') / 2, where h' has the azimuth and psi turned by pi/2. That turn multiplies the mode m by
# -(i^m): Grant & Nichols (arXiv:2210.16266), Eqs. (2.38) to (2.43).
SIGNALS = {
    "odd": _oscillatory("odd", lambda m: (1 + 1j**m) / 2),
    "displacement": Signal(
        "displacement", all_modes_matrix(DISPLACEMENT_PARITY), lambda memory: memory.displacement_rate, is_rate=True
    ),
    "spin": Signal("spin", all_modes_matrix(SPIN_PARITY), lambda memory: memory.spin_signal),
    "total": _oscillatory("total", lambda m: np.ones(len(m))),
    "spin_secular": Signal("secular spin", secular_modes_matrix(), lambda memory: memory.secular_signal),
}
MEMORIES = tuple(kind for kind in KINDS if SIGNALS[kind].from_memory)
OSCILLATORY = tuple(kind for kind in KINDS if kind not in MEMORIES)


def memories_among(kinds: Iterable[str]) -> list[str]:
    """Return those of the kinds that are memories."""
    return [kind for kind in kinds if kind in MEMORIES]


def memory_title(memory: str) -> str:
    """Return the words for a memory in a sentence, such as "secular spin memory"."""
    return f"{SIGNALS[memory].title} memory"


def coefficients(iota: ArrayLike, phase: ArrayLike) -> dict[str, Array]:
    """Return c_j for each kind, on a new last axis, from the harmonics -2Y_lm(iota, pi/2 - phase) in radians."""
    values = harmonics(-2, MEMORY_ELL_MAX, iota, np.pi / 2 - np.asarray(phase))
    return {kind: values[..., : len(signal.to_modes)] @ signal.to_modes for kind, signal in SIGNALS.items()}


def real_series(modes: Array) -> Array:
    """Return x_j as [j, time]: the real parts of the modes [mode, time], then their imaginary parts."""
    return np.concatenate([modes.real, modes.imag])
