"""The reader of noise spectra from text, NumPy's arrays, LAL's XML, and the HDF5 of gwinc, PESummary or pycbc."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .ligo_lw import document, is_ligo_lw
from .table import ColumnMeaning, Table, column_key
from .text_tables import numeric_table
from .tree_units import units_in
from .trees import Tree, attributes, opened

_MAX_DEPTH = 3
_LARGEST_NOISE = 1e-15  # a column that never gets below this holds neither an ASD nor a PSD


@dataclass(frozen=True)
class Spectrum:
    """A noise spectrum as two columns of a table, not yet checked or converted."""

    table: Table
    frequency: int  # the index of the column of frequencies
    noise: int  # the index of the column of the ASD or PSD
    is_psd: bool = False  # whether the file's format says that the noise is a PSD


@dataclass(frozen=True)
class CurveChoice:
    """The user's choice of one noise curve in a file that may hold several."""

    key: str  # the config key that makes the choice, for messages
    column: int | str | None = None  # the curve's name, or the number of its column counted from 1
    kind: str = "asd"  # "asd" or "psd"; a column whose name starts so is preferred
    or_first: bool = False  # whether the first of several columns of noise will do

    def index_among(self, path: Path, names: list[str]) -> int:
        """Return the index of the one name that equals ``column``, or else starts with it, or else ends with it."""
        wanted = column_key(str(self.column))
        keys = [column_key(name) for name in names]
        for fits in (str.__eq__, str.startswith, str.endswith):
            matches = [index for index, key in enumerate(keys) if fits(key, wanted)]
            if len(matches) == 1:
                return matches[0]
        known = ", ".join(filter(None, names)) or "no names"
        raise InputError(f"{self.key}: {self.column!r} names no one curve of {path}, which has {known}")

    def ambiguity_error(self, path: Path, curves: list[str]) -> InputError:
        """Return the error that asks the user to choose among several curves."""
        return InputError(f"{path}: it holds {len(curves)} curves ({', '.join(curves)}); set {self.key} to one of them")


def read_spectrum(path: Path, choice: CurveChoice) -> Spectrum:
    """Return the only spectrum in a file, or the one that the user chose."""
    with opened(path) as contents:
        if not isinstance(contents, str):
            spectra = dict(_spectra_in_tree(path, contents, (), choice))
        elif is_ligo_lw(contents):
            spectra = _spectra_in_xml(path, contents)
        else:
            return _spectrum_in_table(numeric_table(contents, path), choice)
    if not spectra:
        raise InputError(f"{path}: found no frequencies and noise in it")
    if len(spectra) == 1 and (choice.column is None or "" in spectra):
        return next(iter(spectra.values()))
    if not isinstance(choice.column, str):
        raise choice.ambiguity_error(path, list(spectra))
    return list(spectra.values())[choice.index_among(path, list(spectra))]


def spectrum_of(path: Path, frequency: Array, noise: Array, is_psd: bool) -> Spectrum:
    """Return the spectrum of two arrays: frequencies in Hz, and an ASD or PSD. ``path`` names it in messages."""
    table = Table(path, ["frequency", "noise"], [frequency, noise], np.arange(len(noise)))
    return Spectrum(table, frequency=0, noise=1, is_psd=is_psd)


def _frequency_column(titles: list[str]) -> int | None:
    for index, key in enumerate(map(column_key, titles)):
        if key == "f" or key.startswith(("freq", "f_", "f(", "f[")):
            return index
    return None


def _spectrum_in_table(table: Table, choice: CurveChoice) -> Spectrum:
    frequency = _frequency_column(table.header) or 0
    if choice.column is None:
        return Spectrum(table, frequency, _default_noise_column(table, frequency, choice))
    noise = choice.column - 1 if isinstance(choice.column, int) else choice.index_among(table.path, table.header)
    if noise >= len(table.header) or noise == frequency:
        raise InputError(f"{choice.key}: {table.path} has no noise in column {noise + 1}")
    return Spectrum(table, frequency, noise)


def _default_noise_column(table: Table, frequency: int, choice: CurveChoice) -> int:
    """Return the column that is named like noise, or else has values like noise, or else is next to the frequency."""
    others = [index for index in range(len(table.header)) if index != frequency]
    candidates = [index for index in others if _could_be_noise(table.numbers(index, needed=False))]
    for word in (choice.kind, "total", "strain", "asd", "psd"):
        named = [index for index in others if column_key(table.header[index]).startswith(word)]
        if named:
            candidates = named
            break
    if len(candidates) > 1 and not choice.or_first:
        raise choice.ambiguity_error(table.path, [table.header[index] or str(index + 1) for index in candidates])
    if candidates:
        return candidates[0]
    return min(others, key=lambda index: (index < frequency, abs(index - frequency)))


def _could_be_noise(values: Array) -> bool:
    return bool(((values > 0) & (values < _LARGEST_NOISE)).any())


def _spectra_in_xml(path: Path, text: str) -> dict[str, Spectrum]:
    import lalmetaio.series

    with document(path, text, "PSDs", contenthandler=lalmetaio.series.PSDContentHandler) as loaded:
        psds = lalmetaio.series.read_psd_xmldoc(loaded, root_name=None)
    return {
        name: spectrum_of(path, psd.f0 + psd.deltaF * np.arange(psd.data.length), psd.data.data.copy(), is_psd=True)
        for name, psd in psds.items()
        if psd is not None
    }


def _spectra_in_tree(
    path: Path, node: Any, where: tuple[str, ...], choice: CurveChoice
) -> Iterator[tuple[str, Spectrum]]:
    """Yield the name and spectrum of each curve at or below ``node``.

    An empty name stands for a table, among whose columns the user's choice has already been made.
    """
    name = "/".join(group for group in where if group != "psds")
    if not isinstance(node, Mapping):
        yield from _spectra_in_array(path, node, name, "psds" in where, choice)
    elif attributes(node).get("SCHEMA") == "GWINC noise budget":
        total = node["traces/Total"] if "traces" in node else next(node[key] for key in node if key != "Freq")["PSD"]
        yield "total", spectrum_of(path, node["Freq"][()], total[()], is_psd=True)
    elif "psds" in node or "posterior_samples" in node:  # a PE run, whose other arrays are no noise
        yield from _spectra_in_tree(path, node.get("psds"), (*where, "psds"), choice)
    elif _frequency_column(list(node)) is not None and (table := _table_of_arrays(path, node)):
        yield name, _spectrum_in_table(table, choice)
    elif len(where) < _MAX_DEPTH:
        for key, child in node.items():
            yield from _spectra_in_tree(path, child, (*where, key), choice)


def _table_of_arrays(path: Path, node: Tree) -> Table | None:
    """Return the table of a group's frequencies and its other arrays of that length, or None if it lacks either."""
    arrays = {name: np.asarray(child) for name, child in node.items() if not isinstance(child, Mapping)}
    frequency = _frequency_column(list(arrays))
    if frequency is None:
        return None
    shape = list(arrays.values())[frequency].shape
    arrays = {name: array for name, array in arrays.items() if array.shape == shape and array.ndim == 1}
    units = units_in(path, node, (), list(arrays))
    meanings = [ColumnMeaning(name, (units[name],) if name in units else ()) for name in arrays]
    table = Table(path, list(arrays), list(arrays.values()), np.arange(shape[0]), meanings=meanings)
    return table if len(arrays) > 1 else None


def _spectra_in_array(
    path: Path, node: Any, name: str, is_psd: bool, choice: CurveChoice
) -> Iterator[tuple[str, Spectrum]]:
    """Yield the spectrum, if there is one, in an array of records, a frequency series or a matrix."""
    array = np.asarray(node)
    attrs = attributes(node)
    if array.dtype.names and (table := _table_of_arrays(path, {key: array[key] for key in array.dtype.names})):
        yield "", _spectrum_in_table(table, choice)
    elif array.dtype.kind != "f":
        return
    elif array.ndim == 1 and (step_hz := attrs.get("delta_f", attrs.get("dx"))):  # pycbc's name, and GWpy's
        yield name, spectrum_of(path, attrs.get("x0", 0) + step_hz * np.arange(len(array)), array, is_psd)
    elif array.ndim == 2 and min(array.shape) > 1:
        first_row_is_frequencies = (array[0, 1:] > array[0, 0]).all() and array[0, -1] > 1
        columns = array if first_row_is_frequencies else array.T
        if name == "array":  # the name under which a .npy file is opened
            table = Table(path, [""] * len(columns), list(columns), np.arange(columns.shape[1]))
            yield "", _spectrum_in_table(table, choice)
        elif len(columns) == 2:
            yield name, spectrum_of(path, columns[0], columns[1], is_psd)
