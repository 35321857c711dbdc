"""Metropolis moves at fixed masses and spins.

Every move keeps what the data measure best: the time in the loudest interferometer, and the amplitude of the modes
m' = 2 and their phase against the data. It does so by shifting the orbital phase and ln distance, which keeps volume.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled

from .likelihood import Data, delay, log_likelihood, products_of, response
from .prior import Prior, log_mass_prior
from .sources import Place, Vector, View

_WIDEST_STEP = 3.0


class Scene(NamedTuple):
    """What stays the same throughout a chain."""

    data: Data
    prior: Prior
    snr: float
    frequency: float  # Hz: the mean, weighted by SNR squared
    window: float  # seconds: the time's prior is flat within this of the truth


class Masses(NamedTuple):
    log_mass_1: float  # redshifted
    log_mass_ratio: float


class State(NamedTuple):
    place: Place
    products: Array  # see `products_of`
    log_posterior: float  # without the spins' prior


@compiled
def state_at(scene: Scene, masses: Masses, place: Place, products: Array) -> State:
    log_prior = log_mass_prior(scene.prior, masses.log_mass_1, masses.log_mass_ratio, place.log_distance)
    if abs(place.aspect.time) > scene.window:
        log_prior = -math.inf
    return State(place, products, log_prior + log_likelihood(products, place.phase, place.log_distance))


@compiled
def moved(scene: Scene, masses: Masses, rows: Array, view: View, old: State) -> State:
    """The state with this waveform and view that has the amplitude and phase of the ``old`` one."""
    products = products_of(scene.data, rows, view)
    phase = old.place.phase - cmath.phase(products[-1, 1] * old.products[-1, 1].conjugate()) / 2
    log_distance = old.place.log_distance + math.log(products[1, 1].real / old.products[1, 1].real) / 2
    return state_at(scene, masses, Place(view, phase, log_distance), products)


@compiled
def sweep(scene: Scene, masses: Masses, rows: Array, state: State, steps: int, rng: np.random.Generator) -> State:
    for _ in range(steps):
        view, log_jacobian = _proposal(scene, state.place.aspect, rng)
        if math.isfinite(log_jacobian):
            state = _chosen(state, moved(scene, masses, rows, view, state), log_jacobian, rng)
        # The two that those moves hold need no new inner products.
        size, old = _step_size(scene, rng) if rng.random() < 0.2 else 1 / scene.snr, state.place
        place = Place(old.aspect, old.phase + size * rng.normal() / 2, old.log_distance + size * rng.normal())
        state = _chosen(state, state_at(scene, masses, place, state.products), 0.0, rng)
    return state


@compiled
def _chosen(old: State, new: State, log_jacobian: float, rng: np.random.Generator) -> State:
    return new if new.log_posterior + log_jacobian - old.log_posterior > -rng.exponential() else old


@compiled
def _step_size(scene: Scene, rng: np.random.Generator) -> float:
    """Even in its logarithm, from what the data resolve to the whole range of an angle."""
    return _WIDEST_STEP * (0.5 / (_WIDEST_STEP * scene.snr)) ** rng.random()


@compiled
def _proposal(scene: Scene, old: View, rng: np.random.Generator) -> tuple[View, float]:
    """A new view, and ln of the factor by which the move changes the prior's volume."""
    sky, psi, cosine, azimuth, time = old
    choice, size, count = rng.random(), _step_size(scene, rng), len(scene.data.positions)
    if rng.random() < 0.25:
        azimuth += _step_size(scene, rng) * rng.normal()
    if choice < 0.08:
        return View(sky, psi, cosine, azimuth, time + size * rng.normal() / (2 * math.pi * scene.frequency)), 0.0
    if choice < 0.16:
        return View(sky, psi, cosine, azimuth + _step_size(scene, rng) * rng.normal(), time), 0.0
    if choice < 0.2:
        return View(sky, psi, -cosine, azimuth, time), 0.0
    if choice < 0.45 or count == 1:
        if rng.random() < 0.7:
            psi += size * rng.normal()
        if rng.random() < 0.7:
            cosine = abs((cosine + size * rng.normal() - 1) % 4 - 2) - 1  # reflected at -1 and 1
        if rng.random() < (0.5 if count == 1 else 0.2):
            sky = _turned(sky, rng.standard_normal(3), _step_size(scene, rng) * rng.normal())
        return View(sky, psi, cosine, azimuth, time), 0.0

    other = 1 if rng.random() < 0.7 else int(rng.integers(1, count))
    positions, change = scene.data.positions, 0j
    if choice < 0.7:
        sky = _turned(sky, positions[other], size * rng.normal())  # which keeps the delay between the two
    elif choice < 0.85:
        sky = _turned(sky, rng.standard_normal(3), size * rng.normal())
    elif choice < 0.89 and count > 2:
        sky = _reflected(sky, np.cross(positions[1], positions[rng.integers(2, count)]))  # which keeps two delays
    if choice > 0.89 or rng.random() < 0.3:
        change = _step_size(scene, rng) * complex(rng.normal(), rng.normal())
    return _keeping_ratio(scene, other, old, View(sky, psi, cosine, azimuth, time), change)


@compiled
def _keeping_ratio(scene: Scene, other: int, old: View, new: View, change: complex) -> tuple[View, float]:
    """Choose psi and the inclination so that, in the new sky, two interferometers see what they saw.

    Of a lone (2,2) mode, each sees u = F r + conj(F), up to a common factor, with F taken at psi = 0 and
    r = tan(theta/2)^4 exp(-4 i psi). The ratio of the two u, times exp(``change``), fixes the new r.
    """
    tensors, position = scene.data.tensors, scene.data.positions[other]
    state = ((1 - old.cosine) / (1 + old.cosine)) ** 2 * cmath.exp(-4j * old.psi)
    one, two = response(tensors[0], old.sky, 0.0), response(tensors[other], old.sky, 0.0)
    before = _log_density(one, two, state, old.cosine)
    lag = 2 * math.pi * scene.frequency * (delay(position, new.sky) - delay(position, old.sky))
    ratio = _quotient(two * state + two.conjugate(), one * state + one.conjugate()) * cmath.exp(change + 1j * lag)

    one, two = response(tensors[0], new.sky, 0.0), response(tensors[other], new.sky, 0.0)
    state = _quotient(two.conjugate() - ratio * one.conjugate(), ratio * one - two)
    cosine = 2 / (1 + math.sqrt(abs(state))) - 1
    view = View(new.sky, -cmath.phase(state) / 4, cosine, new.azimuth, new.time)
    return view, _log_density(one, two, state, cosine) - before + 2 * change.real


@compiled
def _log_density(one: complex, two: complex, state: complex, cosine: float) -> float:
    """Of the ratio of `_keeping_ratio` in the complex plane, if the orientation is isotropic."""
    slope = (two * one.conjugate()).imag / abs(one * state + one.conjugate()) ** 2
    return math.log((1 - cosine**2) / (abs(state) * slope) ** 2)


@compiled
def _quotient(numerator: complex, denominator: complex) -> complex:
    """NaN, and no exception, if the denominator is 0."""
    return numerator * denominator.conjugate() * (1 / abs(denominator) ** 2)


@compiled
def _turned(vector: Vector, axis: Array, angle: float) -> Vector:
    """By Rodrigues's formula. An axis of length 0, between two interferometers at one site, stands for z."""
    length = math.sqrt(axis[0] ** 2 + axis[1] ** 2 + axis[2] ** 2)
    a, b, c = (axis[0] / length, axis[1] / length, axis[2] / length) if length > 0 else (0.0, 0.0, 1.0)
    (x, y, z), cos, sin = vector, math.cos(angle), math.sin(angle)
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
