"""A detector's calibration error, from an uncertainty envelope as LIGO, Virgo and KAGRA publish it.

Such a file has seven columns: the frequency in Hz, the median magnitude and phase (in radians) of a correction, and the
same two at -1 sigma and at +1 sigma. The median is the error that is applied, so the first three columns are enough.
"""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.errors import InputError, listed
from mpi_forecast.readers.table import Table, column_key
from mpi_forecast.readers.text import read_text
from mpi_forecast.readers.text_tables import numeric_table

from .noise_files import by_frequency

# A file's correction takes the recorded strain to the true one. Virgo's goes the other way, as bilby_pipe reads it.
TRUE_TO_RECORDED = ("V1",)
_LAYOUT = "the frequency in Hz, the median magnitude and phase, and perhaps both at -1 sigma and at +1 sigma"
_TITLES = (r"^f(req.*|_?[(\[].*|_hz)?$", "mag|amp", "pha")  # of the frequency, the magnitude and the phase
_NOT_THE_MEDIAN = re.compile(r"[1-46-9]|sigma|low|upp|high|min|max|err|unc|std")
_TYPICAL_MAGNITUDES = (0.5, 2.0)


@dataclass(frozen=True)
class Envelope:
    """The factor magnitude x exp(i phase) by which a detector's recorded strain differs from the true one."""

    frequency: Array  # Hz, in ascending order
    magnitude: Array
    phase: Array  # radians, for transforms with exp(-2 pi i f t)

    def factor(self, frequencies: Array) -> Array:
        """Return the factor at frequencies in Hz. It is interpolated in ln f, and constant past the table's ends."""
        wanted = np.log(frequencies)
        known = np.log(self.frequency)
        return np.interp(wanted, known, self.magnitude) * np.exp(1j * np.interp(wanted, known, self.phase))

    @property
    def digest(self) -> str:
        """A digest of the numbers, which does not depend on how their file was saved."""
        numbers = np.array([self.frequency, self.magnitude, self.phase], np.float32) + 0.0  # which turns -0 into 0
        return hashlib.sha256(numbers.tobytes()).hexdigest()


def read_envelope(path: Path, detector: str) -> Envelope:
    """Return the median error in a detector's file. Raises InputError, with the line, for a file that is unsound."""
    table = numeric_table(read_text(path), path)
    columns = _named_columns(table) or _published_columns(table)
    table, frequency = by_frequency(table, columns[0])
    magnitude = table.values(columns[1])
    phase = table.values(columns[2], "rad")
    low, high = _TYPICAL_MAGNITUDES
    if not low < np.median(magnitude) < high:
        raise InputError(
            f"{path}: the magnitudes in column {columns[1] + 1} are about {np.median(magnitude):.3g}; "
            "they are ratios, and so 1 where there is no error"
        )
    table.refuse(magnitude <= 0, lambda row: f"the magnitude is {magnitude[row]:g}; it must be above 0")
    table.refuse(abs(phase) > np.pi, lambda row: f"the phase is {phase[row]:g}; it must be in radians, within +-pi")

    steps = np.diff([frequency, magnitude, phase])
    conflicts = np.append(False, (steps[0] == 0) & steps[1:].any(axis=0))
    table.refuse(conflicts, lambda row: f"a second, different error for {frequency[row]:g} Hz")
    if not steps[0].any():
        raise InputError(f"{path}: a calibration error needs at least two frequencies above 0")
    rows = np.append(True, steps[0] > 0)
    power = 1 if detector.upper() in TRUE_TO_RECORDED else -1
    return Envelope(frequency[rows], magnitude[rows] ** power, power * np.unwrap(phase[rows]))


def _named_columns(table: Table) -> list[int] | None:
    """Return the columns of the frequency, median magnitude and median phase, or None if the titles name none."""
    keys = [column_key(title) for title in table.header]
    medians = [index for index, key in enumerate(keys) if not _NOT_THE_MEDIAN.search(key)]
    matches = [[index for index in medians if re.search(pattern, keys[index])] for pattern in _TITLES]
    if all(len(indices) == 1 for indices in matches):
        return [indices[0] for indices in matches]
    if any(indices and place not in indices for place, indices in enumerate(matches)):
        raise InputError(f"{table.path}: its columns are {listed(table.header)}; it needs {_LAYOUT}")
    return None


def _published_columns(table: Table) -> list[int]:
    """Return the first three columns, if the table has the published layout."""
    width = len(table.header)
    if width not in (3, 7):
        raise InputError(f"{table.path}: it has {width} columns; it needs 3 or 7: {_LAYOUT}")
    for column in (1, 2) if width == 7 else ():
        median, one, other = (table.numbers(column + shift) for shift in (0, 2, 4))
        if np.mean((median - one) * (median - other) > 0) > 0.5:
            raise InputError(
                f"{table.path}: column {column + 1} does not lie between the columns {column + 3} and {column + 5}; "
                f"it needs {_LAYOUT}"
            )
    return [0, 1, 2]
