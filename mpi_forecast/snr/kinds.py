"""The kinds of SNR: the total and the odd one of the oscillatory waveform, and one for each signal of a run."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.memory.series import Expansion
from mpi_forecast.memory.signals import BuiltIn
from mpi_forecast.waveforms.harmonics import mode_numbers
from mpi_forecast.waveforms.modes import ELL_MAX


def _oscillatory(name: str, weight: Callable[[Array], Array]) -> BuiltIn:
    """Return the signal that has the oscillatory modes, each times ``weight(m)``."""
    weights = np.diag(weight(np.array([m for _, m in mode_numbers(ELL_MAX)])))
    expansion = Expansion(np.hstack([weights, 1j * weights]), ends_at_zero=True)
    return BuiltIn(name, f"{name} signal", expansion, lambda memory: memory.oscillatory.data)


# The odd part is (h - h') / 2, where h' has the azimuth and psi turned by pi/2. That turn multiplies the mode m by
# -(i^m): Grant & Nichols (arXiv:2210.16266), Eqs. (2.38) to (2.43).
ODD = _oscillatory("odd", lambda m: (1 + 1j**m) / 2)
TOTAL = _oscillatory("total", lambda m: np.ones(len(m)))
OSCILLATORY = (ODD, TOTAL)

_PAPERS_ORDER = ("odd", "displacement", "spin", "total")


def kinds_of(signals: Sequence[str]) -> list[str]:
    """Return the kinds of SNR that go with these signals, in the order of files: first the paper's, then the rest."""
    kinds = [ODD.name, TOTAL.name, *signals]
    return [kind for kind in _PAPERS_ORDER if kind in kinds] + later_kinds(kinds)


def later_kinds(kinds: Iterable[str]) -> list[str]:
    """Return those of the kinds that the paper lacks."""
    return [kind for kind in kinds if kind not in _PAPERS_ORDER]


def column_titles(signals: Sequence[str], interferometers: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the titles of a table's columns of SNRs, such as odd_H1: those of the paper's kinds, and the rest.

    The rest go at the table's end, one kind after another, so that a further signal moves no column.
    """
    papers = [kind for kind in kinds_of(signals) if kind in _PAPERS_ORDER]
    return (
        [f"{kind}_{name}" for name in interferometers for kind in papers],
        [f"{kind}_{name}" for kind in later_kinds(signals) for name in interferometers],
    )


class Snrs(Mapping[str, Array]):
    """SNRs, not squared, by the name of their kind. All have one shape: [channel, event], unless stated otherwise."""

    def __init__(self, by_kind: Mapping[str, Array]) -> None:
        self._by_kind = dict(by_kind)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """Return the SNRs of the events of all parts, in order."""
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        return cls({kind: np.concatenate([part[kind] for part in parts], -1) for kind in parts[0]})

    def __getitem__(self, kind: str) -> Array:
        return self._by_kind[kind]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_kind)

    def __len__(self) -> int:
        return len(self._by_kind)

    def map(self, function: Callable[[Array], Array]) -> Self:
        return type(self)({kind: function(values) for kind, values in self.items()})

    def select(self, events: slice | Array) -> Self:
        return self.map(lambda values: values[..., events])

    def as_stored(self) -> Self:
        """Return the SNRs in single precision, as a result file holds them."""
        return self.map(lambda values: values.astype(np.float32))

    def columns(self, interferometers: Sequence[str]) -> dict[str, Array]:
        """Return each channel's SNRs, under their `column_titles`."""
        return {f"{kind}_{name}": self[kind][row] for row, name in enumerate(interferometers) for kind in self}
