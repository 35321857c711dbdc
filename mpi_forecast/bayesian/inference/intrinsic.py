"""Proposals for the masses and spins.

Each costs a call to LAL, so it is found by a short chain of its own through an approximate posterior: the spins' prior,
times a Gaussian likelihood from the Fisher matrix of the dominant mode. Dividing that approximation out again in the
acceptance ratio keeps the true posterior.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import Binary
from mpi_forecast.compiled import compiled
from mpi_forecast.strain.basis import basis_of
from mpi_forecast.strain.observation import Observation
from mpi_forecast.strain.projection import Data
from mpi_forecast.strain.sources import Source

from .extrinsic import LogMasses
from .prior import Prior, SpinPrior, log_spin_prior

# The coordinates of a *point*. Volume in them is volume in ln m1, ln q and the spins' components.
CHIRP = 0  # ln of the redshifted chirp mass
EFFECTIVE = 1  # the effective spin, (chi_1z + q chi_2z) / (1 + q)
RATIO = 2  # ln q
DIFFERENCE = 3  # chi_1z - chi_2z
IN_PLANE = slice(4, 6)  # x and y of the total spin S / m1^2 = chi_1 + q^2 chi_2, which drives the precession
_COORDINATES = 8  # the last two are x and y of chi_2
_ALIGNED_COORDINATES = 4  # with aligned spins, the rest are 0
_STIFF = 2  # the first two follow the others along the curved ridge of the likelihood


class _Move(NamedTuple):
    """A set of coordinates that move together."""

    coordinates: tuple[int, ...]
    chance: float
    # Whether the Fisher matrix knows how far they can go. It knows nothing of higher modes and precession, which a loud
    # event measures well, so the steps of other moves come in all sizes.
    trusted: bool = False


_ALIGNED_MOVES = {
    "chirp mass and effective spin": _Move((0, 1), 0.15, trusted=True),
    "masses and aligned spins": _Move((0, 1, 2, 3), 0.85),
}
_PRECESSING_MOVES = {
    "chirp mass and effective spin": _Move((0, 1), 0.05, trusted=True),
    "masses and aligned spins": _Move((0, 1, 2, 3), 0.2),
    "total spin in the plane": _Move((0, 1, 4, 5), 0.3),
    "second spin": _Move((0, 1, 3, 6, 7), 0.2),
    "everything": _Move((0, 1, 2, 3, 4, 5, 6, 7), 0.25),
}
_MASS_WIDTH = 0.3  # roughly that of any population, in ln chirp mass and ln q
_STENCIL = np.array([1e-6, *[0.01] * 7])  # the steps of the finite differences
_LARGEST_CENTRE_SPIN = 0.95
_TEMPERING = 0.7  # the power of the Gaussian likelihood: below 1, so that the approximation is wider than the posterior
_INNER_STEPS = 40
# Steps that are not trusted are scaled by a factor from _NARROWEST / SNR to _WIDEST. This range mixes fastest.
_NARROWEST, _WIDEST = 1.5, 0.4


def point_of(source: Source) -> Array:
    """Return the coordinates of a source's masses and spins."""
    q = source.binary.mass_ratio
    one, two = source.binary.spin_1, source.binary.spin_2
    chirp = source.total_mass * (q / (1 + q) ** 2) ** 0.6
    effective = (one[2] + q * two[2]) / (1 + q)
    in_plane = one[0] + q**2 * two[0], one[1] + q**2 * two[1]
    return np.array([math.log(chirp), effective, math.log(q), one[2] - two[2], *in_plane, *two[:2]])


def binary_at(point: Array) -> tuple[Binary, float]:
    """Return the binary at a point, and its redshifted total mass in solar masses."""
    q = math.exp(point[RATIO])
    return Binary(q, *spins_at(point).tolist()), math.exp(point[CHIRP]) * (q / (1 + q) ** 2) ** -0.6


def masses_at(point: Array) -> LogMasses:
    """Return ln m1 and ln q at a point, where m1 is the chirp mass times (1 + q)^(1/5) / q^(3/5)."""
    log_q = float(point[RATIO])
    return LogMasses(float(point[CHIRP]) + 0.2 * math.log1p(math.exp(log_q)) - 0.6 * log_q, log_q)


@compiled
def spins_at(point: Array) -> Array:
    """Return the dimensionless spins at a point, as [body, axis]."""
    q = math.exp(point[RATIO])
    spins = np.empty((2, 3))
    for axis in range(2):
        spins[1, axis] = point[6 + axis]
        spins[0, axis] = point[4 + axis] - q**2 * point[6 + axis]
    spins[1, 2] = point[EFFECTIVE] - point[DIFFERENCE] / (1 + q)
    spins[0, 2] = spins[1, 2] + point[DIFFERENCE]
    return spins


class FisherProposal(NamedTuple):
    """The approximate posterior of the masses and spins, and the steps through it.

    It is in *straightened* coordinates x, in which the stiff ones have lost ``bend`` @ (point - ``centre``)^2. With
    dx = x - ``start``, its ln L is ``gradient`` @ dx - dx @ ``fisher`` @ dx / 2.
    """

    centre: Array  # the point at which the derivatives are taken
    bend: Array  # [stiff coordinate, coordinate]
    start: Array  # the true point, straightened
    gradient: Array
    fisher: Array
    steps: Array  # [move, coordinate, coordinate]: the matrices from unit normal numbers to a step
    chances: Array  # [move], cumulative
    trusted: Array  # [move]; see `_Move`
    pairing: float  # see `MassPrior`
    spins: SpinPrior

    @classmethod
    def of(cls, observation: Observation, data: Data, prior: Prior) -> Self:
        truth = point_of(observation.truth)
        centre = _centre_near(truth)
        free = _ALIGNED_COORDINATES if prior.spins.aligned else _COORDINATES
        slopes, curvatures = _derivatives(observation, centre, free)

        along, across = prior.spins.widths
        widths = np.array([_MASS_WIDTH, along, _MASS_WIDTH, 2 * along, 1.3 * across, 1.3 * across, across, across])
        fisher = _TEMPERING * (slopes.conj() @ slopes.T).real
        precision = fisher + np.diag(1 / widths**2)  # with a Gaussian in the place of the prior
        couplings = _TEMPERING * (slopes[:_STIFF].conj() @ curvatures.T).real
        bend = -np.linalg.solve(precision[:_STIFF, :_STIFF], couplings) / 2
        bend[:, :_STIFF] = 0

        noise = data.strain - observation.zero_noise.strain
        pull = (observation.harmonics[1].conj() * (noise[:, 0] + 1j * noise[:, 1])).sum(0)
        gradient = _TEMPERING * (slopes.conj() @ (pull / np.sqrt(observation.power + 1e-30))).real

        moves = (_ALIGNED_MOVES if prior.spins.aligned else _PRECESSING_MOVES).values()
        return cls(
            centre=centre,
            bend=bend,
            start=_bent(truth, centre, -bend),
            gradient=gradient,
            fisher=fisher,
            steps=np.array([_step_matrix(precision, move.coordinates) for move in moves]),
            chances=np.cumsum([move.chance for move in moves]),
            trusted=np.array([move.trusted for move in moves]),
            pairing=prior.masses.pairing,
            spins=prior.spins,
        )


def _centre_near(truth: Array) -> Array:
    """Return a point near the truth that leaves room for finite differences, short of q = 1 and of extreme spins."""
    centre = truth.copy()
    centre[RATIO] = min(truth[RATIO], -_STENCIL[RATIO])
    largest = np.linalg.norm(spins_at(centre), axis=1).max()
    centre[[EFFECTIVE, *range(DIFFERENCE, _COORDINATES)]] *= min(1, _LARGEST_CENTRE_SPIN / (largest + 1e-9))
    return centre


def _step_matrix(precision: Array, coordinates: tuple[int, ...]) -> Array:
    """Return the matrix for steps in n ``coordinates`` that have 4 / n of their covariance with the others fixed."""
    block = np.ix_(coordinates, coordinates)
    matrix = np.zeros_like(precision)
    matrix[block] = np.linalg.inv(np.linalg.cholesky(precision[block])).T * 2 / math.sqrt(len(coordinates))
    return matrix


def _derivatives(observation: Observation, centre: Array, free: int) -> tuple[Array, Array]:
    """Return the first and second derivatives of ln of the dominant mode, each as [coordinate, frequency].

    They are weighted by the mode's whitened amplitude, and are 0 past the ``free`` coordinates. What a change of
    distance, phase and time can undo is projected out.
    """
    frequencies = observation.zero_noise.frequencies
    amplitude = np.sqrt(observation.power)
    middle = basis_of(*binary_at(centre), frequencies).carrier
    present = middle != 0

    def change(shift: Array) -> Array:
        shifted = basis_of(*binary_at(centre + shift), frequencies).carrier
        ratio = np.divide(shifted, middle, where=present, out=present + 0j)
        ratio[ratio == 0] = 1
        return amplitude * (np.log(abs(ratio)) + 1j * np.unwrap(np.angle(ratio)[::-1])[::-1])

    up, down = np.zeros((2, _COORDINATES, len(frequencies)), complex)
    for index, shift in enumerate(np.diag(_STENCIL)[:free]):
        up[index], down[index] = change(shift), change(-shift)
    undone, _ = np.linalg.qr(np.transpose([amplitude, amplitude * frequencies]))

    def rest(values: Array) -> Array:
        return values - values.real @ undone[:, :1] @ undone[:, :1].T - 1j * values.imag @ undone @ undone.T

    return rest(up - down) / (2 * _STENCIL[:, None]), rest(up + down) / _STENCIL[:, None] ** 2


@compiled
def _bent(point: Array, centre: Array, bend: Array) -> Array:
    """Undo the straightening of `FisherProposal`. With the opposite ``bend``, straighten a point."""
    bent = point.copy()
    for i in range(_STIFF):
        for j in range(_STIFF, len(point)):
            bent[i] += bend[i, j] * (point[j] - centre[j]) ** 2
    return bent


@compiled
def _log_gaussian(proposal: FisherProposal, straight: Array) -> float:
    """Return ln of the approximate posterior without the spins' prior, at a straightened point."""
    total = proposal.pairing * straight[RATIO]
    for i in range(len(straight)):
        pull = proposal.gradient[i]
        for j in range(len(straight)):
            pull -= proposal.fisher[i, j] * (straight[j] - proposal.start[j]) / 2
        total += pull * (straight[i] - proposal.start[i])
    return total


@compiled
def _log_approximation(proposal: FisherProposal, straight: Array) -> float:
    if straight[RATIO] > 0:
        return -math.inf
    spins = spins_at(_bent(straight, proposal.centre, proposal.bend))
    return _log_gaussian(proposal, straight) + log_spin_prior(proposal.spins, spins)


@compiled
def propose(proposal: FisherProposal, point: Array, snr: float, rng: np.random.Generator) -> tuple[Array, float]:
    """Return a new point, and what to add to the change in `State.log_posterior` for ln of the acceptance ratio.

    That correction is -inf if the short chain did not move.
    """
    move = np.searchsorted(proposal.chances, rng.random() * proposal.chances[-1])
    size = 1.0 if proposal.trusted[move] else _WIDEST * (_NARROWEST / (_WIDEST * snr)) ** rng.random()
    first = straight = _bent(point, proposal.centre, -proposal.bend)
    log_density = _log_approximation(proposal, straight)
    changed = False
    for _ in range(_INNER_STEPS):
        trial = straight.copy()
        for j in range(len(trial)):
            normal = size * rng.normal()
            for i in range(len(trial)):
                trial[i] += proposal.steps[move, i, j] * normal
        trial_log_density = _log_approximation(proposal, trial)
        if trial_log_density - log_density > -rng.exponential():
            straight = trial
            log_density = trial_log_density
            changed = True
    correction = _log_gaussian(proposal, first) - _log_gaussian(proposal, straight) if changed else -math.inf
    return _bent(straight, proposal.centre, proposal.bend), correction
