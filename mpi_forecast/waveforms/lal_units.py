"""Conversions between LAL's SI units and units of the total mass M, and small helpers for calling LAL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import lal
import lalsimulation

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.errors import WaveformError


@dataclass(frozen=True)
class Units:
    """The SI units of a binary of this total mass. LAL needs a mass, which is scaled out of its results again."""

    solar_masses: float

    @property
    def seconds(self) -> float:
        """Return 1 M as a time, G M / c^3."""
        return self.solar_masses * lal.MTSUN_SI

    @property
    def metres(self) -> float:
        """Return 1 M as a distance, G M / c^2. At that distance, LAL's strain is r h / M."""
        return self.solar_masses * lal.MRSUN_SI

    def bodies(self, binary: Binary) -> tuple[float, ...]:
        """Return both masses in kilograms and the six spin components, with which LAL's calls begin."""
        primary = self.solar_masses * lal.MSUN_SI / (1 + binary.mass_ratio)
        return primary, primary * binary.mass_ratio, *binary.spin_1, *binary.spin_2

    def in_hertz(self, frequencies: Array) -> Any:
        """Return frequencies M f as a LAL vector in Hz."""
        vector = lal.CreateREAL8Vector(len(frequencies))
        vector.data = frequencies / self.seconds
        return vector


STELLAR = Units(50.0)  # the mass at which LAL is asked for a waveform, unless there is a reason for another


def time_to_merger(binary: Binary, frequency: float) -> float:
    """Return the time in M from a (2,2) frequency M f to the signal's end, according to IMRPhenomXAS."""
    aligned = *STELLAR.bodies(binary)[:2], binary.spin_1[2], binary.spin_2[2]
    return lalsimulation.SimIMRPhenomXASDuration(*aligned, frequency / STELLAR.seconds) / STELLAR.seconds


def frequency_before_merger(binary: Binary, time: float) -> float:
    """Return M f at ``time`` M before the end. This inverts `time_to_merger` by iterating the law t ~ f^(-8/3)."""
    frequency = 0.005
    for _ in range(3):
        frequency *= (time_to_merger(binary, frequency) / time) ** (3 / 8)
    return frequency


def lal_options(**values: Any) -> Any:
    """Return LAL's dictionary of a waveform's options, which have LAL's names. None leaves one at its default."""
    options = lal.CreateDict()
    for name, value in values.items():
        if value is not None:
            getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{name}")(options, value)
    return options


def mode_array(modes: list[tuple[int, int]]) -> Any:
    """Return LAL's selection of these modes (l, m)."""
    array = lalsimulation.SimInspiralCreateModeArray()
    for ell, m in modes:
        lalsimulation.SimInspiralModeArrayActivateMode(array, ell, m)
    return array


def linked_modes(head: Any) -> dict[tuple[int, int], Any]:
    """Return copies of the samples in LAL's linked list of modes, by (l, m)."""
    modes = {}
    node = head
    while node is not None:
        modes[node.l, node.m] = node.mode.data.data.copy()
        node = node.next
    return modes


@contextmanager
def refusals_as_waveform_errors() -> Iterator[None]:
    """Turn the bare RuntimeError with which LAL refuses a binary into a WaveformError, in a block or a function."""
    try:
        yield
    except RuntimeError as error:
        if type(error) is not RuntimeError:  # such as a RecursionError
            raise
        raise WaveformError(str(error)) from None


@contextmanager
def quiet_lal() -> Iterator[None]:
    """Keep LAL from printing what it also raises."""
    level = lal.GetDebugLevel()
    lal.ClobberDebugLevel(0)
    try:
        yield
    finally:
        lal.ClobberDebugLevel(level)
