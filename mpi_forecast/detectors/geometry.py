"""Response tensors, positions and antenna patterns."""

import lal
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.names import look_up, spelled_as
from mpi_forecast.config.schema import DetectorConfig

_LAST_GPS_IN_LAL = 2e9  # its times have 32 bits, and end in 2048
_PAIRS = np.triu_indices(3)  # the entries of a symmetric tensor


def response_tensors(name: str, detector: DetectorConfig) -> list[Array]:
    """(x x - y y) / 2 in Earth-fixed axes, for each interferometer of a detector."""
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
        direction = np.cos(np.radians(degrees)) * east + np.sin(np.radians(degrees)) * north
        return np.outer(direction, direction)

    if detector.shape == "triangle":
        arms = [(detector.x_arm + turn, detector.x_arm + turn + 60) for turn in (0, 120, 240)]
    else:
        arms = [(detector.x_arm, detector.x_arm + 90 if detector.y_arm is None else detector.y_arm)]
    return [(arm(x) - arm(y)) / 2 for x, y in arms]


def positions(detector: DetectorConfig) -> list[Array]:
    """Of the same interferometers, in light-seconds from the Earth's centre. A user's own lie on a spherical Earth."""
    if detector.lal is not None:
        known = lal.cached_detector_by_prefix
        return [known[spelled_as(prefix, known)].location / lal.C_SI for prefix in detector.lal]
    assert detector.latitude is not None
    assert detector.longitude is not None
    position = direction(*np.radians([detector.longitude, detector.latitude])) * lal.REARTH_SI / lal.C_SI
    return [position] * (3 if detector.shape == "triangle" else 1)


def direction(longitude: float, latitude: float) -> Array:
    """A unit vector in Earth-fixed axes."""
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def sidereal_time(gps: Array, anchor: float | None = None) -> Array:
    """Greenwich mean sidereal time in radians: LAL's at the ``anchor`` or the earliest time, then uniform rotation."""
    first = min(max(float(gps.min()), 0.0), _LAST_GPS_IN_LAL) if anchor is None else anchor
    turns = lal.GreenwichMeanSiderealTime(first) / (2 * np.pi) + (gps - first) / lal.DAYSID_SI
    return 2 * np.pi * (turns - np.floor(turns))


def antenna_patterns(
    tensors: Array, ra: Array, dec: Array, psi: Array, gps: Array, anchor: float | None = None
) -> tuple[Array, Array]:
    """F+ and Fx, each [tensor, event], in the precision of ``ra``. See `sidereal_time` for the ``anchor``."""
    longitude = (ra - sidereal_time(gps, anchor)).astype(ra.dtype)
    cos_lon, sin_lon, cos_dec, sin_dec = np.cos(longitude), np.sin(longitude), np.cos(dec), np.sin(dec)
    west = np.array([sin_lon, -cos_lon, np.zeros_like(cos_lon)])
    north = np.array([-cos_lon * sin_dec, -sin_lon * sin_dec, cos_dec])
    cos_psi, sin_psi = np.cos(psi), np.sin(psi)
    x, y = cos_psi * west + sin_psi * north, cos_psi * north - sin_psi * west
    products = np.empty((len(_PAIRS[0]), 2, len(ra)), ra.dtype)
    for product, i, j in zip(products, *_PAIRS, strict=True):
        product[0] = x[i] * x[j] - y[i] * y[j]
        product[1] = x[i] * y[j] + y[i] * x[j]
    factors = (tensors * (2 - np.eye(3)))[:, *_PAIRS].astype(ra.dtype)
    # Not a matrix product, which would round an event's sum differently with its place among the others.
    plus, cross = np.einsum("tk,kpe->pte", factors, products)
    return plus, cross
