"""Response tensors and antenna patterns, in the axes in which a detector is at rest.

With D an interferometer's response tensor, F+ = D_ij (X_i X_j - Y_i Y_j) and Fx = D_ij (X_i Y_j + Y_i X_j). X and Y
are west and north on the sky at the source, turned by the polarization angle psi: Grant & Nichols (arXiv:2210.16266),
Eqs. (2.35) to (2.37).
"""

import cmath
import math

import lal
import numpy as np

from mpi_forecast.arrays import Array

Vector = tuple[float, float, float]

_LAST_GPS_IN_LAL = 2e9  # LAL's times have 32 bits, and end in 2048
_PAIRS = np.triu_indices(3)  # the independent entries of a symmetric tensor


def response_tensor(x_arm: Array, y_arm: Array) -> Array:
    """Return D = (x x - y y) / 2, for an interferometer with the unit vectors x and y along its arms."""
    return (np.outer(x_arm, x_arm) - np.outer(y_arm, y_arm)) / 2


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


def antenna_patterns(tensors: Array, longitude: Array, latitude: Array, psi: Array) -> tuple[Array, Array]:
    """Return F+ and Fx, each [tensor, event], in the precision of the angles, which are in radians."""
    cos_lon, sin_lon = np.cos(longitude), np.sin(longitude)
    cos_lat, sin_lat = np.cos(latitude), np.sin(latitude)
    west = np.array([sin_lon, -cos_lon, np.zeros_like(cos_lon)])
    north = np.array([-cos_lon * sin_lat, -sin_lon * sin_lat, cos_lat])
    cos_psi, sin_psi = np.cos(psi), np.sin(psi)
    x = cos_psi * west + sin_psi * north
    y = cos_psi * north - sin_psi * west
    products = np.empty((len(_PAIRS[0]), 2, len(psi)), psi.dtype)
    for product, i, j in zip(products, *_PAIRS, strict=True):
        product[0] = x[i] * x[j] - y[i] * y[j]
        product[1] = x[i] * y[j] + y[i] * x[j]
    factors = (tensors * (2 - np.eye(3)))[:, *_PAIRS].astype(psi.dtype)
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
