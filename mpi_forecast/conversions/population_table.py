"""Reading ``population.catalogue``. Its angles and times are not read, since every realization draws new ones."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binaries, Binary
from mpi_forecast.config.schema import SKIP_BAD_ROWS, Config, PopulationConfig
from mpi_forecast.errors import InputError, listed
from mpi_forecast.population.catalogue import Catalogue
from mpi_forecast.population.streams import stream
from mpi_forecast.readers.bad_rows import RowFilter
from mpi_forecast.readers.columns import Table, column_key
from mpi_forecast.readers.samples import WEIGHT_NAMES, open_table
from mpi_forecast.readers.vocabulary import columns_named

from .events import heavier_first, warn_of_other_physics
from .masses import masses_and_distance, redshift_at
from .names import ALL_NAMES, VOCABULARY
from .reading import Reading
from .spins import Spin, read_spins

_OF_MODELS = (
    "model",
    "redshift_model",
    "hyperparameters",
    "posterior",
    "fixed",
    "mass_normalization",
    "sampler",
    "posterior_columns",
)
_LIGHTEST_BLACK_HOLE = 2.5  # solar masses, roughly
_LONG_ENOUGH = 4  # times the run's years


def read_catalogue(config: Config, check_domain: Callable[[Binary], None]) -> Catalogue:
    """The rows out to ``population.z_max`` that have any weight."""
    population = config.population
    assert population.catalogue is not None
    assert population.catalogue_years is not None
    vocabulary = replace(
        VOCABULARY,
        chosen=population.catalogue_columns,
        ignored=population.catalogue_ignore or (),
        column_option='population.catalogue_columns.NAME = "COLUMN"',
    )
    bad_rows = RowFilter(bool(population.skip_bad_rows), SKIP_BAD_ROWS)
    with open_table(Path(population.catalogue), vocabulary) as found:
        if logarithms := found.log_weight_titles:
            cause = f"{logarithms[0]} may lack a constant; give the mergers that each row stands for as weight"
            raise InputError(f"{found.path}: {cause}")
        weights = found.weights(bad_rows)
        rows = np.arange(found.count) if weights is None else np.flatnonzero(weights)
        table = found.rows(rows, found.titles(ALL_NAMES))
    unread = [
        title
        for title, meaning in zip(found.header, found.meanings, strict=True)
        if title and title not in table.header and not meaning.ignored and meaning.key not in WEIGHT_NAMES
    ]

    def mergers_in(part: Table) -> _Mergers:
        return _mergers(Reading(part, "population.catalogue_ignore", unread=unread), config, check_domain)

    mergers, sound = bad_rows.read(table, mergers_in)
    rates = (np.ones(found.count) if weights is None else weights)[rows[sound]] / population.catalogue_years
    reading, kept = mergers.reading, mergers.within
    catalogue = Catalogue(
        mergers.binaries[kept], mergers.total_mass[kept], mergers.redshift[kept], mergers.distance[kept], rates[kept]
    )
    _doubt_the_rows(mergers, population.z_max)
    _doubt_the_length(reading, catalogue, config.years)
    warnings = *found.warnings, *bad_rows.warnings(found.path), *reading.warnings
    return replace(catalogue, warnings=(*warnings, *_unused_keys(population, found.header)))


class _Mergers(NamedTuple):
    """All sound rows of a table. Masses are redshifted and in solar masses, and distances in Mpc."""

    reading: Reading
    binaries: Binaries
    total_mass: Array
    redshift: Array
    distance: Array
    within: Array  # the positions of those out to ``population.z_max``


def _mergers(reading: Reading, config: Config, check_domain: Callable[[Binary], None]) -> _Mergers:
    population = config.population
    mass_1, mass_2, distance = masses_and_distance(reading, population.catalogue_frame, "population.catalogue_frame")
    redshift = reading["redshift"] if "redshift" in reading else redshift_at(distance)
    one, two = read_spins(reading, mass_2 / mass_1)
    spins = np.array(heavier_first(mass_2 > mass_1, *_with_azimuths(reading, one, two, config.seed)))
    spins[:, :2] *= not population.aligned_spins
    lighter, heavier = np.sort([mass_1, mass_2], axis=0)
    binaries = Binaries.of(lighter / heavier, *spins + 0.0)

    within = np.flatnonzero(redshift <= population.z_max)
    if not len(within):
        raise reading.refusal(f"no merger is within population.z_max = {population.z_max:g}")
    reading.table.check_rows(within.tolist(), lambda row: check_domain(binaries.at(row)))
    if (one.precesses or two.precesses) and "reference_frequency" in reading:
        reading.warn(f"in a forecast the spins hold at M f = {REFERENCE_FREQUENCY}, not at its reference frequency")
    return _Mergers(reading, binaries, mass_1 + mass_2, redshift, distance, within)


def _doubt_the_rows(mergers: _Mergers, z_max: float) -> None:
    kept = mergers.within
    reading, redshift, mass_ratio = mergers.reading, mergers.redshift, mergers.binaries.mass_ratio
    if len(kept) < len(reading):
        reading.warn(
            f"{len(reading) - len(kept):,} of its {len(reading):,} rows lie beyond population.z_max = {z_max:g}, "
            f"and are left out; it reaches z = {redshift.max():.3g}"
        )
    lighter = mergers.total_mass * mass_ratio / (1 + mass_ratio) / (1 + redshift)
    if light := np.count_nonzero(lighter[kept] < _LIGHTEST_BLACK_HOLE):
        reading.warn(f"{light:,} rows have a body below {_LIGHTEST_BLACK_HOLE} solar masses, taken as a black hole")
    unused = [*reading.unused(), *reading.unread]
    if unknown := [title for title in unused if column_key(title) not in ALL_NAMES or title == "Z"]:
        reading.warn(
            f"the columns {listed(unknown)} are not used; population.catalogue_columns can say what one holds, "
            "and population.catalogue_ignore can confirm that it is not needed"
        )
    warn_of_other_physics(reading)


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
    absent = [name for name in population.catalogue_ignore or [] if not columns_named(name, header)]
    warnings = [f"population.catalogue_ignore: there is no column {name}" for name in absent]
    return warnings + [f"population.catalogue replaces {', '.join(changed)}"] * bool(changed)
