"""What the results of bilby and PESummary say about their samples, outside the table."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mpi_forecast.readers.columns import as_text
from mpi_forecast.readers.samples import Found
from mpi_forecast.readers.trees import attributes, branch, leaf

_ARGUMENTS = ("likelihood", "waveform_arguments")
# Below a bilby result or an analysis of PESummary, in order of trust: PESummary's own entries may be its defaults.
_REFERENCE_FREQUENCY = (
    ("meta_data", *_ARGUMENTS, "reference_frequency"),
    ("meta_data", "other", *_ARGUMENTS, "reference_frequency"),
    ("config_file", "config", "reference-frequency"),
    ("config_file", "engine", "fref"),
    ("meta_data", "meta_data", "f_ref"),
)
_APPROXIMANT = (
    ("meta_data", *_ARGUMENTS, "waveform_approximant"),
    ("meta_data", "meta_data", "approximant"),
    ("approximant",),
)
_LOWEST_FREQUENCY = (
    ("config_file", "config", "minimum-frequency"),
    ("config_file", "lalinference", "flow"),
    ("meta_data", "meta_data", "f_low"),
)
_FLAGS = (("meta_data", *_ARGUMENTS), ("meta_data", "other", *_ARGUMENTS))
_FLAGS_IN_CONFIG = ("waveform-arguments-dict", "waveform_arguments_dict", "mode-array", "mode_array")
# Those arguments of bilby's that leave the waveform as it is, or are dealt with elsewhere; and defaults of others.
_NO_FLAGS = re.compile(r"waveform_approximant|.*frequenc.*|catch_waveform_errors|.*_indices|fiducial")
_DEFAULT_FLAGS = {"pn_amplitude_order": "0", "pn_phase_order": "-1", "pn_spin_order": "-1", "pn_tidal_order": "-1"}
FLAG_NAME = re.compile(r"phenom.*|.*mode_?array", re.IGNORECASE)  # of a column or attribute, as in pycbc
_NUMBER = r"\d+(?:\.\d*)?"
_SAME_EVENT_SECONDS = 1.0


@dataclass(frozen=True)
class PeRun:
    """A bilby result, or one of the analyses in a release."""

    name: str
    node: Any

    @classmethod
    def all_in(cls, found: Found) -> list["PeRun"]:
        """The one that holds the table, then the others of its release."""
        if found.where[1:2] != ("posterior_samples",):
            return [cls("", found.tree)]
        names = [name for name in found.tree if branch(found.tree, name, "posterior_samples") is not None]
        return [cls(name, found.tree[name]) for name in sorted(names, key=lambda name: name != found.where[0])]

    @cached_property
    def reference_frequency(self) -> float | None:
        """In Hz."""
        numbers = (float(text) for text in self._texts(_REFERENCE_FREQUENCY) if re.fullmatch(_NUMBER, text))
        return next((number for number in numbers if number > 0), None)

    @property
    def approximant(self) -> str | None:
        return next(self._texts(_APPROXIMANT), None)

    @property
    def flags(self) -> list[str]:
        """The options that its waveforms were made with, such as PhenomXPrecVersion=320."""
        found: dict[str, str | None] = {}
        for arguments in (branch(self.node, *place) for place in _FLAGS):
            if isinstance(arguments, Mapping):
                found |= {name: _flag(arguments[name]) for name in arguments if not _NO_FLAGS.fullmatch(name)}
        found |= {
            name: leaf(branch(self.node, "config_file", "config", name))
            for name in _FLAGS_IN_CONFIG
            if not found.get(name)
        }
        found |= {name: _flag(value) for name, value in attributes(self.node).items() if FLAG_NAME.fullmatch(name)}
        return [f"{name}={text}" for name, text in found.items() if text not in (None, "{}", _DEFAULT_FLAGS.get(name))]

    @cached_property
    def time(self) -> float | None:
        """The GPS time of one sample."""
        if "geocent_time" not in self.columns:
            return None
        samples = self.node["posterior_samples"]
        first = samples["samples"][0] if isinstance(samples, Mapping) else samples[0]
        return float(first[self.columns.index("geocent_time")])

    @cached_property
    def columns(self) -> list[str]:
        """Those of its samples, if it is part of a release."""
        samples = branch(self.node, "posterior_samples")
        if isinstance(samples, Mapping):
            return [as_text(name) for name in samples.get("parameter_names", ())]
        return list(getattr(getattr(samples, "dtype", None), "names", None) or ())

    @property
    def psds(self) -> dict[str, Any]:
        """By detector, arrays of frequency and PSD."""
        return {name: each for name, each in (branch(self.node, "psds") or {}).items() if np.ndim(each) == 2}

    def lowest_frequency(self, detector: str) -> float | None:
        """Of that detector's data, in Hz."""
        for text in self._texts(_LOWEST_FREQUENCY):
            if found := re.fullmatch(f"({_NUMBER})", text) or re.search(rf"{re.escape(detector)}\W+({_NUMBER})", text):
                return float(found[1])
        return None

    def _texts(self, places: tuple[tuple[str, ...], ...]) -> Iterator[str]:
        return (text for place in places if (text := leaf(branch(self.node, *place))))


def _flag(node: Any) -> str | None:
    """Its value as text; a list of modes only in outline."""
    if isinstance(node, Mapping) or np.size(node) > 1:
        return "[...]" if len(node) else None
    text = leaf(node)
    return text and text.removesuffix(".0")


def common_value(analyses: list[PeRun], name: str) -> float | None:
    """The reference_frequency or time on which all agree that have one; a mix of analyses often has neither."""
    values = [value for each in analyses if (value := getattr(each, name)) is not None]
    return values[0] if values and np.ptp(values) <= (_SAME_EVENT_SECONDS if name == "time" else 0) else None
