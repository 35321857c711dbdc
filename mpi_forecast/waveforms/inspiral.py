"""The early inspiral of IMRPhenomXO4a and IMRPhenomXPHM, without its orbital phase.

A light binary spends up to 10^10 M in the band, far too long for a time series. But that early, co-precessing modes of
different m' pass each frequency so far apart in time that they do not interfere. Their power then needs only their
amplitudes and the direction of the orbital angular momentum L, which LAL gives at any frequencies.
"""

import math
from dataclasses import dataclass
from typing import Self

import lal
import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from .lal_units import STELLAR

COPRECESSING_MODES = ((2, 2), (2, 1), (3, 3), (3, 2), (4, 4))
LENDER = "IMRPhenomXPHM"  # whose early inspiral the time-domain models borrow
# M f of the (2,2) mode, 64 to an octave: from under 0.1 Hz at one solar mass, to past the merger.
FREQUENCIES = 2.0 ** (np.arange(-23 * 64, -3 * 64 + 1) / 64)
HALF_STEP = math.sqrt(FREQUENCIES[1] / FREQUENCIES[0])

_MSA_WITHOUT_FALLBACK = 222  # LAL's PhenomXPrecVersion
_XO4A_AMPLITUDES = 122019  # its PhenomXHMReleaseVersion
_TUNING_STEP = 1e-4  # in M f


@dataclass(frozen=True)
class Frame:
    """The frame of J. L has the azimuth pi/2 in it at the reference frequency."""

    azimuth: float  # of J, in the source frame
    tilt: float

    @property
    def to_source(self) -> tuple[float, float, float]:
        """The angles for `harmonics.rotate`."""
        return self.azimuth, self.tilt, math.pi / 2


def azimuth_of_j(binary: Binary) -> float:
    one, two, weight = binary.spin_1, binary.spin_2, binary.mass_ratio**2
    x, y = one[0] + weight * two[0], one[1] + weight * two[1]
    return math.atan2(y, x) if max(abs(x), abs(y)) > 1e-15 else 0.0


def tilt_of_j(binary: Binary) -> float:
    """The angle between J and the source frame's z, as XPHM defines it."""
    face_on = lalsimulation.SimIMRPhenomXPCalculateModelParametersFromSourceFrame(
        *STELLAR.bodies(binary)[:2],
        binary.reference_frequency / STELLAR.seconds,
        0.0,
        0.0,
        *binary.spin_1,
        *binary.spin_2,
        lal.CreateDict(),
    )
    return face_on[3]


@dataclass(frozen=True)
class Inspiral:
    """Every array runs over `FREQUENCIES`, at which the mode (l, m') has the frequency m'/2 times that."""

    frame: Frame
    alpha: Array  # the azimuth of L in that frame, unwrapped
    beta: Array  # its angle to J
    amplitudes: dict[tuple[int, int], Array]  # of the transforms of r h / M, with the phases between modes of one m'

    @classmethod
    def of(cls, name: str, binary: Binary, frame: Frame, phase_32: Array) -> Self:
        """That of the approximant ``name``. ``phase_32`` is the phase of its (3,2) mode, less that of (2,2)."""
        tuned = name == "IMRPhenomXO4a"
        amplitudes = _amplitudes(binary, tuned)
        amplitudes[3, 2] = amplitudes[3, 2] * np.exp(1j * phase_32)
        return cls(frame, *(_tuned_angles if tuned else _angles)(binary, FREQUENCIES), amplitudes)

    @classmethod
    def borrowed(cls, binary: Binary) -> Self:
        """For a model that has none. L is along z at the reference frequency, and (3,2) is in phase with (2,2)."""
        _, (tilt,) = _angles(binary, np.array([binary.reference_frequency]))
        return cls.of(LENDER, binary, Frame(azimuth_of_j(binary), tilt), np.zeros(len(FREQUENCIES)))


def _amplitudes(binary: Binary, tuned: bool) -> dict[tuple[int, int], Array]:
    """Those of IMRPhenomXHM, which both models twist up."""
    options = lal.CreateDict()
    if tuned:
        lalsimulation.SimInspiralWaveformParamsInsertPhenomXHMReleaseVersion(options, _XO4A_AMPLITUDES)
    aligned = *STELLAR.bodies(binary)[:2], binary.spin_1[2], binary.spin_2[2]
    placed = STELLAR.metres, 0.0, REFERENCE_FREQUENCY / STELLAR.seconds
    amplitudes = {}
    for ell, m in COPRECESSING_MODES:
        mode = lalsimulation.SimIMRPhenomXHMFrequencySequenceOneMode(
            STELLAR.in_hertz(FREQUENCIES * m / 2), *aligned, ell, -m, *placed, options
        )
        amplitudes[ell, m] = abs(mode.data.data) / STELLAR.seconds
    return amplitudes


def euler_angles(binary: Binary, frequencies: Array) -> tuple[Array, Array, Array]:
    """XPHM's alpha, cos(beta) and gamma, at frequencies M f of the (2,2) mode; alpha and gamma are 0 at the reference.

    They are from the multiple-scale analysis or, where that fails, from post-Newtonian series.
    """
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPrecVersion(options, _MSA_WITHOUT_FALLBACK)
    hertz = STELLAR.in_hertz(np.append(frequencies, binary.reference_frequency))
    arguments = hertz, *STELLAR.bodies(binary), 0.0, binary.reference_frequency / STELLAR.seconds, 2, options
    try:
        vectors = lalsimulation.SimIMRPhenomXPMSAAngles(*arguments)
    except RuntimeError:
        vectors = lalsimulation.SimIMRPhenomXPPNAngles(*arguments)
    alpha, gamma, cosine = (vector.data for vector in vectors)
    return alpha[:-1] - alpha[-1], cosine[:-1].clip(-1, 1), gamma[:-1] - gamma[-1]


def _angles(binary: Binary, frequencies: Array) -> tuple[Array, Array]:
    """XPHM's alpha and beta, in `Frame`."""
    alpha, cosine, _ = euler_angles(binary, frequencies)
    return alpha + math.pi / 2, np.arccos(cosine)


def _tuned_angles(binary: Binary, frequencies: Array) -> tuple[Array, Array]:
    """XO4a's. LAL gives them only on an even grid, too coarse to follow them; but they differ smoothly from XPHM's."""
    options = lal.CreateDict()
    lalsimulation.SimInspiralWaveformParamsInsertPhenomXPNRUseTunedCoprec(options, 1)
    reference = binary.reference_frequency
    step = min(_TUNING_STEP, reference / 2)
    grid = np.array([step, 1.5 * step, max(reference, REFERENCE_FREQUENCY) + 2 * step, reference])
    alpha, beta, _, hertz, *_ = lalsimulation.SimIMRPhenomX_PNR_GeneratePNRAngles(
        *STELLAR.bodies(binary), 0.0, *grid / STELLAR.seconds, options
    )
    even = hertz.data * STELLAR.seconds
    plain = np.array(_angles(binary, np.concatenate([even, frequencies])))
    changes = (alpha.data, beta.data) - plain[:, : len(even)]
    changes[0] -= np.interp(reference, even, changes[0])
    alpha, beta = plain[:, len(even) :] + [np.interp(frequencies, even, change) for change in changes]
    return alpha, beta
