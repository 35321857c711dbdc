"""Proposals for masses and spins.

Each costs a call to LAL, so it is found by a short chain of its own through a *surrogate* posterior: the spins' prior,
times a Gaussian likelihood from the Fisher matrix of the dominant mode. Dividing the surrogate out again in the
acceptance ratio keeps the true posterior (J. S. Liu's surrogate transitions).
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.compiled import compiled

from .basis import basis_of
from .extrinsic import Masses
from .likelihood import Data
from .observation import Observation
from .prior import Prior, SpinPrior, log_spin_prior
from .sources import Source

# A point's coordinates: ln of the redshifted chirp mass, the effective spin, ln q, the difference of the spins' z,
# x and y of the total spin S / m1^2, which drives the precession, and those of the second spin. Volume in them is
# volume in ln m1, ln q and the spins' components.
CHIRP, EFFECTIVE, RATIO, DIFFERENCE, IN_PLANE = 0, 1, 2, 3, slice(4, 6)
_STIFF = 2  # the first two follow the others along the curved ridge of the likelihood
# Coordinates that move together; the chance of that; and whether the surrogate knows how far they can go. It knows
# nothing of higher modes and precession, which a loud event measures well, so other steps come in all sizes.
_ALIGNED_MOVES = (((0, 1), 0.15, True), ((0, 1, 2, 3), 0.85, False))
_PRECESSING_MOVES = (
    ((0, 1), 0.05, True),
    ((0, 1, 2, 3), 0.2, False),
    ((0, 1, 4, 5), 0.3, False),
    ((0, 1, 3, 6, 7), 0.2, False),
    ((0, 1, 2, 3, 4, 5, 6, 7), 0.25, False),
)
_MASS_WIDTH = 0.3  # roughly that of any population, in ln chirp mass and ln q
_STENCIL = np.array([1e-6, *[0.01] * 7])
_LARGEST_CENTRE_SPIN = 0.95
_TRUST = 0.7  # the power of the Gaussian likelihood: below 1, so that the surrogate is the wider
_SURROGATE_STEPS = 40
_NARROWEST, _WIDEST = 1.5, 0.4  # sizes of its steps, the first times the SNR: those that mixed fastest


def point_of(source: Source) -> Array:
    q, one, two = source.binary.mass_ratio, source.binary.spin_1, source.binary.spin_2
    chirp = source.total_mass * (q / (1 + q) ** 2) ** 0.6
    aligned = (one[2] + q * two[2]) / (1 + q), math.log(q), one[2] - two[2]
    return np.array([math.log(chirp), *aligned, one[0] + q**2 * two[0], one[1] + q**2 * two[1], *two[:2]])


def binary_at(point: Array) -> tuple[Binary, float]:
    """With its total mass."""
    q = math.exp(point[RATIO])
    return Binary(q, *spins_at(point).tolist()), math.exp(point[CHIRP]) * (q / (1 + q) ** 2) ** -0.6


def masses_at(point: Array) -> Masses:
    log_q = float(point[RATIO])
    return Masses(float(point[CHIRP]) + 0.2 * math.log1p(math.exp(log_q)) - 0.6 * log_q, log_q)


@compiled
def spins_at(point: Array) -> Array:
    spins, q = np.empty((2, 3)), math.exp(point[RATIO])
    spins[1, 0], spins[1, 1], spins[1, 2] = point[6], point[7], point[EFFECTIVE] - point[DIFFERENCE] / (1 + q)
    spins[0, 0], spins[0, 1] = point[4] - q**2 * point[6], point[5] - q**2 * point[7]
    spins[0, 2] = spins[1, 2] + point[DIFFERENCE]
    return spins


class Surrogate(NamedTuple):
    """In coordinates that are straightened: the stiff ones less ``bend`` x (point - ``centre``)^2."""

    centre: Array
    bend: Array  # [stiff coordinate, coordinate]
    start: Array  # the truth, straightened
    gradient: Array  # of ln L there
    fisher: Array
    steps: Array  # [move, coordinate, coordinate]: from unit normal numbers to a step
    chances: Array  # [move], cumulative
    trusted: Array  # [move]
    pairing: float
    spins: SpinPrior

    @classmethod
    def of(cls, observation: Observation, data: Data, prior: Prior) -> Self:
        truth, free = point_of(observation.truth), 4 if prior.spins.aligned else 8
        centre = truth.copy()
        centre[RATIO] = min(truth[RATIO], -_STENCIL[RATIO])
        largest = np.linalg.norm(spins_at(centre), axis=1).max()
        centre[[EFFECTIVE, *range(DIFFERENCE, 8)]] *= min(1, _LARGEST_CENTRE_SPIN / (largest + 1e-9))
        slopes, curvatures = _derivatives(observation, centre, free)

        along, across = prior.spins.widths
        precision = np.diag(
            1 / np.array([_MASS_WIDTH, along, _MASS_WIDTH, 2 * along, 1.3 * across, 1.3 * across, across, across]) ** 2
        )
        fisher = _TRUST * (slopes.conj() @ slopes.T).real
        stiffness = (fisher + precision)[:_STIFF, :_STIFF]
        bend = -np.linalg.solve(stiffness, _TRUST * (slopes[:_STIFF].conj() @ curvatures.T).real) / 2
        bend[:, :_STIFF] = 0

        noise = data.strain - observation.quiet.strain
        pull = (observation.harmonics[1].conj() * (noise[:, 0] + 1j * noise[:, 1])).sum(0)
        gradient = _TRUST * (slopes.conj() @ (pull / np.sqrt(observation.power + 1e-30))).real

        blocks, chances, trusted = zip(*(_ALIGNED_MOVES if prior.spins.aligned else _PRECESSING_MOVES), strict=True)
        steps = np.zeros((len(blocks), 8, 8))
        for step, block in zip(steps, blocks, strict=True):
            root = np.linalg.cholesky((fisher + precision)[np.ix_(block, block)])
            step[np.ix_(block, block)] = np.linalg.inv(root).T * 2 / math.sqrt(len(block))
        moves = steps, np.cumsum(chances), np.array(trusted)
        return cls(centre, bend, _bent(truth, centre, -bend), gradient, fisher, *moves, prior.pairing, prior.spins)


def _derivatives(observation: Observation, centre: Array, free: int) -> tuple[Array, Array]:
    """Of ln of the dominant mode, first and second, as [coordinate, frequency], whitened.

    What a change of distance, phase and time can undo is taken out.
    """
    frequencies, root = observation.quiet.frequencies, np.sqrt(observation.power)
    middle = basis_of(*binary_at(centre), frequencies).carrier
    heard = middle != 0

    def change(shift: Array) -> Array:
        ratio = np.divide(
            basis_of(*binary_at(centre + shift), frequencies).carrier, middle, where=heard, out=heard + 0j
        )
        ratio[ratio == 0] = 1
        return root * (np.log(abs(ratio)) + 1j * np.unwrap(np.angle(ratio)[::-1])[::-1])

    up, down = np.zeros((2, 8, len(frequencies)), complex)
    for index, shift in enumerate(np.diag(_STENCIL)[:free]):
        up[index], down[index] = change(shift), change(-shift)
    undone, _ = np.linalg.qr(np.transpose([root, root * frequencies]))

    def rest(values: Array) -> Array:
        return values - values.real @ undone[:, :1] @ undone[:, :1].T - 1j * values.imag @ undone @ undone.T

    return rest(up - down) / (2 * _STENCIL[:, None]), rest(up + down) / _STENCIL[:, None] ** 2


@compiled
def _bent(point: Array, centre: Array, bend: Array) -> Array:
    bent = point.copy()
    for i in range(_STIFF):
        for j in range(_STIFF, len(point)):
            bent[i] += bend[i, j] * (point[j] - centre[j]) ** 2
    return bent


@compiled
def _guess(surrogate: Surrogate, straight: Array) -> float:
    """ln of the surrogate, without the spins' prior."""
    total = surrogate.pairing * straight[RATIO]
    for i in range(len(straight)):
        pull = surrogate.gradient[i]
        for j in range(len(straight)):
            pull -= surrogate.fisher[i, j] * (straight[j] - surrogate.start[j]) / 2
        total += pull * (straight[i] - surrogate.start[i])
    return total


@compiled
def _log_surrogate(surrogate: Surrogate, straight: Array) -> float:
    if straight[RATIO] > 0:
        return -math.inf
    spins = spins_at(_bent(straight, surrogate.centre, surrogate.bend))
    return _guess(surrogate, straight) + log_spin_prior(surrogate.spins, spins)


@compiled
def propose(surrogate: Surrogate, point: Array, snr: float, rng: np.random.Generator) -> tuple[Array, float]:
    """A new point, and what to add to the change in `State.log_posterior` for the acceptance ratio.

    That is -inf if there is no new point.
    """
    move = np.searchsorted(surrogate.chances, rng.random() * surrogate.chances[-1])
    size = 1.0 if surrogate.trusted[move] else _WIDEST * (_NARROWEST / (_WIDEST * snr)) ** rng.random()
    first = straight = _bent(point, surrogate.centre, -surrogate.bend)
    level, changed = _log_surrogate(surrogate, straight), False
    for _ in range(_SURROGATE_STEPS):
        trial = straight.copy()
        for j in range(len(trial)):
            normal = size * rng.normal()
            for i in range(len(trial)):
                trial[i] += surrogate.steps[move, i, j] * normal
        trial_level = _log_surrogate(surrogate, trial)
        if trial_level - level > -rng.exponential():
            straight, level, changed = trial, trial_level, True
    correction = _guess(surrogate, first) - _guess(surrogate, straight) if changed else -math.inf
    return _bent(straight, surrogate.centre, surrogate.bend), correction
