"""What carries a detector. That decides which band and masses it is for, and what its response is at a given time.

An interferometer is at rest in the axes of its platform, where it has one response tensor and one position. Time enters
only through `Platform.source_angles`, which says how a source lies in those axes. Each platform is one class, with one
entry in the table at the end of this file, and ``detectors.NAME.platform`` names it.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, NamedTuple

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up
from mpi_forecast.config.schema import Config, DetectorConfig
from mpi_forecast.errors import InputError

from .geometry import direction, response_tensor, sidereal_time

Limits = tuple[float, float]  # the least and the greatest value


class Placement(NamedTuple):
    """How one interferometer lies in the axes of its platform."""

    tensor: Array  # its `response_tensor`, [3, 3]
    position: Array  # light-seconds from the origin


class Platform(ABC):
    """The place of a detector, such as the ground. Masses are in solar masses."""

    band: ClassVar[Limits]  # Hz: no noise curve's band goes past these
    memory_end: ClassVar[float]  # Hz: up to about here, a typical displacement memory has the spectrum of a step
    masses: ClassVar[Limits]  # of either body in a table of mergers, in either frame
    model_masses: ClassVar[Limits]  # of either body in a model of the population, in the source frame
    typical_masses: ClassVar[Limits]  # of the heavier body in the source frame; a result's histogram spans these

    @abstractmethod
    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        """Return the placement of each interferometer of the config's table detectors.NAME."""

    @abstractmethod
    def source_angles(
        self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the longitude, latitude and polarization angle of sources in the platform's axes, at GPS times.

        ``ra``, ``dec`` and ``psi`` are the same three in equatorial axes. All are in radians. With an ``anchor``, which
        is a GPS time near the others, no source's angles may depend on those that come with it, even in the last bit.
        """


class Ground(Platform):
    """The Earth's surface. The axes are Earth-fixed, from its centre: z is north, and x is at Greenwich's meridian."""

    band = (0.1, 16384.0)
    memory_end = 50.0
    masses = (0.5, 1e5)
    model_masses = (0.5, 2000.0)
    typical_masses = (2.0, 512.0)

    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        """Return LAL's placements, or else those of a site on a spherical Earth."""
        if detector.lal is not None:
            known = lal.cached_detector_by_prefix
            sites = (known[look_up(prefix, known, "LAL detector", f"detectors.{name}.lal")] for prefix in detector.lal)
            return [Placement(np.array(site.response, float), site.location / lal.C_SI) for site in sites]
        assert detector.latitude is not None
        assert detector.longitude is not None
        assert detector.x_arm is not None
        lat, lon = np.radians([detector.latitude, detector.longitude])
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
        position = direction(lon, lat) * lal.REARTH_SI / lal.C_SI

        def arm(degrees: float) -> Array:
            """Return the unit vector that points so many degrees from east towards north."""
            return np.cos(np.radians(degrees)) * east + np.sin(np.radians(degrees)) * north

        if detector.shape == "triangle":
            arms = [(detector.x_arm + turn, detector.x_arm + turn + 60) for turn in (0, 120, 240)]
        else:
            arms = [(detector.x_arm, detector.x_arm + 90 if detector.y_arm is None else detector.y_arm)]
        return [Placement(response_tensor(arm(x), arm(y)), position) for x, y in arms]

    def source_angles(
        self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None
    ) -> tuple[Array, Array, Array]:
        """Return ra less the `sidereal_time`. The Earth turns about the equatorial z, so the others stay."""
        return ra - sidereal_time(gps, anchor), dec, psi


def platform_of(config: Config, detectors: Iterable[str]) -> Platform:
    """Return the one platform of the named detectors. They see the same events, so two platforms are refused."""
    named = {config.detectors[name].platform: name for name in detectors}
    platforms = [look_up(key, PLATFORMS, "platform", f"detectors.{name}.platform") for key, name in named.items()]
    if len(platforms) > 1:
        which = " and ".join(f"{name} ({key})" for key, name in named.items())
        raise InputError(f"the detectors {which} are for other bands and masses than each other; use them apart")
    return PLATFORMS[platforms[0]]


GROUND = Ground()
# The values of detectors.NAME.platform.
PLATFORMS: dict[str, Platform] = {"ground": GROUND}
