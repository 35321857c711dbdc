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
from mpi_forecast.detectors.geometry import Vector, direction
from mpi_forecast.detectors.platforms import Platform
from mpi_forecast.population.events import Extrinsic
from mpi_forecast.waveforms.inspiral import azimuth_of_j, tilt_of_j


class Geometry(NamedTuple):
    """Where a binary is in the sky, from which side it is seen, and when. Angles are in radians."""

    sky: Vector  # the unit vector towards the binary, in the axes of the detectors' platform
    psi: float  # the polarization angle, for the frame of J
    cosine: float  # of the angle between J and the line of sight
    azimuth: float  # of the line of sight, about J
    time: float  # of arrival at the first interferometer, in seconds


class ExtrinsicPoint(NamedTuple):
    """A chain's coordinates for the seven extrinsic parameters, and for the common azimuth of the spins."""

    geometry: Geometry
    phase: float  # the orbital phase, in radians
    log_distance: float  # ln of the luminosity distance in Mpc


@dataclass(frozen=True)
class Source:
    """A merger's parameters. ``iota``, ``phase`` and ``psi`` are LAL's; see `Geometry` for ``sky`` and ``time``."""

    binary: Binary
    total_mass: float  # redshifted, in solar masses
    distance_mpc: float
    iota: float
    phase: float
    psi: float
    sky: Vector
    time: float

    @classmethod
    def of(cls, binary: Binary, event: Extrinsic, platform: Platform) -> Self:
        """Return the source of one event in the platform's axes, with its arrival at time 0."""
        angles = platform.source_angles(event.ra, event.dec, event.psi, event.geocent_time)
        longitude, latitude, psi = np.hstack(angles).tolist()
        x, y, z = direction(longitude, latitude).tolist()
        return cls(
            binary=binary,
            total_mass=event.total_mass_with(binary),
            distance_mpc=float(event.luminosity_distance[0]),
            iota=float(event.iota[0]),
            phase=float(event.phase[0]),
            psi=psi,
            sky=(x, y, z),
            time=0.0,
        )

    @classmethod
    def at(cls, binary: Binary, total_mass: float, extrinsic: ExtrinsicPoint) -> Self:
        """Return the source at a chain's coordinates. Its spins are those of ``binary``, turned about L."""
        sky, psi, cosine, azimuth, time = extrinsic.geometry
        back = Rotation.from_euler("z", -extrinsic.phase)
        sight = back * _to_frame_of_j(binary).inv() * Rotation.from_euler("ZY", [azimuth, math.acos(cosine)])
        source_azimuth, iota, roll = _euler_angles(sight)
        turned = Binary(binary.mass_ratio, *back.apply([binary.spin_1, binary.spin_2]))
        distance = math.exp(extrinsic.log_distance)
        return cls(turned, total_mass, distance, iota, math.pi / 2 - source_azimuth, psi - roll, sky, time)

    @property
    def extrinsic(self) -> ExtrinsicPoint:
        """The source in a chain's coordinates, with the orbital phase 0. This is the inverse of `at`."""
        sight = _to_frame_of_j(self.binary) * Rotation.from_euler("ZY", [math.pi / 2 - self.phase, self.iota])
        azimuth, theta, roll = _euler_angles(sight)
        geometry = Geometry(self.sky, self.psi - roll, math.cos(theta), azimuth, self.time)
        return ExtrinsicPoint(geometry, 0.0, math.log(self.distance_mpc))


def _to_frame_of_j(binary: Binary) -> Rotation:
    azimuth = azimuth_of_j(binary)
    return Rotation.from_euler("ZYZ", [azimuth, -tilt_of_j(binary), -azimuth])


def _euler_angles(rotation: Rotation) -> tuple[float, float, float]:
    """Return the ZYZ Euler angles. SciPy's own method would warn about a binary that is seen exactly face-on."""
    x, y, z = rotation.apply([0, 0, 1])
    azimuth = math.atan2(y, x)
    theta = math.atan2(math.hypot(x, y), z)
    rest: Array = (Rotation.from_euler("ZY", [azimuth, theta]).inv() * rotation).apply([1, 0, 0])
    return azimuth, theta, float(np.arctan2(rest[1], rest[0]))
