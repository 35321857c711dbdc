"""LAL's time-domain models: IMRPhenomTPHM and SEOBNRv4PHM."""

import math
from collections.abc import Callable

import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from . import lal_units
from .harmonics import angular_momentum, mode_numbers, rotate, rows_of
from .lal_units import STELLAR
from .modes import ELL_MAX, Samples, mode_rows, quadrupole_frequency

_ATTEMPTS = 6
_LOWERING = 0.85  # the factor in the starting frequency from one attempt to the next
_SEOBNR_HIGHEST_START = 0.0093  # LAL refuses to start it above M f = 0.009355


def start_frequency(binary: Binary, length: int) -> float:
    """Return a frequency M f from which a binary should take more than ``length`` M to merge."""
    # The margin allows for the models' differences from IMRPhenomXAS, which grow with in-plane spin.
    return lal_units.frequency_before_merger(binary, 1.3 * length + 300)


def _modes(approximant: int, binary: Binary, start: float, reference: float) -> dict[tuple[int, int], Array]:
    head = lalsimulation.SimInspiralChooseTDModes(
        0.0,
        STELLAR.seconds,
        *STELLAR.bodies(binary),
        start / STELLAR.seconds,
        reference / STELLAR.seconds,
        STELLAR.metres,
        lal_units.lal_options(),
        ELL_MAX,
        approximant,
    )
    return lal_units.linked_modes(head)


def long_enough(make: Callable[[float], Samples], start: float, length: int) -> Samples:
    """Return ``make(start)``, the modes from the frequency M f = ``start`` on, sampled every 1 M.

    With a companion of a few percent, a binary may merge far sooner than in IMRPhenomXAS. If the peak comes before
    ``length``, the modes are made again, from a lower frequency.
    """
    for attempt in range(_ATTEMPTS):
        times, modes = make(start * _LOWERING**attempt)
        if np.argmax(sum(np.abs(mode) ** 2 for mode in modes.values())) >= length:
            break
    return times, modes


def phenom_tphm(binary: Binary, length: int) -> Samples:
    """Return the modes of IMRPhenomTPHM, as `Model` asks of its ``generate``."""

    def from_start(start: float) -> Samples:
        modes = _modes(lalsimulation.IMRPhenomTPHM, binary, start, binary.reference_frequency)
        return np.arange(len(modes[2, 2])), modes

    start = min(start_frequency(binary, length), REFERENCE_FREQUENCY / 2, binary.reference_frequency)
    return long_enough(from_start, start, length)


def seobnr_start(binary: Binary, length: int) -> float:
    """Return the highest frequency M f at which SEOBNRv4PHM can start and still be ``length`` long."""
    return min(start_frequency(binary, length), _SEOBNR_HIGHEST_START)


def seobnr_v4phm(binary: Binary, length: int) -> Samples:
    """Return the modes of SEOBNRv4PHM, as `Model` asks of its ``generate``.

    The model has no reference frequency: its spins hold at its start. So it starts at the binary's reference frequency
    if it can. It cannot at M f = 0.03, and its modes are then turned, by the smallest rotation, to put z on the axis of
    emission at that frequency.
    """
    start = min(seobnr_start(binary, length), binary.reference_frequency)
    modes = mode_rows(_modes(lalsimulation.SEOBNRv4PHM, binary, start, start))
    if start != binary.reference_frequency:
        x, y, z = emission_axis(modes[rows_of(2)])
        azimuth = math.atan2(y, x)
        modes = rotate(modes, azimuth, -math.atan2(math.hypot(x, y), z), -azimuth)
    return np.arange(modes.shape[1]), dict(zip(mode_numbers(ELL_MAX), modes, strict=True))


def emission_axis(quadrupole: Array) -> Array:
    """Return the unit vector of the axis of emission at M f = 0.03, from l = 2 modes [m, time] sampled every 1 M.

    It is the principal axis of Re <L_a L_b>, with L the angular momentum operator on the modes. It points along the
    flux of angular momentum.
    """
    peak = int((abs(quadrupole) ** 2).sum(axis=0).argmax())
    modes = quadrupole[:, : peak + 1]
    news = np.gradient(modes, axis=1)
    sample = np.flatnonzero(quadrupole_frequency(modes) < REFERENCE_FREQUENCY)[-1]
    l_times_h = angular_momentum(2) @ modes[:, sample]
    axis = np.linalg.eigh((l_times_h.conj() @ l_times_h.T).real)[1][:, -1]
    return axis * np.sign(axis @ (l_times_h.conj() @ (1j * news[:, sample])).real)
