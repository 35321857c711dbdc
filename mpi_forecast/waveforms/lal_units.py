"""Between LAL's SI units and units of the total mass."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import lal
import lalsimulation

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import WaveformError

P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Units:
    """LAL wants a total mass, which is scaled out again."""

    solar_masses: float

    @property
    def seconds(self) -> float:
        """1 M as a time."""
        return self.solar_masses * lal.MTSUN_SI

    @property
    def metres(self) -> float:
        """1 M as a distance: there, the strain is r h / M."""
        return self.solar_masses * lal.MRSUN_SI

    def bodies(self, binary: Binary) -> tuple[float, ...]:
        """Both masses in kilograms, then both spins: how LAL's calls begin."""
        primary = self.solar_masses * lal.MSUN_SI / (1 + binary.mass_ratio)
        return primary, primary * binary.mass_ratio, *binary.spin_1, *binary.spin_2

    def in_hertz(self, frequencies: Array) -> Any:
        """Frequencies M f as LAL's vector."""
        vector = lal.CreateREAL8Vector(len(frequencies))
        vector.data = frequencies / self.seconds
        return vector


STELLAR = Units(50.0)


def outdated(model: str) -> str | None:
    """Why the installed LAL must not make this model, and the remedy; or None. Conda has no lalsuite's version."""
    version = lalsimulation.__version__
    if model != "IMRPhenomXO4a" or int(version.partition(".")[0]) >= 7:
        return None
    return (
        f"lalsimulation {version} has an earlier {model}, which moves single binaries' spin memory SNRs by factors "
        'of 0.5 to 2.4; install lalsuite 8 (lalsimulation 7), or use "IMRPhenomXPHM"'
    )


def time_to_merger(binary: Binary, frequency: float) -> float:
    """The time in M from a (2,2) frequency M f to the end, according to IMRPhenomXAS."""
    aligned = *STELLAR.bodies(binary)[:2], binary.spin_1[2], binary.spin_2[2]
    return lalsimulation.SimIMRPhenomXASDuration(*aligned, frequency / STELLAR.seconds) / STELLAR.seconds


def frequency_before_merger(binary: Binary, time: float) -> float:
    """The inverse of `time_to_merger`, by iterating the leading-order law t ~ f^(-8/3)."""
    frequency = 0.005
    for _ in range(3):
        frequency *= (time_to_merger(binary, frequency) / time) ** (3 / 8)
    return frequency


def mode_array(modes: list[tuple[int, int]]) -> Any:
    array = lalsimulation.SimInspiralCreateModeArray()
    for ell, m in modes:
        lalsimulation.SimInspiralModeArrayActivateMode(array, ell, m)
    return array


def linked_modes(head: Any) -> dict[tuple[int, int], Any]:
    """The data of LAL's linked list of modes."""
    modes, node = {}, head
    while node is not None:
        modes[node.l, node.m] = node.mode.data.data.copy()
        node = node.next
    return modes


def refusals_as_waveform_errors(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that asks LAL for a waveform. LAL refuses a binary with a bare RuntimeError."""

    @wraps(function)
    def asking(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return function(*args, **kwargs)
        except RuntimeError as error:
            if type(error) is not RuntimeError:  # such as a RecursionError
                raise
            raise WaveformError(str(error)) from None

    return asking


@contextmanager
def quiet_lal() -> Iterator[None]:
    """Keep LAL from printing what it also raises."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)
