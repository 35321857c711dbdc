"""A source in LAL's parameters, and in those of a chain.

A chain looks at a binary from the frame of J, and gives it an orbital phase of its own. In LAL's parameters, that
phase is a turn of both spins and of the line of sight about L.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.transform import Rotation

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.geometry import direction, sidereal_time
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.inspiral import azimuth_of_j, tilt_of_j

Vector = tuple[float, float, float]


class View(NamedTuple):
    """Where a binary is, and from which side it is seen."""

    sky: Vector  # towards it, in Earth-fixed axes
    psi: float
    cosine: float  # of the angle between J and the line of sight
    azimuth: float  # of the line of sight, about J
    time: float  # seconds: when it reaches the first interferometer


class Place(NamedTuple):
    """The seven extrinsic parameters, and the azimuth of the spins."""

    aspect: View  # numba keeps the name "view" for arrays
    phase: float  # the orbital one
    log_distance: float  # ln of Mpc


@dataclass(frozen=True)
class Source:
    """``iota``, ``phase`` and ``psi`` are LAL's; ``sky`` and ``time`` are as in `View`."""

    binary: Binary
    total_mass: float  # redshifted, in solar masses
    distance_mpc: float
    iota: float
    phase: float
    psi: float
    sky: Vector
    time: float

    @classmethod
    def of(cls, binary: Binary, event: Extrinsic) -> Self:
        """Of one event, which arrives at time 0."""
        mass_1, distance, iota, phase, psi, ra, dec = (
            float(getattr(event, name)[0])
            for name in ("mass_1", "luminosity_distance", "iota", "phase", "psi", "ra", "dec")
        )
        x, y, z = direction(ra - sidereal_time(event.geocent_time)[0], dec).tolist()
        return cls(binary, mass_1 * (1 + binary.mass_ratio), distance, iota, phase, psi, (x, y, z), 0.0)

    @classmethod
    def at(cls, binary: Binary, total_mass: float, place: Place) -> Self:
        view, back = place.aspect, Rotation.from_euler("z", -place.phase)
        sight = back * _to_frame_of_j(binary).inv() * Rotation.from_euler("ZY", [view.azimuth, math.acos(view.cosine)])
        azimuth, iota, roll = _euler_angles(sight)
        turned = Binary(binary.mass_ratio, *back.apply([binary.spin_1, binary.spin_2]))
        distance = math.exp(place.log_distance)
        return cls(turned, total_mass, distance, iota, math.pi / 2 - azimuth, view.psi - roll, view.sky, view.time)

    @property
    def place(self) -> Place:
        """The inverse of `at`, with the orbital phase 0."""
        sight = _to_frame_of_j(self.binary) * Rotation.from_euler("ZY", [math.pi / 2 - self.phase, self.iota])
        azimuth, theta, roll = _euler_angles(sight)
        view = View(self.sky, self.psi - roll, math.cos(theta), azimuth, self.time)
        return Place(view, 0.0, math.log(self.distance_mpc))


def _to_frame_of_j(binary: Binary) -> Rotation:
    azimuth = azimuth_of_j(binary)
    return Rotation.from_euler("ZYZ", [azimuth, -tilt_of_j(binary), -azimuth])


def _euler_angles(rotation: Rotation) -> tuple[float, float, float]:
    """ZYZ. SciPy's own would warn about a binary that is seen exactly face-on."""
    x, y, z = rotation.apply([0, 0, 1])
    azimuth, theta = math.atan2(y, x), math.atan2(math.hypot(x, y), z)
    rest: Array = (Rotation.from_euler("ZY", [azimuth, theta]).inv() * rotation).apply([1, 0, 0])
    return azimuth, theta, float(np.arctan2(rest[1], rest[0]))
