"""The axes of the ecliptic, of a triangle on LISA's orbit and of the Moon, and how a source lies in them.

A source's *angles* are its longitude, latitude and polarization angle, in radians. In any axes, the polarization angle
runs from west towards north, as in `geometry.antenna_patterns`. Times are GPS seconds.
"""

import lal
import numpy as np

from mpi_forecast.arrays import Array

Angles = tuple[Array, Array, Array]

_OBLIQUITY = np.radians(23.439291)  # of the ecliptic, in the year 2000
_J2000_GPS = 630763148.816
# The mean ecliptic longitudes at that time, in turns: the Earth's from the Sun, and the Moon's from the Earth.
_EARTH_AT_J2000 = 100.4645 / 360
_MOON_AT_J2000 = 218.3164 / 360
SIDEREAL_MONTH = 27.3216616 * 86400  # seconds
_TRIANGLE_LAG = 20 / 360  # turns behind the Earth
_TRIANGLE_TILT = np.radians(60)  # of its plane to the ecliptic

# A time in October 2035 at which the triangle is at the ecliptic longitude 0. That is time 0 in LISA's own codes.
ORBIT_START_GPS = _J2000_GPS + (36 + _TRIANGLE_LAG - _EARTH_AT_J2000) * lal.YRSID_SI


def _tilted(longitude: Array, latitude: Array, psi: Array, tilt: float) -> Angles:
    """Return the angles in axes that are turned by ``tilt`` about x, so that their pole leans towards -y."""
    cos_lon, sin_lon = np.cos(longitude, dtype=float), np.sin(longitude, dtype=float)
    cos_lat, sin_lat = np.cos(latitude, dtype=float), np.sin(latitude, dtype=float)
    cos, sin = np.cos(tilt), np.sin(tilt)
    x = cos_lat * cos_lon
    y = cos * cos_lat * sin_lon + sin * sin_lat
    z = cos * sin_lat - sin * cos_lat * sin_lon
    pole_to_the_west = sin * cos_lon
    pole_to_the_north = sin * sin_lon * sin_lat + cos * cos_lat
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), psi + np.arctan2(pole_to_the_west, pole_to_the_north)


def ecliptic_angles(ra: Array, dec: Array, psi: Array) -> Angles:
    """Return the angles in ecliptic axes, from those in equatorial ones."""
    return _tilted(ra, dec, psi, _OBLIQUITY)


def equatorial_angles(longitude: Array, latitude: Array, psi: Array) -> Angles:
    """Return ra from 0 to 2 pi, dec, and psi from 0 to pi, from the angles in ecliptic axes."""
    ra, dec, psi = _tilted(longitude, latitude, psi, -_OBLIQUITY)
    return ra % (2 * np.pi), dec, psi % np.pi


def triangle_angles(ra: Array, dec: Array, psi: Array, gps: Array) -> Angles:
    """Return the angles in the axes of a rigid triangle on LISA's orbit, whose z is normal to its plane.

    It follows the Earth on a circle. Its normal leans towards the Sun, and it turns backwards about that once a year.
    """
    node = _node(gps)
    longitude, latitude, psi = ecliptic_angles(ra, dec, psi)
    longitude, latitude, psi = _tilted(longitude - node, latitude, psi, _TRIANGLE_TILT)
    return longitude + node, latitude, psi


def from_triangle_angles(longitude: Array, latitude: Array, psi: Array, gps: Array) -> Angles:
    """Return the equatorial angles, from the `triangle_angles`."""
    node = _node(gps)
    longitude, latitude, psi = _tilted(longitude - node, latitude, psi, -_TRIANGLE_TILT)
    return equatorial_angles(longitude + node, latitude, psi)


def _node(gps: Array) -> Array:
    """Return the ecliptic longitude at which the triangle's plane rises through the ecliptic."""
    return 2 * np.pi * (gps - ORBIT_START_GPS) / lal.YRSID_SI - np.pi / 2


def lunar_angles(ra: Array, dec: Array, psi: Array, gps: Array) -> Angles:
    """Return the angles in the Moon's axes, whose x points to the mean Earth.

    The Moon's pole is taken for the ecliptic's, from which it is 1.5 degrees away.
    """
    turns = _MOON_AT_J2000 + 0.5 + (gps - _J2000_GPS) / SIDEREAL_MONTH
    longitude, latitude, psi = ecliptic_angles(ra, dec, psi)
    return longitude - 2 * np.pi * (turns % 1), latitude, psi
