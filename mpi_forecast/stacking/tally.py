"""Adding events to the sums."""

from math import prod

import numpy as np

from mpi_forecast.arrays import Array, views_of
from mpi_forecast.population.events import Events
from mpi_forecast.population.proposal import REPLICATES
from mpi_forecast.snr.kinds import MEMORIES

from .estimates import ESTIMATES, wrong_sign_chance
from .rules import Counted, Rules
from .sums import Edges, Sums

SNR_EDGES = 3 * 2 ** (np.arange(-18, 25) / 3)
MASS_EDGES = np.geomspace(2, 512, 33)
_REDSHIFT_CELLS = 40
# Adding and subtracting this rounds a term to a multiple of 2^-32. Sums of such terms are exact up to 2^21, so they
# do not depend on the order in which ranks and checkpoints contribute.
_ROUNDER = 1.5 * 2.0**20


def _shapes(rules: Rules) -> dict[str, tuple[int, ...]]:
    """Of the fields of `Sums`, in the order in which they lie in the buffer, and so in checkpoints."""
    realizations, steps = rules.config.realizations, len(rules.times) - 1
    shapes = {
        "snr_squared": (realizations, steps, len(MEMORIES), len(ESTIMATES)),
        "detected": (realizations, steps),
        "loud": (realizations,),
        "displacement_histogram": (realizations, len(SNR_EDGES) + 1),
        "by_replicate": (len(MEMORIES), realizations, REPLICATES),
        "by_mass_and_redshift": (len(MEMORIES), len(MASS_EDGES) - 1, _REDSHIFT_CELLS),
    }
    return {name: (len(rules.config.scenarios), *shape) for name, shape in shapes.items()}


def sum_count(rules: Rules) -> int:
    """The length of a tally's buffer."""
    return sum(map(prod, _shapes(rules).values()))


class Tally:
    """``sums`` are views of one flat ``buffer``, which starts as zeros unless it is given."""

    def __init__(self, rules: Rules, buffer: Array | None = None) -> None:
        self.rules = rules
        self.buffer = np.zeros(sum_count(rules)) if buffer is None else buffer
        self.sums = Sums(**views_of(self.buffer, _shapes(rules)))

    @property
    def edges(self) -> Edges:
        redshifts = self.rules.config.population.z_max * np.linspace(0, 1, _REDSHIFT_CELLS + 1) ** 2
        return Edges(self.rules.times, SNR_EDGES, MASS_EDGES, redshifts)

    def add(self, counted: list[Counted], events: Events, replicate: Array | int, weights: Array | None = None) -> None:
        """Add events. A memory SNR that was not computed (NaN) adds nothing.

        ``weights`` say how many events each stands for, and are 1 for any that is detected or has a known sign.
        """
        config, steps = self.rules.config, len(self.rules.times) - 1
        realization, redshift = events.realization.astype(np.intp), events.redshift
        mass_cell = _geometric_cell(events.mass_1 / (1 + redshift), MASS_EDGES).clip(0, len(MASS_EDGES) - 2)
        z_cell = (np.sqrt(redshift / config.population.z_max) * _REDSHIFT_CELLS).astype(np.intp)
        map_cell = mass_cell * _REDSHIFT_CELLS + np.minimum(z_cell, _REDSHIFT_CELLS - 1)
        replicate_cell = realization * REPLICATES + replicate

        for index, scenario in enumerate(counted):
            if not len(scenario.events):
                continue
            sums, squared = self.sums.of_scenario(index), scenario.snr_squared
            rows = realization[scenario.events]
            step_cell = rows * steps + scenario.time_step
            add_at(sums.detected, step_cell[squared.total > config.analysis.merger_snr**2], 1.0)

            known = np.flatnonzero(scenario.sign_known)
            known_events, known_rows = scenario.events[known], rows[known]
            displacement = squared.displacement[known]
            add_at(sums.loud, known_rows[displacement > config.analysis.loud_snr**2], 1.0)
            snr_cell = (_geometric_cell(np.sqrt(displacement) + 1e-20, SNR_EDGES) + 1).clip(0, len(SNR_EDGES))
            add_at(sums.displacement_histogram, known_rows * (len(SNR_EDGES) + 1) + snr_cell, 1.0)

            known_replicate, known_map = replicate_cell[known_events], map_cell[known_events]
            alpha = wrong_sign_chance(squared.odd)
            for memory in MEMORIES:
                values = np.fmax(squared[memory], 0)
                for name, estimate in ESTIMATES.items():
                    chosen = known if estimate.known_signs_only else slice(None)
                    terms = estimate.term(values, alpha)[chosen]
                    if weights is not None:
                        terms = terms * weights[scenario.events[chosen]]
                    add_at(sums.steps(memory, name), step_cell[chosen], rounded(terms))
                cut = rounded(values[known])
                add_at(sums.replicates(memory), known_replicate, cut)
                add_at(sums.sources(memory), known_map, rounded(cut / config.realizations))


def _geometric_cell(values: Array, edges: Array) -> Array:
    return np.floor(np.log(values / edges[0]) / np.log(edges[1] / edges[0])).astype(np.intp)


def rounded(values: Array) -> Array:
    """The values as multiples of 2^-32, whose sums are exact."""
    shifted = np.add(values, _ROUNDER, dtype=float)
    shifted -= _ROUNDER
    return shifted


def add_at(total: Array, cells: Array, values: Array | float) -> None:
    """Add to the cells with these flat indices. ``total`` is evenly strided, so flattening it gives a view."""
    np.add.at(total.reshape(-1), cells, values)
