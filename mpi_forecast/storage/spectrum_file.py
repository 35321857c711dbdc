"""The file in which `spectrum` keeps how its events' SNRs squared divide among detectors and bands of frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from mpi_forecast.arrays import Array
from mpi_forecast.detectors.channels import Instruments

from .beside import Jobs, OpenFile, Records, load_beside, write_tables, writing_beside
from .formats import SPECTRUM_FORMAT
from .result_file import ResultFile

_EDGES_IN_A_DECADE = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8)


@dataclass(frozen=True)
class Cells:
    """The detectors and the bands among which an SNR squared is divided."""

    detectors: list[str]
    edges: Array  # Hz

    @classmethod
    def of(cls, instruments: Instruments) -> Self:
        """Return all detectors of a run, and bands between round frequencies that span all its noise curves."""
        bands = np.array([curve.band for curve in instruments.curves.values()])
        low, high = bands.min(), bands.max()
        decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        edges = np.array([float(f"{step}e{decade}") for decade in decades for step in _EDGES_IN_A_DECADE])
        edges = edges[np.searchsorted(edges, low, "right") - 1 : np.searchsorted(edges, high) + 1]
        return cls(list(dict.fromkeys(channel.detector for channel in instruments.channels)), edges)

    def record_type(self, signals: Sequence[str]) -> np.dtype:
        """Return the type of one event's record; docs/files.md explains its fields."""
        shape = len(signals), len(self.detectors), len(self.edges) - 1
        common = [("event", "<i8"), ("total_snr", "<f8"), ("weight", "<f8", shape[:1])]
        return np.dtype([*common, ("parts", "<f4", shape)])


@dataclass(frozen=True)
class SpectrumFile:
    """The contents of such a file."""

    cells: Cells
    records: Records
    jobs: Jobs

    @classmethod
    def load(cls, path: Path, result: ResultFile) -> Self | None:
        """Read the file, or return None if there is none. Raises InputError if it is unsound, or of another run."""
        return load_beside(path, result, SPECTRUM_FORMAT, cls._read)

    @classmethod
    def _read(cls, opened: OpenFile) -> Self:
        cells = Cells(list(opened.attributes["detectors"]), opened.attributes["band_edges"])
        return cls(cells, opened.tables(opened.file["spectra"], cells.record_type), opened.jobs)

    def save(self, path: Path, result: ResultFile) -> None:
        """Write the file, replacing any at ``path`` in one step."""
        with writing_beside(path, result, SPECTRUM_FORMAT, self.jobs) as file:
            file.attrs.update(detectors=self.cells.detectors, band_edges=self.cells.edges)
            write_tables(file.create_group("spectra"), self.records)
