"""Sums over events, from which all answers follow without the events themselves."""

from math import prod

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..population.events import Events
from ..population.proposal import REPLICATES
from ..snr.spectra import DISPLACEMENT, ODD, SPIN, TOTAL
from .rules import Counted, Rules

MEMORIES = ("displacement", "spin")
# How events of uncertain sign are treated: dropped, weighted as in the paper's appendix, or taken as known.
ESTIMATES = ("sign_cut", "sign_weighted", "all_signs")
SNR_EDGES = 3 * 2 ** (np.arange(-18, 25) / 3)
MASS_EDGES = np.geomspace(2, 512, 33)
_REDSHIFT_CELLS = 40
# Adding and subtracting this rounds a term to a multiple of 2^-32. Sums of such terms are exact up to 2^21, so they
# do not depend on the order in which ranks and checkpoints contribute.
_ROUNDER = 1.5 * 2.0**20


def log_cosh_alpha(snr_squared: Array, alpha: Array) -> Array:
    """ln[(1 - alpha) exp(x) + alpha exp(-x)]: the log Bayes factor, if the sign is wrong with chance alpha."""
    return snr_squared + np.log1p(alpha * np.expm1(-2 * snr_squared))


def wrong_sign_chance(odd_snr_squared: Array) -> Array:
    """The log-likelihood ratio of the two signs is Gaussian, with mean 2 rho^2 and variance 4 rho^2."""
    return ndtr(-np.sqrt(odd_snr_squared))


class Tally:
    """Named arrays, each with a first axis for the scenario, that are views of one buffer. docs/files.md lists them."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        realizations, steps = rules.config.realizations, len(rules.times) - 1
        shapes = {
            "snr_squared": (realizations, steps, len(MEMORIES), len(ESTIMATES)),
            "detected": (realizations, steps),
            "loud": (realizations,),
            "displacement_histogram": (realizations, len(SNR_EDGES) + 1),
            "by_replicate": (len(MEMORIES), realizations, REPLICATES),
            "by_mass_and_redshift": (len(MEMORIES), len(MASS_EDGES) - 1, _REDSHIFT_CELLS),
        }
        scenarios = len(rules.config.scenarios)
        ends = np.cumsum([scenarios * prod(shape) for shape in shapes.values()])
        self.buffer = np.zeros(ends[-1])
        parts = np.split(self.buffer, ends[:-1])
        self.sums = {name: part.reshape(scenarios, *shapes[name]) for name, part in zip(shapes, parts, strict=True)}

    def with_edges(self) -> dict[str, Array]:
        """The sums, and the edges of their cells."""
        redshifts = self.rules.config.population.z_max * np.linspace(0, 1, _REDSHIFT_CELLS + 1) ** 2
        edges = {"time": self.rules.times, "snr": SNR_EDGES, "mass": MASS_EDGES, "redshift": redshifts}
        return self.sums | {f"{name}_edges": values for name, values in edges.items()}

    def add(self, counted: list[Counted], events: Events, replicate: Array | int) -> None:
        """Add events. A memory SNR that was not computed (NaN) adds nothing."""
        config, steps = self.rules.config, len(self.rules.times) - 1
        realization, redshift = events.realization.astype(np.intp), events.redshift
        mass_cell = _geometric_cell(events.mass_1 / (1 + redshift), MASS_EDGES).clip(0, len(MASS_EDGES) - 2)
        z_cell = (np.sqrt(redshift / config.population.z_max) * _REDSHIFT_CELLS).astype(np.intp)
        map_cell = mass_cell * _REDSHIFT_CELLS + np.minimum(z_cell, _REDSHIFT_CELLS - 1)
        replicate_cell = realization * REPLICATES + replicate

        for index, scenario in enumerate(counted):
            if not len(scenario.events):
                continue
            sums = {name: values[index] for name, values in self.sums.items()}
            squared = scenario.snr_squared
            rows = realization[scenario.events]
            step_cell = rows * steps + scenario.time_step
            _add(sums["detected"], step_cell[squared[TOTAL] > config.analysis.merger_snr**2], 1.0)

            known = np.flatnonzero(scenario.sign_known)
            known_events, known_rows = scenario.events[known], rows[known]
            displacement = squared[DISPLACEMENT, known]
            _add(sums["loud"], known_rows[displacement > config.analysis.loud_snr**2], 1.0)
            snr_cell = (_geometric_cell(np.sqrt(displacement) + 1e-20, SNR_EDGES) + 1).clip(0, len(SNR_EDGES))
            _add(sums["displacement_histogram"], known_rows * (len(SNR_EDGES) + 1) + snr_cell, 1.0)

            # The six curves of a cell lie side by side, so an event touches one line of the cache.
            curves, cell = sums["snr_squared"].reshape(-1), step_cell * (len(MEMORIES) * len(ESTIMATES))
            known_cell, known_replicate, known_map = cell[known], replicate_cell[known_events], map_cell[known_events]
            alpha = wrong_sign_chance(squared[ODD])
            for memory, kind in enumerate((DISPLACEMENT, SPIN)):
                values = np.fmax(squared[kind], 0)
                every = _rounded(values)
                cut, first = every[known], memory * len(ESTIMATES)
                _add(curves[first:], known_cell, cut)
                _add(curves[first + 1 :], cell, _rounded(log_cosh_alpha(values, alpha)))
                _add(curves[first + 2 :], cell, every)
                _add(sums["by_replicate"][memory], known_replicate, cut)
                _add(sums["by_mass_and_redshift"][memory], known_map, _rounded(cut / config.realizations))


def _geometric_cell(values: Array, edges: Array) -> Array:
    return np.floor(np.log(values / edges[0]) / np.log(edges[1] / edges[0])).astype(np.intp)


def _rounded(values: Array) -> Array:
    shifted = np.add(values, _ROUNDER, dtype=float)
    shifted -= _ROUNDER
    return shifted


def _add(total: Array, cells: Array, values: Array | float) -> None:
    np.add.at(total.reshape(-1), cells, values)
