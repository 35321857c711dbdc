"""The signals that a run can forecast, which the config key ``signals`` chooses by name.

To add a built-in one, give it an entry in `SIGNALS`. own_signals.py has those that users write.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Protocol

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary

from .flux import DISPLACEMENT_PARITY, SPIN_PARITY, Memory, all_modes_matrix, secular_modes_matrix
from .series import Expansion, Series


class Recipe(Protocol):
    """The way from a binary and its oscillatory modes to one signal, be that built in or a user's own."""

    @property
    def name(self) -> str:
        """What it is called in the config, in files and in the titles of columns."""

    def series(self, memory: Memory, binary: Binary) -> Series: ...


@dataclass(frozen=True, eq=False)
class BuiltIn:
    """A `Recipe` that needs only the oscillatory modes."""

    name: str
    title: str  # in a sentence
    expansion: Expansion
    stored_modes: Callable[[Memory], Array]  # [mode, time], in single precision
    remark: str = ""  # for the readers of its answers, if it needs one

    def series(self, memory: Memory, binary: Binary | None = None) -> Series:
        return Series.of(self.expansion, memory.oscillatory.start, self.stored_modes(memory))


DISPLACEMENT = BuiltIn(
    "displacement",
    "displacement memory",
    Expansion(all_modes_matrix(DISPLACEMENT_PARITY), is_rate=True),
    lambda memory: memory.displacement_rate,
)
SPIN = BuiltIn("spin", "spin memory", Expansion(all_modes_matrix(SPIN_PARITY)), lambda memory: memory.spin_signal)
SPIN_SECULAR = BuiltIn(
    "spin_secular",
    "secular spin memory",
    Expansion(secular_modes_matrix()),
    lambda memory: memory.secular_signal,
    remark="The secular spin memory is the part that does not oscillate with the orbit. Errors of waveform models can "
    "mimic the rest; mpi-forecast systematics says by how much.",
)

SIGNALS = {signal.name: signal for signal in (DISPLACEMENT, SPIN, SPIN_SECULAR)}  # in the order of files and tables
DEFAULT_SIGNALS = ("displacement", "spin", "spin_secular")


def signals_named(names: Iterable[str]) -> list[BuiltIn]:
    """Return the built-in signals with these names."""
    return [SIGNALS[name] for name in names]


def built_in_among(names: Iterable[str]) -> list[str]:
    """Return those of the names that are not of a user's own signal."""
    return [name for name in names if name in SIGNALS]


def signal_title(name: str) -> str:
    """Return the words for a signal in a sentence, such as "secular spin memory"."""
    return SIGNALS[name].title if name in SIGNALS else f"{name} signal"


def signal_heading(name: str) -> str:
    """Return the words for a signal at the start of a heading. A user's name keeps its letter case."""
    return signal_title(name).capitalize() if name in SIGNALS else f"The {signal_title(name)}"


def lacking_text(signals: Collection[str], wanted: Iterable[str] = DEFAULT_SIGNALS) -> str | None:
    """Return words such as "the secular spin memory" for those ``wanted`` that are not among the signals, if any."""
    return " and ".join(f"the {signal_title(name)}" for name in wanted if name not in signals) or None
