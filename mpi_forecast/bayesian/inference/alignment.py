"""Keeping a signal's time and orientation, as the detectors hear them, while its masses and spins change."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array

from .basis import Basis
from .observation import Observation
from .sources import View

# The rotation Rz(a) Ry(b) Rz(c), as the first column of its matrix in SU(2). SciPy's class would cost as much as LAL.
Spinor = tuple[complex, complex]


def _spinor(a: float, b: float, c: float) -> Spinor:
    return cmath.rect(math.cos(b / 2), -(a + c) / 2), cmath.rect(math.sin(b / 2), (a - c) / 2)


def _product(left: Spinor, right: Spinor) -> Spinor:
    return left[0] * right[0] - left[1].conjugate() * right[1], left[1] * right[0] + left[0].conjugate() * right[1]


class Bearing(NamedTuple):
    """Of a waveform, averaged over its SNR squared."""

    delay: float  # seconds after the truth
    frame: Spinor  # in that of J: z is along the mean of L, and x has turned with the precession

    def carried(self, view: View, to: "Bearing") -> View:
        """The view of another waveform that looks the most like this one's. It is a rotation, and so keeps volume."""
        seen = _spinor(view.azimuth, math.acos(view.cosine), -view.psi)
        up, down = _product(to.frame, _product((self.frame[0].conjugate(), -self.frame[1]), seen))
        cosine = min(max(abs(up) ** 2 - abs(down) ** 2, -1.0), 1.0)
        up_angle, down_angle = cmath.phase(up), cmath.phase(down)
        return View(view.sky, up_angle + down_angle, cosine, down_angle - up_angle, view.time - to.delay + self.delay)


@dataclass(frozen=True)
class Compass:
    """Takes the bearings of waveforms."""

    carrier: Array  # the truth's, conjugated
    weights: Array
    slopes: Array  # from the steps in phase between frequencies to the delay that fits them best

    @classmethod
    def of(cls, observation: Observation) -> Self:
        weights, angular = observation.power / observation.power.sum(), 2 * np.pi * observation.quiet.frequencies
        centred = angular - weights @ angular
        slopes = np.cumsum(weights * centred)[:-1] / (weights @ centred**2 + 1e-30)
        return cls(observation.basis.carrier.conj(), weights, slopes)

    def __call__(self, basis: Basis) -> Bearing:
        ratio = basis.carrier * self.carrier
        size, azimuth = cmath.polar(self.weights @ basis.tilt)
        frame = _spinor(azimuth, math.asin(min(size, 1)), float(self.weights @ basis.precession) - azimuth)
        return Bearing(float(self.slopes @ np.angle(ratio[1:] * ratio[:-1].conj())), frame)
