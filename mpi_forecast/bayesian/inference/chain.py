"""A Markov chain through the posterior of one event.

The chain starts at the truth, which is itself an exact draw from that posterior, and so it needs no burn-in.
"""

import math
from typing import Literal

import numpy as np
from scipy.special import softmax

from mpi_forecast.arrays import Array
from mpi_forecast.errors import WaveformError
from mpi_forecast.strain.basis import basis_of
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.projection import Data, antenna_pattern
from mpi_forecast.strain.sources import Source
from mpi_forecast.waveforms.lal_units import Units

from .alignment import Aligner
from .extrinsic import ChainTarget, moved, state_at, sweep
from .intrinsic import EFFECTIVE, IN_PLANE, RATIO, FisherProposal, binary_at, masses_at, point_of, propose
from .likelihood import QUARTER_TURNS, inner_products, quarter_turn_terms, quarter_turned
from .prior import Prior

Unknown = Literal["all", "extrinsic", "sign", "none"]

_EXTRINSIC_MOVES = 20  # in a step; together they take half as long as its one move in masses and spins
# The prior on the time reaches this far to each side of the truth: the longer of a time in seconds and one in M.
_WINDOW_SECONDS = 0.1
_WINDOW_MASSES = 200
_OPEN_TURNS = {"none": 1, "sign": 2, "extrinsic": QUARTER_TURNS, "all": QUARTER_TURNS}  # how many a draw may take


class Chain:
    """A chain through the posterior of ``data``, in which only the ``unknown`` parameters move."""

    def __init__(
        self, observation: Observation, data: Data, prior: Prior, unknown: Unknown, rng: np.random.Generator
    ) -> None:
        truth = observation.truth
        power = observation.power
        self._target = ChainTarget(
            data,
            prior,
            snr=max(observation.snr, 1.0),
            frequency=float(power @ data.frequencies / power.sum()),
            window=max(_WINDOW_SECONDS, _WINDOW_MASSES * Units(truth.total_mass).seconds),
        )
        self._unknown = unknown
        self._rng = rng
        self._point = point_of(truth)
        self._rows = observation.basis.rows
        products = inner_products(data, self._rows, truth.extrinsic.geometry)
        self._state = state_at(self._target, masses_at(self._point), truth.extrinsic, products)
        if unknown == "all":
            self._proposal = FisherProposal.of(observation, data, prior)
            self._aligner = Aligner.of(observation)
            self._alignment = self._aligner(observation.basis)

    def step(self) -> None:
        """Make one move of the masses and spins, and a sweep of the extrinsic parameters, where those are unknown."""
        if self._unknown == "all":
            self._move_masses_and_spins()
        if self._unknown in ("all", "extrinsic"):
            masses = masses_at(self._point)
            self._state = sweep(self._target, masses, self._rows, self._state, _EXTRINSIC_MOVES, self._rng)

    @property
    def trace(self) -> list[float]:
        """The present values of the parameters that mix slowest, of those that can move and matter to the memory."""
        extrinsic = self._state.extrinsic
        values = [abs(extrinsic.geometry.cosine), extrinsic.log_distance]
        if self._unknown == "all":
            values += [self._point[RATIO], self._point[EFFECTIVE]]
            if not self._target.prior.spins.aligned:
                values.append(math.hypot(*self._point[IN_PLANE]))
        return values

    def draw(self, quantile: float) -> tuple[Source, float]:
        """Return the present source and its optimal SNR, in the quarter turn at a ``quantile`` of their probabilities.

        The turns are in order of the memory's sign, so evenly spread quantiles give each sign its due.
        """
        extrinsic = self._state.extrinsic
        geometry, phase, log_distance = extrinsic
        log_likelihoods, squares = quarter_turn_terms(self._state.products, phase, log_distance)
        log_likelihoods[_OPEN_TURNS[self._unknown] :] = -np.inf
        positive = antenna_pattern(self._target.data.tensors[0], geometry.sky, geometry.psi).real > 0
        order: Array = np.array([0, 2, 1, 3] if positive else [1, 3, 0, 2])
        cumulative = np.cumsum(softmax(log_likelihoods[order]))
        turns = int(order[np.searchsorted(cumulative, quantile * cumulative[-1], "right")])
        return Source.at(*binary_at(self._point), quarter_turned(extrinsic, turns)), math.sqrt(squares[turns])

    def _move_masses_and_spins(self) -> None:
        point, correction = propose(self._proposal, self._point, self._target.snr, self._rng)
        if not math.isfinite(correction):
            return
        try:
            basis = basis_of(*binary_at(point), self._target.data.frequencies)
        except WaveformError:  # outside the model
            return
        old = self._state
        alignment = self._aligner(basis)
        geometry = self._alignment.matching(old.extrinsic.geometry, alignment)
        new = moved(self._target, masses_at(point), basis.rows, geometry, old)
        if new.log_posterior + correction - old.log_posterior > -self._rng.exponential():
            self._state = new
            self._point = point
            self._rows = basis.rows
            self._alignment = alignment
