"""The detectors' response tensors, positions and antenna patterns, in Earth-fixed axes.

With D an interferometer's response tensor, F+ = D_ij (X_i X_j - Y_i Y_j) and Fx = D_ij (X_i Y_j + Y_i X_j). X and Y
are west and north on the sky at the source, turned by the polarization angle psi: Grant & Nichols (arXiv:2210.16266),
Eqs. (2.35) to (2.37).
"""

import cmath
import math

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up, spelled_as
from mpi_forecast.config.schema import DetectorConfig

Vector = tuple[float, float, float]

_LAST_GPS_IN_LAL = 2e9  # LAL's times have 32 bits, and end in 2048
_PAIRS = np.triu_indices(3)  # the independent entries of a symmetric tensor


def response_tensors(name: str, detector: DetectorConfig) -> list[Array]:
    """Return D = (x x - y y) / 2 for each interferometer of a detector, with x and y unit vectors along its arms."""
    if detector.lal is not None:
        known = lal.cached_detector_by_prefix
        prefixes = (look_up(prefix, known, "LAL detector", f"detectors.{name}.lal") for prefix in detector.lal)
        return [np.array(known[prefix].response, float) for prefix in prefixes]
    assert detector.latitude is not None
    assert detector.longitude is not None
    assert detector.x_arm is not None
    latitude, longitude = np.radians([detector.latitude, detector.longitude])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    north = np.array([-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)])

    def arm(degrees: float) -> Array:
        """Return x x for an arm that points so many degrees from east towards north."""
        along = np.cos(np.radians(degrees)) * east + np.sin(np.radians(degrees)) * north
        return np.outer(along, along)

    if detector.shape == "triangle":
        arms = [(detector.x_arm + turn, detector.x_arm + turn + 60) for turn in (0, 120, 240)]
    else:
        arms = [(detector.x_arm, detector.x_arm + 90 if detector.y_arm is None else detector.y_arm)]
    return [(arm(x) - arm(y)) / 2 for x, y in arms]


def positions(detector: DetectorConfig) -> list[Array]:
    """Return the position of each interferometer of a detector, in light-seconds from the Earth's centre.

    A detector that is given by its latitude and longitude lies on a spherical Earth.
    """
    if detector.lal is not None:
        known = lal.cached_detector_by_prefix
        return [known[spelled_as(prefix, known)].location / lal.C_SI for prefix in detector.lal]
    assert detector.latitude is not None
    assert detector.longitude is not None
    position = direction(*np.radians([detector.longitude, detector.latitude])) * lal.REARTH_SI / lal.C_SI
    return [position] * (3 if detector.shape == "triangle" else 1)


def direction(longitude: float, latitude: float) -> Array:
    """Return the unit vector towards a longitude and latitude, which are in radians."""
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def sidereal_time(gps: Array, anchor: float | None = None) -> Array:
    """Return the Greenwich mean sidereal time, in radians, at times in GPS seconds.

    It is LAL's at the ``anchor``, by default the earliest of the times, and advances uniformly from there.
    """
    first = min(max(float(gps.min()), 0.0), _LAST_GPS_IN_LAL) if anchor is None else anchor
    turns = lal.GreenwichMeanSiderealTime(first) / (2 * np.pi) + (gps - first) / lal.DAYSID_SI
    return 2 * np.pi * (turns - np.floor(turns))


def antenna_patterns(
    tensors: Array, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None
) -> tuple[Array, Array]:
    """Return F+ and Fx, each [tensor, event], in the precision of ``ra``. See `sidereal_time` for the ``anchor``."""
    longitude = (ra - sidereal_time(gps, anchor)).astype(ra.dtype)
    cos_lon, sin_lon = np.cos(longitude), np.sin(longitude)
    cos_dec, sin_dec = np.cos(dec), np.sin(dec)
    west = np.array([sin_lon, -cos_lon, np.zeros_like(cos_lon)])
    north = np.array([-cos_lon * sin_dec, -sin_lon * sin_dec, cos_dec])
    cos_psi, sin_psi = np.cos(psi), np.sin(psi)
    x = cos_psi * west + sin_psi * north
    y = cos_psi * north - sin_psi * west
    products = np.empty((len(_PAIRS[0]), 2, len(ra)), ra.dtype)
    for product, i, j in zip(products, *_PAIRS, strict=True):
        product[0] = x[i] * x[j] - y[i] * y[j]
        product[1] = x[i] * y[j] + y[i] * x[j]
    factors = (tensors * (2 - np.eye(3)))[:, *_PAIRS].astype(ra.dtype)
    # Not a matrix product, which would round an event's sum differently with its place among the others.
    plus, cross = np.einsum("tk,kpe->pte", factors, products)
    return plus, cross


def complex_antenna_pattern(tensor: Array, sky: Vector, psi: float) -> complex:
    """Return F+ + i Fx = D_ij n_i n_j exp(-2 i psi), with n = west + i north, for the unit vector ``sky`` to a source.

    A Markov chain compiles this form, since `antenna_patterns` is hundreds of times slower for a single direction.
    """
    longitude = math.atan2(sky[1], sky[0])
    cos, sin = math.cos(longitude), math.sin(longitude)
    null = (complex(sin, -cos * sky[2]), complex(-cos, -sin * sky[2]), complex(0, math.hypot(sky[0], sky[1])))
    total = 0j
    for i in range(3):
        for j in range(3):
            total += tensor[i, j] * null[i] * null[j]
    return total * cmath.exp(-2j * psi)
