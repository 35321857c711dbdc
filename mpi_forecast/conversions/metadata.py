"""What the results of bilby, pycbc and PESummary say about their samples, outside the table.

A setting's name is matched as `column_key` spells it, so in any letter case, and with hyphens or underscores.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpi_forecast.readers.table import as_text, column_key
from mpi_forecast.readers.table_files import TableFile
from mpi_forecast.readers.trees import Tree, attributes, branch, field_names, single_text

_Place = tuple[str, ...]  # the names that lead from a PE run to one of its entries

_ARGUMENTS = ("likelihood", "waveform_arguments")
# The places of each setting below a PE run, in order of trust: PESummary's own entries may be its defaults.
_REFERENCE_FREQUENCY = (
    ("meta_data", *_ARGUMENTS, "reference_frequency"),
    ("meta_data", "other", *_ARGUMENTS, "reference_frequency"),
    ("config_file", "config", "reference_frequency"),
    ("config_file", "engine", "fref"),
    ("meta_data", "meta_data", "f_ref"),
)
_APPROXIMANT = (
    ("meta_data", *_ARGUMENTS, "waveform_approximant"),
    ("meta_data", "meta_data", "approximant"),
    ("approximant",),
)
_LOWEST_FREQUENCY = (
    ("config_file", "config", "minimum_frequency"),
    ("meta_data", "other", "command_line_args", "minimum_frequency"),
    ("config_file", "lalinference", "flow"),
    ("meta_data", "meta_data", "f_low"),
)
_FLAGS = (("meta_data", *_ARGUMENTS), ("meta_data", "other", *_ARGUMENTS))
_FLAGS_IN_CONFIG = ("waveform_arguments_dict", "mode_array")
# These arguments of bilby's are no flags: they leave the waveform as it is, or are dealt with elsewhere.
_NO_FLAGS = re.compile(r"waveform_approximant|.*frequenc.*|catch_waveform_errors|.*_indices|fiducial")
_DEFAULT_FLAGS = {"pn_amplitude_order": "0", "pn_phase_order": "-1", "pn_spin_order": "-1", "pn_tidal_order": "-1"}
FLAG_NAME = re.compile(r"phenom.*|.*mode[-_]?array", re.IGNORECASE)  # a flag that is a column or attribute, as in pycbc
# The groups that hold the likelihood's settings, in order of trust.
_LIKELIHOOD = (
    ("meta_data", "likelihood"),
    ("meta_data", "other", "likelihood"),
    ("meta_data", "command_line_args"),
    ("meta_data", "meta_data"),
    ("meta_data", "other"),
    ("config_file", "config"),
    ("config_file", "engine"),
    ("config_file", "model"),
)
# pycbc names its likelihood in an attribute "model", and again as "name" if its file holds the config.
_LIKELIHOOD_SETTING = re.compile(r".*marg.*|model|name", re.IGNORECASE)
_NUMBER = r"\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_SAME_EVENT_SECONDS = 1.0


@dataclass(frozen=True)
class PeRun:
    """One run of parameter estimation: a bilby result, or one labelled result in a PESummary release."""

    name: str  # the label in the release, such as "C01:IMRPhenomXPHM"; empty outside a release
    node: Any  # the group of the open file that holds the run

    @classmethod
    def all_in(cls, file: TableFile) -> list["PeRun"]:
        """Return the PE run that holds the file's chosen table, followed by the other runs of its release."""
        if file.where[1:2] != ("posterior_samples",):
            return [cls("", file.tree)]
        names = [name for name in file.tree if branch(file.tree, name, "posterior_samples") is not None]
        return [cls(name, file.tree[name]) for name in sorted(names, key=lambda name: name != file.where[0])]

    @cached_property
    def reference_frequency(self) -> float | None:
        """The frequency in Hz at which the run's spins and phase hold, or None if the run states none."""
        return next(filter(None, map(_number, self._texts(_REFERENCE_FREQUENCY))), None)

    @property
    def approximant(self) -> str | None:
        """The name of the run's waveform model, or None if the run states none."""
        return next(self._texts(_APPROXIMANT), None)

    @property
    def flags(self) -> list[str]:
        """The options of the run's waveform model, such as PhenomXPrecVersion=320, less those at known defaults."""
        flags: dict[str, str | None] = {}
        for arguments in self._groups(_FLAGS):
            names = [name for name in arguments if not _NO_FLAGS.fullmatch(column_key(name))]
            flags |= {name: _flag_text(arguments[name]) for name in names}
        for name in _FLAGS_IN_CONFIG:
            flags[name] = flags.get(name) or next(self._texts([("config_file", "config", name)]), None)
        flags |= {name: _flag_text(value) for name, value in attributes(self.node).items() if FLAG_NAME.fullmatch(name)}
        return [
            f"{name}={text}"
            for name, text in flags.items()
            if text not in (None, "{}", _DEFAULT_FLAGS.get(column_key(name)))
        ]

    @cached_property
    def likelihood_settings(self) -> dict[str, str]:
        """The settings, by key, that say what the likelihood marginalizes over. A bare switch gives an empty text."""
        settings: dict[str, str] = {}
        for group in (*self._groups(_LIKELIHOOD), _pycbc_model_section(self.node), attributes(self.node)):
            for name in filter(_LIKELIHOOD_SETTING.fullmatch, group):
                settings.setdefault(column_key(name), single_text(group[name]) or "")
        return settings

    @cached_property
    def time(self) -> float | None:
        """The geocent_time of the run's first sample in GPS seconds, or None if `columns` lacks it."""
        if "geocent_time" not in self.columns:
            return None
        samples = self.node["posterior_samples"]
        first = samples["samples"][0] if isinstance(samples, Mapping) else samples[0]
        return float(first[self.columns.index("geocent_time")])

    @cached_property
    def columns(self) -> list[str]:
        """The titles of the columns of the run's samples. Outside a release, there are none."""
        samples = branch(self.node, "posterior_samples")
        if isinstance(samples, Mapping):
            return [as_text(name) for name in samples.get("parameter_names", ())]
        return list(field_names(samples))

    @property
    def psds(self) -> dict[str, Any]:
        """The run's noise by detector, as arrays whose rows are (frequency in Hz, PSD in 1/Hz)."""
        psds = branch(self.node, "psds") or {}
        return {detector: psd for detector, psd in psds.items() if np.ndim(psd) == 2}

    def lowest_frequency(self, detector: str) -> float | None:
        """Return the frequency in Hz from which the run used a detector's data, or None if the run states none."""
        for text in self._texts(_LOWEST_FREQUENCY):
            # The text is one number, or has one for each detector, as in "{H1: 20, L1: 30}".
            own = re.search(rf"{re.escape(detector)}\W+({_NUMBER})", text, re.IGNORECASE)
            if (hertz := _number(own[1] if own else text)) is not None:
                return hertz
        return None

    def _groups(self, places: Iterable[_Place]) -> Iterator[Tree]:
        return (entry for place in places for entry in _entries_at(self.node, place) if isinstance(entry, Mapping))

    def _texts(self, places: Iterable[_Place]) -> Iterator[str]:
        return filter(None, (_setting_text(entry) for place in places for entry in _entries_at(self.node, place)))


def _entries_at(node: Any, place: _Place) -> Iterator[Any]:
    """Yield the entries at a place below ``node``, however their names are spelled."""
    if not place:
        yield node
    elif isinstance(node, Mapping):
        for name in node:
            if column_key(name) == place[0]:
                yield from _entries_at(node[name], place[1:])


def _setting_text(entry: Any) -> str | None:
    """Return a setting as text. A group with a value for each detector gives "H1: 20, L1: 30"."""
    if isinstance(entry, Mapping):
        return ", ".join(f"{name}: {single_text(value)}" for name, value in entry.items())
    return single_text(entry)


def _number(text: str) -> float | None:
    """Return the number that a text holds, perhaps in quotes or brackets, or None if it holds anything else."""
    match = re.fullmatch(_NUMBER, text.strip("'\"[] "))
    return float(match[0]) if match else None


def _pycbc_model_section(node: Any) -> dict[str, str]:
    """Return the section [model] of the last config in a file of pycbc's, or nothing for another file.

    pycbc pickles the config's text. It is searched where it stands in the pickle, which is never loaded.
    """
    numbers = [name for name in branch(node, "config_file") or () if name.isdecimal()]
    if not numbers:
        return {}
    text = as_text(np.asarray(node["config_file"][max(numbers, key=int)]).tobytes())
    section = text.partition("[model]\n")[2].partition("\n[")[0]
    return dict(re.findall(r"^([\w-]+) *=(.*)", section, re.MULTILINE))


def _flag_text(node: Any) -> str | None:
    """Return a flag's value as text. Several values, such as a list of modes, give only "[...]"."""
    if isinstance(node, Mapping) or np.size(node) > 1:
        return "[...]" if len(node) else None
    text = single_text(node)
    return text and text.removesuffix(".0")


def common_value(pe_runs: list[PeRun], name: str) -> float | None:
    """Return the "reference_frequency" or "time" on which all PE runs that have one agree, or else None.

    A run that mixes the samples of others often has neither, and takes this value.
    """
    values = [value for pe_run in pe_runs if (value := getattr(pe_run, name)) is not None]
    tolerance = _SAME_EVENT_SECONDS if name == "time" else 0
    return values[0] if values and np.ptp(values) <= tolerance else None
