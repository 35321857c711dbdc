"""Finding a noise spectrum in a file: a table, NumPy's array, LAL's XML, or the HDF5 of gwinc, PESummary or pycbc."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError

from .columns import ArrayTable, Meaning, Table, column_key
from .ligo_lw import document, is_ligo_lw
from .tables import numeric_table
from .tree_units import units_in
from .trees import attributes, opened

_DEEPEST = 3
_LARGEST_NOISE = 1e-15  # a column that never gets below this holds something else


@dataclass(frozen=True)
class Spectrum:
    """Two columns of a table."""

    table: Table
    frequency: int
    noise: int
    is_psd: bool = False  # whether the format says so


@dataclass(frozen=True)
class Choice:
    """What the user says about which curve to take, and under which config ``key``."""

    key: str
    column: int | str | None = None  # counted from 1
    kind: str = "asd"
    or_first: bool = False  # whether the first of several will do

    def among(self, path: Path, names: list[str]) -> int:
        """The index of the one that ``column`` names, or begins or ends the name of."""
        wanted, keys = column_key(str(self.column)), [column_key(name) for name in names]
        for fits in (str.__eq__, str.startswith, str.endswith):
            if len(found := [index for index, key in enumerate(keys) if fits(key, wanted)]) == 1:
                return found[0]
        known = ", ".join(filter(None, names)) or "no names"
        raise InputError(f"{self.key}: {self.column!r} names no one curve of {path}, which has {known}")

    def request(self, path: Path, curves: list[str]) -> InputError:
        return InputError(f"{path}: it holds {len(curves)} curves ({', '.join(curves)}); set {self.key} to one of them")


def read_spectrum(path: Path, choice: Choice) -> Spectrum:
    with opened(path) as tree:
        if not isinstance(tree, str):
            spectra = dict(_in_tree(path, tree, (), choice))
        elif is_ligo_lw(tree):
            spectra = _in_xml(path, tree)
        else:
            return _in_table(numeric_table(tree, path), choice)
    if not spectra:
        raise InputError(f"{path}: found no frequencies and noise in it")
    if len(spectra) == 1 and (choice.column is None or "" in spectra):
        return next(iter(spectra.values()))
    if not isinstance(choice.column, str):
        raise choice.request(path, list(spectra))
    return list(spectra.values())[choice.among(path, list(spectra))]


def spectrum_of(path: Path, frequency: Array, noise: Array, is_psd: bool) -> Spectrum:
    return Spectrum(ArrayTable(path, ["frequency", "noise"], [frequency, noise], np.arange(len(noise))), 0, 1, is_psd)


def _frequency_column(titles: list[str]) -> int | None:
    keys = [column_key(title) for title in titles]
    return next((i for i, key in enumerate(keys) if key == "f" or key.startswith(("freq", "f_", "f(", "f["))), None)


def _in_table(table: Table, choice: Choice) -> Spectrum:
    frequency = _frequency_column(table.header) or 0
    if choice.column is None:
        return Spectrum(table, frequency, _only_noise(table, frequency, choice))
    noise = choice.column - 1 if isinstance(choice.column, int) else choice.among(table.path, table.header)
    if noise >= len(table.header) or noise == frequency:
        raise InputError(f"{choice.key}: {table.path} has no noise in column {noise + 1}")
    return Spectrum(table, frequency, noise)


def _only_noise(table: Table, frequency: int, choice: Choice) -> int:
    """The one column that holds noise, or that the header singles out."""
    others = [index for index in range(len(table.header)) if index != frequency]
    noises = [i for i in others if ((values := table.numbers(i, False)) < _LARGEST_NOISE)[values > 0].any()]
    for word in (choice.kind, "total", "strain", "asd", "psd"):
        if named := [i for i in others if column_key(table.header[i]).startswith(word)]:
            noises = named
            break
    if len(noises) > 1 and not choice.or_first:
        raise choice.request(table.path, [table.header[index] or str(index + 1) for index in noises])
    return (noises or [min(others, key=lambda index: (index < frequency, abs(index - frequency)))])[0]


def _in_xml(path: Path, text: str) -> dict[str, Spectrum]:
    import lalmetaio.series

    with document(path, text, "PSDs", contenthandler=lalmetaio.series.PSDContentHandler) as loaded:
        found = lalmetaio.series.read_psd_xmldoc(loaded, root_name=None)
    return {
        name: spectrum_of(path, each.f0 + each.deltaF * np.arange(each.data.length), each.data.data.copy(), True)
        for name, each in found.items()
        if each is not None
    }


def _in_tree(path: Path, node: Any, where: tuple[str, ...], choice: Choice) -> Iterator[tuple[str, Spectrum]]:
    """Each with its name. A table has none, since the user's choice is among its columns."""
    name = "/".join(each for each in where if each != "psds")
    if not isinstance(node, Mapping):
        yield from _in_array(path, node, name, "psds" in where, choice)
    elif attributes(node).get("SCHEMA") == "GWINC noise budget":
        total = node["traces/Total"] if "traces" in node else next(node[key] for key in node if key != "Freq")["PSD"]
        yield "total", spectrum_of(path, node["Freq"][()], total[()], True)
    elif "psds" in node or "posterior_samples" in node:  # an analysis, whose other arrays are no noise
        yield from _in_tree(path, node.get("psds"), (*where, "psds"), choice)
    elif _frequency_column(list(node)) is not None and (table := _columns(path, node)):
        yield name, _in_table(table, choice)
    elif len(where) < _DEEPEST:
        for key, child in node.items():
            yield from _in_tree(path, child, (*where, key), choice)


def _columns(path: Path, node: Mapping[str, Any]) -> Table | None:
    arrays = {key: np.asarray(each) for key, each in node.items() if not isinstance(each, Mapping)}
    if (index := _frequency_column(list(arrays))) is None:
        return None
    shape = list(arrays.values())[index].shape
    arrays = {key: each for key, each in arrays.items() if each.shape == shape and each.ndim == 1}
    units = units_in(path, node, (), list(arrays))
    meanings = [Meaning(name, (units[name],) if name in units else ()) for name in arrays]
    table = ArrayTable(path, list(arrays), list(arrays.values()), np.arange(shape[0]), meanings=meanings)
    return table if len(arrays) > 1 else None


def _in_array(path: Path, node: Any, name: str, is_psd: bool, choice: Choice) -> Iterator[tuple[str, Spectrum]]:
    array, facts = np.asarray(node), attributes(node)
    if array.dtype.names and (table := _columns(path, {key: array[key] for key in array.dtype.names})):
        yield "", _in_table(table, choice)
    elif array.dtype.kind != "f":
        return
    elif array.ndim == 1 and (step := facts.get("delta_f", facts.get("dx"))):  # pycbc and GWpy
        yield name, spectrum_of(path, facts.get("x0", 0) + step * np.arange(len(array)), array, is_psd)
    elif array.ndim == 2 and min(array.shape) > 1:
        columns = array if (array[0, 1:] > array[0, 0]).all() and array[0, -1] > 1 else array.T  # frequencies first
        if name != "array" and len(columns) == 2:
            yield name, spectrum_of(path, columns[0], columns[1], is_psd)
        elif name == "array":
            yield (
                "",
                _in_table(ArrayTable(path, [""] * len(columns), list(columns), np.arange(columns.shape[1])), choice),
            )
