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
from mpi_forecast.readers.columns import Table, column_key
from mpi_forecast.readers.samples import WEIGHT_NAMES, open_table
from mpi_forecast.readers.text import DATA_FOLDER
from mpi_forecast.readers.trees import Tree, leaf
from mpi_forecast.readers.vocabulary import Vocabulary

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
    """Of the samples whose weight is not 0."""

    path: Path
    samples: dict[str, Array]
    weights: Array | None  # summing to 1; None if they are equal
    prior: Mapping[str, tuple[float, float]]  # where the file states it
    warnings: list[str]


def posterior_path(reference: str) -> Path:
    return DATA_FOLDER / "gwtc3_posterior.csv.gz" if reference == "gwtc3" else Path(reference)


def load_posterior(
    reference: str,
    names: Collection[str],
    all_names: Collection[str],
    columns: Mapping[str, str] | None = None,
    skip_bad_rows: bool = False,
    objection: Callable[[dict[str, float]], str | None] = lambda _: None,
) -> Posterior:
    """The samples of ``names``, which are those of the model's ``all_names`` that the config does not fix.

    ``columns`` is the user's choice of one for a name, and ``objection`` says why a sample is no population.
    """
    path = posterior_path(reference)
    others = {other for each in _OTHER_NAMES.values() for other in each}
    spellings = [*([name] for name in dict.fromkeys([*all_names, "amax", *sorted(others)])), WEIGHT_NAMES]
    option = 'population.posterior_columns.NAME = "COLUMN"'
    vocabulary = Vocabulary(spellings, ", ".join(list(all_names)[:4]), columns or {}, column_option=option)
    bad_rows = RowFilter(skip_bad_rows, SKIP_BAD_ROWS)
    with open_table(path, vocabulary) as found:
        weights = found.weights(bad_rows)
        rows = np.arange(found.count) if weights is None else np.flatnonzero(weights)
        table, prior = found.rows(rows, None), _GWTC3_PRIOR if reference == "gwtc3" else _bounds(found.tree)
    if table.find("z_peak") is not None and "z_peak" not in all_names and "lamb" in names:
        raise InputError(
            f"{path}: it has z_peak, so its rate turns over; "
            'set population.redshift_model = "madau-dickinson", and population.z_max as far as it should go'
        )
    known = {name for each in spellings for name in each}
    samples, sound = bad_rows.read(table, partial(_checked_samples, names, known, objection))
    weights = None if weights is None else weights[rows[sound]]
    weights = None if weights is None or np.ptp(weights) == 0 else weights / weights.sum()
    warnings = [*found.warnings, *bad_rows.warnings(path), *_warnings(table, known, names, all_names)]
    return Posterior(path, samples, weights, prior, warnings)


def _checked_samples(
    names: Collection[str], known: set[str], objection: Callable[[dict[str, float]], str | None], table: Table
) -> dict[str, Array]:
    if (column := table.find("amax")) is not None and (table.numbers(column) != 1).any():
        raise InputError(f"{table.path}: amax is not 1, but spin magnitudes here reach 1")
    samples = {name: values for name in names if (values := _samples(table, name)) is not None}
    if missing := [name for name in names if name not in samples]:
        raise InputError(
            f"{table.path}: no samples of {', '.join(missing)}{table.offer(_unused(table, known))}; "
            f"check population.model, or set population.fixed.{missing[0]}"
        )
    causes = [objection(dict(zip(names, row, strict=True))) for row in np.transpose([*samples.values()]).tolist()]
    table.refuse_rows_or_all(np.array([cause is not None for cause in causes]), lambda row: str(causes[row]))
    return samples


def _unused(table: Table, known: set[str]) -> list[str]:
    meanings = zip(table.header, table.meanings, strict=True)
    titles = (title for title, each in meanings if each.key not in known and not each.ignored)
    return [title for title in titles if not _BOOKKEEPING.fullmatch(column_key(title))]


def _samples(table: Table, name: str) -> Array | None:
    """From the column of that name or, failing that, from those that stand for it."""
    if (column := table.find(name)) is not None:
        return table.values(column, _unit_of(name))
    columns = [table.find(other) for other in _OTHER_NAMES.get(name, ())]
    if not columns or None in columns:
        return None
    first, *others = (table.values(column) for column in columns if column is not None)
    if not others:
        return 10 ** np.minimum(first, 99) if name == "rate" else first
    total = first + others[0]
    mean = first / total
    return mean if name == "mu_chi" else mean * (1 - mean) / (total + 1)


def _unit_of(name: str) -> str:
    if name == "rate":
        return "Gpc-3 yr-1"
    return "solMass" if _MASSES.fullmatch(name) else ""


def _warnings(table: Table, known: set[str], names: Collection[str], all_names: Collection[str]) -> list[str]:
    keys = {each.key for each in table.meanings}
    warnings = []
    if "gamma" in keys and "lamb" in keys:
        known = known - {"gamma"}
    elif "gamma" in keys and "lamb" in names and "z_peak" not in all_names:
        warnings.append(f"{table.path}: gamma is taken as lamb, the slope of a rate that never turns over")
    if unused := _unused(table, known):
        warnings.append(
            f"{table.path}: the population has no {', '.join(unused)}, so these columns are not used; "
            "if they belong to another mass, spin or redshift model, the forecast is not this file's"
        )
    return warnings


def _bounds(tree: Tree) -> dict[str, tuple[float, float]]:
    """Those of a bilby result's priors. In HDF5 they are JSON text."""
    priors = tree.get("priors", {})
    priors = priors if isinstance(priors, Mapping) else json.loads(leaf(priors) or "{}")
    arguments = {name: prior.get("kwargs", {}) for name, prior in priors.items() if type(prior) is dict}
    return {
        column_key(name): (float(each["minimum"]), float(each["maximum"]))
        for name, each in arguments.items()
        if {"minimum", "maximum"} <= set(each)
    }
