"""The record that is stored of each event's fit, and the cases that such records belong to."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.config.schema import WaveformsConfig
from mpi_forecast.stacking.setups import Setup

OUTCOMES = ("fitted", "outside_domain", "no_waveform", "not_converged")  # a record holds the index of one
FITTED, OUTSIDE_DOMAIN, NO_WAVEFORM, NOT_CONVERGED = range(len(OUTCOMES))
_USUAL_LENGTH = WaveformsConfig().length


def fit_type(signals: Sequence[str]) -> np.dtype:
    """Return the type of a record that has these signals. docs/files.md explains its fields."""
    names = "weight", "shift", "memory_shift", "information", "ringdown_shift"
    by_signal = [(name, "<f8", (len(signals),)) for name in names]
    numbers = [(name, "<f8") for name in ("total_snr", "odd_snr", "mismatch")]
    return np.dtype([("event", "<i8"), ("waveform", "<i8"), ("outcome", "u1"), *numbers, *by_signal])


@dataclass(frozen=True)
class Case:
    """One choice of what nature and the detectors do. The fields are stored by name."""

    truth: str  # the name of the waveform model that makes the data
    calibration: dict[str, str]  # for each detector that has a calibration error, the name of its file
    length: int  # of the data, in M before the peak

    @property
    def title(self) -> str:
        """The case in a few words, such as "NRSur7dq2, H1 off by h1.txt". No two cases have the same."""
        length = [] if self.length == _USUAL_LENGTH else [f"last {self.length} M"]
        return ", ".join([self.truth, *length, *(f"{name} off by {file}" for name, file in self.calibration.items())])


@dataclass(frozen=True)
class CaseFits:
    """All fits of one case."""

    case: Case
    digests: dict[str, str]  # of a user's model and of each calibration error, under the words that name them
    records: dict[Setup, Array]  # of `fit_type`, in the order in which their events were drawn
    first_failure: str | None = None  # why the first event without a waveform had none
    warnings: list[str] = field(default_factory=list)  # about its model and its calibration errors
