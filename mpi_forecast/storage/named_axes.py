"""The sums over events in a file. Their axes are read by the names that are stored with them, and never by position.

So a file may lack a memory or an estimate that this version has, hold one that it does not know, or reorder them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields

import h5py
import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.bayesian.fitted_curve.curve import FittedCurves
from mpi_forecast.bayesian.fitted_curve.fitted_sums import FittedSums
from mpi_forecast.stacking.estimates import ESTIMATES, other_estimates
from mpi_forecast.stacking.sums import Edges, Sums
from mpi_forecast.stacking.tally import Tally

AxisNames = Mapping[str, Sequence[str]]  # under the title of an axis, the names of what lies along it
# For each dataset, the titles of its axes up to the last one that has names. None stands for an axis without names.
_SUMS_AXES = {
    "snr_squared": ("scenarios", None, None, "memories", "estimates"),
    "detected": ("scenarios",),
    "loud": ("scenarios",),
    "displacement_histogram": ("scenarios",),
    "by_replicate": ("scenarios", "memories"),
    "by_mass_and_redshift": ("scenarios", "memories"),
    "others_by_replicate": ("scenarios", "memories", "other_estimates"),
    "loud_by_step": ("scenarios", "memories"),
    "loudest": ("scenarios", "memories"),
}
_FITTED_AXES = {
    "information": ("scenarios", "memories"),
    "optimal": ("scenarios", "memories"),
    "outside": ("scenarios", "memories", "quantities"),
    "by_replicate": ("scenarios", "memories"),
}


def arranged(values: Array, axes: Sequence[str | None], stored: AxisNames, wanted: AxisNames) -> Array:
    """Reorder the values along the titled ``axes``, from the ``stored`` names to the ``wanted``. A new name gets 0."""
    for axis, title in enumerate(axes):
        if title is None:
            continue
        names = list(stored[title])
        if len(names) != values.shape[axis]:
            raise ValueError(f"it names {len(names)} {title}, and holds {values.shape[axis]}")
        if names != list(wanted[title]):
            padded = np.insert(values, len(names), 0, axis)  # so that the index -1 gives zeros
            values = padded.take([names.index(name) if name in names else -1 for name in wanted[title]], axis)
    return values


def write_sums(file: h5py.File, scenarios: list[str], tally: Tally) -> None:
    """Write the group ``stacked`` of a result file."""
    group = file.create_group("stacked")
    group.attrs.update(_sums_names(scenarios, tally.sums.signals))
    group.update(tally.sums.arrays)
    group.update({f"{name}_edges": values for name, values in vars(tally.edges).items()})


def read_sums(file: h5py.File, scenarios: list[str], signals: list[str]) -> tuple[Sums, Edges]:
    """Read the group ``stacked`` of a result file, with the scenarios in the order given."""
    group = file["stacked"]
    edges = Edges(**{field.name: group[f"{field.name}_edges"][()] for field in fields(Edges)})
    return Sums(signals, **_read(group, _SUMS_AXES, _sums_names(scenarios, signals))), edges


def write_fitted_sums(file: h5py.File, scenarios: list[str], fitted_sums: FittedSums) -> None:
    """Write the group ``calibrated`` of a result file."""
    group = file.create_group("calibrated")
    fitted = fitted_sums.fitted
    names = _axis_names(scenarios, fitted_sums.signals, quantities=fitted.ranges)
    group.attrs.update(names, calibration=fitted.as_json())
    group.update({name: values for name in _FITTED_AXES if (values := getattr(fitted_sums, name)) is not None})


def read_fitted_curves(file: h5py.File) -> FittedCurves | None:
    """Return the fitted curve that the run used, or None if it used none."""
    return FittedCurves.from_json(file["calibrated"].attrs["calibration"]) if "calibrated" in file else None


def read_fitted_sums(file: h5py.File, scenarios: list[str], signals: list[str]) -> FittedSums | None:
    """Read the group ``calibrated``, with the scenarios in the order given, or return None if the file lacks it."""
    fitted = read_fitted_curves(file)
    if fitted is None:
        return None
    names = _axis_names(scenarios, signals, quantities=fitted.ranges)
    return FittedSums(fitted.of_signals(signals), signals, **_read(file["calibrated"], _FITTED_AXES, names))


def _sums_names(scenarios: list[str], signals: list[str]) -> AxisNames:
    return _axis_names(scenarios, signals, estimates=ESTIMATES, other_estimates=other_estimates())


def _axis_names(scenarios: list[str], memories: Iterable[str], **others: Iterable[str]) -> dict[str, list[str]]:
    other_names = {title: list(names) for title, names in others.items()}
    return {"scenarios": scenarios, "memories": list(memories)} | other_names


def _read(group: h5py.Group, axes: Mapping[str, Sequence[str | None]], wanted: AxisNames) -> dict[str, Array]:
    """Return those of the datasets that the group has."""
    return {name: arranged(group[name][()], axes[name], group.attrs, wanted) for name in axes if name in group}
