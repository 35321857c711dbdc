"""Adding events to the `Sums`, with a result that does not depend on their order."""

from math import prod

import numpy as np

from mpi_forecast.arrays import Array, views_of
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.population.events import Events
from mpi_forecast.population.shared_binaries import REPLICATES

from .estimates import ESTIMATES, other_estimates, wrong_sign_chance
from .loudest import LOUDEST_CELLS, loudest_terms
from .rules import CountedEvents, Rules
from .sums import Edges, Sums

SNR_EDGES = 3 * 2 ** (np.arange(-18, 25) / 3)  # three cells an octave, with an edge at an SNR of 3
_MASS_CELLS = 32  # evenly spaced in ln m1, over the typical masses of the detectors in use
_REDSHIFT_CELLS = 40  # evenly spaced in sqrt(z)
_TINY_SNR = 1e-20  # keeps the logarithm of an SNR of 0 finite
# Adding and subtracting this rounds a term to a multiple of 2^-32. Sums of such terms are exact up to 2^21, so they
# do not depend on the order in which ranks and checkpoints contribute.
_ROUNDER = 1.5 * 2.0**20


def _shapes(rules: Rules) -> dict[str, tuple[int, ...]]:
    """Return the shape of each field of `Sums`, in the order in which the buffer, and so a checkpoint, holds them."""
    realizations = rules.config.realizations
    signals = len(rules.config.signals)
    steps = len(rules.times) - 1
    shapes = {
        "snr_squared": (realizations, steps, signals, len(ESTIMATES)),
        "detected": (realizations, steps),
        "loud": (realizations,),
        "displacement_histogram": (realizations, len(SNR_EDGES) + 1),
        "by_replicate": (signals, realizations, REPLICATES),
        "by_mass_and_redshift": (signals, _MASS_CELLS, _REDSHIFT_CELLS),
    }
    return {name: (len(rules.config.scenarios), *shape) for name, shape in shapes.items()}


def _last_shapes(rules: Rules) -> dict[str, tuple[int, ...]]:
    """Return the shapes of the fields that earlier formats lack, and that therefore come last in a checkpoint."""
    config = rules.config
    shapes = {
        "others_by_replicate": (len(other_estimates()), config.realizations, REPLICATES),
        "loud_by_step": (config.realizations, len(rules.times) - 1),
        "loudest": (config.realizations, LOUDEST_CELLS),
    }
    return {name: (len(config.scenarios), len(config.signals), *shape) for name, shape in shapes.items()}


def sum_counts(rules: Rules) -> tuple[int, int]:
    """Return the lengths of the two buffers of a `Tally` with these rules."""
    return sum(map(prod, _shapes(rules).values())), sum(map(prod, _last_shapes(rules).values()))


class Tally:
    """The running ``sums`` of all scenarios. They are views of two flat ``buffers``, of zeros unless they are given."""

    def __init__(self, rules: Rules, *buffers: Array) -> None:
        self.rules = rules
        first, last = buffers or map(np.zeros, sum_counts(rules))
        self.sums = Sums(rules.config.signals, **views_of(first, _shapes(rules)), **views_of(last, _last_shapes(rules)))
        self._mass_edges = np.geomspace(*platform_in_use(rules.config).typical_masses, _MASS_CELLS + 1)

    @property
    def edges(self) -> Edges:
        redshifts = self.rules.config.population.z_max * np.linspace(0, 1, _REDSHIFT_CELLS + 1) ** 2
        return Edges(self.rules.times, SNR_EDGES, self._mass_edges, redshifts)

    def add(
        self, counted: list[CountedEvents], events: Events, replicate: Array | int, weights: Array | None = None
    ) -> None:
        """Add the events that count in each scenario. A memory SNR that was not computed (NaN) adds nothing.

        ``replicate`` is that of each event's waveform. ``weights`` say how many events each stands for, and must be 1
        for any that is detected or has a known sign.
        """
        config = self.rules.config
        realization = events.realization.astype(np.intp)
        source_cell = _mass_and_redshift_cell(events, self._mass_edges, config.population.z_max)
        replicate_cell = realization * REPLICATES + replicate

        for index, scenario in enumerate(counted):
            if not len(scenario.events):
                continue
            sums = self.sums.of_scenario(index)
            squared = scenario.snr_squared
            step_cell = realization[scenario.events] * (len(self.rules.times) - 1) + scenario.time_step
            add_at(sums.detected, step_cell[scenario.detected], 1.0)

            known = np.flatnonzero(scenario.sign_known)
            known_events = scenario.events[known]
            # Without the displacement memory, the histogram still counts the events of known sign, at an SNR of 0.
            displacement = squared["displacement"][known] if "displacement" in squared else np.zeros(len(known))
            loud_snr = self.rules.settings[index].loud_snr
            known_realization = realization[known_events]
            _count_by_displacement_snr(sums, known_realization, displacement, loud_snr)

            counted_replicate_cell = replicate_cell[scenario.events]
            known_source_cell = source_cell[known_events]
            alpha = wrong_sign_chance(squared["odd"])
            assert sums.loud_by_step is not None
            assert sums.loudest is not None
            for signal, loud_by_step, loudest in zip(config.signals, sums.loud_by_step, sums.loudest, strict=True):
                signal_squared = np.fmax(squared[signal], 0)
                for name, estimate in ESTIMATES.items():
                    chosen = known if estimate.known_signs_only else slice(None)
                    terms = estimate.term(signal_squared, alpha)[chosen]
                    if weights is not None:
                        terms = terms * weights[scenario.events[chosen]]
                    terms = rounded(terms)
                    add_at(sums.steps(signal, name), step_cell[chosen], terms)
                    add_at(sums.replicates(signal, name), counted_replicate_cell[chosen], terms)
                known_squared = signal_squared[known]
                add_at(sums.by_source(signal), known_source_cell, rounded(rounded(known_squared) / config.realizations))
                add_at(loud_by_step, step_cell[known[known_squared > loud_snr**2]], 1.0)
                cell, terms = loudest_terms(known_squared)
                add_at(loudest, known_realization * LOUDEST_CELLS + cell, rounded(terms))


def _count_by_displacement_snr(sums: Sums, realization: Array, snr_squared: Array, loud_snr: float) -> None:
    add_at(sums.loud, realization[snr_squared > loud_snr**2], 1.0)
    snr_cell = (_geometric_cell(np.sqrt(snr_squared) + _TINY_SNR, SNR_EDGES) + 1).clip(0, len(SNR_EDGES))
    add_at(sums.displacement_histogram, realization * (len(SNR_EDGES) + 1) + snr_cell, 1.0)


def _mass_and_redshift_cell(events: Events, mass_edges: Array, z_max: float) -> Array:
    """Return each event's flat index into [source-frame primary mass, redshift]."""
    mass_cell = _geometric_cell(events.mass_1 / (1 + events.redshift), mass_edges).clip(0, _MASS_CELLS - 1)
    redshift_cell = (np.sqrt(events.redshift / z_max) * _REDSHIFT_CELLS).astype(np.intp)
    return mass_cell * _REDSHIFT_CELLS + np.minimum(redshift_cell, _REDSHIFT_CELLS - 1)


def _geometric_cell(values: Array, edges: Array) -> Array:
    return np.floor(np.log(values / edges[0]) / np.log(edges[1] / edges[0])).astype(np.intp)


def rounded(values: Array) -> Array:
    """Return the values rounded to multiples of 2^-32, in double precision, so that their sums are exact."""
    shifted = np.add(values, _ROUNDER, dtype=float)
    shifted -= _ROUNDER
    return shifted


def add_at(total: Array, cells: Array, values: Array | float) -> None:
    """Add values to ``total`` at these flat indices. It must be evenly strided, so that flattening it gives a view."""
    np.add.at(total.reshape(-1), cells, values)
