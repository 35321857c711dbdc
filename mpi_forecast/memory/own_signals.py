"""Signals that users write themselves, and the checks on what their code returns."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import InputError, short_repr
from mpi_forecast.user_code import describe_failure
from mpi_forecast.waveforms.harmonics import mode_numbers, mode_row
from mpi_forecast.waveforms.modes import Modes

from .couplings import MEMORY_ELL_MAX
from .flux import Memory
from .series import Expansion, Series
from .signals import SIGNALS

_ALL_MODES = mode_numbers(MEMORY_ELL_MAX)
# Of r h / M, which is below 1 for a whole merger. Between these, the SNRs squared fit into single precision.
_LARGEST = 1e6
_SMALLEST = 1e-12


@dataclass(frozen=True)
class Signal:
    """A weak signal of your own, to forecast like a memory. Put it into the setting ``signals``.

    Its strain goes as the total mass M over the distance r, and its times as M, as in general relativity.

    Parameters
    ----------
    name
        What columns, JSON keys and messages call it: a letter, and then letters, digits or underscores.
    compute
        ``compute(modes, binary)`` gets what `binary_modes` returns for the built-in signals, and the `Binary`. It
        returns a mapping from (l, m) to r h_lm / M at ``modes["oscillatory"].times``, with l from 2 to 6. Modes that
        it leaves out are zero, those with m < 0 too. The signal has the memories' sign, and may end at any constant.

    Examples
    --------
    >>> import mpi_forecast as mf
    >>> def axisymmetric_part(modes, binary):
    ...     return {(2, 0): modes["displacement"][2, 0]}
    >>> modes = mf.binary_modes(mf.Binary(1.0), {"signals": [mf.Signal("only_20", axisymmetric_part)]})
    >>> print(list(modes), modes["only_20"][2, 0].any(), modes["only_20"][4, 0].any())
    ['oscillatory', 'only_20'] True False
    """

    name: str
    compute: Callable[[Mapping[str, Modes], Binary], Mapping[tuple[int, int], ArrayLike] | Modes]


class _ModesOnDemand(Mapping[str, Modes]):
    """What a user's function gets. A memory is computed when it is first asked for, and all arrays are copies."""

    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self._made: dict[str, Modes] = {}

    def __getitem__(self, name: str) -> Modes:
        if name not in self._made:
            oscillatory = self._memory.oscillatory
            self._made[name] = (
                Modes(oscillatory.start, oscillatory.data.copy())
                if name == "oscillatory"
                else SIGNALS[name].series(self._memory).modes()
            )
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(("oscillatory", *SIGNALS))

    def __len__(self) -> int:
        return 1 + len(SIGNALS)


@dataclass(frozen=True)
class OwnRecipe:
    """The `Recipe` of a user's signal. It raises InputError for whatever is wrong with that."""

    signal: Signal

    @property
    def name(self) -> str:
        return self.signal.name

    def series(self, memory: Memory, binary: Binary) -> Series:
        try:
            # What it prints must not get into a table on the standard output.
            with redirect_stdout(sys.stderr), np.errstate(all="ignore"):
                returned = self.signal.compute(_ModesOnDemand(memory), binary)
        except (Exception, SystemExit) as error:  # a user's code may do anything
            raise self.refusal(f"failed with {describe_failure(error)}", binary) from error
        try:
            modes = _checked_modes(returned, len(memory.oscillatory.times))
        except ValueError as error:
            raise self.refusal(str(error), binary) from None
        return series_of(modes, memory.oscillatory.start)

    def refusal(self, fault: str, binary: Binary) -> InputError:
        return InputError(f"signals: {self.name} {fault}, for {binary}")

    def doubts(self, trials: list[Series]) -> list[str]:
        """Return warnings about what is allowed but seldom meant, from the signal of some binaries."""
        doubts = []
        present = np.any([series.expansion.to_modes.any(axis=1) for series in trials], axis=0)
        signs = {np.sign(m) for (_, m), is_present in zip(_ALL_MODES, present, strict=True) if is_present}
        if len(signs - {0}) == 1:
            doubts.append(
                f"the signal {self.name} has modes with only one sign of m, and those with the other count as zero; "
                "without precession, a harmonic has h[l, -m] = (-1)**l conj(h[l, m])"
            )
        if (change := max(np.ptp(series.values, axis=1).max() for series in trials)) < _SMALLEST:
            doubts.append(
                f"the signal {self.name} changes by only {change:.2g} where it was tried, so its SNR is nil there; "
                "it has to be r h / M, and the waveform model has to have the modes that it uses"
            )
        return doubts


def _checked_modes(returned: Any, count: int) -> dict[tuple[int, int], Array]:
    """Return a user's modes in order, each as ``count`` complex numbers. Raises ValueError with what is wrong."""
    if not isinstance(returned, Mapping | Modes):
        raise ValueError(f"returns {type(returned).__name__}, not a mapping from (l, m) to r h_lm / M")
    given = dict(returned.items())
    if not given:
        raise ValueError("returns no mode; where it vanishes, return one that is all zeros")
    for key in given:
        if key not in _ALL_MODES:
            raise ValueError(f"has the key {short_repr(key)}, which is no (l, m) with 2 <= l <= 6 and |m| <= l")
    return {numbers: _checked_mode(given[numbers], numbers, count) for numbers in _ALL_MODES if numbers in given}


def _checked_mode(values: Any, numbers: tuple[int, int], count: int) -> Array:
    try:
        mode = np.ma.asarray(values, complex).filled(np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"has a mode {numbers} that is not an array of numbers") from None
    if mode.shape != (count,):
        raise ValueError(
            f'has a mode {numbers} of shape {mode.shape}, but modes["oscillatory"].times has the shape {(count,)}'
        )
    if not np.isfinite(mode).all():
        raise ValueError(f"has a mode {numbers} that is not finite")
    if (peak := abs(mode).max()) > _LARGEST:
        raise ValueError(f"has a mode {numbers} that reaches {peak:.2g}, and so is not r h / M")
    return mode


def series_of(modes: Mapping[tuple[int, int], Array], start: int) -> Series:
    """Return the series of modes that are sampled every 1 M from ``start`` on."""
    return Series.of(_expansion(tuple(modes)), start, np.array(list(modes.values())))


@cache
def _expansion(modes: tuple[tuple[int, int], ...]) -> Expansion:
    """Return the expansion of a signal that has just these modes."""
    chosen = np.eye(len(_ALL_MODES))[:, [mode_row(*numbers) for numbers in modes]]
    return Expansion(np.hstack([chosen, 1j * chosen]))
