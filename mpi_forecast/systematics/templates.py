"""The IMRPhenomXPHM templates with which one event is fitted, as functions of 15 coordinates x."""

import math
from functools import lru_cache, partial

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.detectors.geometry import Vector, direction
from mpi_forecast.errors import WaveformError
from mpi_forecast.strain.basis import Basis, basis_of
from mpi_forecast.strain.projection import harmonics_at
from mpi_forecast.strain.sources import ExtrinsicPoint, Geometry, Source
from mpi_forecast.strain.templates import template_modes
from mpi_forecast.waveforms.lal_units import Units

from .segment import Segment, Signals, as_vector

# The coordinates. The line of sight keeps its azimuth about J, since the spins and the orbital phase can turn instead.
CHIRP = 0  # ln of the redshifted chirp mass
RATIO = 1  # ln q
SPINS = slice(2, 8)  # a vector u for each body, whose spin is u / sqrt(1 + |u|^2)
IN_PLANE = [2, 3, 5, 6]
ANGLES = slice(8, 12)  # theta_JN, psi, and the source's longitude and latitude, in radians
PHASE = 12  # the orbital phase, in radians
TIME = 13  # in units of the true total mass
DISTANCE = 14  # ln of the luminosity distance in Mpc
COORDINATES = 15

# The steps of the finite differences. LAL's modes are rough at one part in 1e5, so q and the spins need long ones.
STEPS = np.full(COORDINATES, 1e-5)
STEPS[RATIO] = -3e-3
STEPS[SPINS] = 3e-3

HIGHEST_RATIO = -1e-6  # of ln q. LAL's modes of odd m jump at equal masses
_LARGEST_SPIN = 0.99  # from which a fit starts
_SEARCH_TIMES = np.arange(-150.0, 151.0)  # in M: models do not agree on where t = 0 is
_SEARCH_PHASES = np.linspace(0, 2 * np.pi, 120, endpoint=False)


class Templates:
    """One event's whitened templates. ``truth`` holds the coordinates of the source, with the time and phase 0.

    Methods raise WaveformError where the model has no waveform.
    """

    def __init__(self, source: Source, segment: Segment) -> None:
        self._segment = segment
        self._seconds = Units(source.total_mass).seconds
        self._azimuth = source.extrinsic.geometry.azimuth
        self.truth = _coordinates_of(source)
        frequencies = segment.template_grid.frequencies
        self._basis = lru_cache(2)(partial(_basis_at, frequencies))

        # The weighted linear fit that takes a change in the dominant mode's phase to an orbital phase and a time.
        self._carrier_bar = self._basis(*self.truth[: SPINS.stop]).carrier.conj()
        self._to_shifts = np.zeros((2, len(frequencies)))
        weights = np.linalg.norm(self._harmonics(self.truth)[1], axis=0)[-len(frequencies) :]
        lines = np.column_stack([np.full(len(frequencies), 2.0), -2 * np.pi * frequencies * self._seconds])
        self._to_shifts = np.linalg.pinv(weights[:, None] * lines) * weights

    def source(self, x: Array) -> Source:
        """Return the source at these coordinates, in LAL's parameters."""
        _, extrinsic = self._rows_and_extrinsic(x)
        return Source.at(*_binary_at(x), extrinsic)

    def exact(self, x: Array) -> Signals:
        """Return the template and its memories, from modes in time that are windowed just as the data are."""
        source = self.source(x)
        length = round(-self._segment.start_seconds / self._seconds)
        return self._segment.signals(template_modes(source.binary, length), source)

    def approximate(self, x: Array) -> Array:
        """Return the template as a vector, many times faster than `exact`, and to within 1%."""
        harmonics, sky = self._tapered_harmonics(x)
        return as_vector(self._segment.windowed(harmonics.sum(axis=0), sky))

    def derivatives(self, x: Array, free: Array) -> Array:
        """Return the derivatives of `approximate` by the coordinates with the indices ``free``, as [sample, index]."""
        centre = self.approximate(x)
        steps = np.diag(STEPS)[free[::-1]]  # the extrinsic ones first, while the basis is still in the cache
        return np.array([self.approximate(x + step) - centre for step in steps])[::-1].T / STEPS[free]

    def aligned_with(self, data: Array) -> Array:
        """Return the true coordinates, but with the time, orbital phase and distance that match the ``data`` best."""
        harmonics = self._harmonics(self.truth)
        delays = np.exp(-2j * np.pi * np.outer(self._segment.grid.frequencies * self._seconds, _SEARCH_TIMES))
        turns = np.exp(1j * np.outer(_SEARCH_PHASES, np.arange(1, len(harmonics) + 1)))
        norms = np.linalg.norm(turns @ harmonics.reshape(len(harmonics), -1), axis=1, keepdims=True)
        overlaps = (turns @ (data.conj() * harmonics).sum(axis=1) @ delays).real / norms
        phase, time = np.unravel_index(overlaps.argmax(), overlaps.shape)
        x = self.truth.copy()
        x[PHASE] = _SEARCH_PHASES[phase]
        x[TIME] = _SEARCH_TIMES[time]
        x[DISTANCE] += math.log(np.linalg.norm(self.approximate(x)) / np.linalg.norm(data))
        return x

    def _rows_and_extrinsic(self, x: Array) -> tuple[Array, ExtrinsicPoint]:
        """Return the rows of the `Basis` at x, and how they are seen.

        The phase and time count from those at which the waveform best matches the truth's. That straightens the valley
        along which a fit has to move.
        """
        basis = self._basis(*x[: SPINS.stop])
        change = np.unwrap(np.angle(basis.carrier * self._carrier_bar)[::-1])[::-1]
        phase, time = x[[PHASE, TIME]] - self._to_shifts @ change
        theta, psi, longitude, latitude = x[ANGLES].tolist()
        sky_x, sky_y, sky_z = direction(longitude, latitude).tolist()
        azimuth = self._azimuth + (math.pi if math.sin(theta) < 0 else 0)  # past a pole
        geometry = Geometry((sky_x, sky_y, sky_z), psi, math.cos(theta), azimuth, float(time) * self._seconds)
        return basis.rows, ExtrinsicPoint(geometry, float(phase), float(x[DISTANCE]))

    def _tapered_harmonics(self, x: Array) -> tuple[Array, Vector]:
        rows, extrinsic = self._rows_and_extrinsic(x)
        harmonics = harmonics_at(self._segment.template_grid, rows, extrinsic)
        return harmonics * self._segment.tapers[:, None], extrinsic.geometry.sky

    def _harmonics(self, x: Array) -> Array:
        """Return what each co-precessing m' adds to the template, as [m' - 1, interferometer, frequency]."""
        return self._segment.windowed(*self._tapered_harmonics(x))


def _coordinates_of(source: Source) -> Array:
    geometry, _, log_distance = source.extrinsic
    q = source.binary.mass_ratio
    spins = np.array([source.binary.spin_1, source.binary.spin_2])
    sizes = np.linalg.norm(spins, axis=1, keepdims=True).clip(max=_LARGEST_SPIN)
    sky_x, sky_y, sky_z = source.sky
    x = np.zeros(COORDINATES)
    x[CHIRP] = math.log(source.total_mass * (q / (1 + q) ** 2) ** 0.6)
    x[RATIO] = min(math.log(q), HIGHEST_RATIO)
    x[SPINS] = (spins / np.sqrt(1 - sizes**2)).ravel()
    x[ANGLES] = math.acos(geometry.cosine), geometry.psi, math.atan2(sky_y, sky_x), math.asin(sky_z)
    x[DISTANCE] = log_distance
    return x


def _basis_at(frequencies: Array, *intrinsic: float) -> Basis:
    basis = basis_of(*_binary_at(np.array(intrinsic)), frequencies)
    if not np.isfinite(basis.rows).all():
        raise WaveformError("the waveform is not finite")
    return basis


def _binary_at(x: Array) -> tuple[Binary, float]:
    """Return the binary at these coordinates, and its redshifted total mass in solar masses."""
    q = math.exp(x[RATIO])
    unbounded = x[SPINS].reshape(2, 3)
    spins = unbounded / np.sqrt(1 + np.square(unbounded).sum(axis=1, keepdims=True))
    return Binary(q, *spins.tolist()), math.exp(x[CHIRP]) * (q / (1 + q) ** 2) ** -0.6
