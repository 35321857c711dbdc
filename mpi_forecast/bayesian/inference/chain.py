"""A Markov chain through the posterior of one event.

It starts at the truth, which is itself an exact draw from that posterior, and so it needs no burn-in.
"""

import math
from typing import Literal

import numpy as np
from scipy.special import softmax

from mpi_forecast.arrays import Array
from mpi_forecast.errors import WaveformError
from mpi_forecast.waveforms.lal_units import Units

from .alignment import Compass
from .basis import basis_of
from .extrinsic import Scene, moved, state_at, sweep
from .intrinsic import EFFECTIVE, IN_PLANE, RATIO, Surrogate, binary_at, masses_at, point_of, propose
from .likelihood import IMAGES, Data, image, image_terms, products_of, response
from .observation import Observation
from .prior import Prior
from .sources import Source

Unknown = Literal["all", "extrinsic", "sign", "none"]

_EXTRINSIC_MOVES = 20  # in a step; together they take half as long as its one move in masses and spins
_WINDOW_SECONDS, _WINDOW_MASSES = 0.1, 200


class Chain:
    def __init__(
        self, observation: Observation, data: Data, prior: Prior, unknown: Unknown, rng: np.random.Generator
    ) -> None:
        truth, power = observation.truth, observation.power
        window = max(_WINDOW_SECONDS, _WINDOW_MASSES * Units(truth.total_mass).seconds)
        self._scene = Scene(
            data, prior, max(observation.snr, 1.0), float(power @ data.frequencies / power.sum()), window
        )
        self._unknown, self._rng = unknown, rng
        self._point, self._rows = point_of(truth), observation.basis.rows
        products = products_of(data, self._rows, truth.place.aspect)
        self._state = state_at(self._scene, masses_at(self._point), truth.place, products)
        if unknown == "all":
            self._surrogate, self._compass = Surrogate.of(observation, data, prior), Compass.of(observation)
            self._bearing = self._compass(observation.basis)

    def step(self) -> None:
        if self._unknown == "all":
            self._move_masses_and_spins()
        if self._unknown in ("all", "extrinsic"):
            masses = masses_at(self._point)
            self._state = sweep(self._scene, masses, self._rows, self._state, _EXTRINSIC_MOVES, self._rng)

    @property
    def trace(self) -> tuple[float, ...]:
        """The parameters that mix slowest, of those that are unknown and matter to the memory."""
        place, point = self._state.place, self._point
        values = abs(place.aspect.cosine), place.log_distance
        if self._unknown != "all":
            return values
        in_plane = () if self._scene.prior.spins.aligned else (math.hypot(*point[IN_PLANE]),)
        return *values, point[RATIO], point[EFFECTIVE], *in_plane

    def draw(self, quantile: float) -> tuple[Source, float]:
        """The image at a ``quantile`` of their probabilities, with its optimal SNR.

        They are in order of the memory's sign, so evenly spread quantiles give each sign its due.
        """
        place = self._state.place
        ratios, squares = image_terms(self._state.products, place.phase, place.log_distance)
        ratios[{"none": 1, "sign": 2}.get(self._unknown, IMAGES) :] = -np.inf
        positive = response(self._scene.data.tensors[0], place.aspect.sky, place.aspect.psi).real > 0
        order: Array = np.array([0, 2, 1, 3] if positive else [1, 3, 0, 2])
        cumulative = np.cumsum(softmax(ratios[order]))
        index = int(order[np.searchsorted(cumulative, quantile * cumulative[-1], "right")])
        return Source.at(*binary_at(self._point), image(place, index)), math.sqrt(squares[index])

    def _move_masses_and_spins(self) -> None:
        point, correction = propose(self._surrogate, self._point, self._scene.snr, self._rng)
        if not math.isfinite(correction):
            return
        try:
            basis = basis_of(*binary_at(point), self._scene.data.frequencies)
        except WaveformError:  # outside the model
            return
        bearing, old = self._compass(basis), self._state
        view = self._bearing.carried(old.place.aspect, bearing)
        new = moved(self._scene, masses_at(point), basis.rows, view, old)
        if new.log_posterior + correction - old.log_posterior > -self._rng.exponential():
            self._state, self._point, self._rows, self._bearing = new, point, basis.rows, bearing
