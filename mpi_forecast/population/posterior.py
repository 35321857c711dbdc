"""Posterior samples of hyperparameters, from the files that collaborations release."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import SKIP_BAD_ROWS
from mpi_forecast.errors import InputError
from mpi_forecast.readers.bad_rows import RowFilter
from mpi_forecast.readers.table import Table, column_key
from mpi_forecast.readers.table_files import WEIGHT_NAMES, open_table
from mpi_forecast.readers.text import DATA_FOLDER
from mpi_forecast.readers.trees import Tree, single_text
from mpi_forecast.readers.units import is_no_unit
from mpi_forecast.readers.vocabulary import Vocabulary

_Check = Callable[[dict[str, float]], str | None]

# Hyperparameters that a file may give under other names.
_OTHER_NAMES: dict[str, tuple[str, ...]] = {"rate": ("log_10_rate",), "lamb": ("gamma",)}
_OTHER_NAMES |= dict.fromkeys(("mu_chi", "sigma_chi"), ("alpha_chi", "beta_chi"))
_MASSES = re.compile(r"mmin|mmax|break_mass|(mlow|delta_m|mpp|sigpp)(_\d)?")
# What samplers, gwpopulation and tables add, and which describes no population.
_BOOKKEEPING = re.compile(
    r"|index|unnamed:.*|chain|draw|iteration|walker|(log|ln)_?(l|likelihood|prior|posterior|prob)|ln_bf_.*|var_.*"
    r"|.*variance|.*n_?eff(ective)?(_.*)?|selection.*|surveyed_hypervolume|(gw|s)\d{6}.*"
)
# The bounds of the uniform priors in the GWTC-3 result file.
_GWTC3_PRIOR = {
    "alpha": (-4.0, 12.0),
    "beta": (-2.0, 7.0),
    "mmin": (2.0, 10.0),
    "mmax": (30.0, 100.0),
    "delta_m": (0.0, 10.0),
    "lam": (0.0, 1.0),
    "mpp": (20.0, 50.0),
    "sigpp": (1.0, 10.0),
    "mu_chi": (0.0, 1.0),
    "sigma_chi": (0.005, 0.25),
    "xi_spin": (0.0, 1.0),
    "sigma_spin": (0.1, 4.0),
    "lamb": (-10.0, 10.0),
}


@dataclass(frozen=True)
class Posterior:
    """The usable samples of a population's posterior. Those of weight 0 are left out."""

    path: Path
    samples: dict[str, Array]  # the column of each hyperparameter that is not fixed
    hypers: list[dict[str, float]]  # each sample, completed by the fixed hyperparameters
    weights: Array | None  # [sample], summing to 1; None if the weights are equal
    prior: Mapping[str, tuple[float, float]]  # the bounds of each hyperparameter for which the file states any
    warnings: list[str]


def posterior_path(name_or_path: str) -> Path:
    """Return the file that a value of population.posterior names: "gwtc3" is the shipped one."""
    return DATA_FOLDER / "gwtc3_posterior.csv.gz" if name_or_path == "gwtc3" else Path(name_or_path)


def load_posterior(
    name_or_path: str,
    names: Collection[str],
    all_names: Collection[str],
    columns: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    fixed: dict[str, float] | None = None,
    why_invalid: _Check = lambda _: None,
    own: Mapping[str, float | None] | None = None,
) -> Posterior:
    """Read the samples of ``names``, which are those of the model's ``all_names`` that are not ``fixed``.

    ``columns`` has the user's choice of column for a name. ``why_invalid`` says why a sample describes no population.
    ``own`` has the hyperparameters of a user's mass model, each with the value to take if the file lacks it, or None.
    """
    path = posterior_path(name_or_path)
    if taken := [name for name in names if name in WEIGHT_NAMES]:
        raise InputError(f"{path}: a column {taken[0]} weighs the samples, so that hyperparameter needs another name")
    other_names = {other for others in _OTHER_NAMES.values() for other in others}
    column_names = dict.fromkeys([*all_names, "amax", *sorted(other_names)])
    known = {*column_names, *WEIGHT_NAMES}
    spellings = [*([name] for name in column_names), WEIGHT_NAMES]
    option = 'population.posterior_columns.NAME = "COLUMN"'
    vocabulary = Vocabulary(spellings, ", ".join(list(all_names)[:4]), columns or {}, column_option=option)
    bad_rows = RowFilter(skip_bad_rows, SKIP_BAD_ROWS)
    with open_table(path, vocabulary) as file:
        weights = file.weights(bad_rows)
        rows = np.arange(file.count) if weights is None else np.flatnonzero(weights)
        table = file.read_rows(rows, None)
        prior = _GWTC3_PRIOR if name_or_path == "gwtc3" else _prior_bounds(file.tree)
    if table.find("z_peak") is not None and "z_peak" not in all_names and "lamb" in names:
        raise InputError(
            f"{path}: it has z_peak, so its rate turns over; "
            'set population.redshift_model = "madau-dickinson", and population.z_max as far as it should go'
        )
    own = own or {}
    defaults = {name: value for name, value in own.items() if value is not None and table.find(name) is None}
    names = [name for name in names if name not in defaults]
    check = partial(_checked_samples, names, known, defaults | (fixed or {}), why_invalid, own)
    (samples, hypers), kept = bad_rows.read(table, check)
    if weights is not None:
        weights = weights[rows[kept]]
        weights = None if np.ptp(weights) == 0 else weights / weights.sum()
    warnings = [*file.warnings, *bad_rows.warnings(path), *_warnings(table, known, names, all_names)]
    return Posterior(path, samples, hypers, weights, prior, warnings)


def _checked_samples(
    names: Collection[str],
    known: set[str],
    fixed: dict[str, float],
    why_invalid: _Check,
    own: Collection[str],
    table: Table,
) -> tuple[dict[str, Array], list[dict[str, float]]]:
    """Return a table's `Posterior.samples` and `Posterior.hypers`, and refuse the rows that describe no population."""
    amax = table.find("amax")
    if amax is not None and (table.numbers(amax) != 1).any():
        raise InputError(f"{table.path}: amax is not 1, but spin magnitudes here reach 1")
    samples = {name: values for name in names if (values := _samples(table, name, name in own)) is not None}
    if missing := [name for name in names if name not in samples]:
        raise InputError(
            f"{table.path}: no samples of {', '.join(missing)}{table.unused_hint(_unused_titles(table, known))}; "
            f"check the population's models, or set population.fixed.{missing[0]}"
        )
    if not samples:
        raise InputError(f"{table.path}: it has samples of no hyperparameter that population.fixed leaves free")
    hypers = [fixed | dict(zip(names, row, strict=True)) for row in np.transpose([*samples.values()]).tolist()]
    causes = [why_invalid(hyper) for hyper in hypers]
    table.refuse_rows_or_all(np.array([cause is not None for cause in causes]), lambda row: str(causes[row]))
    return samples, hypers


def _unused_titles(table: Table, known: set[str]) -> list[str]:
    meanings = zip(table.header, table.meanings, strict=True)
    titles = (title for title, meaning in meanings if meaning.key not in known and not meaning.ignored)
    return [title for title in titles if not _BOOKKEEPING.fullmatch(column_key(title))]


def _samples(table: Table, name: str, is_own: bool) -> Array | None:
    """Return a hyperparameter's samples, from its own column or from those of `_OTHER_NAMES`, or else None."""
    if (column := table.find(name)) is not None:
        # Nothing says which of a user's hyperparameters are masses, so the column's own unit does.
        units = table.meanings[column].units
        is_mass = is_own and any(not is_no_unit(unit) for unit in units)
        return table.values(column, "solMass" if is_mass else _unit_of(name))
    columns = [table.find(other) for other in _OTHER_NAMES.get(name, ())]
    if not columns or None in columns:
        return None
    values = [table.values(column) for column in columns if column is not None]
    if name == "rate":
        return 10 ** np.minimum(values[0], 99)  # capped, so that it cannot overflow
    if name == "lamb":
        return values[0]
    alpha_chi, beta_chi = values  # the shapes of a beta distribution, of which sigma_chi is the variance
    total = alpha_chi + beta_chi
    mean = alpha_chi / total
    return mean if name == "mu_chi" else mean * (1 - mean) / (total + 1)


def _unit_of(name: str) -> str:
    if name == "rate":
        return "Gpc-3 yr-1"
    return "solMass" if _MASSES.fullmatch(name) else ""


def _warnings(table: Table, known: set[str], names: Collection[str], all_names: Collection[str]) -> list[str]:
    keys = {meaning.key for meaning in table.meanings}
    warnings = []
    if "gamma" in keys and "lamb" in keys:
        known = known - {"gamma"}
    elif "gamma" in keys and "lamb" in names and "z_peak" not in all_names:
        warnings.append(f"{table.path}: gamma is taken as lamb, the slope of a rate that never turns over")
    if unused := _unused_titles(table, known):
        warnings.append(
            f"{table.path}: the population has no {', '.join(unused)}, so these columns are not used; "
            "if they belong to another mass, spin or redshift model, the forecast is not this file's"
        )
    return warnings


def _prior_bounds(tree: Tree) -> dict[str, tuple[float, float]]:
    """Return the least and greatest value of each prior of a bilby result. In HDF5, the priors are JSON text."""
    priors = tree.get("priors", {})
    priors = priors if isinstance(priors, Mapping) else json.loads(single_text(priors) or "{}")
    arguments = {name: prior.get("kwargs", {}) for name, prior in priors.items() if type(prior) is dict}
    return {
        column_key(name): (float(kwargs["minimum"]), float(kwargs["maximum"]))
        for name, kwargs in arguments.items()
        if {"minimum", "maximum"} <= set(kwargs)
    }
