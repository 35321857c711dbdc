"""Reading ``population.catalogue``. Its angles and times are not read, since every realization draws new ones."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..binaries import REFERENCE_FREQUENCY, Binaries, Binary
from ..config.schema import Config, PopulationConfig
from ..inputs.columns import column_key
from ..inputs.samples import WEIGHT_NAMES, open_table
from ..population.catalogue import Catalogue
from ..population.streams import stream
from .events import heavier_first, warn_of_other_physics
from .masses import masses_and_distance, redshift_at
from .names import ALL_NAMES, EXAMPLES
from .reading import Reading
from .spins import Spin, read_spins

_OF_MODELS = ("model", "redshift_model", "hyperparameters", "posterior", "fixed", "mass_normalization", "sampler")
_LIGHTEST_BLACK_HOLE = 2.5  # solar masses, roughly
_LONG_ENOUGH = 4  # times the run's years


def read_catalogue(config: Config, check_domain: Callable[[Binary], None]) -> Catalogue:
    """The rows out to ``population.z_max`` that have any weight."""
    population, ignored = config.population, config.population.catalogue_ignore or []
    assert population.catalogue is not None
    assert population.catalogue_years is not None
    with open_table(Path(population.catalogue), ALL_NAMES, EXAMPLES) as found:
        weights = found.weights(ignored)
        rows = np.arange(found.count) if weights is None else np.flatnonzero(weights)
        table = found.rows(rows, [title for title in found.header if column_key(title) in ALL_NAMES])
    reading = Reading(table, ignored, "population.catalogue_ignore")
    if logarithms := [title for title in found.weight_titles(ignored) if column_key(title).startswith("l")]:
        raise reading.refusal(
            f"{logarithms[0]} may lack a constant; give the mergers that each row stands for as weight"
        )
    mass_1, mass_2, distance = masses_and_distance(reading, population.catalogue_frame, "population.catalogue_frame")
    redshift = reading["redshift"] if "redshift" in reading else redshift_at(distance)
    one, two = read_spins(reading, mass_2 / mass_1)
    spins = np.array(heavier_first(mass_2 > mass_1, *_with_azimuths(reading, one, two, config.seed)))
    spins[:, :2] *= not population.aligned_spins
    lighter, heavier = np.sort([mass_1, mass_2], axis=0)

    kept = np.flatnonzero(redshift <= population.z_max)
    if not len(kept):
        raise reading.refusal(f"no merger is within population.z_max = {population.z_max:g}")
    rates = (np.ones(len(rows)) if weights is None else weights[rows]) / population.catalogue_years
    binaries = Binaries.of(lighter / heavier, *spins + 0.0)
    catalogue = Catalogue(binaries[kept], (mass_1 + mass_2)[kept], redshift[kept], distance[kept], rates[kept])
    table.check_rows(kept.tolist(), lambda row: check_domain(binaries.at(row)))

    if len(kept) < len(rows):
        reading.warn(
            f"{len(rows) - len(kept):,} of its {len(rows):,} rows lie beyond population.z_max = {population.z_max:g}, "
            f"and are left out; it reaches z = {redshift.max():.3g}"
        )
    if light := np.count_nonzero((lighter / (1 + redshift))[kept] < _LIGHTEST_BLACK_HOLE):
        reading.warn(f"{light:,} rows have a body below {_LIGHTEST_BLACK_HOLE} solar masses, taken as a black hole")
    if (one.precesses or two.precesses) and "reference_frequency" in reading:
        reading.warn(f"in a forecast the spins hold at M f = {REFERENCE_FREQUENCY}, not at its reference frequency")
    known = {*ALL_NAMES, *WEIGHT_NAMES, *map(column_key, ignored), ""}
    if unknown := [title for title in found.header if column_key(title) not in known]:
        reading.warn(f"the columns {', '.join(unknown)} are not used; population.catalogue_ignore can confirm that")
    warn_of_other_physics(reading)
    _doubt_the_length(reading, catalogue, config.years)
    return replace(catalogue, warnings=(*reading.warnings, *_unused_keys(population, found.header)))


def _with_azimuths(reading: Reading, one: Spin, two: Spin, seed: int) -> tuple[Array, Array]:
    """The table's, or else drawn once for each row."""
    first, between = stream(seed, "azimuths").uniform(0, 2 * np.pi, (2, len(reading)))
    first = reading.get("phi_1", first)
    return one.at(first), two.at(reading.get("phi_2", first + reading.get("phi_12", between)))


def _doubt_the_length(reading: Reading, catalogue: Catalogue, years: float) -> None:
    if catalogue.effective_years < _LONG_ENOUGH * years:
        reading.warn(
            f"it is worth {catalogue.effective_years:.3g} years of mergers, for a run of {years:.3g}. All realizations "
            f"share the chance in it, which is about {np.sqrt(years / catalogue.effective_years):.1f} times the width "
            "of their bands, and not part of them"
        )


def _unused_keys(population: PopulationConfig, header: list[str]) -> list[str]:
    changed = [
        f"population.{key}" for key in _OF_MODELS if getattr(population, key) != getattr(PopulationConfig(), key)
    ]
    absent = [name for name in population.catalogue_ignore or [] if column_key(name) not in map(column_key, header)]
    warnings = [f"population.catalogue_ignore: there is no column {name}" for name in absent]
    return warnings + [f"population.catalogue replaces {', '.join(changed)}"] * bool(changed)
