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
from .orbits import (
    SIDEREAL_MONTH,
    Angles,
    ecliptic_angles,
    equatorial_angles,
    from_triangle_angles,
    lunar_angles,
    triangle_angles,
)

Limits = tuple[float, float]  # the least and the greatest value

_MOON_RADIUS = 1.7374e6  # metres
_SITE_KEYS = ("lal", "latitude", "longitude", "x_arm", "y_arm")


class Placement(NamedTuple):
    """How one interferometer lies in the axes of its platform."""

    tensor: Array  # its `response_tensor`, [3, 3]
    position: Array  # light-seconds from the origin
    label: str = ""  # among its detector's several interferometers; by default they are numbered


class Platform(ABC):
    """The place of a detector, such as the ground. Masses are in solar masses."""

    where: ClassVar[str]  # in a sentence, after "a detector"
    turn_seconds: ClassVar[float]  # the time in which it turns once against the stars
    band: ClassVar[Limits]  # Hz: no noise curve's band goes past these
    memory_end: ClassVar[float]  # Hz: up to about here, a typical displacement memory has the spectrum of a step
    masses: ClassVar[Limits]  # of either body in a table of mergers, in either frame
    model_masses: ClassVar[Limits]  # of either body in a model of the population, in the source frame
    typical_masses: ClassVar[Limits]  # of the heavier body in the source frame; a result's histogram spans these
    least_total_mass: ClassVar[float] = 0.0  # redshifted; a lighter binary does not merge while it is observed
    settled_masses: ClassVar[Limits] = (0.0, np.inf)  # between these, a waveform is long enough; see snr/length.py
    fitted_curve: ClassVar[str | None] = None  # the name of the one for such detectors, if there is one
    chain_steps: ClassVar[int | None] = None  # the length of its events' Markov chains, if the usual one is too short
    # Whether a detector's interferometers are up or down together, and one detector alone is enough for an event.
    works_as_one: ClassVar[bool] = False
    # The sum over a detector's interferometers of F+^2, as a mean over the sky, if all detectors have the same.
    mean_response: ClassVar[float | None] = None

    @abstractmethod
    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        """Return the placement of each interferometer of the config's table detectors.NAME."""

    @abstractmethod
    def source_angles(self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None) -> Angles:
        """Return the longitude, latitude and polarization angle of sources in the platform's axes, at GPS times.

        ``ra``, ``dec`` and ``psi`` are the same three in equatorial axes. All are in radians. With an ``anchor``, which
        is a GPS time near the others, no source's angles may depend on those that come with it, even in the last bit.
        """

    def turned_along(self, ra: Array, dec: Array, psi: Array, gps: Array, seconds: Array | float) -> Angles:
        """Return the equatorial angles that give the same `source_angles` so many ``seconds`` after ``gps``.

        This is for a platform that turns about the equator's pole.
        """
        return (ra + 2 * np.pi * (seconds / self.turn_seconds % 1)) % (2 * np.pi), dec, psi


class Ground(Platform):
    """The Earth's surface. The axes are Earth-fixed, from its centre: z is north, and x is at Greenwich's meridian."""

    where = "on the ground"
    turn_seconds = lal.DAYSID_SI
    band = (0.1, 16384.0)
    memory_end = 50.0
    masses = (0.5, 1e5)
    model_masses = (0.5, 2000.0)
    typical_masses = (2.0, 512.0)
    fitted_curve = "ground"

    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        """Return LAL's placements, or else those of a site on a spherical Earth."""
        if detector.lal is not None:
            known = lal.cached_detector_by_prefix
            sites = (known[look_up(prefix, known, "LAL detector", f"detectors.{name}.lal")] for prefix in detector.lal)
            return [Placement(np.array(site.response, float), site.location / lal.C_SI) for site in sites]
        return _on_a_sphere(name, detector, lal.REARTH_SI)

    def source_angles(self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None) -> Angles:
        """Return ra less the `sidereal_time`. The Earth turns about the equatorial z, so the others stay."""
        return ra - sidereal_time(gps, anchor), dec, psi


class Moon(Platform):
    """The Moon's surface, in the axes of `lunar_angles`. A detector there is an interferometer, as on the ground."""

    where = "on the Moon"
    turn_seconds = SIDEREAL_MONTH
    band = (1e-5, 16384.0)
    memory_end = 0.3
    masses = (0.5, 1e11)
    model_masses = (0.5, 1e11)
    typical_masses = (2.0, 2.0**25)
    settled_masses = (50.0, 1e6)  # LISA's, scaled to this band

    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        return _on_a_sphere(name, detector, _MOON_RADIUS)

    def source_angles(self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None) -> Angles:
        return lunar_angles(ra, dec, psi, gps)

    def turned_along(self, ra: Array, dec: Array, psi: Array, gps: Array, seconds: Array | float) -> Angles:
        return equatorial_angles(*super().turned_along(*ecliptic_angles(ra, dec, psi), gps, seconds))


class Space(Platform):
    """A triangle on LISA's orbit, for millihertz, in the axes of `triangle_angles`.

    It counts as two interferometers of 60 degrees with independent noise, A and E, that are turned 45 degrees to each
    other. They see long waves: what shorter waves lose belongs in the noise curve.
    """

    where = "in space"
    turn_seconds = lal.YRSID_SI
    band: ClassVar[Limits] = (1e-5, 10.0)
    memory_end = 5e-3
    masses: ClassVar[Limits] = (1.0, 1e11)
    model_masses: ClassVar[Limits] = (1.0, 1e11)
    typical_masses: ClassVar[Limits] = (1e2, 1e10)
    least_total_mass = 400.0
    settled_masses: ClassVar[Limits] = (3e3, 1.5e7)
    fitted_curve: ClassVar[str | None] = "space"
    chain_steps = 4000  # its events are loud, and two interferometers at one place leave narrow ridges
    works_as_one = True
    mean_response: ClassVar[float] = 3 / 10

    def placements(self, name: str, detector: DetectorConfig) -> list[Placement]:
        if stated := [key for key in _SITE_KEYS if getattr(detector, key) is not None]:
            raise InputError(
                f"detectors.{name}.{stated[0]}: a detector in space is a triangle on LISA's orbit; remove it"
            )

        def arm(degrees: float) -> Array:
            return direction(np.radians(degrees), 0.0)

        first_arms = {"A": 15, "E": 60}  # degrees from x, as in lisabeta
        return [Placement(response_tensor(arm(x), arm(x + 60)), np.zeros(3), label) for label, x in first_arms.items()]

    def source_angles(self, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None) -> Angles:
        return triangle_angles(ra, dec, psi, gps)

    def turned_along(self, ra: Array, dec: Array, psi: Array, gps: Array, seconds: Array | float) -> Angles:
        return from_triangle_angles(*triangle_angles(ra, dec, psi, gps), gps + seconds)


class DecihertzSpace(Space):
    """The same orbit for a smaller triangle, such as DECIGO's, in whose band stellar masses merge too."""

    where = "for decihertz in space"
    band = (1e-5, 1000.0)
    memory_end = Moon.memory_end
    masses = Moon.masses
    model_masses = Moon.model_masses
    typical_masses = Moon.typical_masses
    least_total_mass = 0.0
    settled_masses = Moon.settled_masses
    fitted_curve = None


def _on_a_sphere(name: str, detector: DetectorConfig, radius_metres: float) -> list[Placement]:
    """Return the placements of a detector that lies flat at its latitude and longitude."""
    if detector.latitude is None or detector.longitude is None or detector.x_arm is None:
        raise InputError(f"detectors.{name}: needs latitude, longitude and x_arm, in degrees")
    lat, lon = np.radians([detector.latitude, detector.longitude])
    east = np.array([-np.sin(lon), np.cos(lon), 0])
    north = np.array([-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)])
    position = direction(lon, lat) * radius_metres / lal.C_SI

    def arm(degrees: float) -> Array:
        """Return the unit vector that points so many degrees from east towards north."""
        return np.cos(np.radians(degrees)) * east + np.sin(np.radians(degrees)) * north

    if detector.shape == "triangle":
        arms = [(detector.x_arm + turn, detector.x_arm + turn + 60) for turn in (0, 120, 240)]
    else:
        arms = [(detector.x_arm, detector.x_arm + 90 if detector.y_arm is None else detector.y_arm)]
    return [Placement(response_tensor(arm(x), arm(y)), position) for x, y in arms]


def platform_of(config: Config, detectors: Iterable[str]) -> Platform:
    """Return the one platform of the named detectors. They see the same events, so two platforms are refused."""
    named = {config.detectors[name].platform: name for name in detectors}
    platforms = [look_up(key, PLATFORMS, "platform", f"detectors.{name}.platform") for key, name in named.items()]
    if len(platforms) > 1:
        which = " and ".join(f"{name} ({key})" for key, name in named.items())
        raise InputError(f"the detectors {which} are for other bands and masses than each other; use them apart")
    return PLATFORMS[platforms[0]]


GROUND = Ground()
SPACE = Space()
# The values of detectors.NAME.platform.
PLATFORMS: dict[str, Platform] = {"ground": GROUND, "moon": Moon(), "space": SPACE, "space-decihertz": DecihertzSpace()}
