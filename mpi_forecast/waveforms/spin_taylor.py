"""The precession of IMRPhenomXPNR's early inspiral, from the orbit-averaged post-Newtonian equations (SpinTaylorT4).

LAL samples these equations evenly in time, so its cost grows as f^(-8/3): half a minute from 5 Hz at six solar masses.
Here the same integrator takes one octave at a time, with a step to match. LAL's tuned angles are asked for only where
they are cheap, and their small difference from the integrated ones is interpolated.

Frequencies are M f of the (2,2) mode, angles are in radians, and angular momenta are in units of M^2.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import lalsimulation
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary

from .inspiral import FREQUENCIES, JFrame, Precession, azimuth_of_j, tilt_of_j, tuned_angles, tuned_precession
from .lal_units import STELLAR

# Values of LAL's PhenomXPrecVersion.
_SPIN_TAYLOR = 330
_MSA = 223
_POST_NEWTONIAN = 102
_LEAST_IN_PLANE_SPIN = 1e-6  # below which LAL does not integrate

_TUNED_FROM = 1e-3  # there the tuning changes beta by about 2%, and less the lower the frequency
_TUNING_STEP = 2**-5  # in Hz at `STELLAR`: with any but a power of two, rounding can make LAL fail
_HIGHEST = 0.014  # the late waveform has taken over by then
_SAMPLES_AN_OCTAVE = 4000
_EARLIER_START = 0.98  # as a fraction of the reference frequency
_AVERAGING_ANGLE = 200  # once L turns this far round J in an octave, only the mean opening angle matters

# The rows of LAL's output. All but the first two are also its initial state.
_VELOCITY, _STATE = 0, slice(2, 14)
_SPIN_1, _SPIN_2, _DIRECTION = slice(2, 5), slice(5, 8), slice(8, 11)


def is_integrated(binary: Binary) -> bool:
    """Return whether LAL integrates this binary's precession.

    It does not if the reference frequency lies past the end of the post-Newtonian inspiral, as M f = 0.03 does for
    spins against the orbit. It then takes the angles of IMRPhenomXO4a, and tells its caller nothing.
    """
    if math.hypot(*binary.spin_1[:2], *binary.spin_2[:2]) < _LEAST_IN_PLANE_SPIN:
        return False
    return not np.array_equal(_tuned_on_grid(binary, _SPIN_TAYLOR)[1], _tuned_on_grid(binary, _MSA)[1])


def spin_taylor_precession(binary: Binary, frame: JFrame) -> Precession:
    """Return XPNR's precession, given the frame of J that its late waveform has."""
    if not is_integrated(binary):
        return tuned_precession(binary, frame)

    grid, tuned = _tuned_on_grid(binary, _SPIN_TAYLOR)
    orbit = _Orbit.of(binary)
    # LAL measures the angles from the J of the reference frequency, and then puts their pole on the z of ``frame``.
    untuned_frame = JFrame(azimuth_of_j(binary), tilt_of_j(binary, _POST_NEWTONIAN))
    alpha, beta = _angles(untuned_frame, orbit.directions)
    known = (grid >= orbit.frequencies[0]) & (grid <= _HIGHEST)
    grid = grid[known]
    alpha_shift = np.unwrap(tuned[0, known] - np.interp(grid, orbit.frequencies, alpha))
    beta_shift = tuned[1, known] - np.interp(grid, orbit.frequencies, beta)
    alpha += np.interp(orbit.frequencies, grid, alpha_shift)
    beta += np.interp(orbit.frequencies, np.append(0, grid), np.append(0, beta_shift))

    # J drifts as the binary radiates. SNRs average over alpha, so it has to be measured round the J of early times.
    j_alpha, j_beta = _angles(untuned_frame, orbit.earliest.first_j[None])
    ((x, y, z),) = _directions(frame, j_alpha + alpha_shift[0], j_beta)
    early_frame = JFrame(math.atan2(y, x), math.atan2(math.hypot(x, y), z))
    return Precession(early_frame, *orbit.extended(*_angles(early_frame, _directions(frame, alpha, beta))))


@lru_cache(maxsize=2)
def _tuned_on_grid(binary: Binary, version: int) -> tuple[Array, Array]:
    """Return an even grid of frequencies, and LAL's tuned [alpha or beta, frequency] there, in the `JFrame`."""
    reference = binary.reference_frequency / STELLAR.seconds
    # LAL fails if the reference frequency lies near an end.
    low = min(0.9 * reference, _TUNED_FROM / STELLAR.seconds)
    high = max(1.1 * reference, _HIGHEST / STELLAR.seconds)
    hertz, alpha, beta = tuned_angles(binary, _TUNING_STEP, low, high, version)
    offset = math.pi / 2 - CubicSpline(hertz, alpha)(reference)
    return hertz * STELLAR.seconds, np.array([alpha + offset, beta])


def _angles(frame: JFrame, directions: Array) -> tuple[Array, Array]:
    """Return the unwrapped azimuth and the polar angle in ``frame`` of source-frame vectors [sample, axis]."""
    x, y, z = Rotation.from_euler("ZYZ", frame.to_source).apply(directions, inverse=True).T
    return np.unwrap(np.arctan2(y, x)), np.arctan2(np.hypot(x, y), z)


def _directions(frame: JFrame, alpha: Array, beta: Array) -> Array:
    """Return the source-frame unit vectors [sample, axis] that have these angles in ``frame``."""
    vectors = np.transpose([np.sin(beta) * np.cos(alpha), np.sin(beta) * np.sin(alpha), np.cos(beta)])
    return Rotation.from_euler("ZYZ", frame.to_source).apply(vectors)


@dataclass(frozen=True)
class _Octave:
    """The solution over one octave, as LAL's [row, sample], from the lowest frequency up."""

    binary: Binary
    rows: Array

    @property
    def frequencies(self) -> Array:
        return self.rows[_VELOCITY] ** 3 / math.pi

    @property
    def spin(self) -> Array:
        """S = m1^2 spin_1 + m2^2 spin_2, as [axis, sample]."""
        q = self.binary.mass_ratio
        return (self.rows[_SPIN_1] + q**2 * self.rows[_SPIN_2]) / (1 + q) ** 2

    @property
    def first_j(self) -> Array:
        """J = L + S at the first sample."""
        return _orbital_momentum(self.binary, self.frequencies[0]) * self.rows[_DIRECTION, 0] + self.spin[:, 0]

    @property
    def turned(self) -> float:
        """The angle by which L goes round J, to leading order: the integral of (2 + 3 q / 2) |J| v^6 over time."""
        rates = (2 + 1.5 * self.binary.mass_ratio) * np.linalg.norm(self.first_j) * self.rows[_VELOCITY] ** 6
        return float(-np.trapezoid(rates, _newtonian_time(self.binary, self.frequencies)))

    def next(self, factor: float) -> "_Octave":
        """Return the solution next to this one, over which the frequency changes by ``factor``, from 1/2 to 2."""
        end = 0 if factor < 1 else -1
        start = self.frequencies[end]
        duration = abs(_newtonian_time(self.binary, factor * start) - _newtonian_time(self.binary, start))
        series = lalsimulation.SimInspiralSpinTaylorPNEvolveOrbit(
            duration / _SAMPLES_AN_OCTAVE * STELLAR.seconds,
            *STELLAR.bodies(self.binary)[:2],
            start / STELLAR.seconds,
            factor * start / STELLAR.seconds,
            *self.rows[_STATE, end],
            *(0.0, 0.0, 1.0, 1.0),  # the tidal and quadrupole parameters of black holes
            *(-1, -1, -1),  # all known orders in spin, tides and phase
            0,  # no spin corrections to L
            lalsimulation.SpinTaylorT4,
        )
        octave = replace(self, rows=np.array([each.data.data for each in series]))
        if not math.isclose(octave.frequencies[end], factor * start, rel_tol=0.05):
            raise ValueError(f"its precession cannot be integrated past M f = {octave.frequencies[end]:.3g}")
        return octave


@dataclass(frozen=True)
class _Orbit:
    """The solution from where the precession is fast up to the late waveform, in the source frame."""

    frequencies: Array
    directions: Array  # [sample, axis]: of L
    earliest: _Octave

    @classmethod
    def of(cls, binary: Binary) -> "_Orbit":
        """Integrate from the reference frequency or, if the inspiral ends right there, from just below it.

        XPNR's own inspiral ends a little later than this one. The tuned angles make up for the shifted start.
        """
        try:
            return cls._starting_at(binary, binary.reference_frequency)
        except ValueError:
            return cls._starting_at(binary, _EARLIER_START * binary.reference_frequency)

    @classmethod
    def _starting_at(cls, binary: Binary, start: float) -> "_Orbit":
        velocity = (math.pi * start) ** (1 / 3)
        state = [velocity, 0, *binary.spin_1, *binary.spin_2, *(0, 0, 1), *(1, 0, 0)]
        octaves = [_Octave(binary, np.array(state)[:, None])]
        while (frequency := octaves[-1].frequencies[-1]) < _HIGHEST:
            octaves.append(octaves[-1].next(min(2, 1.1 * _HIGHEST / frequency)))
        while octaves[0].turned < _AVERAGING_ANGLE or octaves[0].frequencies[0] > _TUNED_FROM:
            octaves.insert(0, octaves[0].next(1 / 2))
        frequencies = np.concatenate([octave.frequencies[:-1] for octave in octaves])  # neighbours overlap by one
        return cls(frequencies, np.hstack([octave.rows[_DIRECTION, :-1] for octave in octaves]).T, octaves[0])

    def extended(self, alpha: Array, beta: Array) -> tuple[Array, Array]:
        """Return angles that are given at this orbit's samples, at all `FREQUENCIES`.

        Before the first sample, alpha goes as 1 / f, and tan(beta) = S_perp / (L + S_parallel). The parts of S across
        and along L are their means over the earliest octave.
        """
        spin = self.earliest.spin
        along = (spin * self.earliest.rows[_DIRECTION]).sum(axis=0)
        across = math.sqrt(abs(np.mean((spin**2).sum(axis=0) - along**2)))
        early_beta = np.arctan2(across, _orbital_momentum(self.earliest.binary, FREQUENCIES) + along.mean())
        early_alpha = alpha[0] - 2 * self.earliest.turned * (self.frequencies[0] / FREQUENCIES - 1)
        early = self.frequencies[0] > FREQUENCIES
        return (
            np.where(early, early_alpha, np.interp(FREQUENCIES, self.frequencies, alpha)),
            np.where(early, early_beta, np.interp(FREQUENCIES, self.frequencies, beta)),
        )


def _symmetric_mass_ratio(binary: Binary) -> float:
    return binary.mass_ratio / (1 + binary.mass_ratio) ** 2


def _orbital_momentum(binary: Binary, frequency: Array) -> Array:
    """Return |L| = (eta / v) (1 + (3/2 + eta/6) v^2), to first post-Newtonian order in v = (pi M f)^(1/3)."""
    eta = _symmetric_mass_ratio(binary)
    velocity = (np.pi * frequency) ** (1 / 3)
    return eta / velocity * (1 + (3 / 2 + eta / 6) * velocity**2)


def _newtonian_time(binary: Binary, frequency: Array) -> Array:
    """Return the time to the merger in M, to leading order: 5 / (256 eta) (pi M f)^(-8/3)."""
    return 5 / (256 * _symmetric_mass_ratio(binary)) * (np.pi * frequency) ** (-8 / 3)
