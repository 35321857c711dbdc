"""How a wave enters the whitened data of each interferometer: its antenna pattern, its delay and the noise."""

import math
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.compiled import compiled
from mpi_forecast.detectors.geometry import Vector, complex_antenna_pattern
from mpi_forecast.waveforms.modes import ELL_MAX

from .basis import seen_from
from .instruments import Interferometer
from .sources import ExtrinsicPoint, Geometry


class Data(NamedTuple):
    """The data of the interferometers that were up, the loudest first. A signal times ``gains`` is whitened."""

    frequencies: Array  # Hz
    gains: Array  # [interferometer, frequency]: the root of the integral of 4 / S over each frequency's bin
    strain: Array  # [interferometer, real and imaginary part, frequency]: whitened, so each part has unit variance
    tensors: Array  # [interferometer, 3, 3]
    positions: Array  # [interferometer, 3]: light-seconds from the first interferometer


def blank_data(members: list[Interferometer], edges: Array) -> Data:
    """Return data with no strain, in the bins between ``edges``, which are in Hz."""
    return Data(
        frequencies=np.sqrt(edges[1:] * edges[:-1]),
        gains=np.sqrt([4 * member.curve.integrals(edges)[0] for member in members]),
        strain=np.zeros((len(members), 2, len(edges) - 1)),
        tensors=np.array([member.tensor for member in members]),
        positions=np.array([member.position - members[0].position for member in members]),
    )


antenna_pattern = compiled(complex_antenna_pattern)


@compiled
def delay(position: Array, sky: Vector) -> float:
    """Return how many seconds later a wave from ``sky`` reaches ``position``, in light-seconds, than the origin."""
    return -(position[0] * sky[0] + position[1] * sky[1] + position[2] * sky[2])


@compiled
def bare_harmonics(data: Data, rows: Array, geometry: Geometry) -> Array:
    """Return what each m' adds to the whitened signal at 1 Mpc, with no orbital phase and no delay.

    The signal is (F H(f) + conj(F) conj(H(-f))) / 2, with F = F+ + i Fx and the H of `basis`. The axes are
    [m' - 1, real and imaginary part, interferometer, frequency].
    """
    seen = seen_from(rows, geometry.cosine, geometry.azimuth)
    count, size = data.gains.shape
    harmonics = np.empty((ELL_MAX, 2, count, size))
    for k in range(count):
        half = antenna_pattern(data.tensors[k], geometry.sky, geometry.psi) / 2
        gains = data.gains[k]
        for prime in range(ELL_MAX):
            one, two = seen[prime, 0], seen[prime, 1]
            real, imag = harmonics[prime, 0, k], harmonics[prime, 1, k]
            for n in range(size):
                real[n] = gains[n] * (half.real * (one[0, n] + two[0, n]) - half.imag * (one[1, n] - two[1, n]))
            for n in range(size):
                imag[n] = gains[n] * (half.real * (one[1, n] + two[1, n]) + half.imag * (one[0, n] - two[0, n]))
    return harmonics


def harmonics_at(data: Data, rows: Array, extrinsic: ExtrinsicPoint) -> Array:
    """Return what each m' adds to the whitened signal, as [m' - 1, interferometer, frequency]."""
    geometry, phase, log_distance = extrinsic
    parts = bare_harmonics(data, rows, geometry)
    phasors = np.exp(1j * np.arange(1, ELL_MAX + 1) * phase)
    signal = (parts[:, 0] + 1j * parts[:, 1]) * phasors[:, None, None] * math.exp(-log_distance)
    return signal * arrivals(data, geometry.sky, geometry.time)


def arrivals(data: Data, sky: Vector, time: float) -> Array:
    """Return exp(-2 pi i f t) as [interferometer, frequency], where t is the time of arrival at each."""
    times = [time + delay(position, sky) for position in data.positions]
    return np.exp(-2j * np.pi * np.outer(times, data.frequencies))
