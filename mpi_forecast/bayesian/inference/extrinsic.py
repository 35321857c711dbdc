"""Metropolis moves of the extrinsic parameters, at fixed masses and spins.

A move of the sky or the orientation keeps what the data measure best: the time in the loudest interferometer, and the
amplitude of the modes m' = 2 and their phase against the data. It does so by shifting the orbital phase and
ln distance, which has the Jacobian 1.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled
from mpi_forecast.detectors.geometry import Vector
from mpi_forecast.strain.projection import Data, antenna_pattern, delay
from mpi_forecast.strain.sources import ExtrinsicPoint, Geometry

from .likelihood import inner_products, log_likelihood
from .prior import Prior, log_mass_prior

_WIDEST_STEP = 3.0  # radians


class _Moves(NamedTuple):
    """The kinds of move, with cumulative chances. A uniform draw picks the first whose number lies above it."""

    time: float = 0.08
    azimuth: float = 0.16
    flip: float = 0.2  # of the inclination, from theta to pi - theta
    orientation: float = 0.45  # a lone interferometer takes this in the place of all that follow
    sky_ring: float = 0.7  # about the line between two interferometers, which keeps the delay between them
    sky_step: float = 0.85
    sky_reflection: float = 0.89  # in the plane of three interferometers, which keeps two delays
    # Above that, the sky stays, and the ratio of two interferometers' signals changes.


class _Chances(NamedTuple):
    """The chances of further choices within a move, each of which has a draw of its own."""

    azimuth_too: float = 0.25  # in any move
    psi: float = 0.7  # this and the next three are for a move of the orientation
    inclination: float = 0.7
    sky_too: float = 0.2
    sky_too_if_alone: float = 0.5  # with one interferometer
    second_loudest: float = 0.7  # as the loudest one's partner in a move of the sky; else any other is drawn
    ratio_too: float = 0.3  # in a move of the sky
    any_step_size: float = 0.2  # for the phase and the distance; else the size is 1 / SNR


_UP_TO = _Moves()
_CHANCE = _Chances()


class ChainTarget(NamedTuple):
    """The posterior that a chain samples, and the scales of its steps."""

    data: Data
    prior: Prior
    snr: float  # the true signal's, but at least 1
    frequency: float  # the true signal's mean in Hz, weighted by SNR squared
    window: float  # the prior on the time is flat within so many seconds of the truth, and 0 beyond


class LogMasses(NamedTuple):
    """The masses as the prior takes them."""

    log_mass_1: float  # ln of the redshifted mass in solar masses
    log_mass_ratio: float


class State(NamedTuple):
    """A chain's extrinsic parameters, with what has been computed for them."""

    extrinsic: ExtrinsicPoint
    products: Array  # see `inner_products`
    log_posterior: float  # without the spins' prior


@compiled
def state_at(target: ChainTarget, masses: LogMasses, extrinsic: ExtrinsicPoint, products: Array) -> State:
    """Return the state at a point, given the `inner_products` of its geometry."""
    log_prior = log_mass_prior(target.prior, masses.log_mass_1, masses.log_mass_ratio, extrinsic.log_distance)
    if abs(extrinsic.geometry.time) > target.window:
        log_prior = -math.inf
    return State(extrinsic, products, log_prior + log_likelihood(products, extrinsic.phase, extrinsic.log_distance))


@compiled
def moved(target: ChainTarget, masses: LogMasses, rows: Array, geometry: Geometry, old: State) -> State:
    """Return the state with this waveform and geometry whose modes m' = 2 have the ``old`` amplitude and phase."""
    products = inner_products(target.data, rows, geometry)
    phase = old.extrinsic.phase - cmath.phase(products[-1, 1] * old.products[-1, 1].conjugate()) / 2
    log_distance = old.extrinsic.log_distance + math.log(products[1, 1].real / old.products[1, 1].real) / 2
    return state_at(target, masses, ExtrinsicPoint(geometry, phase, log_distance), products)


@compiled
def sweep(
    target: ChainTarget, masses: LogMasses, rows: Array, state: State, steps: int, rng: np.random.Generator
) -> State:
    """Return the state after so many ``steps``, each a move of the geometry and one of the phase and distance."""
    for _ in range(steps):
        geometry, log_jacobian = _proposal(target, state.extrinsic.geometry, rng)
        if math.isfinite(log_jacobian):
            state = _metropolis(state, moved(target, masses, rows, geometry, state), log_jacobian, rng)
        # A move of the phase and the distance needs no new inner products.
        size = _step_size(target, rng) if rng.random() < _CHANCE.any_step_size else 1 / target.snr
        phase = state.extrinsic.phase + size * rng.normal() / 2
        log_distance = state.extrinsic.log_distance + size * rng.normal()
        extrinsic = ExtrinsicPoint(state.extrinsic.geometry, phase, log_distance)
        state = _metropolis(state, state_at(target, masses, extrinsic, state.products), 0.0, rng)
    return state


@compiled
def _metropolis(old: State, new: State, log_jacobian: float, rng: np.random.Generator) -> State:
    return new if new.log_posterior + log_jacobian - old.log_posterior > -rng.exponential() else old


@compiled
def _step_size(target: ChainTarget, rng: np.random.Generator) -> float:
    """Draw a size that is uniform in its logarithm, from what the data resolve, 0.5 / SNR, to `_WIDEST_STEP`."""
    return _WIDEST_STEP * (0.5 / (_WIDEST_STEP * target.snr)) ** rng.random()


@compiled
def _proposal(target: ChainTarget, old: Geometry, rng: np.random.Generator) -> tuple[Geometry, float]:
    """Return a new geometry, and ln of the factor by which the move changes the prior's volume."""
    sky, psi, cosine, azimuth, time = old
    positions = target.data.positions
    count = len(positions)
    move = rng.random()
    size = _step_size(target, rng)
    if rng.random() < _CHANCE.azimuth_too:
        azimuth += _step_size(target, rng) * rng.normal()

    if move < _UP_TO.time:
        time += size * rng.normal() / (2 * math.pi * target.frequency)
    elif move < _UP_TO.azimuth:
        azimuth += _step_size(target, rng) * rng.normal()
    elif move < _UP_TO.flip:
        cosine = -cosine
    elif move < _UP_TO.orientation or count == 1:
        if rng.random() < _CHANCE.psi:
            psi += size * rng.normal()
        if rng.random() < _CHANCE.inclination:
            cosine = abs((cosine + size * rng.normal() - 1) % 4 - 2) - 1  # reflected at -1 and 1
        if rng.random() < (_CHANCE.sky_too_if_alone if count == 1 else _CHANCE.sky_too):
            sky = _turned(sky, rng.standard_normal(3), _step_size(target, rng) * rng.normal())
    else:
        other = 1 if rng.random() < _CHANCE.second_loudest else int(rng.integers(1, count))
        if move < _UP_TO.sky_ring:
            sky = _turned(sky, positions[other], size * rng.normal())
        elif move < _UP_TO.sky_step:
            sky = _turned(sky, rng.standard_normal(3), size * rng.normal())
        elif move < _UP_TO.sky_reflection and count > 2:
            sky = _reflected(sky, np.cross(positions[1], positions[rng.integers(2, count)]))
        change = 0j
        if move > _UP_TO.sky_reflection or rng.random() < _CHANCE.ratio_too:
            change = _step_size(target, rng) * complex(rng.normal(), rng.normal())
        return _keeping_ratio(target, other, old, Geometry(sky, psi, cosine, azimuth, time), change)
    return Geometry(sky, psi, cosine, azimuth, time), 0.0


@compiled
def _keeping_ratio(
    target: ChainTarget, other: int, old: Geometry, new: Geometry, change: complex
) -> tuple[Geometry, float]:
    """Choose psi and the inclination so that, from the new sky, the loudest and the ``other`` signal keep their ratio.

    Of a lone (2,2) mode, an interferometer sees u = F r + conj(F), up to a common factor, with F taken at psi = 0 and
    r = tan(theta/2)^4 exp(-4 i psi). The ratio of the two u, times exp(``change``), fixes the new r. The geometry
    comes back with ln of the move's Jacobian.
    """
    tensors = target.data.tensors
    position = target.data.positions[other]
    r = ((1 - old.cosine) / (1 + old.cosine)) ** 2 * cmath.exp(-4j * old.psi)
    one, two = antenna_pattern(tensors[0], old.sky, 0.0), antenna_pattern(tensors[other], old.sky, 0.0)
    before = _log_density(one, two, r, old.cosine)
    lag = 2 * math.pi * target.frequency * (delay(position, new.sky) - delay(position, old.sky))
    ratio = _quotient(two * r + two.conjugate(), one * r + one.conjugate()) * cmath.exp(change + 1j * lag)

    one, two = antenna_pattern(tensors[0], new.sky, 0.0), antenna_pattern(tensors[other], new.sky, 0.0)
    r = _quotient(two.conjugate() - ratio * one.conjugate(), ratio * one - two)
    cosine = 2 / (1 + math.sqrt(abs(r))) - 1
    geometry = Geometry(new.sky, -cmath.phase(r) / 4, cosine, new.azimuth, new.time)
    return geometry, _log_density(one, two, r, cosine) - before + 2 * change.real


@compiled
def _log_density(one: complex, two: complex, r: complex, cosine: float) -> float:
    """Return ln of the density of `_keeping_ratio`'s complex ratio for an isotropic orientation, up to a constant."""
    slope = (two * one.conjugate()).imag / abs(one * r + one.conjugate()) ** 2
    return math.log((1 - cosine**2) / (abs(r) * slope) ** 2)


@compiled
def _quotient(numerator: complex, denominator: complex) -> complex:
    """Divide, with NaN and no exception if the denominator is 0."""
    return numerator * denominator.conjugate() * (1 / abs(denominator) ** 2)


@compiled
def _turned(vector: Vector, axis: Array, angle: float) -> Vector:
    """Turn a vector by Rodrigues's formula. An axis of length 0, as between interferometers at one site, means z."""
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2)
    a, b, c = (axis[0] / length, axis[1] / length, axis[2] / length) if length > 0 else (0.0, 0.0, 1.0)
    x, y, z = vector
    cos, sin = math.cos(angle), math.sin(angle)
    along = (a * x + b * y + c * z) * (1 - cos)
    return (
        x * cos + (b * z - c * y) * sin + a * along,
        y * cos + (c * x - a * z) * sin + b * along,
        z * cos + (a * y - b * x) * sin + c * along,
    )


@compiled
def _reflected(vector: Vector, normal: Array) -> Vector:
    x, y, z = _turned(vector, normal, math.pi)
    return -x, -y, -z
