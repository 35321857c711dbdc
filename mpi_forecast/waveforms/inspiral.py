"""The early inspiral of the precessing IMRPhenomX models, without its orbital phase.

A light binary spends up to 10^10 M in the band, far too long for a time series. But that early, co-precessing modes of
different m' pass each frequency so far apart in time that they do not interfere. Their power then needs only their
amplitudes and the direction of the orbital angular momentum L, which LAL gives at any frequencies.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import lalsimulation
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binary

from .lal_units import STELLAR, lal_options

COPRECESSING_MODES = ((2, 2), (2, 1), (3, 3), (3, 2), (4, 4))
EARLY_INSPIRAL_MODEL = "IMRPhenomXPHM"  # whose early inspiral the time-domain models borrow
# M f of the (2,2) mode, 64 to an octave: from under 0.1 Hz at one solar mass, to past the merger.
FREQUENCIES = 2.0 ** (np.arange(-23 * 64, -3 * 64 + 1) / 64)
HALF_STEP = math.sqrt(FREQUENCIES[1] / FREQUENCIES[0])  # the factor from a frequency to the edge of its bin

_MSA_WITHOUT_FALLBACK = 222  # LAL's PhenomXPrecVersion
_TUNED_AMPLITUDES = 122019  # LAL's PhenomXHMReleaseVersion
_TUNING_STEP = 1e-4  # in M f


@dataclass(frozen=True)
class JFrame:
    """The frame whose z is the total angular momentum J. In it, the source frame's z has the azimuth pi/2."""

    azimuth: float  # of J in the source frame, in radians
    tilt: float  # the angle between J and the source frame's z, in radians

    @property
    def to_source(self) -> tuple[float, float, float]:
        """Return the Euler angles with which `harmonics.rotate` takes modes from this frame to the source frame."""
        return self.azimuth, self.tilt, math.pi / 2


def azimuth_of_j(binary: Binary) -> float:
    """Return the azimuth of J in the source frame, in radians: that of spin_1 + q^2 spin_2, or 0 if J is along z."""
    x = binary.spin_1[0] + binary.mass_ratio**2 * binary.spin_2[0]
    y = binary.spin_1[1] + binary.mass_ratio**2 * binary.spin_2[1]
    return math.atan2(y, x) if max(abs(x), abs(y)) > 1e-15 else 0.0


def tilt_of_j(binary: Binary, version: int | None = None) -> float:
    """Return the angle between J and the source frame's z, in radians, as XPHM defines it: theta_JN seen face-on.

    The size of L in it depends on ``version``, LAL's PhenomXPrecVersion.
    """
    face_on = lalsimulation.SimIMRPhenomXPCalculateModelParametersFromSourceFrame(
        *STELLAR.bodies(binary)[:2],
        binary.reference_frequency / STELLAR.seconds,
        0.0,
        0.0,
        *binary.spin_1,
        *binary.spin_2,
        lal_options(PhenomXPrecVersion=version),
    )
    return face_on[3]


class Precession(NamedTuple):
    """The direction of L at `FREQUENCIES`, as angles in radians."""

    frame: JFrame
    alpha: Array  # the azimuth of L in ``frame``, unwrapped
    beta: Array  # the angle between L and J


def xphm_precession(binary: Binary, frame: JFrame) -> Precession:
    """Return the precession of IMRPhenomXPHM, given the frame of J that its late waveform has."""
    return Precession(frame, *_xphm_angles(binary, FREQUENCIES))


def tuned_precession(binary: Binary, frame: JFrame) -> Precession:
    """Return the precession of IMRPhenomXO4a, given the frame of J that its late waveform has.

    LAL gives its angles only on an even grid, too coarse to follow them. So their smooth difference from XPHM's is
    interpolated.
    """
    reference = binary.reference_frequency
    step = min(_TUNING_STEP, reference / 2)
    low, high = 1.5 * step, max(reference, REFERENCE_FREQUENCY) + 2 * step
    hertz, alpha, beta = tuned_angles(binary, *np.array([step, low, high]) / STELLAR.seconds)
    grid = hertz * STELLAR.seconds
    xphm = np.array(_xphm_angles(binary, np.concatenate([grid, FREQUENCIES])))
    differences = np.array([alpha, beta]) - xphm[:, : len(grid)]
    differences[0] -= np.interp(reference, grid, differences[0])
    alpha, beta = xphm[:, len(grid) :] + [np.interp(FREQUENCIES, grid, difference) for difference in differences]
    return Precession(frame, alpha, beta)


def tuned_angles(binary: Binary, step: float, low: float, high: float, version: int | None = None) -> Array:
    """Return the rows f, alpha and beta of LAL's precession that is tuned to numerical relativity, in radians.

    The grid f runs from ``low`` to ``high``, all in Hz at `STELLAR`. ``version`` is LAL's PhenomXPrecVersion.
    """
    options = lal_options(PhenomXPNRUseTunedCoprec=1, PhenomXPrecVersion=version)
    alpha, beta, _, hertz, *_ = lalsimulation.SimIMRPhenomX_PNR_GeneratePNRAngles(
        *STELLAR.bodies(binary), 0.0, step, low, high, binary.reference_frequency / STELLAR.seconds, options
    )
    return np.array([hertz.data, alpha.data, beta.data])


@dataclass(frozen=True)
class Inspiral:
    """The `Precession` and the co-precessing modes' amplitudes, which give the early inspiral's power.

    Every array runs over `FREQUENCIES`, at which the mode (l, m') has the frequency m'/2 times that.
    """

    frame: JFrame
    alpha: Array
    beta: Array
    amplitudes: dict[tuple[int, int], Array]  # of the transforms of r h / M, with the phases between modes of one m'

    @classmethod
    def of(cls, binary: Binary, precession: Precession, phase_32: Array, *, tuned: bool) -> Self:
        """Return the inspiral of a ``tuned`` approximant, or of XPHM. ``phase_32`` is (3,2)'s phase less (2,2)'s."""
        amplitudes = _amplitudes(binary, tuned)
        amplitudes[3, 2] = amplitudes[3, 2] * np.exp(1j * phase_32)
        return cls(*precession, amplitudes)

    @classmethod
    def borrowed(cls, binary: Binary) -> Self:
        """Return XPHM's inspiral for a model that has none.

        L is along z at the reference frequency, and (3,2) is in phase with (2,2).
        """
        _, beta = _xphm_angles(binary, np.array([binary.reference_frequency]))
        precession = xphm_precession(binary, JFrame(azimuth_of_j(binary), beta[0]))
        return cls.of(binary, precession, np.zeros(len(FREQUENCIES)), tuned=False)


def _amplitudes(binary: Binary, tuned: bool) -> dict[tuple[int, int], Array]:
    """Return |h_lm'(f)| in units of M from IMRPhenomXHM, the aligned-spin model that the approximants twist up."""
    options = lal_options(PhenomXHMReleaseVersion=_TUNED_AMPLITUDES if tuned else None)
    aligned = *STELLAR.bodies(binary)[:2], binary.spin_1[2], binary.spin_2[2]
    distance_phase_reference = STELLAR.metres, 0.0, REFERENCE_FREQUENCY / STELLAR.seconds
    amplitudes = {}
    for ell, m in COPRECESSING_MODES:
        mode = lalsimulation.SimIMRPhenomXHMFrequencySequenceOneMode(
            STELLAR.in_hertz(FREQUENCIES * m / 2), *aligned, ell, -m, *distance_phase_reference, options
        )
        amplitudes[ell, m] = abs(mode.data.data) / STELLAR.seconds
    return amplitudes


def euler_angles(binary: Binary, frequencies: Array) -> tuple[Array, Array, Array]:
    """Return XPHM's precession angles alpha, cos(beta) and gamma, at frequencies M f of the (2,2) mode.

    Alpha and gamma are in radians, and 0 at the reference frequency. All three are from LAL's multiple-scale analysis
    or, where that fails, from its post-Newtonian series.
    """
    options = lal_options(PhenomXPrecVersion=_MSA_WITHOUT_FALLBACK)
    hertz = STELLAR.in_hertz(np.append(frequencies, binary.reference_frequency))
    arguments = hertz, *STELLAR.bodies(binary), 0.0, binary.reference_frequency / STELLAR.seconds, 2, options
    try:
        vectors = lalsimulation.SimIMRPhenomXPMSAAngles(*arguments)
    except RuntimeError:
        vectors = lalsimulation.SimIMRPhenomXPPNAngles(*arguments)
    alpha, gamma, cosine = (vector.data for vector in vectors)
    return alpha[:-1] - alpha[-1], cosine[:-1].clip(-1, 1), gamma[:-1] - gamma[-1]


def _xphm_angles(binary: Binary, frequencies: Array) -> tuple[Array, Array]:
    """Return XPHM's alpha and beta in the `JFrame`."""
    alpha, cosine, _ = euler_angles(binary, frequencies)
    return alpha + math.pi / 2, np.arccos(cosine)
