"""The reader of ``population.catalogue``. Sky positions, orientations and times are left to each realization."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.binaries import REFERENCE_FREQUENCY, Binaries, Binary
from mpi_forecast.config.schema import MASSIVE_DEFAULTS, SKIP_BAD_ROWS, Config, PopulationConfig
from mpi_forecast.detectors.channels import platform_in_use
from mpi_forecast.errors import InputError, listed
from mpi_forecast.population.catalogue import Catalogue
from mpi_forecast.population.streams import stream
from mpi_forecast.readers.bad_rows import RowFilter
from mpi_forecast.readers.metallicity import METALLICITY
from mpi_forecast.readers.table import Table, column_key
from mpi_forecast.readers.table_files import WEIGHT_NAMES, open_table
from mpi_forecast.readers.vocabulary import columns_named
from mpi_forecast.waveforms.domain import LEAST_MASS_RATIO

from .events import heavier_first, warn_of_other_physics
from .mass_columns import masses_and_distance, redshift_at
from .names import ALL_NAMES, VOCABULARY
from .quantity_reader import QuantityReader
from .spin_columns import Spin, azimuth, has_azimuth, read_spins

# The keys of [population] that describe a model, and that a catalogue replaces.
_MODEL_KEYS = (
    "model",
    "mass_model",
    "mass_density_per",
    "spin_model",
    "redshift_model",
    "hyperparameters",
    "posterior",
    "fixed",
    "mass_normalization",
    "sampler",
    "posterior_columns",
)
_LIGHTEST_BLACK_HOLE = 2.5  # solar masses, roughly
_LEAST_YEARS_PER_RUN_YEAR = 4  # a shorter catalogue gets a warning


def read_catalogue(config: Config, check_domain: Callable[[Binary], None]) -> Catalogue:
    """Return the catalogue's mergers out to ``population.z_max`` whose weight is not 0, with any warnings.

    A row's rate, in mergers a year, is its weight over ``population.catalogue_years``. ``check_domain`` raises
    `InputError` for a binary that the run's models do not cover. Such a row is refused, unless no built-in model has
    its mass ratio either: it then goes into `Catalogue.left_out`.
    """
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
    with open_table(Path(population.catalogue), vocabulary) as file:
        if file.log_weight_titles:
            raise InputError(
                f"{file.path}: {file.log_weight_titles[0]} may lack a constant; "
                "give the mergers that each row stands for as weight"
            )
        weights = file.weights(bad_rows)
        if weights is None:
            weights = np.ones(file.count)
        rows = np.flatnonzero(weights)
        table = file.read_rows(rows, file.titles(ALL_NAMES))
    unread = [
        title
        for title, meaning in zip(file.header, file.meanings, strict=True)
        if title and title not in table.header and not meaning.ignored and meaning.key not in WEIGHT_NAMES
    ]

    def convert(part: Table) -> _ConvertedRows:
        reader = QuantityReader(
            part, population.cosmology, platform_in_use(config), "population.catalogue_ignore", unread=unread
        )
        return _convert_rows(reader, config, check_domain)

    mergers, good_rows = bad_rows.read(table, convert)
    rates = weights[rows[good_rows]] / population.catalogue_years
    catalogue, left_out = (
        Catalogue(mergers.binaries[at], mergers.total_mass[at], mergers.redshift[at], mergers.distance[at], rates[at])
        for at in (np.setdiff1d(mergers.within_z_max, mergers.beyond_models), mergers.beyond_models)
    )
    reader = mergers.reader
    _warn_of_rows(mergers, population.z_max)
    _warn_of_unknown_columns(reader)
    warn_of_other_physics(reader)
    _warn_if_short(reader, catalogue, config.years)
    warnings = *file.warnings, *bad_rows.warnings(file.path), *reader.warnings
    warnings += tuple(_warnings_of_unused_keys(population, file.header))
    return replace(catalogue, warnings=warnings, left_out=left_out if len(left_out) else None)


class _ConvertedRows(NamedTuple):
    """The good rows of a catalogue in our parameters, with the reader that holds the warnings about them."""

    reader: QuantityReader
    binaries: Binaries
    total_mass: Array  # redshifted, in solar masses
    redshift: Array
    distance: Array  # the luminosity distance in Mpc
    within_z_max: Array  # the indices of the rows out to ``population.z_max``
    beyond_models: Array  # of those, the ones whose mass ratio no waveform model covers


def _convert_rows(reader: QuantityReader, config: Config, check_domain: Callable[[Binary], None]) -> _ConvertedRows:
    population = config.population
    mass_1, mass_2, distance = masses_and_distance(reader, population.catalogue_frame, "population.catalogue_frame")
    redshift = reader["redshift"] if "redshift" in reader else redshift_at(distance, population.cosmology)
    spin_1, spin_2 = read_spins(reader, mass_2 / mass_1)
    vectors = _spin_vectors(reader, spin_1, spin_2, config.seed)
    spins = np.array(heavier_first(mass_2 > mass_1, *vectors)) + 0.0  # [body, axis, row]; -0.0 + 0.0 is 0.0
    if population.aligned_spins:
        spins[:, :2] = 0.0
    lighter, heavier = np.sort([mass_1, mass_2], axis=0)
    binaries = Binaries.of(lighter / heavier, *spins)

    within_z_max = np.flatnonzero(redshift <= population.z_max)
    if not len(within_z_max):
        raise reader.error(f"no merger is within population.z_max = {population.z_max:g}")
    extreme = within_z_max[binaries.mass_ratio[within_z_max] < LEAST_MASS_RATIO]
    beyond_models = np.array([row for row in extreme if not _is_covered(binaries.at(row), check_domain)], int)
    to_check = np.setdiff1d(within_z_max, beyond_models) if len(beyond_models) < len(within_z_max) else within_z_max
    reader.table.check_rows(to_check.tolist(), lambda row: check_domain(binaries.at(row)))
    if (spin_1.precesses or spin_2.precesses) and "reference_frequency" in reader:
        reader.warn(f"in a forecast the spins hold at M f = {REFERENCE_FREQUENCY}, not at its reference frequency")
    return _ConvertedRows(reader, binaries, mass_1 + mass_2, redshift, distance, within_z_max, beyond_models)


def _is_covered(binary: Binary, check_domain: Callable[[Binary], None]) -> bool:
    try:
        check_domain(binary)
    except InputError:
        return False
    return True


def _spin_vectors(reader: QuantityReader, spin_1: Spin, spin_2: Spin, seed: int) -> tuple[Array, Array]:
    """Return both spins as [axis, row]. Azimuths that the table lacks are drawn uniformly, once for each row."""
    drawn_phi_1, drawn_phi_12 = stream(seed, "azimuths").uniform(0, 2 * np.pi, (2, len(reader)))
    phi_12 = reader.get("phi_12", drawn_phi_12)
    if "phi_12" in reader and has_azimuth(reader, 1, spin_1):
        phi_1 = azimuth(reader, 1, spin_1)
    elif "phi_12" in reader and has_azimuth(reader, 2, spin_2):
        phi_1 = azimuth(reader, 2, spin_2) - phi_12
    else:
        phi_1 = reader.get("phi_1", drawn_phi_1)
    phi_2 = reader.get("phi_2", phi_1 + phi_12)
    return spin_1.vector(phi_1), spin_2.vector(phi_2)


def _warn_of_rows(mergers: _ConvertedRows, z_max: float) -> None:
    """Warn of rows beyond ``z_max``, and of bodies whose source-frame mass is too low for a black hole."""
    reader = mergers.reader
    kept = mergers.within_z_max
    if len(kept) < len(reader):
        reader.warn(
            f"{len(reader) - len(kept):,} of its {len(reader):,} rows lie beyond population.z_max = {z_max:g}, "
            f"and are left out; it reaches z = {mergers.redshift.max():.3g}"
        )
    q = mergers.binaries.mass_ratio
    mass_2_source = mergers.total_mass * q / (1 + q) / (1 + mergers.redshift)
    if count := np.count_nonzero(mass_2_source[kept] < _LIGHTEST_BLACK_HOLE):
        reader.warn(f"{count:,} rows have a body below {_LIGHTEST_BLACK_HOLE} solar masses, taken as a black hole")


def _warn_of_unknown_columns(reader: QuantityReader) -> None:
    unused = [*reader.unused_columns(), *reader.unread]
    unknown = [title for title in unused if column_key(title) not in ALL_NAMES or title == METALLICITY]
    if unknown:
        reader.warn(
            f"the columns {listed(unknown)} are not used; population.catalogue_columns can say what one holds, "
            "and population.catalogue_ignore can confirm that it is not needed"
        )


def _warn_if_short(reader: QuantityReader, catalogue: Catalogue, years: float) -> None:
    """Warn if the catalogue's own Poisson scatter is not small beside that of a run of ``years``."""
    if catalogue.effective_years < _LEAST_YEARS_PER_RUN_YEAR * years:
        reader.warn(
            f"it is worth {catalogue.effective_years:.3g} years of mergers, for a run of {years:.3g}. All realizations "
            f"have the same fluctuation, about {np.sqrt(years / catalogue.effective_years):.1f} times the width "
            "of their bands, and not part of them"
        )


def _warnings_of_unused_keys(population: PopulationConfig, header: list[str]) -> list[str]:
    absent = [name for name in population.catalogue_ignore or [] if not columns_named(name, header)]
    warnings = [f"population.catalogue_ignore: there is no column {name}" for name in absent]
    stated = population.model_fields_set - (MASSIVE_DEFAULTS.keys() if population.is_massive else set())
    if changed := [f"population.{key}" for key in _MODEL_KEYS if key in stated]:
        warnings.append(f"population.catalogue replaces {', '.join(changed)}")
    return warnings
