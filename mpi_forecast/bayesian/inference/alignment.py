"""Keeping a signal's time and orientation at the detectors while its masses and spins change.

Other masses and spins shift the loud part of a waveform in time, and tilt its orbital plane. A move that did not undo
both would seldom be accepted.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.strain.basis import Basis
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.sources import Geometry

# The rotation Rz(a) Ry(b) Rz(c), as the first column of its matrix in SU(2). SciPy's class would cost as much as LAL.
Spinor = tuple[complex, complex]


def _spinor(a: float, b: float, c: float) -> Spinor:
    return cmath.rect(math.cos(b / 2), -(a + c) / 2), cmath.rect(math.sin(b / 2), (a - c) / 2)


def _product(left: Spinor, right: Spinor) -> Spinor:
    return left[0] * right[0] - left[1].conjugate() * right[1], left[1] * right[0] + left[0].conjugate() * right[1]


class Alignment(NamedTuple):
    """When a waveform arrives and how its orbit lies, both averaged over frequency with the SNR squared as weight."""

    delay: float  # seconds after the true waveform
    frame: Spinor  # relative to the frame of J: z is along the mean of L, and x has turned with the precession

    def matching(self, geometry: Geometry, other: "Alignment") -> Geometry:
        """Return the geometry in which the ``other`` waveform looks most as this one does in ``geometry``.

        The map is a rotation and a shift in time, so its Jacobian is 1.
        """
        sight = _spinor(geometry.azimuth, math.acos(geometry.cosine), -geometry.psi)
        inverse = self.frame[0].conjugate(), -self.frame[1]
        up, down = _product(other.frame, _product(inverse, sight))
        cosine = min(max(abs(up) ** 2 - abs(down) ** 2, -1.0), 1.0)
        up_angle, down_angle = cmath.phase(up), cmath.phase(down)
        time = geometry.time - other.delay + self.delay
        return Geometry(geometry.sky, up_angle + down_angle, cosine, down_angle - up_angle, time)


@dataclass(frozen=True)
class Aligner:
    """Measures the `Alignment` of waveforms, for one observation."""

    carrier: Array  # the conjugate of the true waveform's `Basis.carrier`
    weights: Array  # [frequency]: the fraction of the true SNR squared in the modes m' = 2
    slopes: Array  # the weights that turn the steps in phase between frequencies into the best-fitting delay

    @classmethod
    def of(cls, observation: Observation) -> Self:
        weights = observation.power / observation.power.sum()
        angular = 2 * np.pi * observation.zero_noise.frequencies
        centred = angular - weights @ angular
        slopes = np.cumsum(weights * centred)[:-1] / (weights @ centred**2 + 1e-30)
        return cls(observation.basis.carrier.conj(), weights, slopes)

    def __call__(self, basis: Basis) -> Alignment:
        ratio = basis.carrier * self.carrier
        delay = float(self.slopes @ np.angle(ratio[1:] * ratio[:-1].conj()))
        sin_tilt, azimuth = cmath.polar(self.weights @ basis.tilt)
        frame = _spinor(azimuth, math.asin(min(sin_tilt, 1)), float(self.weights @ basis.precession) - azimuth)
        return Alignment(delay, frame)
